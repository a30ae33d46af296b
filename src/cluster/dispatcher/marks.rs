//! How far the object store had been written at the last two beats, which tells the sweep where it may cut.

use std::sync::atomic::{AtomicU64, Ordering};

use super::lease::Lease;

/// The bucket's last sequence number at the latest beat, and at the one before.
#[derive(Default)]
pub struct Marks {
    pub latest: AtomicU64,
    pub earlier: AtomicU64,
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
