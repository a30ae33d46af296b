//! The one connection that writes, and how long it waits for another program that has locked the database.

use std::pin::pin;
use std::time::Duration;

use sqlx::{AssertSqlSafe, Connection, SqliteConnection, SqliteTransaction};
use tokio::sync::MutexGuard;
use tokio::time::timeout;

use super::faults::Point;
use super::reserve::Reserve;
use super::{Error, Result, Store};

/// How long a request waits for a lock before it is told to come back.
const REQUEST_PATIENCE: Duration = Duration::from_secs(5);
/// A request also waits for the writes ahead of it, which a slow disk can hold up for seconds.
const QUEUE_PATIENCE: Duration = Duration::from_secs(10);
/// The longest busy timeout that SQLite takes, which is 24 days.
const ENDLESS: Duration = Duration::from_millis(i32::MAX as u64);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Patience {
    /// A client can be told to try again, with [`Error::Busy`].
    Request,
    /// A lock is not the fault of a job that was accepted, so its writes wait for as long as it takes.
    Job,
}

pub(super) struct Writer {
    pub connection: SqliteConnection,
    pub reserve: Reserve,
    /// What the connection's busy timeout is set for.
    patience: Option<Patience>,
}

pub(super) struct Transaction<'w> {
    pub sql: SqliteTransaction<'w>,
    reserve_is_held: bool,
}

impl Store {
    /// Waits for the turn to write.
    pub(super) async fn writer(&self, patience: Patience) -> Result<MutexGuard<'_, Writer>> {
        let turn = self.writer.lock();
        let (mut writer, busy_timeout) = match patience {
            Patience::Request => {
                (timeout(QUEUE_PATIENCE, turn).await.map_err(|_| Error::Busy)?, REQUEST_PATIENCE)
            }
            Patience::Job => (turn.await, ENDLESS),
        };
        // The setting is forgotten first, so that it is right even if this future is dropped halfway.
        if writer.patience.take() != Some(patience) {
            let pragma = format!("PRAGMA busy_timeout = {}", busy_timeout.as_millis());
            sqlx::raw_sql(AssertSqlSafe(pragma)).execute(&mut writer.connection).await?;
        }
        writer.patience = Some(patience);
        Ok(writer)
    }

    /// Repeats a write that met a full disk, after giving up the reserve for it.
    pub(super) async fn even_if_full<T, F>(&self, write: impl Fn() -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        match write().await {
            Err(Error::DiskFull) => {}
            written => return written,
        }
        tracing::warn!("the disk is full; giving up the reserve");
        let mut writer = self.writer(Patience::Request).await?;
        writer.reserve.release().await?;
        // An emptied log is reused, which helps even if another program takes the freed space.
        if let Err(error) =
            sqlx::query("PRAGMA wal_checkpoint(RESTART)").execute(&mut writer.connection).await
        {
            tracing::warn!(%error, "the write-ahead log could not be emptied");
        }
        drop(writer);
        write().await
    }
}

impl Writer {
    pub fn new(connection: SqliteConnection, reserve: Reserve) -> Self {
        Self { connection, reserve, patience: None }
    }

    /// Takes the database's write lock at once, so that no later statement can meet another program's.
    pub async fn begin(&mut self) -> Result<Transaction<'_>> {
        let mut begun = pin!(self.connection.begin_with("BEGIN IMMEDIATE"));
        let sql = match timeout(REQUEST_PATIENCE, &mut begun).await {
            Ok(sql) => sql?,
            Err(_) => {
                tracing::warn!("another program has locked the database; jobs wait for it");
                begun.await?
            }
        };
        Ok(Transaction { sql, reserve_is_held: self.reserve.is_held() })
    }
}

impl Transaction<'_> {
    pub async fn commit(self) -> Result<()> {
        if self.reserve_is_held {
            Point::Commit.reach(None)?;
        }
        Ok(self.sql.commit().await?)
    }
}
