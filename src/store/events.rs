//! A job's events, and the channels on which each commit announces them.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use tokio::sync::watch;
use utoipa::ToSchema;

use super::{JobId, State};
use crate::pipeline::Phase;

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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_channel_goes_with_its_last_listener() {
        let listeners = Listeners::default();
        let id = JobId::fresh();
        let (first, second) = (listeners.listen(id), listeners.listen(id));
        drop(first);
        assert_eq!(listeners.0.lock().len(), 1);
        drop(second);
        assert_eq!(listeners.0.lock().len(), 0);
    }
}
