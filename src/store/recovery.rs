//! Putting the data folder in order after any kind of stop.

use std::collections::HashSet;

use super::files;
use super::{Attempt, Ending, JobId, Result, Store};

impl Store {
    /// Nothing else uses the store yet, so this may block. It can be killed and run again.
    pub(super) async fn recover(&self) -> Result<()> {
        let ids: Vec<String> = sqlx::query_scalar("SELECT id FROM jobs").fetch_all(&self.readers).await?;
        let known = ids.iter().map(|id| id.parse()).collect::<Result<HashSet<JobId>>>()?;
        files::sweep(&self.layout.staging(), |_| false)?;
        files::sweep(&self.layout.jobs(), |id| known.contains(&id))?;

        let under_way: Vec<(String, u32)> =
            sqlx::query_as("SELECT id, attempt FROM jobs WHERE state IN ('running', 'cancelling')")
                .fetch_all(&self.readers)
                .await?;
        for (id, number) in under_way {
            let attempt = Attempt { job: id.parse()?, number };
            files::remove(&self.layout.result(attempt.job))?;
            if let Some(job) = self.end(attempt, &Ending::Interrupted).await? {
                tracing::warn!(job_id = %job.id, state = %job.state, "recovered an interrupted job");
            }
        }
        Ok(())
    }
}
