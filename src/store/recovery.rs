//! Putting the data folder in order after any kind of stop.
//!
//! The database may be new, or older than the files, as after a wrong mount or a restore. So a job's
//! files are never removed just because the database does not know them.

use std::collections::HashSet;

use uuid::Uuid;

use super::job::Record;
use super::layout::{folders_in, remove};
use super::writer::Patience;
use super::{Attempt, Claim, Ending, Job, JobId, Result, State, Store};

/// How the job folders differ from the database.
pub(super) struct Survey {
    /// Folders that have no row, oldest first.
    pub strays: Vec<JobId>,
    /// Rows that have no folder.
    pub bare_rows: usize,
}

/// Nothing else uses the store yet, so these may block. They can be killed and run again.
impl Store {
    pub(super) async fn recover(&self) -> Result<()> {
        let Survey { strays, bare_rows } = self.tidy().await?;
        if let Some(oldest) = strays.first() {
            tracing::warn!(
                count = strays.len(),
                %oldest,
                "job folders are kept that the database does not know; to get their jobs back, \
                 stop the server and run `retroheat rebuild`"
            );
        }
        if bare_rows > 0 {
            tracing::warn!(count = bare_rows, "the database has jobs whose folders are missing");
        }
        self.adopt_results().await?;
        for Record { job, lease, .. } in self.under_way().await? {
            if self.policy.has_remote_workers && lease.is_some() && job.state == State::Running {
                continue;
            }
            if let Some(job) =
                self.end(Attempt { job: job.id, number: job.attempt }, &Ending::Interrupted).await?
            {
                tracing::warn!(job_id = %job.id, state = %job.state, "recovered an interrupted job");
            }
        }
        Ok(())
    }

    /// Removes what half-done submissions, attempts and deletions have left.
    pub(super) async fn tidy(&self) -> Result<Survey> {
        let ids: Vec<String> = sqlx::query_scalar("SELECT id FROM jobs").fetch_all(&self.readers).await?;
        let known = ids.iter().map(|id| id.parse()).collect::<Result<HashSet<JobId>>>()?;
        let layout = &self.layout;
        let (present, mut strays): (Vec<_>, Vec<_>) =
            folders_in(&layout.jobs())?.into_iter().partition(|id| known.contains(id));

        // A power cut can bring a mark back, so marks count only beside a database that knows all the rest.
        if !self.database_is_new && strays.iter().all(|&id| layout.mark(id).exists()) {
            strays.drain(..).try_for_each(|id| remove(&layout.job(id)))?;
        }
        layout.empty_staging()?;
        Ok(Survey { strays, bare_rows: known.len() - present.len() })
    }

    /// A result is moved into place only when it is whole, so its job has succeeded whatever its row says.
    async fn adopt_results(&self) -> Result<()> {
        let unfinished = sqlx::query_scalar("SELECT id FROM jobs WHERE state IN ('queued', 'running')");
        let ids: Vec<String> = unfinished.fetch_all(&self.readers).await?;
        for id in ids {
            let id = id.parse()?;
            if self.layout.has_result(id) {
                self.even_if_full(Patience::Job, || self.adopt_result(id)).await?;
                tracing::warn!(job_id = %id, "recovered a result that the database did not know");
            }
        }
        Ok(())
    }

    async fn adopt_result(&self, id: JobId) -> Result<Job> {
        let mut writer = self.writer(Patience::Job).await?;
        let mut change = writer.change(id).await?;
        change.adopt_result(&self.layout)?;
        change.commit(self).await
    }

    /// The attempts that went on without the server, each with its worker and its lease. They must be
    /// taken up before anything else uses the store, which could cancel them unheard.
    pub async fn leased(&self) -> Result<Vec<(Claim, String, Uuid)>> {
        let leased =
            |Record { job, lease, crashes, .. }| Some((self.claim_of(&job, crashes), job.worker?, lease?));
        Ok(self.under_way().await?.into_iter().filter_map(leased).collect())
    }

    async fn under_way(&self) -> Result<Vec<Record>> {
        let rows = sqlx::query("SELECT * FROM jobs WHERE state IN ('running', 'cancelling')");
        rows.fetch_all(&self.readers).await?.iter().map(Record::read).collect()
    }
}
