//! Conjugate gradients that keep their residuals orthogonal, for (D + AᵀA) x = b with a diagonal D.
//!
//! In the variable √D x this is the identity plus a few very large eigenvalues. Errors in the products make plain
//! conjugate gradients find those again and again, which costs two to three times the steps (Simon, "The Lanczos
//! algorithm with partial reorthogonalization", 1984).

use crate::linalg::{NumericalError, vector};

/// The first residuals span the large eigenvalues, so those are the ones to keep, in at most 64 MiB.
const MOST_VECTORS: usize = 150;
const MOST_ENTRIES: usize = 1 << 23;
/// A preconditioner need not be exact, so its iteration just ends here.
const MOST_STEPS: usize = 400;

/// The earlier residuals, normalised.
#[derive(Default)]
pub struct ResidualBasis(Vec<Vec<f64>>);

impl ResidualBasis {
    /// Takes the earlier residuals out of this one and remembers it. Returns its squared norm.
    pub fn orthogonalize(&mut self, residual: &mut [f64]) -> f64 {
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

/// For a direction d: ‖Ad‖² and AᵀAd.
pub type GramProduct = Result<(f64, Vec<f64>), NumericalError>;

/// Approximates x until the residual's norm is within `goal`, for use as a preconditioner.
pub fn damped_solve(
    damping: &[f64],
    mut residual: Vec<f64>,
    goal: f64,
    mut gram: impl FnMut(&[f64]) -> GramProduct,
) -> Result<Vec<f64>, NumericalError> {
    let scaling: Vec<f64> = damping.iter().map(|entry| entry.sqrt().recip()).collect();
    let damped = |x: &[f64]| -> Vec<f64> { x.iter().zip(damping).map(|(x, damping)| x * damping).collect() };
    vector::multiply(&mut residual, &scaling);
    let mut basis = ResidualBasis::default();
    let mut squared = basis.orthogonalize(&mut residual);
    let mut solution = vec![0.0; residual.len()];
    let mut direction = vec![0.0; residual.len()];
    let mut momentum = 0.0;
    for _ in 0..MOST_STEPS {
        if squared == 0.0 {
            break;
        }
        let scaled = residual.iter().zip(&scaling).map(|(residual, scaling)| residual * scaling);
        direction.iter_mut().zip(scaled).for_each(|(old, new)| *old = new + momentum * *old);
        let (curvature, mut product) = gram(&direction)?;
        let own = damped(&direction);
        let length = squared / (curvature + vector::dot(&direction, &own));
        vector::add_scaled(&mut product, 1.0, &own);
        vector::multiply(&mut product, &scaling);
        vector::add_scaled(&mut solution, length, &direction);
        vector::add_scaled(&mut residual, -length, &product);
        let previous = std::mem::replace(&mut squared, basis.orthogonalize(&mut residual));
        if vector::dot(&residual, &damped(&residual)) <= goal * goal {
            break;
        }
        momentum = squared / previous;
    }
    Ok(solution)
}
