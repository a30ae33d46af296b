//! The exact propagator of a separable part, such as a box: f(M⁻¹K) = U f(Λ) Uᵀ M.
//!
//! Here K U = M U Λ and Uᵀ M U = I. U is a Kronecker product of three univariate eigenvector matrices, so it is
//! applied direction by direction (the fast diagonalization method of Lynch, Rice and Thomas, 1964).

use std::borrow::Cow;

use super::preconditioner::Separable;
use super::region::Region;
use super::{Mixing, Pencil, Start};
use crate::discretize::PatchMatrices;
use crate::linalg::{Banded, ModeProduct, NumericalError, Transpose, dense, vector};
use crate::model::Schedule;

/// Smaller amplification factors become zero, because subnormal numbers would slow the products a hundredfold.
const LEAST_GAIN: f64 = 1e-100;
/// Two univariate matrices are multiples of each other if they are so to this relative error.
const SEPARATION_TOLERANCE: f64 = 1e-11;

pub struct Modal {
    /// U.
    modes: ModeProduct,
    /// M U, whose transpose is U⁻¹.
    duals: ModeProduct,
    /// f(Λ) for each time.
    gains: Vec<Vec<f64>>,
}

impl Modal {
    /// `None` unless the region is one box on which the matrices separate.
    pub fn new(
        pencil: &Pencil,
        region: &Region,
        schedule: &Schedule,
    ) -> Result<Option<Self>, NumericalError> {
        let Some(piece) =
            region.pieces.first().filter(|piece| region.is_box() && separates(&pencil.patches[piece.patch]))
        else {
            return Ok(None);
        };
        let separable = Separable::new(&pencil.patches[piece.patch], &piece.ranges);
        let (rates, modes) = separable.diagonalized()?;
        let duals =
            [0, 1, 2].map(|d| dense::product(separable.mass[d].to_dense().as_ref(), modes[d].as_ref()));
        let gain = |rate: f64, time: f64| {
            Some(schedule.scheme.amplification(rate + pencil.least_decay, time))
                .filter(|gain| gain.abs() > LEAST_GAIN)
        };
        let gains = schedule
            .times
            .iter()
            .map(|&time| rates.iter().map(|&rate| gain(rate, time).unwrap_or(0.0)).collect());
        Ok(Some(Self {
            modes: ModeProduct::new(modes),
            duals: ModeProduct::new(duals),
            gains: gains.collect(),
        }))
    }

    fn gains(&self, mixing: Mixing<'_>) -> Cow<'_, [Vec<f64>]> {
        mixing.map_or(Cow::from(&self.gains), |mixing| vector::mixed(&self.gains, mixing).into())
    }

    pub fn states(&self, mut x: Vec<f64>, start: Start, mixing: Mixing<'_>) -> Vec<Vec<f64>> {
        let scratch = &mut Vec::new();
        let analysis = if start == Start::Load { &self.modes } else { &self.duals };
        analysis.apply(&mut x, Transpose::Yes, scratch);
        let state = |gains: &Vec<f64>| {
            let mut state = x.clone();
            vector::multiply(&mut state, gains);
            self.modes.apply(&mut state, Transpose::No, scratch);
            state
        };
        self.gains(mixing).iter().map(state).collect()
    }

    pub fn transposed(&self, weights: Vec<Vec<f64>>, mixing: Mixing<'_>) -> Vec<f64> {
        let scratch = &mut Vec::new();
        let mut sum = vec![0.0; self.gains[0].len()];
        for (mut weights, gains) in weights.into_iter().zip(self.gains(mixing).iter()) {
            self.modes.apply(&mut weights, Transpose::Yes, scratch);
            vector::multiply(&mut weights, gains);
            vector::add_scaled(&mut sum, 1.0, &weights);
        }
        self.duals.apply(&mut sum, Transpose::No, scratch);
        sum
    }
}

/// Whether M is one Kronecker product, and each part of K differs from it in one factor only.
fn separates(matrices: &PatchMatrices) -> bool {
    let is_multiple = |a: &Banded, b: &Banded| {
        let scaled = b.clone().scaled(a.trace() / b.trace());
        vector::distance(a.diagonals(), scaled.diagonals())
            <= SEPARATION_TOLERANCE * vector::norm(a.diagonals())
    };
    let Some(mass) = matrices.mass.trains().first().and_then(|train| train.products().next()) else {
        return false;
    };
    let fits = |d: usize| {
        let mut products = matrices.along[d].trains().iter().flat_map(|train| train.products());
        products.all(|factors| (0..3).all(|e| e == d || is_multiple(factors[e], mass[e])))
    };
    matrices.mass.ranks() == [1, 1] && matrices.rest.trains().is_empty() && (0..3).all(fits)
}
