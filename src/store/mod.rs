//! The only record of the jobs: an SQLite database, and each job's files beside it.
//!
//! One connection writes, and a pool reads. Every change to a job is one transaction together
//! with its events, and is on disk before anyone hears of it.
//!
//! The futures that write must be polled to their end. One that is dropped halfway corrupts
//! nothing, but may leave a committed change unannounced.

mod attempts;
mod backup;
mod change;
mod error;
mod events;
pub mod faults;
mod files;
mod follower;
mod idempotency;
mod job;
mod layout;
mod listing;
mod problem;
mod rebuild;
mod recovery;
mod removal;
mod reserve;
mod state;
mod submission;
#[cfg(test)]
mod tests;
mod turns;
mod views;
mod wire_name;
mod writer;

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use sqlx::migrate::MigrateError;
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{ConnectOptions, SqlitePool};
use tokio::sync::{Mutex, watch};

pub use attempts::{Attempt, Claim, Ending};
pub use backup::{Backup, back_up};
pub use error::{Error, Result};
pub use events::{Event, PhaseChange, StateChange};
pub use files::{PARTS, Staged, Synced, TESSELLATION, is_plain_name, parts_of, read_inputs};
pub use idempotency::{Idempotency, Key};
pub use job::{Job, JobId};
pub use layout::RESULT_FILE;
pub use problem::{Code, Problem, abridged};
pub use rebuild::{Rebuilt, rebuild};
pub use removal::Expiry;
pub use state::State;
pub use submission::Submission;
pub use views::view_named;
pub use wire_name::wire_name;

use files::blocking;
use layout::Layout;
use reserve::Reserve;
use writer::{Patience, Writer};

/// The folder's lock is tried so often, with this pause between.
const LOCK_TRIES: u32 = 50;
const LOCK_PAUSE: Duration = Duration::from_millis(20);
/// Reads are short, so a few connections serve all requests.
const READERS: u32 = 4;

#[derive(Clone, Copy, Debug)]
pub struct Policy {
    pub max_queued_jobs: u32,
    /// A job fails when its process has died this often.
    pub max_attempts: u32,
    /// A job fails when the server has died under it this often.
    pub max_interruptions: u32,
    /// Whether the attempts that remote workers had at the last stop may go on.
    pub has_remote_workers: bool,
}

pub struct Store {
    layout: Arc<Layout>,
    policy: Policy,
    writer: Mutex<Writer>,
    readers: SqlitePool,
    listeners: events::Listeners,
    arrivals: watch::Sender<()>,
    /// Whether the database was missing or empty when the folder was opened.
    database_is_new: bool,
    /// The system releases it however the process ends.
    _lock: File,
}

impl Store {
    /// Opens or creates a data folder, and repairs what an unclean stop left in it.
    pub async fn open(folder: &Path, policy: Policy) -> Result<Self> {
        let store = Self::connect(folder, policy).await?;
        store.recover().await?;
        if let Err(error) = store.check_health().await {
            tracing::warn!(%error, "no job will be accepted or started");
        }
        Ok(store)
    }

    async fn connect(folder: &Path, policy: Policy) -> Result<Self> {
        let layout = Arc::new(Layout::create(folder)?);
        let lock = lock(&layout.root.join("retroheat.lock")).await?;
        let reserve = Reserve::released(layout.root.join("retroheat.reserve")).await?;
        let database_is_new = !layout.has_database();
        let options = connect_options(&layout.database());
        let mut connection = (options.clone().create_if_missing(true))
            .journal_mode(SqliteJournalMode::Wal)
            .synchronous(SqliteSynchronous::Full)
            .connect()
            .await?;
        sqlx::migrate!().run(&mut connection).await.map_err(|error| match error {
            MigrateError::VersionMissing(version) => Error::NewerSchema(version),
            MigrateError::Execute(error) => error.into(),
            other => Error::Migration(other),
        })?;
        let pool = SqlitePoolOptions::new().max_connections(READERS).test_before_acquire(false);
        Ok(Self {
            layout,
            policy,
            writer: Mutex::new(Writer::new(connection, reserve)),
            readers: pool.idle_timeout(None).connect_with(options.read_only(true)).await?,
            listeners: events::Listeners::default(),
            arrivals: watch::Sender::new(()),
            database_is_new,
            _lock: lock,
        })
    }

    /// Folds the write-ahead log into the database, so that the stopped folder is simple to copy.
    pub async fn close(&self) -> Result<()> {
        self.readers.close().await;
        let mut writer = self.writer(Patience::Request).await?;
        sqlx::query("PRAGMA wal_checkpoint(TRUNCATE)").execute(&mut writer.connection).await?;
        Ok(())
    }

    /// Whether the database answers, and the disk has room for new jobs.
    pub async fn check_health(&self) -> Result<()> {
        sqlx::query("SELECT 1 FROM jobs LIMIT 1").fetch_optional(&self.readers).await?;
        Ok(self.writer(Patience::Request).await?.reserve.hold().await?)
    }

    /// An empty folder on the same disk as the jobs.
    pub async fn stage(&self) -> Result<Staged> {
        let layout = self.layout.clone();
        Ok(blocking(move || Staged::create(&layout)).await?)
    }

    /// Holds the parts of the submission, for [`read_inputs`].
    pub fn inputs_folder(&self, id: JobId) -> PathBuf {
        self.layout.job(id)
    }

    /// Complete once the job has succeeded.
    pub fn result_folder(&self, id: JobId) -> PathBuf {
        self.layout.result(id)
    }

    /// Changes whenever a job enters the queue.
    pub fn arrivals(&self) -> watch::Receiver<()> {
        self.arrivals.subscribe()
    }
}

fn connect_options(database: &Path) -> SqliteConnectOptions {
    // SQLite's temporary files would go outside the data folder, where a container may have nothing writable.
    SqliteConnectOptions::new().filename(database).pragma("temp_store", "MEMORY").disable_statement_logging()
}

async fn lock(path: &Path) -> Result<File> {
    let file = File::options().create(true).write(true).truncate(false).open(path)?;
    // A server that was just killed may take a moment to let go.
    for _ in 0..LOCK_TRIES {
        match file.try_lock() {
            Ok(()) => return Ok(file),
            Err(TryLockError::WouldBlock) => tokio::time::sleep(LOCK_PAUSE).await,
            Err(TryLockError::Error(error)) => return Err(error.into()),
        }
    }
    Err(Error::Locked)
}
