//! The control's variable x, with u = Gx and G = (1/θⱼ + ‖Aeⱼ‖²)^(−1/2).
//!
//! The reduced Hessian R + GAᵀAG, with R = G²/θ, then has a unit diagonal however many decades θ spans.

use crate::search::Estimate;

/// The diagonals of G and R.
pub struct Equilibration {
    pub scales: Vec<f64>,
    pub ridges: Vec<f64>,
}

impl Equilibration {
    pub fn new(state: &Estimate) -> Self {
        let columns = state.variances.iter().zip(&state.norms);
        let ridges: Vec<f64> = columns.map(|(variance, norm)| 1.0 / (1.0 + variance * norm * norm)).collect();
        let scales =
            state.variances.iter().zip(&ridges).map(|(variance, ridge)| (variance * ridge).sqrt()).collect();
        Self { scales, ridges }
    }

    /// G⁻¹u, and 0 where u must stay zero.
    pub fn control(&self, u: &[f64]) -> Vec<f64> {
        u.iter().zip(&self.scales).map(|(u, &scale)| if scale > 0.0 { u / scale } else { 0.0 }).collect()
    }

    /// Gx.
    pub fn scaled(&self, x: &[f64]) -> Vec<f64> {
        x.iter().zip(&self.scales).map(|(x, scale)| x * scale).collect()
    }

    /// Rx.
    pub fn damped(&self, x: &[f64]) -> Vec<f64> {
        x.iter().zip(&self.ridges).map(|(x, ridge)| x * ridge).collect()
    }
}
