//! Deleting ended jobs, on request or when they expire.

use std::sync::Arc;
use std::time::Duration;

use super::faults::Point;
use super::files::{self, blocking};
use super::job::{Record, Time};
use super::{Error, JobId, Result, Store};

/// Which ended jobs to delete unasked.
#[derive(Clone, Copy, Debug)]
pub struct Expiry {
    /// Those that ended longer ago than this.
    pub age: Option<Duration>,
    /// The oldest, until the files of the ended jobs take no more than this.
    pub total_bytes: Option<u64>,
}

impl Store {
    /// Erases an ended job, its events and its files.
    pub async fn delete(&self, id: JobId) -> Result<()> {
        self.even_if_full(|| self.delete_row(id)).await?;
        Point::RowDeleted.reach(None)?;
        let folder = self.layout.job(id);
        blocking(move || files::remove(&folder)).await?;
        tracing::info!(job_id = %id, "job deleted");
        Ok(())
    }

    async fn delete_row(&self, id: JobId) -> Result<()> {
        let mut writer = self.writer.lock().await;
        let mut transaction = writer.begin().await?;
        let record = Record::find(&mut *transaction.sql, id).await?;
        if !record.job.state.has_ended() {
            return Err(Error::NotEnded(record.job.state));
        }
        let delete = sqlx::query("DELETE FROM jobs WHERE position = ?").bind(record.position);
        delete.execute(&mut *transaction.sql).await?;
        transaction.commit().await
    }

    /// Runs for ever, unless nothing is to expire. Dropping it is safe: the next start sweeps up.
    pub async fn keep_expiring(self: Arc<Self>, expiry: Expiry) {
        const LONGEST_PAUSE: Duration = Duration::from_secs(10);
        while expiry.age.is_some() || expiry.total_bytes.is_some() {
            if let Err(error) = self.expire(expiry).await {
                tracing::error!(%error, "expired jobs could not be deleted");
            }
            tokio::time::sleep(expiry.age.map_or(LONGEST_PAUSE, |age| age.min(LONGEST_PAUSE))).await;
        }
    }

    /// Deletes the jobs that have expired, oldest first.
    async fn expire(&self, expiry: Expiry) -> Result<()> {
        let saturated = |amount: u128| i64::try_from(amount).unwrap_or(i64::MAX);
        let cutoff = expiry.age.map_or(i64::MIN, |age| Time::now().0 - saturated(age.as_millis()));
        let mut excess = 0;
        if let Some(allowed) = expiry.total_bytes {
            let sum =
                sqlx::query_scalar("SELECT coalesce(sum(bytes), 0) FROM jobs WHERE finished_at IS NOT NULL");
            let total: i64 = sum.fetch_one(&self.readers).await?;
            excess = total - saturated(allowed.into());
        }
        loop {
            let oldest: Option<(String, i64, i64)> = sqlx::query_as(
                "SELECT id, finished_at, bytes FROM jobs WHERE finished_at IS NOT NULL
                 ORDER BY finished_at LIMIT 1",
            )
            .fetch_optional(&self.readers)
            .await?;
            let Some((id, _, bytes)) = oldest.filter(|&(_, end, _)| end < cutoff || excess > 0) else {
                return Ok(());
            };
            match self.delete(id.parse()?).await {
                Ok(()) | Err(Error::NoSuchJob) => excess = excess.saturating_sub(bytes),
                Err(error) => return Err(error),
            }
        }
    }
}
