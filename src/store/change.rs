//! One transaction on one job: the row and the events that tell of it are committed together.

use serde::Serialize;

use super::events::{Event, Latest};
use super::job::{Record, Time};
use super::layout::{self, Layout};
use super::writer::{Transaction, Writer};
use super::{Job, JobId, Result, State, StateChange, Store};

impl Writer {
    pub(super) async fn change(&mut self, id: JobId) -> Result<Change<'_>> {
        let mut transaction = self.begin().await?;
        let record = Record::find(&mut *transaction.sql, id).await?;
        Ok(Change::new(transaction, record))
    }
}

pub(super) struct Change<'w> {
    transaction: Transaction<'w>,
    pub record: Record,
    events: Vec<Event>,
}

impl<'w> Change<'w> {
    pub fn new(transaction: Transaction<'w>, record: Record) -> Self {
        Self { transaction, record, events: Vec::new() }
    }

    pub fn tell(&mut self, kind: &str, data: &impl Serialize) -> Result<()> {
        self.record.last_event += 1;
        let data = serde_json::to_string(data)?;
        self.events.push(Event { id: self.record.last_event, kind: kind.into(), data });
        Ok(())
    }

    pub fn enter(&mut self, state: State, reason: Option<String>) -> Result<()> {
        self.record.job.state = state;
        self.tell("state", &StateChange { state, attempt: self.record.job.attempt, reason })?;
        if state.has_ended() {
            self.record.job.finished_at = Some(Time::now());
            self.tell(Event::DONE, &self.record.job.clone())?;
        }
        Ok(())
    }

    /// Lets the job succeed with the result that is found in its folder. This blocks.
    pub fn adopt_result(&mut self, layout: &Layout) -> Result<()> {
        self.record.bytes += layout::size_of(&layout.result(self.record.job.id))?;
        self.record.job.attempt = self.record.job.attempt.max(1);
        self.enter(State::Succeeded, None)
    }

    /// Commits, and then wakes whoever waits for this job or for the queue.
    pub async fn commit(self, store: &Store) -> Result<Job> {
        let Self { mut transaction, record, events } = self;
        let job = record.job;
        sqlx::query(
            "UPDATE jobs SET state = ?, attempt = ?, crashes = ?, interruptions = ?, worker = ?,
                progress_json = ?, error_json = ?, started_at = ?, finished_at = ?, last_event = ?, bytes = ?,
                lease = ?, reported = ?
             WHERE position = ?",
        )
        .bind(job.state.to_string())
        .bind(job.attempt)
        .bind(record.crashes)
        .bind(record.interruptions)
        .bind(&job.worker)
        .bind(job.progress.as_ref().map(serde_json::to_string).transpose()?)
        .bind(job.error.as_ref().map(serde_json::to_string).transpose()?)
        .bind(job.started_at.map(|time| time.0))
        .bind(job.finished_at.map(|time| time.0))
        .bind(record.last_event)
        .bind(record.bytes)
        .bind(record.lease.map(|lease| lease.to_string()))
        .bind(record.reported)
        .bind(record.position)
        .execute(&mut *transaction.sql)
        .await?;
        // One statement for the whole batch: each statement is a round trip to SQLite's thread.
        sqlx::query(
            "INSERT INTO events (job, id, kind, data_json)
             SELECT ?, value ->> 'id', value ->> 'kind', value ->> 'data' FROM json_each(?)",
        )
        .bind(record.position)
        .bind(serde_json::to_string(&events)?)
        .execute(&mut *transaction.sql)
        .await?;
        transaction.commit().await?;

        store.listeners.announce(job.id, Latest { state: Some(job.state), events: events.into() });
        if job.state == State::Queued {
            store.arrivals.send_replace(());
        }
        Ok(job)
    }
}
