//! Aᵀr for the working set. Once the sources are found, r changes only a little and only near them.
//! Aᵀr is then corrected on windows, at a cost that does not grow with the part.

use crate::linalg::{NumericalError, vector};
use crate::search::Dictionary;
use crate::search::map::ScaledColumn;
use crate::search::operator::Column;

/// Aᵀr only has to rank the entries.
pub const GRADIENT_TOLERANCE: f64 = 3e-3;
/// A correction inherits the error of the Aᵀr that it starts from, which is relative to that r. So r may have
/// changed by at most this many noise units, and this share of its length.
const LARGEST_CHANGE: f64 = 30.0;
const LARGEST_SHARE: f64 = 0.05;

/// The last Aᵀr on the whole part, with its r and the members' values then.
#[derive(Default)]
pub struct Gradient {
    correlations: Vec<f64>,
    residual: Vec<f64>,
    values: Vec<f64>,
}

impl Gradient {
    /// Aᵀr, where r is the data less Σ value × column over the members. Members are only ever appended.
    pub fn at(
        &mut self,
        operator: &dyn Dictionary,
        residual: &[f64],
        members: &[usize],
        values: &[f64],
        columns: &[Column],
    ) -> Result<Vec<f64>, NumericalError> {
        let is_close = !self.correlations.is_empty()
            && vector::distance(residual, &self.residual)
                <= LARGEST_CHANGE.min(LARGEST_SHARE * vector::norm(residual));
        if is_close {
            let terms: Vec<_> = (0..members.len())
                .map(|k| ScaledColumn {
                    number: members[k],
                    factor: self.values.get(k).unwrap_or(&0.0) - values[k],
                    column: &columns[k].rows,
                })
                .filter(|term| term.factor != 0.0)
                .collect();
            let scale = vector::largest_magnitude(&self.correlations);
            if let Some(corrections) = operator.local_transposed(&terms, GRADIENT_TOLERANCE, scale)? {
                let mut correlations = self.correlations.clone();
                corrections.iter().for_each(|correction| correction.add_to(&mut correlations, 1.0));
                return Ok(correlations);
            }
        }
        let correlations = operator.transposed(residual, GRADIENT_TOLERANCE)?;
        *self =
            Self { correlations: correlations.clone(), residual: residual.to_vec(), values: values.to_vec() };
        Ok(correlations)
    }
}
