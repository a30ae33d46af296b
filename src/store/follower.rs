//! Follows a job's events: replayed from the database, then live without polling.

use std::sync::Arc;

use super::events::{Event, Listener};
use super::job::Record;
use super::{JobId, Result, Store};

/// Replays come in pages, so that no read stays open while a client is slow.
const PAGE: u16 = 500;

/// Yields each event of a job once, in order.
pub struct Follower {
    store: Arc<Store>,
    id: JobId,
    listener: Listener,
    last_seen: i64,
    caught_up: bool,
    done: bool,
}

impl Store {
    /// Follows the events after `last_seen`. `None` if the job has ended and there are none.
    pub async fn follow(self: &Arc<Self>, id: JobId, last_seen: i64) -> Result<Option<Follower>> {
        // Listening before the first read leaves no gap between the two.
        let listener = self.listeners.listen(id);
        let record = Record::find(&self.readers, id).await?;
        let past_the_end = record.job.state.has_ended() && last_seen >= record.last_event;
        let follower =
            Follower { store: self.clone(), id, listener, last_seen, caught_up: false, done: false };
        Ok((!past_the_end).then_some(follower))
    }
}

impl Follower {
    /// Waits for the next events. `None` after `done`.
    pub async fn next(&mut self) -> Result<Option<Arc<[Event]>>> {
        while !self.done {
            let events = match self.announced().await {
                Some(events) => events,
                None => self.stored().await?,
            };
            if let Some(last) = events.last() {
                self.last_seen = last.id;
                self.done = last.kind == Event::DONE;
                return Ok(Some(events));
            }
        }
        Ok(None)
    }

    /// A follower that keeps up gets each commit's events from memory, so that many streams on
    /// one job cost the database nothing.
    async fn announced(&mut self) -> Option<Arc<[Event]>> {
        if !self.caught_up {
            return None;
        }
        self.listener.latest.changed().await.ok()?;
        let events = self.listener.latest.borrow_and_update().events.clone();
        (events.first()?.id - 1 == self.last_seen).then_some(events)
    }

    async fn stored(&mut self) -> Result<Arc<[Event]>> {
        let record = Record::find(&self.store.readers, self.id).await?;
        let rows: Vec<(i64, String, String)> = sqlx::query_as(
            "SELECT id, kind, data_json FROM events WHERE job = ? AND id > ? ORDER BY id LIMIT ?",
        )
        .bind(record.position)
        .bind(self.last_seen)
        .bind(PAGE)
        .fetch_all(&self.store.readers)
        .await?;
        self.caught_up = rows.len() < PAGE.into();
        self.done = rows.is_empty() && record.job.state.has_ended();
        Ok(rows.into_iter().map(|(id, kind, data)| Event { id, kind, data }).collect())
    }
}
