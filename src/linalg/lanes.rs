//! Several vectors side by side, so that one SIMD register holds the same entry of each.
//!
//! A sparse matrix is then read once for all of them, and its irregular indices cost no more than for one.

use pulp::Simd;

/// Bytes in a cache line, which a register's worth must not straddle.
const ALIGNMENT: usize = 64;

pub struct Lanes {
    storage: Vec<f64>,
    /// The aligned part of the storage.
    used: std::ops::Range<usize>,
    width: usize,
}

impl Lanes {
    /// How many vectors fit side by side.
    pub fn width<S: Simd>() -> usize {
        size_of::<S::f64s>() / size_of::<f64>()
    }

    pub fn zeros<S: Simd>(size: usize) -> Self {
        let width = Self::width::<S>();
        let spare = ALIGNMENT / size_of::<f64>();
        let storage = vec![0.0; size * width + spare];
        let start = storage.as_ptr().align_offset(ALIGNMENT).min(spare);
        Self { storage, used: start..start + size * width, width }
    }

    #[inline(always)]
    pub fn registers<S: Simd>(&mut self) -> &mut [S::f64s] {
        S::as_mut_simd_f64s(&mut self.storage[self.used.clone()]).0
    }

    /// Takes vectors that follow one another. Row k gets their entries at `source(k)`.
    pub fn load(&mut self, vectors: &[f64], source: impl Fn(usize) -> usize) {
        let size = self.used.len() / self.width;
        for (row, lanes) in self.storage[self.used.clone()].chunks_exact_mut(self.width).enumerate() {
            lanes
                .iter_mut()
                .zip(vectors[source(row)..].iter().step_by(size))
                .for_each(|(lane, entry)| *lane = *entry);
        }
    }

    /// The inverse of [`Self::load`].
    pub fn store(&self, vectors: &mut [f64], target: impl Fn(usize) -> usize) {
        let size = self.used.len() / self.width;
        for (row, lanes) in self.storage[self.used.clone()].chunks_exact(self.width).enumerate() {
            vectors[target(row)..]
                .iter_mut()
                .step_by(size)
                .zip(lanes)
                .for_each(|(entry, lane)| *entry = *lane);
        }
    }
}
