//! Takes turns at the one connection that writes.

use std::time::Duration;

use tokio::sync::MutexGuard;
use tokio::time::timeout;

use super::writer::{Patience, Writer};
use super::{Error, Result, Store};

/// A request waits for the writes ahead of it, which a slow disk can hold up for seconds.
const QUEUE_PATIENCE: Duration = Duration::from_secs(10);

impl Store {
    /// Waits for the turn to write.
    pub(super) async fn writer(&self, patience: Patience) -> Result<MutexGuard<'_, Writer>> {
        let turn = self.writer.lock();
        let mut writer = match patience {
            Patience::Request => timeout(QUEUE_PATIENCE, turn).await.map_err(|_| Error::Busy)?,
            Patience::Job => turn.await,
        };
        writer.set_patience(patience).await?;
        Ok(writer)
    }

    /// Repeats a write that met a full disk, after giving up the reserve for it.
    pub(super) async fn even_if_full<T, F>(&self, patience: Patience, write: impl Fn() -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        match write().await {
            Err(Error::DiskFull) => {}
            written => return written,
        }
        tracing::warn!("the disk is full; giving up the reserve");
        let mut writer = self.writer(patience).await?;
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
