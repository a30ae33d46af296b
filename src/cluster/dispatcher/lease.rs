//! What the server knows of one attempt that a remote worker has.

use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering};
use std::time::Instant;

use tokio_util::sync::CancellationToken;
use tracing::Span;

use crate::cluster::protocol::{BEAT, Parcel, SHORTEST_LEASE, Ticket};
use crate::store::{Attempt, Claim};

pub struct Lease {
    pub ticket: Ticket,
    /// Which of its job's attempts this is.
    pub number: u32,
    pub worker: String,
    /// Whether an earlier attempt of the job crashed.
    pub has_crashed: bool,
    /// Whether the worker has called since the server started.
    pub was_heard: AtomicBool,
    pub span: Span,
    pub started: Instant,
    /// Time is counted in beats at which the broker answered, so that no worker is blamed for
    /// the broker's absence or for the server's own.
    pub silent_beats: AtomicU32,
    /// Held while the server stores or fetches files.
    pub transfers: tokio::sync::Mutex<Transfers>,
    /// The attempt needs nothing in the bucket up to this sequence number.
    pub floor: AtomicU64,
    pub closed: CancellationToken,
    pub expired: CancellationToken,
}

impl Lease {
    pub fn new(ticket: Ticket, claim: &Claim, worker: &str, floor: u64, closed: CancellationToken) -> Self {
        let Attempt { job, number } = claim.attempt;
        Self {
            ticket,
            number,
            worker: worker.into(),
            has_crashed: claim.has_crashed,
            was_heard: false.into(),
            span: tracing::info_span!(parent: None, "job", job_id = %job, attempt = number, %worker),
            started: Instant::now(),
            silent_beats: AtomicU32::new(0),
            transfers: tokio::sync::Mutex::default(),
            floor: floor.into(),
            closed,
            expired: CancellationToken::new(),
        }
    }
    pub fn attempt(&self) -> Attempt {
        Attempt { job: self.ticket.job, number: self.number }
    }

    /// Whether the worker has been silent for longer than a lost heartbeat explains.
    pub fn seems_lost(&self) -> bool {
        BEAT * self.silent_beats.load(Ordering::Relaxed) > SHORTEST_LEASE
    }
}

#[derive(Default)]
pub struct Transfers {
    pub failures: u32,
    /// Kept for a claim that is repeated because the storing outlasted it.
    pub inputs: Option<Parcel>,
    /// Likewise, a result that could not be fetched.
    pub spoilt_result: Option<Parcel>,
}
