//! The observation operator 𝐂, on the states at the scheduled times.

use crate::linalg::SparseVector;
use crate::search::{Dictionary, Projected};

/// The whitened sensor, less what an unknown ambient explains.
#[derive(Clone, Copy)]
pub struct Readout<'a>(pub &'a Projected<'a>);

impl Readout<'_> {
    pub fn times(self) -> usize {
        self.0.map.evolution.schedule.times.len()
    }

    /// The rows for one state at each time. An empty state stands for zero.
    pub fn read<'s>(self, states: impl Iterator<Item = &'s [f64]>) -> Vec<f64> {
        let sensor = self.0.map.sensor;
        let states: Vec<_> = states.map(|state| SparseVector::from_dense(state.to_vec())).collect();
        let mut rows = sensor.read(&states, 0.0).to_dense(sensor.rows());
        self.0.project(&mut rows);
        rows
    }

    /// The transpose: one load for each time.
    pub fn transposed(self, mut rows: Vec<f64>) -> Vec<Vec<f64>> {
        self.0.project(&mut rows);
        self.0.map.sensor.spread(&rows, self.times())
    }

    /// The pairs of times whose block of 𝐂ᵀ𝐂 is not zero. An unknown ambient couples them all.
    pub fn coupled(self) -> Vec<(usize, usize)> {
        let pairs = (0..self.times()).flat_map(|j| (0..self.times()).map(move |k| (j, k)));
        pairs.filter(|(j, k)| j == k || self.0.nuisance.is_some()).collect()
    }
}
