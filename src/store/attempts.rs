//! A job's life in a worker's hands: claimed, reported on, perhaps cancelled, and ended.
//!
//! Every report names its attempt, and one from an attempt that is over changes nothing.

use serde::{Deserialize, Serialize};
use sqlx::Sqlite;
use sqlx::query::Query;
use sqlx::sqlite::SqliteArguments;
use uuid::Uuid;

use super::change::Change;
use super::events::Listener;
use super::faults::Point;
use super::files::blocking;
use super::job::{Record, Time};
use super::layout;
use super::writer::{Patience, Writer};
use super::{Code, Error, Job, JobId, PhaseChange, Policy, Problem, Result, State, Store, Synced};
use crate::pipeline::Progress;
use crate::system;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Attempt {
    pub job: JobId,
    pub number: u32,
}

/// The right to run a job.
pub struct Claim {
    pub attempt: Attempt,
    /// Whether an earlier attempt crashed.
    pub has_crashed: bool,
    listener: Listener,
}

impl Claim {
    /// Resolves once the job has been asked to stop.
    pub async fn cancelled(&mut self) {
        // The channel lives as long as its listeners, so the wait cannot fail.
        let _ = self.listener.latest.wait_for(|latest| latest.state == Some(State::Cancelling)).await;
    }
}

/// How an attempt ended without a result.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ending {
    /// For a reason that another attempt would meet again.
    Failed(Problem),
    /// The job's process died, and this is how.
    Crashed(String),
    /// The worker stopped it on purpose, for a cancellation or a shutdown.
    Stopped,
    /// A remote worker gave it back for this reason, which is no fault of the job.
    Returned(String),
    /// The server died under it, or came back to find its remote worker gone.
    Interrupted,
}

impl Store {
    /// Starts the oldest queued job, if there is one.
    pub async fn claim(&self, worker: &str) -> Result<Option<Claim>> {
        let oldest = sqlx::query("SELECT * FROM jobs WHERE state = 'queued' ORDER BY position LIMIT 1");
        self.start(oldest, worker, None).await
    }

    /// Starts this job for a remote worker, if it is queued. A lease starts no second attempt.
    pub async fn claim_leased(&self, id: JobId, worker: &str, lease: Uuid) -> Result<Option<Claim>> {
        let queued = sqlx::query("SELECT * FROM jobs WHERE id = ? AND state = 'queued' AND lease IS NOT ?");
        self.start(queued.bind(id.to_string()).bind(lease.to_string()), worker, Some(lease)).await
    }

    async fn start(
        &self,
        job: Query<'_, Sqlite, SqliteArguments>,
        worker: &str,
        lease: Option<Uuid>,
    ) -> Result<Option<Claim>> {
        let mut writer = self.writer(Patience::Job).await?;
        let Some(row) = job.fetch_optional(&mut writer.connection).await? else { return Ok(None) };
        // On a full disk, jobs wait in the queue rather than fail one after the other.
        writer.reserve.hold().await?;
        let mut change = Change::new(writer.begin().await?, Record::read(&row)?);
        (change.record.lease, change.record.reported) = (lease, 0);
        let job = &mut change.record.job;
        job.attempt += 1;
        job.worker = Some(worker.into());
        job.started_at = Some(Time::now());
        change.enter(State::Running, None)?;
        let crashes = change.record.crashes;
        let job = change.commit(self).await?;
        Point::JobClaimed.reach(job.name.as_deref())?;
        // The write lock is still held, so no cancellation can slip in before the listener.
        Ok(Some(self.claim_of(&job, crashes)))
    }

    pub(super) fn claim_of(&self, job: &Job, crashes: u32) -> Claim {
        Claim {
            attempt: Attempt { job: job.id, number: job.attempt },
            has_crashed: crashes > 0,
            listener: self.listeners.listen(job.id),
        }
    }

    /// Stores a batch of progress in one commit. `first` counts the attempt's progress before it, and
    /// what is stored already is skipped.
    pub async fn record(&self, attempt: Attempt, first: u32, batch: &[Progress]) -> Result<()> {
        let mut writer = self.writer(Patience::Job).await?;
        let Some(mut change) = writer.change_during(attempt).await? else { return Ok(()) };
        let known = change.record.reported.saturating_sub(first) as usize;
        let Some(news @ [_, ..]) = batch.get(known..) else { return Ok(()) };
        change.record.reported = first.saturating_add(batch.len() as u32);
        let mut latest = change.record.job.progress.take().unwrap_or_default();
        for progress in news {
            match progress {
                Progress::Phase(phase) => {
                    change.tell("phase", &PhaseChange { phase: *phase })?;
                    latest.phase = Some(*phase);
                }
                Progress::Iteration(step) => {
                    change.tell("iteration", step)?;
                    latest.step = Some(step.clone());
                }
                Progress::Estimates(estimates) => change.tell("estimates", estimates)?,
            }
        }
        change.record.job.progress = Some(latest);
        let job = change.commit(self).await?;
        Ok(Point::ProgressCommitted.reach(job.name.as_deref())?)
    }

