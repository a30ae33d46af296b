//! The one view of A that the solvers have.

use crate::evolve::Start;
use crate::linalg::{NumericalError, SparseVector, vector};
use crate::search::ForwardMap;

/// A whitened linear map. Tolerances are relative to the result, and an exact map ignores them.
pub trait LinearMap {
    fn unknowns(&self) -> usize;
    fn apply(&self, u: &[f64], tolerance: f64) -> Result<Vec<f64>, NumericalError>;
    fn transposed(&self, residual: &[f64], tolerance: f64) -> Result<Vec<f64>, NumericalError>;
}

/// The forward map, less its part along a direction that an unknown ambient can explain.
#[derive(Clone, Copy)]
pub struct Projected<'a> {
    pub map: ForwardMap<'a>,
    /// A unit vector.
    pub nuisance: Option<&'a [f64]>,
}

impl Projected<'_> {
    pub fn project(&self, rows: &mut [f64]) {
        if let Some(direction) = self.nuisance {
            vector::add_scaled(rows, -vector::dot(rows, direction), direction);
        }
    }

    /// The projected responses to local initial states, each of which comes with its tolerance.
    pub fn responses(
        &self,
        initials: &[(&SparseVector, f64)],
        start: Start,
    ) -> Result<Vec<Response>, NumericalError> {
        let response = |rows: SparseVector| Response {
            along: self.nuisance.map_or(0.0, |direction| rows.dot_dense(direction)),
            rows,
        };
        Ok(self.map.responses(initials, start)?.into_iter().map(response).collect())
    }

    /// data − Σ weight × response, for projected data.
    pub fn residual<'r>(
        &self,
        data: &[f64],
        terms: impl IntoIterator<Item = (f64, &'r Response)>,
    ) -> Vec<f64> {
        let mut residual = data.to_vec();
        terms
            .into_iter()
            .filter(|(weight, _)| *weight != 0.0)
            .for_each(|(weight, response)| response.rows.add_to(&mut residual, -weight));
        self.project(&mut residual);
        residual
    }
}

/// A column of the projected map. The projection would fill it, so it is kept apart.
pub struct Response {
    pub rows: SparseVector,
    /// The component along the nuisance direction.
    pub along: f64,
}

impl Response {
    pub fn dot(&self, other: &Self) -> f64 {
        self.rows.dot(&other.rows) - self.along * other.along
    }
}

impl LinearMap for Projected<'_> {
    fn unknowns(&self) -> usize {
        self.map.evolution.space.free
    }

    fn apply(&self, u: &[f64], tolerance: f64) -> Result<Vec<f64>, NumericalError> {
        let mut rows = self.map.apply(u, tolerance)?;
        self.project(&mut rows);
        Ok(rows)
    }

    fn transposed(&self, residual: &[f64], tolerance: f64) -> Result<Vec<f64>, NumericalError> {
        let mut rows = residual.to_vec();
        self.project(&mut rows);
        self.map.transposed(&rows, tolerance)
    }
}
