//! The one connection that writes, and how long it waits for another program that has locked the database.

use std::pin::pin;
use std::time::Duration;

use sqlx::{AssertSqlSafe, Connection, SqliteConnection, SqliteTransaction};
use tokio::time::timeout;

use super::Result;
use super::faults::Point;
use super::reserve::Reserve;

/// How long a request waits for a lock before it is told to come back.
const REQUEST_PATIENCE: Duration = Duration::from_secs(5);
/// The longest busy timeout that SQLite takes, which is 24 days.
const ENDLESS: Duration = Duration::from_millis(i32::MAX as u64);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Patience {
    /// A client can be told to try again, with [`Error::Busy`](super::Error::Busy).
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

impl Writer {
    pub fn new(connection: SqliteConnection, reserve: Reserve) -> Self {
        Self { connection, reserve, patience: None }
    }

    /// Sets how long the connection waits for another program's lock.
    pub async fn set_patience(&mut self, patience: Patience) -> Result<()> {
        let busy_timeout = match patience {
            Patience::Request => REQUEST_PATIENCE,
            Patience::Job => ENDLESS,
        };
        // The setting is forgotten first, so that it is right even if this future is dropped halfway.
        if self.patience.take() != Some(patience) {
            let pragma = format!("PRAGMA busy_timeout = {}", busy_timeout.as_millis());
            sqlx::raw_sql(AssertSqlSafe(pragma)).execute(&mut self.connection).await?;
        }
        self.patience = Some(patience);
        Ok(())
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
