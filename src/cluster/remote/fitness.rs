//! A worker whose own disk or processes fail must not take one job after another and spoil them all.

use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

/// How long a worker takes no job after its first fault, and after many in a row.
const FIRST_REST: Duration = Duration::from_secs(5);
const LONGEST_REST: Duration = Duration::from_secs(600);

#[derive(Clone, Copy)]
struct Rest {
    length: Duration,
    end: Instant,
}

/// The latest rest since the last job that went well.
#[derive(Default)]
pub struct Fitness(Mutex<Option<Rest>>);

impl Fitness {
    /// Starts a rest of all slots, twice as long as the one before.
    pub fn note_fault(&self, cause: &str) {
        let mut rest = self.0.lock();
        if rest.is_none_or(|rest| rest.end <= Instant::now()) {
            let length = rest.map_or(FIRST_REST, |last| LONGEST_REST.min(2 * last.length));
            tracing::error!(?cause, seconds = length.as_secs(), "this worker takes no job for a while");
            *rest = Some(Rest { length, end: Instant::now() + length });
        }
    }

    pub fn note_success(&self) {
        self.0.lock().take_if(|rest| rest.end <= Instant::now());
    }

    /// Whether the last job that ended here met a fault.
    pub fn is_in_doubt(&self) -> bool {
        self.0.lock().is_some()
    }

    pub fn resting_until(&self) -> Option<Instant> {
        self.0.lock().map(|rest| rest.end).filter(|end| *end > Instant::now())
    }
}
