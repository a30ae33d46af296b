//! How much a file may hold, and how much of that it has used so far.

use super::error::{FormatError, Result};

/// Bounds on what a file may hold. Each field is named after its flag.
#[derive(Clone, Copy, Debug)]
pub struct ReadLimits {
    pub max_patches: usize,
    pub max_readings: usize,
    pub max_nesting: usize,
    pub max_decompressed_bytes: usize,
}

impl ReadLimits {
    pub(super) fn check_patches(&self, count: usize) -> Result<()> {
        check(count, self.max_patches, "max-patches", "patches")
    }

    pub(super) fn check_nesting(&self, depth: usize) -> Result<()> {
        check(depth, self.max_nesting, "max-nesting", "or more levels of nesting")
    }
}

/// One upload's account. All the files inside it draw on the same one, so packing gains nothing.
pub(super) struct Budget {
    pub limits: ReadLimits,
    /// The readings of the files of an archive that were read already.
    pub readings_stored: usize,
    bytes_unpacked: usize,
}

impl Budget {
    pub fn new(limits: &ReadLimits) -> Self {
        Self { limits: *limits, readings_stored: 0, bytes_unpacked: 0 }
    }

    pub fn readings_left(&self) -> usize {
        self.limits.max_readings.saturating_sub(self.readings_stored)
    }

    /// Fails unless there is room for `count` further readings.
    pub fn check_readings(&self, count: usize) -> Result<()> {
        let total = self.readings_stored.saturating_add(count);
        check(total, self.limits.max_readings, "max-readings", "or more readings")
    }

    pub fn bytes_left(&self) -> usize {
        self.limits.max_decompressed_bytes.saturating_sub(self.bytes_unpacked)
    }

    /// Counts bytes that come out of a decompressor.
    pub fn spend_bytes(&mut self, count: usize) -> Result<()> {
        self.bytes_unpacked = self.bytes_unpacked.saturating_add(count);
        let limit = self.limits.max_decompressed_bytes;
        check(self.bytes_unpacked, limit, "max-decompressed-bytes", "or more bytes once decompressed")
    }
}

fn check(count: usize, limit: usize, flag: &'static str, of_what: &str) -> Result<()> {
    if count <= limit {
        return Ok(());
    }
    Err(FormatError::Limit { amount: format!("{count} {of_what}"), flag, limit })
}

/// The product of sizes that a file claims. It saturates, so that it can be compared with a limit.
pub(super) fn claimed_product(sizes: &[usize]) -> usize {
    sizes.iter().fold(1, |product, &size| product.saturating_mul(size))
}
