//! What the solvers see of A, and the forward map behind that view.

use super::map::{ForwardMap, ScaledColumn};
use crate::linalg::{NumericalError, SparseVector, point, vector};

/// The share of two functions' squared distance that stands for the element's own variance in their coherence.
const ELEMENT_SPREAD: f64 = 0.4;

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

/// A linear map whose columns are local, so that a solver can work with a few of them.
pub trait Dictionary: LinearMap + Sync {
    fn columns(&self, numbers: &[usize], tolerance: f64) -> Result<Vec<Column>, NumericalError>;

    /// Removes from `rows` their component along the direction that an unknown ambient explains.
    fn project(&self, rows: &mut [f64]);

    /// A u without that projection.
    fn unprojected(&self, u: &[f64], tolerance: f64) -> Result<Vec<f64>, NumericalError>;

    /// Aᵀ Σ factor × column over the terms, in parts that add up to it, if that is cheaper than a whole Aᵀ.
    /// The tolerance is relative to `scale`.
    fn local_transposed(
        &self,
        terms: &[ScaledColumn<'_>],
        tolerance: f64,
        scale: f64,
    ) -> Result<Option<Vec<SparseVector>>, NumericalError>;

    /// The heat of one unit of an entry.
    fn heat(&self, number: usize) -> f64;

    /// About the cosine between two columns.
    fn coherence(&self, a: usize, b: usize) -> f64;

    /// About ‖A u‖/‖u‖ for a rough u, beside that for a smooth one.
    fn rough_gain(&self) -> f64;

    /// data − Σ weight × column, for projected data.
    fn residual(&self, data: &[f64], weights: &[f64], columns: &[Column]) -> Vec<f64> {
        let mut residual = data.to_vec();
        for (weight, column) in weights.iter().zip(columns).filter(|(weight, _)| **weight != 0.0) {
            column.rows.add_to(&mut residual, -weight);
        }
        self.project(&mut residual);
        residual
    }
}

impl Dictionary for Projected<'_> {
    fn columns(&self, numbers: &[usize], tolerance: f64) -> Result<Vec<Column>, NumericalError> {
        let column = |rows: SparseVector| Column {
            along: self.nuisance.map_or(0.0, |direction| rows.dot_dense(direction)),
            rows,
        };
        Ok(self.map.columns(numbers, tolerance)?.into_iter().map(column).collect())
    }

    fn project(&self, rows: &mut [f64]) {
        if let Some(direction) = self.nuisance {
            vector::add_scaled(rows, -vector::dot(rows, direction), direction);
        }
    }

    fn unprojected(&self, u: &[f64], tolerance: f64) -> Result<Vec<f64>, NumericalError> {
        self.map.apply(u, tolerance)
    }

    fn local_transposed(
        &self,
        terms: &[ScaledColumn<'_>],
        tolerance: f64,
        scale: f64,
    ) -> Result<Option<Vec<SparseVector>>, NumericalError> {
        // The projection would spread a local change over all readings.
        if self.nuisance.is_some() {
            Ok(None)
        } else {
            self.map.transposed_of_columns(terms, tolerance, scale)
        }
    }

    fn heat(&self, number: usize) -> f64 {
        self.map.evolution.heats[number]
    }

    /// That of two Gaussians whose variance is the diffusion length's and the element's own.
    fn coherence(&self, a: usize, b: usize) -> f64 {
        let evolution = self.map.evolution;
        let squared = point::distance(evolution.centroids[a], evolution.centroids[b]).powi(2);
        (-squared / (4.0 * evolution.longest_spread().powi(2) + ELEMENT_SPREAD * squared)).exp()
    }

    fn rough_gain(&self) -> f64 {
        self.map.evolution.gain
    }
}

/// A column of the projected map. The projection would fill it, so it is kept apart.
pub struct Column {
    pub rows: SparseVector,
    /// The component along the nuisance direction.
    pub along: f64,
}

impl Column {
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
