//! A = sensor ∘ evolution.

use crate::evolve::{Evolution, Start};
use crate::linalg::{NumericalError, SparseVector};
use crate::observe::Sensor;

#[derive(Clone, Copy)]
pub struct ForwardMap<'a> {
    pub evolution: &'a Evolution,
    pub sensor: &'a Sensor,
}

impl ForwardMap<'_> {
    /// A u, to a relative tolerance.
    pub fn apply(&self, coefficients: &[f64], tolerance: f64) -> Result<Vec<f64>, NumericalError> {
        let states = self.evolution.states(coefficients.to_vec(), Start::Coefficients, tolerance)?;
        let states: Vec<_> = states.into_iter().map(SparseVector::from_dense).collect();
        Ok(self.sensor.read(&states, 0.0).to_dense(self.sensor.rows()))
    }

    /// Aᵀ r. `rows` may hold up to [`Evolution::batch`] vectors of like size, one after another, and the result then does too.
    pub fn transposed(&self, rows: &[f64], tolerance: f64) -> Result<Vec<f64>, NumericalError> {
        let (first, further) = rows.split_at(self.sensor.rows());
        let times = self.evolution.schedule.times.len();
        let mut weights = self.sensor.spread(first, times);
        for rows in further.chunks(first.len().max(1)) {
            weights
                .iter_mut()
                .zip(self.sensor.spread(rows, times))
                .for_each(|(joined, own)| joined.extend(own));
        }
        self.evolution.transposed(weights, tolerance)
    }

    /// Aᵀ Σ factor × column over the given (number, factor, column of A), in parts that add up to it.
    /// See [`Evolution::local_transposed`] for `scale` and for `None`.
    pub fn transposed_of_columns(
        &self,
        terms: &[(usize, f64, &SparseVector)],
        tolerance: f64,
        scale: f64,
    ) -> Result<Option<Vec<SparseVector>>, NumericalError> {
        let numbers: Vec<usize> = terms.iter().map(|(number, ..)| *number).collect();
        self.evolution.local_transposed(&numbers, tolerance, scale, |some| {
            let mut rows = vec![0.0; self.sensor.rows()];
            some.iter().for_each(|&k| terms[k].2.add_to(&mut rows, terms[k].1));
            self.sensor.spread(&rows, self.evolution.schedule.times.len())
        })
    }

    /// The rows for each of several local initial states, which comes with its tolerance.
    pub fn responses(
        &self,
        initials: &[(&SparseVector, f64)],
        start: Start,
    ) -> Result<Vec<SparseVector>, NumericalError> {
        let floor = 0.01 * initials.iter().map(|(_, tolerance)| *tolerance).fold(1.0, f64::min);
        self.evolution.local_states(initials, start, |states| self.sensor.read(&states, floor))
    }
}
