//! Taking a job into the queue.

use sha2::{Digest, Sha256};
use sqlx::{Row, SqliteExecutor};

use super::change::Change;
use super::faults::Point;
use super::files::blocking;
use super::job::{Record, Time};
use super::{Error, Job, JobId, Result, Staged, State, Store, Synced, parts_of, wire_name};
use crate::pipeline::{Inputs, Kind};

/// A job that has been checked.
pub struct Submission {
    pub name: Option<String>,
    pub kind: Kind,
    pub idempotency: Option<Idempotency>,
}

pub struct Idempotency {
    key: String,
    fingerprint: [u8; 32],
}

impl Idempotency {
    /// Only the parts' contents count: not their order, their file names or the multipart boundary.
    pub fn new(key: String, inputs: &Inputs) -> Self {
        let mut hash = Sha256::new();
        for (name, content) in parts_of(inputs) {
            hash.update(name);
            hash.update((content.len() as u64).to_le_bytes());
            hash.update(content);
        }
        Self { key, fingerprint: hash.finalize().into() }
    }

    async fn earlier_job(&self, database: impl SqliteExecutor<'_>) -> Result<Option<Job>> {
        let query = sqlx::query("SELECT * FROM jobs WHERE idempotency_key = ?").bind(&self.key);
        let Some(row) = query.fetch_optional(database).await? else { return Ok(None) };
        if row.try_get::<&[u8], _>("fingerprint")? != self.fingerprint {
            return Err(Error::KeyReused);
        }
        Ok(Some(Record::read(&row)?.job))
    }
}

impl Store {
    /// Queues a job whose parts are in `inputs`. It is durable when this returns.
    pub async fn submit(&self, submission: Submission, inputs: Staged) -> Result<Job> {
        let Submission { name, kind, idempotency } = submission;
        let id = JobId::fresh();
        Point::InputsStaged.reach(name.as_deref())?;
        let Synced { folder: inputs, bytes } = self.place_inputs(id, inputs).await?;
        Point::InputsPlaced.reach(name.as_deref())?;

        // The key and the queue's length are checked under the write lock, so races have one winner.
        let mut writer = self.writer.lock().await;
        if let Some(idempotency) = &idempotency
            && let Some(job) = idempotency.earlier_job(&mut writer.connection).await?
        {
            drop(writer);
            inputs.discard().await;
            return Ok(job);
        }
        writer.reserve.hold().await?;
        let mut transaction = writer.begin().await?;
        self.check_room_in(&mut *transaction.sql).await?;
        let row = sqlx::query(
            "INSERT INTO jobs (id, name, kind, state, created_at, bytes, idempotency_key, fingerprint)
             VALUES (?, ?, ?, 'queued', ?, ?, ?, ?) RETURNING *",
        )
        .bind(id.to_string())
        .bind(&name)
        .bind(wire_name(&kind))
        .bind(Time::now().0)
        .bind(bytes)
        .bind(idempotency.as_ref().map(|idempotency| &idempotency.key))
        .bind(idempotency.as_ref().map(|idempotency| &idempotency.fingerprint[..]))
        .fetch_one(&mut *transaction.sql)
        .await?;
        let mut change = Change::new(transaction, Record::read(&row)?);
        change.enter(State::Queued, None)?;
        let job = change.commit(self).await?;
        inputs.keep();
        Point::JobCommitted.reach(name.as_deref())?;
        tracing::info!(job_id = %id, name = ?name.unwrap_or_default(), bytes, "job accepted");
        Ok(job)
    }

    async fn place_inputs(&self, id: JobId, mut inputs: Staged) -> Result<Synced> {
        let folder = self.layout.job(id);
        let placed = blocking(move || inputs.move_to(folder).map(|()| inputs)).await?;
        Ok(placed.sync().await?)
    }

    /// The job that an earlier submission with this key and content made.
    pub async fn repeat_of(&self, idempotency: &Idempotency) -> Result<Option<Job>> {
        idempotency.earlier_job(&self.readers).await
    }

    /// Refuses early what [`Store::submit`] would refuse only after the upload.
    pub async fn check_room(&self) -> Result<()> {
        self.check_room_in(&self.readers).await
    }

    async fn check_room_in(&self, database: impl SqliteExecutor<'_>) -> Result<()> {
        let limit = self.policy.max_queued_jobs;
        if queue_length(database, limit).await? >= limit { Err(Error::QueueFull(limit)) } else { Ok(()) }
    }

    /// How many jobs wait, counting no further than `most`.
    pub async fn queue_length(&self, most: u32) -> Result<u32> {
        queue_length(&self.readers, most).await
    }
}

async fn queue_length(database: impl SqliteExecutor<'_>, most: u32) -> Result<u32> {
    let count =
        sqlx::query_scalar("SELECT count(*) FROM (SELECT 1 FROM jobs WHERE state = 'queued' LIMIT ?)");
    Ok(count.bind(most).fetch_one(database).await?)
}
