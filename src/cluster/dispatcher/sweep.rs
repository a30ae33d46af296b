//! Empties the object store behind the transfers.
//!
//! The bucket is one stream, and an object is needed only while it travels. So each beat cuts the stream
//! off below the oldest transfer, which also takes the halves of parcels that failed. Deleting objects
//! one by one would leave a marker for each, and older brokers, 2.9.10 among them, go on counting
//! the deleted bytes against their quota until they refuse everything.
//!
//! A cut that comes too early costs only a second try at one transfer.

use std::sync::atomic::{AtomicU64, Ordering};

use async_nats::jetstream::stream::{State, Stream};

use super::Dispatcher;
use super::leases::Lease;
use crate::cluster::broker::Trouble;

/// The bucket's last sequence number at the latest beat, and at the one before.
#[derive(Default)]
pub struct Marks {
    latest: AtomicU64,
    earlier: AtomicU64,
}

impl Marks {
    /// Whatever is stored from now on lies above this.
    pub fn now(&self) -> u64 {
        self.latest.load(Ordering::Relaxed)
    }

    /// A worker has said that it needs no stored file. It may have begun to store one since it said so.
    pub fn release(&self, lease: &Lease) {
        lease.floor.fetch_max(self.earlier.load(Ordering::Relaxed), Ordering::Relaxed);
    }
}

impl Dispatcher {
    /// A bucket that was made again counts from the start.
    pub(super) fn forget_marks(&self) {
        let leases = self.leases.lock();
        let floors = leases.values().map(|lease| &lease.floor);
        floors
            .chain([&self.marks.latest, &self.marks.earlier])
            .for_each(|mark| mark.store(0, Ordering::Relaxed));
    }

    pub(super) async fn sweep(&self, bucket: &Stream<()>, state: &State) -> Result<(), Trouble> {
        if state.last_sequence < self.marks.now() {
            self.forget_marks();
        }
        self.marks
            .earlier
            .store(self.marks.latest.swap(state.last_sequence, Ordering::Relaxed), Ordering::Relaxed);
        // A dead worker would otherwise hold back the files of all others until its lease ends.
        let unneeded = (self.leases.lock().values().filter(|lease| !lease.seems_lost()))
            .map(|lease| lease.floor.load(Ordering::Relaxed))
            .fold(state.last_sequence, u64::min);
        if state.messages > 0 && unneeded >= state.first_sequence.max(1) {
            bucket.purge().sequence(unneeded + 1).await?;
        }
        Ok(())
    }
}
