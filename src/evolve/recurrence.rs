//! Applies Chebyshev series in T = α I + β S⁻¹N, where S and N are combinations of M and K.
//!
//! Σ cₖ Tₖ(T) v follows from v₀ = v, v₁ = T v and vₖ₊₁ = 2 T vₖ − vₖ₋₁. A sum of several series, each on a vector of
//! its own, takes one pass of Clenshaw's recurrence bₖ = wₖ + 2 T bₖ₊₁ − bₖ₊₂ (Clenshaw, 1955).

use std::sync::Arc;

use super::matrix::Matrix;
use super::region::Region;
use super::series::{Series, Variable};
use super::system::{Solver, Workspace};
use crate::linalg::{NumericalError, Transpose, vector};

/// The last Chebyshev vector may be at most this many times as long as the first.
const MOST_GROWTH: f64 = 1e3;

pub struct Step {
    pub variable: Variable,
    pub numerator: Arc<Matrix>,
    pub denominator: Arc<Solver>,
}

/// A stretch of time that one set of Chebyshev vectors covers.
pub struct Stage {
    pub step: Arc<Step>,
    /// One for each state that the stage gives. The next stage goes on from the last of them.
    pub series: Vec<Series>,
    /// A stage with one series may run several times in a row.
    pub repeats: usize,
    /// Whether its states are wanted, or are only on the way.
    pub is_observed: bool,
}

impl Step {
    /// out ← factor × T v − out, or the same with Tᵀ.
    fn advance(
        &self,
        region: &Region,
        v: &[f64],
        factor: f64,
        out: &mut [f64],
        pass: &mut Pass<'_>,
        tolerance: f64,
    ) -> Result<(), NumericalError> {
        let [a, b] = &mut pass.buffers;
        a.resize(v.len(), 0.0);
        b.resize(v.len(), 0.0);
        let image = if pass.transpose == Transpose::No {
            self.numerator.apply_within(tolerance, region, v, a, pass.transpose, &mut pass.work.scratch);
            self.denominator.solve(region, a, b, pass.transpose, tolerance, pass.work)?;
            b
        } else {
            vector::copy(a, v);
            self.denominator.solve(region, a, b, pass.transpose, tolerance, pass.work)?;
            self.numerator.apply_within(tolerance, region, b, a, pass.transpose, &mut pass.work.scratch);
            a
        };
        let (offset, slope) = self.variable.affine();
        vector::update(out, v, move |out, v| factor * offset * v - out);
        vector::add_scaled(out, factor * slope, image);
        Ok(())
    }
}

/// One run through the stages, forwards or transposed.
pub struct Pass<'a> {
    pub transpose: Transpose,
    pub work: &'a mut Workspace,
    pub buffers: [Vec<f64>; 2],
}

impl Stage {
    /// For each k up to the degree that `tolerance` needs, how strongly an error in the k-th vector reaches the result.
    fn influences(&self, tolerance: f64) -> Vec<f64> {
        let degree = self.series.iter().map(|series| series.degree_for(tolerance)).max().unwrap_or(0);
        let size = |k: usize| {
            self.series
                .iter()
                .filter_map(|series| Some(series.coefficients.get(k)?.abs() / series.size))
                .fold(0.0, f64::max)
        };
        // The error grows like Uⱼ, whose mean square over the spectrum is about j.
        (0..=degree).map(|k| (k..=degree).map(|j| size(j) * ((j - k + 1) as f64).sqrt()).sum()).collect()
    }

    /// Each series applied to v, by the three-term recurrence. Later vectors matter less, so their solves are looser.
    pub fn outputs(
        &self,
        region: &Region,
        v: Vec<f64>,
        tolerance: f64,
        pass: &mut Pass<'_>,
    ) -> Result<Vec<Vec<f64>>, NumericalError> {
        let influence = self.influences(tolerance);
        let mut sums: Vec<Vec<f64>> = self
            .series
            .iter()
            .map(|series| v.iter().map(|entry| series.coefficients[0] * entry).collect())
            .collect();
        let start_norm = vector::norm(&v);
        let mut older = vec![0.0; v.len()];
        let mut newer = v;
        for (k, influence) in influence.iter().enumerate().skip(1) {
            self.step.advance(
                region,
                &newer,
                if k == 1 { 1.0 } else { 2.0 },
                &mut older,
                pass,
                tolerance / influence,
            )?;
            std::mem::swap(&mut older, &mut newer);
            for (sum, series) in sums.iter_mut().zip(&self.series) {
                vector::add_scaled(sum, series.coefficients.get(k).copied().unwrap_or(0.0), &newer);
            }
        }
        // |Tₖ| ≤ 1 on the spectrum, so growth means that a mode lies outside the assumed bounds.
        let allowed = if self.series[0].is_real { MOST_GROWTH * start_norm } else { f64::MAX };
        if vector::norm(&newer) <= allowed {
            Ok(sums)
        } else {
            Err(NumericalError::NoConvergence("the series in time"))
        }
    }

    /// Σ seriesᵢ(Tᵀ) wᵢ, by Clenshaw's recurrence.
    pub fn gathered(
        &self,
        region: &Region,
        mut weights: Vec<Vec<f64>>,
        tolerance: f64,
        pass: &mut Pass<'_>,
    ) -> Result<Vec<f64>, NumericalError> {
        if weights.len() == 1 {
            return Ok(self.outputs(region, weights.remove(0), tolerance, pass)?.remove(0));
        }
        let influence = self.influences(tolerance);
        let (mut older, mut newer) = (vec![0.0; weights[0].len()], vec![0.0; weights[0].len()]);
        for k in (0..influence.len()).rev() {
            if let Some(influence) = influence.get(k + 1) {
                self.step.advance(
                    region,
                    &newer,
                    if k == 0 { 1.0 } else { 2.0 },
                    &mut older,
                    pass,
                    tolerance / influence,
                )?;
            }
            for (weights, series) in weights.iter().zip(&self.series) {
                vector::add_scaled(&mut older, series.coefficients.get(k).copied().unwrap_or(0.0), weights);
            }
            std::mem::swap(&mut older, &mut newer);
        }
        Ok(newer)
    }
}
