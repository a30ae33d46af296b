//! Taking a job into the queue.

use sqlx::SqliteExecutor;

use super::change::Change;
use super::faults::Point;
use super::files::blocking;
use super::job::{Record, Time};
use super::layout::Mark;
use super::writer::Patience;
use super::{Error, Idempotency, Job, JobId, Result, Staged, State, Store, Synced, wire_name};
use crate::pipeline::Kind;

/// A job that has been checked.
pub struct Submission {
    pub name: Option<String>,
    pub kind: Kind,
    pub idempotency: Option<Idempotency>,
}

impl Record {
    /// Adds a job's row at the end of the queue.
    pub(super) async fn insert(
        database: impl SqliteExecutor<'_>,
        id: JobId,
        Submission { name, kind, idempotency }: &Submission,
        created: Time,
        bytes: i64,
    ) -> Result<Self> {
        let row = sqlx::query(
            "INSERT INTO jobs (id, name, kind, state, created_at, bytes, idempotency_key, fingerprint)
             VALUES (?, ?, ?, 'queued', ?, ?, ?, ?) RETURNING *",
        )
        .bind(id.to_string())
        .bind(name)
        .bind(wire_name(kind))
        .bind(created.0)
        .bind(bytes)
        .bind(idempotency.as_ref().map(|idempotency| idempotency.key.quoted()))
        .bind(idempotency.as_ref().map(|idempotency| &idempotency.fingerprint[..]))
        .fetch_one(database)
        .await?;
        Self::read(&row)
    }
}

impl Store {
    /// Queues a job whose parts are in `inputs`. It is durable when this returns.
    pub async fn submit(&self, submission: Submission, mut inputs: Staged) -> Result<Job> {
        let id = JobId::fresh();
        let name = submission.name.as_deref();
        Point::InputsStaged.reach(name)?;
        let layout = self.layout.clone();
        // The mark is declared first, so that on every way out it outlasts a folder that is removed.
        let (_mark, placed) = blocking(move || {
            let mark = Mark::set(&layout, id)?;
            inputs.move_to(layout.job(id))?;
            Ok((mark, inputs))
        })
        .await?;
        let Synced { folder: inputs, bytes } = placed.sync().await?;
        Point::InputsPlaced.reach(name)?;

        // The key and the queue's length are checked under the write lock, so races have one winner.
        let mut writer = self.writer(Patience::Request).await?;
        if let Some(idempotency) = &submission.idempotency
            && let Some(job) = idempotency.earlier_job(&mut writer.connection).await?
        {
            drop(writer);
            inputs.discard().await;
            return Ok(job);
        }
        writer.reserve.hold().await?;
        let mut transaction = writer.begin().await?;
        self.check_room_in(&mut *transaction.sql).await?;
        let record = Record::insert(&mut *transaction.sql, id, &submission, Time::now(), bytes).await?;
        let mut change = Change::new(transaction, record);
        change.enter(State::Queued, None)?;
        let job = change.commit(self).await?;
        drop(writer);
        inputs.keep();
        Point::JobCommitted.reach(name)?;
        tracing::info!(job_id = %id, name = ?name.unwrap_or_default(), bytes, "job accepted");
        Ok(job)
    }

    /// The job that an earlier submission with this key and content made.
    pub async fn repeat_of(&self, idempotency: &Idempotency) -> Result<Option<Job>> {
        idempotency.earlier_job(&self.readers).await
    }

    /// Refuses early what [`Store::submit`] would refuse only after the upload.
    pub async fn check_room(&self) -> Result<()> {
        self.check_room_in(&self.readers).await
    }

    async fn check_room_in(&self, database: impl SqliteExecutor<'_>) -> Result<()> {
        let limit = self.policy.max_queued_jobs;
        if queue_length(database, limit).await? >= limit { Err(Error::QueueFull(limit)) } else { Ok(()) }
    }

    /// How many jobs wait, counting no further than `most`.
    pub async fn queue_length(&self, most: u32) -> Result<u32> {
        queue_length(&self.readers, most).await
    }
}

async fn queue_length(database: impl SqliteExecutor<'_>, most: u32) -> Result<u32> {
    let count =
        sqlx::query_scalar("SELECT count(*) FROM (SELECT 1 FROM jobs WHERE state = 'queued' LIMIT ?)");
    Ok(count.bind(most).fetch_one(database).await?)
}
