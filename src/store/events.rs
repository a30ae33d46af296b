//! A job's events: replayed from the database, then followed live without polling.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use tokio::sync::watch;
use utoipa::ToSchema;

use super::job::Record;
use super::{JobId, Result, State, Store};
use crate::pipeline::Phase;

/// Replays come in pages, so that no read stays open while a client is slow.
const PAGE: u16 = 500;

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Event {
    /// Counts from 1 in each job.
    pub id: i64,
    pub kind: String,
    /// JSON on one line.
    pub data: String,
}

impl Event {
    pub const DONE: &str = "done";
}

/// The data of a `state` event.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct StateChange {
    pub state: State,
    pub attempt: u32,
    /// Why a job that had started is queued again.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

/// The data of a `phase` event.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct PhaseChange {
    pub phase: Phase,
}

/// What the last commit on a job did.
#[derive(Clone, Default)]
pub(super) struct Latest {
    pub state: Option<State>,
    pub events: Arc<[Event]>,
}

/// A channel for each job that someone listens to.
#[derive(Clone, Default)]
pub(super) struct Listeners(Arc<Mutex<HashMap<JobId, watch::Sender<Latest>>>>);

impl Listeners {
    pub fn listen(&self, id: JobId) -> Listener {
        let latest = self.0.lock().entry(id).or_default().subscribe();
        Listener { latest, _registration: Registration { listeners: self.clone(), id } }
    }

    pub fn announce(&self, id: JobId, latest: Latest) {
        if let Some(channel) = self.0.lock().get(&id) {
            channel.send_replace(latest);
        }
    }
}

pub(super) struct Listener {
    pub latest: watch::Receiver<Latest>,
    /// Declared last, so that it is dropped after the receiver that it counts.
    _registration: Registration,
}

struct Registration {
    listeners: Listeners,
    id: JobId,
}

impl Drop for Registration {
    fn drop(&mut self) {
        let mut channels = self.listeners.0.lock();
        if channels.get(&self.id).is_some_and(watch::Sender::is_closed) {
            channels.remove(&self.id);
        }
    }
}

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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_channel_goes_with_its_last_listener() {
        let (listeners, id) = (Listeners::default(), JobId::fresh());
        let (first, second) = (listeners.listen(id), listeners.listen(id));
        drop(first);
        assert_eq!(listeners.0.lock().len(), 1);
        drop(second);
        assert_eq!(listeners.0.lock().len(), 0);
    }
}
