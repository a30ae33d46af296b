//! Applies a stage's Chebyshev series in 2RM − I, where R = (M + γK)⁻¹.

use std::sync::atomic::Ordering;

use super::factor::Factors;
use super::stages::Stage;
use crate::discretize::Matrices;
use crate::evolve::Pencil;
use crate::evolve::series::Series;
use crate::linalg::{NumericalError, Transpose, vector};

/// A stage's matrices, for one run forwards or transposed.
pub struct Pass<'a> {
    pub matrices: &'a Matrices,
    /// Each function's integral, which weighs it in norms.
    pub heats: &'a [f64],
    pub factors: &'a Factors,
    pub pencil: &'a Pencil,
    pub transpose: Transpose,
}

impl Pass<'_> {
    /// About the L² norm of the fields with these coefficients.
    fn norm(&self, coefficients: &[f64]) -> f64 {
        coefficients
            .iter()
            .zip(self.heats.iter().cycle())
            .map(|(entry, heat)| entry * entry * heat)
            .sum::<f64>()
            .sqrt()
    }

    pub fn times_mass(&self, vectors: &[f64]) -> Vec<f64> {
        self.pencil.products.fetch_add(1, Ordering::Relaxed);
        self.matrices.pattern.product(&self.matrices.mass, vectors)
    }

    /// R, or Rᵀ.
    fn solved(&self, stage: &Stage, mut vectors: Vec<f64>) -> Vec<f64> {
        let factors = &self.factors.by_shift;
        let (_, factor) = &factors[factors.partition_point(|(shift, _)| *shift < stage.shift)];
        self.pencil.solves.fetch_add(1, Ordering::Relaxed);
        self.factors.structure.solve(factor, &mut vectors, self.transpose);
        vectors
    }

    /// Each series of 2RM − I applied to R × load, by the three-term recurrence.
    pub fn outputs(
        &self,
        stage: &Stage,
        load: Vec<f64>,
        tolerance: f64,
    ) -> Result<Vec<Vec<f64>>, NumericalError> {
        /// |Tₖ| ≤ 1 on the spectrum, so such growth means that a mode lies outside it.
        const GROWTH: f64 = 1e3;
        let mut newer = self.solved(stage, load);
        let mut older = vec![0.0; newer.len()];
        let mut sums = vec![older.clone(); stage.series.len()];
        let start = self.norm(&newer);
        for k in 0.. {
            for (sum, series) in sums.iter_mut().zip(&stage.series) {
                vector::add_scaled(sum, series.coefficients.get(k).copied().unwrap_or(0.0), &newer);
            }
            // A series errs relative to its input, so a state that has decayed far takes more terms.
            let is_done = |(sum, series): (&Vec<f64>, &Series)| {
                let gain = (self.norm(sum) / (start * series.size)).min(1.0);
                k >= series.degree_for(tolerance * gain)
            };
            if sums.iter().zip(&stage.series).all(is_done) {
                break;
            }
            advance(
                &mut older,
                &newer,
                &self.solved(stage, self.times_mass(&newer)),
                if k == 0 { 1.0 } else { 2.0 },
            );
            std::mem::swap(&mut older, &mut newer);
        }
        let allowed = if stage.series[0].is_real { GROWTH * start } else { f64::MAX };
        if self.norm(&newer) <= allowed {
            Ok(sums)
        } else {
            Err(NumericalError::NoConvergence("the series in time"))
        }
    }

    /// M Rᵀ Σ seriesᵢ(2MRᵀ − I) wᵢ, by Clenshaw's recurrence.
    pub fn gathered(&self, stage: &Stage, weights: &[Vec<f64>], tolerance: f64) -> Vec<f64> {
        let image = |vectors: &[f64]| self.times_mass(&self.solved(stage, vectors.to_vec()));
        let degree = stage.series.iter().map(|series| series.degree_for(tolerance)).max().unwrap_or(0);
        let mut newer = vec![0.0; weights[0].len()];
        let mut older = newer.clone();
        for k in (0..=degree).rev() {
            if k < degree {
                advance(&mut older, &newer, &image(&newer), if k == 0 { 1.0 } else { 2.0 });
            }
            for (weights, series) in weights.iter().zip(&stage.series) {
                vector::add_scaled(&mut older, series.coefficients.get(k).copied().unwrap_or(0.0), weights);
            }
            std::mem::swap(&mut older, &mut newer);
        }
        image(&newer)
    }
}

/// older ← factor × (2 image − newer) − older.
fn advance(older: &mut [f64], newer: &[f64], image: &[f64], factor: f64) {
    for ((older, newer), image) in older.iter_mut().zip(newer).zip(image) {
        *older = factor * (2.0 * image - newer) - *older;
    }
}
