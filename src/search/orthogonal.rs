//! Keeps the residuals of conjugate gradients orthogonal.
//!
//! The normal equations of IAS are the identity plus a few very large eigenvalues. Errors in the products
//! make plain conjugate gradients find those again and again, which costs two to three times the steps.

use crate::linalg::vector;

/// The first residuals span the large eigenvalues, so those are the ones to keep.
const MOST_VECTORS: usize = 150;
const MOST_ENTRIES: usize = 1 << 23;

#[derive(Default)]
pub struct Earlier(Vec<Vec<f64>>);

impl Earlier {
    /// Takes the earlier residuals out of this one and remembers it. Returns its squared norm.
    pub fn purge(&mut self, residual: &mut [f64]) -> f64 {
        for earlier in &self.0 {
            vector::add_scaled(residual, -vector::dot(residual, earlier), earlier);
        }
        let squared = vector::dot(residual, residual);
        if squared > 0.0 && self.0.len() < MOST_VECTORS.min(MOST_ENTRIES / residual.len()) {
            let length = squared.sqrt();
            self.0.push(residual.iter().map(|entry| entry / length).collect());
        }
        squared
    }
}
