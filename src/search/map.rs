//! A = sensor ∘ mixing ∘ evolution.

use crate::evolve::{Evolution, Initial, Mixing, Start};
use crate::linalg::{NumericalError, SparseVector, vector};
use crate::observe::Sensor;

/// What is below this share of the tolerance is not read. Much is left out, so each part must be far below it.
const NEGLIGIBLE_SHARE: f64 = 0.01;

#[derive(Clone, Copy)]
pub struct ForwardMap<'a> {
    pub evolution: &'a Evolution,
    /// From the evolution's states to the slices that the sensor reads.
    pub mixing: Mixing<'a>,
    pub sensor: &'a Sensor,
}

/// A multiple of the column of A that has this number.
pub struct ScaledColumn<'a> {
    pub number: usize,
    pub factor: f64,
    pub column: &'a SparseVector,
}

impl ForwardMap<'_> {
    fn slices(&self) -> usize {
        self.mixing.map_or(self.evolution.schedule.times.len(), |mixing| mixing.nrows())
    }

    /// A u, to a relative tolerance.
    pub fn apply(&self, coefficients: &[f64], tolerance: f64) -> Result<Vec<f64>, NumericalError> {
        let states = self.evolution.states(coefficients.to_vec(), Start::Coefficients, tolerance)?;
        let states = self.mixing.map(|mixing| vector::mixed(&states, mixing)).unwrap_or(states);
        let states: Vec<_> = states.into_iter().map(SparseVector::from_dense).collect();
        Ok(self.sensor.read(&states, 0.0).to_dense(self.sensor.rows()))
    }

    /// Aᵀ r. `rows` may hold up to [`Evolution::batch`] vectors of like size, one after another, and the result then does too.
    pub fn transposed(&self, rows: &[f64], tolerance: f64) -> Result<Vec<f64>, NumericalError> {
        let (first, further) = rows.split_at(self.sensor.rows());
        let times = self.slices();
        let mut weights = self.sensor.spread(first, times);
        for rows in further.chunks(first.len().max(1)) {
            weights
                .iter_mut()
                .zip(self.sensor.spread(rows, times))
                .for_each(|(joined, own)| joined.extend(own));
        }
        self.evolution.transposed(weights, self.mixing, tolerance)
    }

    /// Aᵀ Σ factor × column over the terms, in parts that add up to it.
    /// See [`Evolution::local_transposed`] for `scale` and for `None`.
    pub fn transposed_of_columns(
        &self,
        terms: &[ScaledColumn<'_>],
        tolerance: f64,
        scale: f64,
    ) -> Result<Option<Vec<SparseVector>>, NumericalError> {
        let numbers: Vec<usize> = terms.iter().map(|term| term.number).collect();
        self.evolution.local_transposed(&numbers, self.mixing, tolerance, scale, |some| {
            let mut rows = vec![0.0; self.sensor.rows()];
            some.iter().for_each(|&k| terms[k].column.add_to(&mut rows, terms[k].factor));
            self.sensor.spread(&rows, self.slices())
        })
    }

    /// The columns of A with these numbers.
    pub fn columns(&self, numbers: &[usize], tolerance: f64) -> Result<Vec<SparseVector>, NumericalError> {
        let units: Vec<_> = numbers.iter().map(|&j| SparseVector::from_entries([(j, 1.0)])).collect();
        let initials: Vec<_> =
            units.iter().map(|vector| Initial { vector, tolerance, mixing: self.mixing }).collect();
        self.evolution.local_states(&initials, Start::Coefficients, |_, states| {
            self.sensor.read(&states, NEGLIGIBLE_SHARE * tolerance)
        })
    }
}