    /// Makes `result` the job's result, unless it was cancelled. `None` if the attempt was over.
    pub async fn succeed(&self, attempt: Attempt, result: Synced) -> Result<Option<Job>> {
        let Synced { folder: mut result, bytes } = result;
        Point::ResultStaged.reach(None)?;
        let mut writer = self.writer(Patience::Job).await?;
        let Some(mut change) = writer.change_during(attempt).await? else { return Ok(None) };
        if change.record.job.state == State::Cancelling {
            result.discard().await;
            change.enter(State::Cancelled, None)?;
            return change.commit(self).await.map(Some);
        }
        let folder = self.layout.result(attempt.job);
        let parent = self.layout.job(attempt.job);
        let result = blocking(move || {
            layout::remove(&folder)?;
            result.move_to(folder)?;
            system::sync(&parent)?;
            Ok(result)
        })
        .await?;
        Point::ResultPlaced.reach(change.record.job.name.as_deref())?;
        change.record.bytes += bytes;
        change.enter(State::Succeeded, None)?;
        let job = change.commit(self).await?;
        result.keep();
        Point::EndCommitted.reach(job.name.as_deref())?;
        Ok(Some(job))
    }

    /// Ends the job or queues it again, as `ending` calls for. `None` if the attempt was over.
    pub async fn end(&self, attempt: Attempt, ending: &Ending) -> Result<Option<Job>> {
        self.even_if_full(Patience::Job, || async {
            let mut writer = self.writer(Patience::Job).await?;
            let Some(mut change) = writer.change_during(attempt).await? else { return Ok(None) };
            conclude(&mut change, ending, self.policy)?;
            change.commit(self).await.map(Some)
        })
        .await
    }

    /// Cancels a queued job at once, and asks a running one to stop. Any other stays as it is.
    pub async fn cancel(&self, id: JobId) -> Result<Job> {
        self.even_if_full(Patience::Request, || async {
            let mut writer = self.writer(Patience::Request).await?;
            let mut change = writer.change(id).await?;
            match change.record.job.state {
                State::Queued => change.enter(State::Cancelled, None)?,
                State::Running => change.enter(State::Cancelling, None)?,
                _ => return Ok(change.record.job),
            }
            let job = change.commit(self).await?;
            tracing::info!(job_id = %id, state = %job.state, "cancellation accepted");
            Ok(job)
        })
        .await
    }
}

impl Writer {
    /// The fence: `None` unless `attempt` is the one that is under way.
    async fn change_during(&mut self, attempt: Attempt) -> Result<Option<Change<'_>>> {
        let change = match self.change(attempt.job).await {
            Err(Error::NoSuchJob) => return Ok(None),
            change => change?,
        };
        let job = &change.record.job;
        let current =
            job.attempt == attempt.number && matches!(job.state, State::Running | State::Cancelling);
        Ok(current.then_some(change))
    }
}

fn conclude(change: &mut Change<'_>, ending: &Ending, policy: Policy) -> Result<()> {
    let record = &mut change.record;
    if record.job.state == State::Cancelling {
        return change.enter(State::Cancelled, None);
    }
    let retry = match ending {
        Ending::Failed(problem) => Err(problem.clone()),
        Ending::Stopped => Ok("the server shut down".into()),
        Ending::Returned(reason) => Ok(reason.clone()),
        Ending::Crashed(cause) => {
            record.crashes += 1;
            let count = record.crashes;
            let limit = policy.max_attempts;
            let detail = format!("{cause} (crash {count} of {limit}, --max-attempts)");
            if count < limit { Ok(detail) } else { Err(Problem::new(Code::JobCrashed, detail)) }
        }
        Ending::Interrupted => {
            record.interruptions += 1;
            let count = record.interruptions;
            let limit = policy.max_interruptions;
            let detail = format!(
                "the server died or stopped while the job ran ({count} of {limit}, --max-interruptions)"
            );
            if count < limit { Ok(detail) } else { Err(Problem::new(Code::JobInterrupted, detail)) }
        }
    };
    match retry {
        Ok(reason) => {
            record.job.progress = None;
            change.enter(State::Queued, Some(reason))
        }
        Err(problem) => {
            record.job.error = Some(problem);
            change.enter(State::Failed, None)
        }
    }
}
