//! Writes down how attempts end, local and remote alike.

use std::sync::Arc;
use std::time::Instant;

use prometheus::{HistogramVec, histogram_opts};
use tokio_util::sync::CancellationToken;

use super::PAUSE;
use crate::store::{Attempt, Ending, Job, State, Store, Synced};

/// From a camera frame to the default limit on a job's time.
const BUCKET_SECONDS: [f64; 7] = [0.1, 1.0, 10.0, 60.0, 600.0, 3600.0, 21_600.0];

pub struct Recorder {
    store: Arc<Store>,
    shutdown: CancellationToken,
    durations: HistogramVec,
}

impl Recorder {
    pub fn new(store: Arc<Store>, shutdown: CancellationToken) -> prometheus::Result<Self> {
        let help = "Attempts, by the state they left their job in.";
        let options = histogram_opts!("attempt_duration_seconds", help, BUCKET_SECONDS.into());
        let durations = HistogramVec::new(options, &["state"])?;
        // A series that starts at zero shows its first increase.
        for state in [State::Queued, State::Succeeded, State::Failed, State::Cancelled] {
            durations.with_label_values(&[state.to_string()]);
        }
        Ok(Self { store, shutdown, durations })
    }

    pub fn store(&self) -> &Arc<Store> {
        &self.store
    }

    pub fn durations(&self) -> &HistogramVec {
        &self.durations
    }

    /// Stores, logs and counts an attempt's end. Gives the job's new state, or `None` if the attempt was over.
    pub async fn settle(
        &self,
        attempt: Attempt,
        solved: Result<Synced, Ending>,
        started: Instant,
    ) -> Option<State> {
        let Job { state, error, .. } = self.commit(attempt, solved).await?;
        let seconds = started.elapsed().as_secs_f64();
        match error {
            Some(problem) => tracing::warn!(%state, seconds, cause = ?problem.to_string(), "attempt ended"),
            None => tracing::info!(%state, seconds, "attempt ended"),
        }
        self.durations.with_label_values(&[state.to_string()]).observe(seconds);
        Some(state)
    }

    /// Keeps trying while the store fails.
    async fn commit(&self, attempt: Attempt, solved: Result<Synced, Ending>) -> Option<Job> {
        let ending = match solved {
            Ok(result) => match self.store.succeed(attempt, result).await {
                Ok(job) => return job,
                Err(error) => Ending::Failed(error.into()),
            },
            Err(ending) => ending,
        };
        if let Ending::Crashed(cause) = &ending {
            tracing::warn!(?cause, "the job crashed");
        }
        loop {
            match self.store.end(attempt, &ending).await {
                Ok(job) => return job,
                Err(error) => tracing::error!(%error, "the attempt's end cannot be recorded"),
            }
            // After a shutdown, the next start finds the job running and queues it again.
            self.shutdown.run_until_cancelled(tokio::time::sleep(PAUSE)).await?;
        }
    }
}
