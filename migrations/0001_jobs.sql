-- Times are milliseconds since the Unix epoch.
CREATE TABLE jobs (
    -- The order of the queue and of listings. It is never reused, so cursors stay valid.
    position INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    name TEXT,
    kind TEXT NOT NULL,
    state TEXT NOT NULL,
    attempt INTEGER NOT NULL DEFAULT 0,
    -- Attempts that ended because the job's process died.
    crashes INTEGER NOT NULL DEFAULT 0,
    -- Attempts that ended because the server died.
    interruptions INTEGER NOT NULL DEFAULT 0,
    worker TEXT,
    progress_json TEXT,
    error_json TEXT,
    created_at INTEGER NOT NULL,
    started_at INTEGER,
    finished_at INTEGER,
    last_event INTEGER NOT NULL DEFAULT 0,
    -- The size of the job's files.
    bytes INTEGER NOT NULL DEFAULT 0,
    idempotency_key TEXT,
    fingerprint BLOB
) STRICT;

CREATE INDEX jobs_by_state ON jobs (state, position);
CREATE INDEX jobs_by_end ON jobs (finished_at, bytes) WHERE finished_at IS NOT NULL;
CREATE UNIQUE INDEX jobs_by_key ON jobs (idempotency_key) WHERE idempotency_key IS NOT NULL;

CREATE TABLE events (
    job INTEGER NOT NULL REFERENCES jobs (position) ON DELETE CASCADE,
    id INTEGER NOT NULL,
    kind TEXT NOT NULL,
    data_json TEXT NOT NULL,
    PRIMARY KEY (job, id)
) STRICT, WITHOUT ROWID;
