//! The whitened slices, and the way from a predicted field to them: blur, whiten, project out the background.

use faer::Mat;

use super::{Background, Blur, Role, Whitening};
use crate::linalg::{SparseVector, dense};

pub struct Data<'a> {
    pub sites: usize,
    /// Whitened, and not projected.
    pub values: Vec<f64>,
    pub blur: Option<&'a Blur>,
    pub whitening: Whitening,
    pub background: Background,
    /// The share by which the variance of the whitened noise may differ from 1.
    pub noise_doubt: f64,
}

impl Data<'_> {
    pub fn rows(&self) -> usize {
        self.values.len()
    }

    /// The same with fewer patterns in the background. Whitened readings stay what they were.
    pub fn without(&self, role: Role) -> Self {
        let patterns = self.background.patterns.iter().filter(|pattern| pattern.role != role).cloned();
        let background = Background::new(patterns.collect(), &self.whitening);
        Self { values: self.values.clone(), whitening: self.whitening.clone(), background, ..*self }
    }

    /// Predicted readings as the fit sees them, but for the projection, which would fill a sparse vector.
    pub fn whiten(&self, readings: SparseVector) -> SparseVector {
        let blurred = self.blur.map(|blur| blur.of_sparse(&readings, self.rows()));
        self.whitening.of_sparse(blurred.unwrap_or(readings))
    }

    /// The inner products of the projected columns, and each column's components along the background's directions.
    pub fn gram(&self, columns: &[&SparseVector]) -> (Mat<f64>, Mat<f64>) {
        let count = columns.len();
        let all: Vec<&SparseVector> = columns.iter().copied().chain(&self.background.directions).collect();
        let products = SparseVector::gram(&all, count);
        let components = products.subrows(count, all.len() - count).to_owned();
        (products.subrows(0, count) - dense::product(components.transpose(), components.as_ref()), components)
    }

    /// One slice after another: the rows of a dense vector, and their weights.
    pub fn slices<'r>(&'r self, rows: &'r [f64]) -> impl Iterator<Item = (&'r [f64], &'r [f64])> {
        rows.chunks(self.sites).zip(self.whitening.weights.chunks(self.sites))
    }
}
