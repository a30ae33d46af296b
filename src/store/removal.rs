//! Deleting ended jobs, on request or when they expire.

use std::sync::Arc;
use std::time::Duration;

use tokio_util::sync::CancellationToken;

use super::faults::Point;
use super::files::blocking;
use super::job::{Record, Time};
use super::layout::{self, Mark};
use super::writer::Patience;
use super::{Error, JobId, Result, Store};
use crate::system;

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
        let mark = self.even_if_full(Patience::Request, || self.delete_row(id)).await?;
        Point::RowDeleted.reach(None)?;
        let folder = self.layout.job(id);
        blocking(move || layout::remove(&folder).inspect_err(|_| mark.leave())).await?;
        tracing::info!(job_id = %id, "job deleted");
        Ok(())
    }

    /// The mark lets the next start finish the deletion, should this process die before the files are gone.
    async fn delete_row(&self, id: JobId) -> Result<Mark> {
        let mut writer = self.writer(Patience::Request).await?;
        let mut transaction = writer.begin().await?;
        let record = Record::find(&mut *transaction.sql, id).await?;
        if !record.job.state.has_ended() {
            return Err(Error::NotEnded(record.job.state));
        }
        let delete = sqlx::query("DELETE FROM jobs WHERE position = ?").bind(record.position);
        delete.execute(&mut *transaction.sql).await?;
        let layout = self.layout.clone();
        let mark = blocking(move || {
            let mark = Mark::set(&layout, id)?;
            system::sync(&layout.staging())?;
            Ok(mark)
        })
        .await?;
        transaction.commit().await?;
        Ok(mark)
    }

    /// Runs until the shutdown, unless nothing is to expire. A deletion that has begun is finished.
    pub async fn keep_expiring(self: Arc<Self>, expiry: Expiry, shutdown: CancellationToken) {
        const LONGEST_PAUSE: Duration = Duration::from_secs(10);
        while (expiry.age.is_some() || expiry.total_bytes.is_some()) && !shutdown.is_cancelled() {
            if let Err(error) = self.expire(expiry, &shutdown).await {
                tracing::error!(%error, "expired jobs could not be deleted");
            }
            let pause = expiry.age.map_or(LONGEST_PAUSE, |age| age.min(LONGEST_PAUSE));
            shutdown.run_until_cancelled(tokio::time::sleep(pause)).await;
        }
    }

    /// Deletes the jobs that have expired, oldest first.
    async fn expire(&self, expiry: Expiry, shutdown: &CancellationToken) -> Result<()> {
        let saturated = |amount: u128| i64::try_from(amount).unwrap_or(i64::MAX);
        let cutoff = expiry.age.map_or(i64::MIN, |age| Time::now().0 - saturated(age.as_millis()));
        let mut excess = 0;
        if let Some(allowed) = expiry.total_bytes {
            let sum =
                sqlx::query_scalar("SELECT coalesce(sum(bytes), 0) FROM jobs WHERE finished_at IS NOT NULL");
            let total: i64 = sum.fetch_one(&self.readers).await?;
            excess = total - saturated(allowed.into());
        }
        while !shutdown.is_cancelled() {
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
        Ok(())
    }
}
