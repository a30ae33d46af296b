//! Empties the object store behind the transfers.
//!
//! The bucket is one stream, and an object is needed only while it travels. So each beat cuts the stream
//! off below the oldest transfer, which also takes the halves of parcels that failed. Deleting objects
//! one by one would leave a marker for each, and older brokers, 2.9.10 among them, go on counting
//! the deleted bytes against their quota until they refuse everything.
//!
//! A cut that comes too early costs only a second try at one transfer.

use std::sync::atomic::Ordering;

use async_nats::jetstream::stream::{State, Stream};

use super::Dispatcher;
use crate::cluster::broker::Trouble;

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
        let previous = self.marks.latest.swap(state.last_sequence, Ordering::Relaxed);
        self.marks.earlier.store(previous, Ordering::Relaxed);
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
