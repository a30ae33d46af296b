//! Separable approximations of a M + b K, which are inverted direction by direction.
//!
//! The univariate factors are partial traces of the patch's own matrices, so they are exact on a
//! separable part. A diagonal scaling restores what they miss of the geometry (Sangalli and Tani).
//! Across interfaces the patches' inverses are averaged, as in the Neumann–Neumann method; the mass
//! term keeps each of them regular, and makes a coarse space unnecessary.

use faer::Mat;

use super::Pencil;
use super::matrix::{Combination, Diagonals, Matrix, Scratch};
use super::region::Region;
use crate::discretize::PatchMatrices;
use crate::linalg::dense;
use crate::linalg::{Banded, IndexBox, ModeProduct, NumericalError, Transpose, indices, vector};

/// M ≈ M₂ ⊗ M₁ ⊗ M₀, and K ≈ the sum of the three products that have one K_d in place of M_d.
pub struct Separable {
    pub mass: [Banded; 3],
    pub stiffness: [Banded; 3],
}

impl Separable {
    pub fn new(matrices: &PatchMatrices, ranges: &IndexBox) -> Self {
        let mass = [0, 1, 2].map(|d| matrices.mass.partial_trace(d, ranges));
        let scale = mass[0].trace().powf(-2.0 / 3.0);
        let stiffness = [0, 1, 2].map(|d| matrices.along[d].partial_trace(d, ranges).scaled(scale));
        Self { mass: mass.map(|matrix| matrix.scaled(scale)), stiffness }
    }

    /// The sum of one eigenvalue from each direction for every mode, and each direction's eigenvectors.
    pub fn diagonalized(&self) -> Result<(Vec<f64>, [Mat<f64>; 3]), NumericalError> {
        let [first, second, third] = [0, 1, 2].map(|d| {
            dense::pencil_eigen(self.stiffness[d].to_dense().as_ref(), self.mass[d].to_dense().as_ref())
        });
        let (a, first) = first?;
        let (b, second) = second?;
        let (c, third) = third?;
        let rates =
            indices(&[0..a.len(), 0..b.len(), 0..c.len()]).map(|[i, j, k]| (a[i] + b[j] + c[k]).max(0.0));
        Ok((rates.collect(), [first, second, third]))
    }

    fn diagonal(&self, combination: Combination) -> impl Iterator<Item = f64> {
        let mass = self.mass.each_ref().map(Banded::diagonal);
        let stiffness = self.stiffness.each_ref().map(Banded::diagonal);
        indices(&mass.map(|diagonal| 0..diagonal.len())).map(move |[i, j, k]| {
            let ratio =
                stiffness[0][i] / mass[0][i] + stiffness[1][j] / mass[1][j] + stiffness[2][k] / mass[2][k];
            mass[0][i] * mass[1][j] * mass[2][k] * (combination.mass + combination.stiffness * ratio)
        })
    }
}

struct PieceInverse {
    scaling: Vec<f64>,
    /// With `gains`, the eigenvectors U of U diag(gains) Uᵀ. Without, the inverse itself.
    modes: ModeProduct,
    gains: Option<Vec<f64>>,
}

pub struct Preconditioner(Vec<PieceInverse>);

impl Preconditioner {
    /// For `matrix`, which is about this positive definite `combination`.
    pub fn new(
        pencil: &Pencil,
        region: &Region,
        matrix: &Matrix,
        combination: Combination,
    ) -> Result<Self, NumericalError> {
        let Diagonals { of_pieces, total } = matrix.diagonals(region);
        let mut inverses = Vec::new();
        for (piece, diagonal) in region.pieces.iter().zip(of_pieces) {
            let separable = Separable::new(&pencil.patches[piece.patch], &piece.ranges);
            let entries = piece.positions.iter().zip(diagonal).zip(separable.diagonal(combination));
            // own/total is the piece's share of a glued function, and √(model/own) the diagonal scaling.
            let scaling = entries.map(|((&at, own), model)| {
                total.get(at as usize).map_or(0.0, |total| (own * model).sqrt() / total)
            });
            let (modes, gains) = if combination.stiffness == 0.0 {
                let mut factors = separable.mass.clone();
                factors[0] = factors[0].clone().scaled(combination.mass);
                let inverse = ModeProduct::inverse_of(&factors)
                    .ok_or(NumericalError::NotPositive("the mass matrix"))?;
                (inverse, None)
            } else {
                let (rates, modes) = separable.diagonalized()?;
                let gain = |rate: &f64| 1.0 / (combination.mass + combination.stiffness * rate);
                (ModeProduct::new(modes), Some(rates.iter().map(gain).collect()))
            };
            inverses.push(PieceInverse { scaling: scaling.collect(), modes, gains });
        }
        Ok(Self(inverses))
    }

    pub fn scale(&mut self, factor: f64) {
        self.0.iter_mut().for_each(|piece| vector::scale(&mut piece.scaling, factor.sqrt()));
    }

    /// Multiply-adds in one application.
    pub fn cost(&self) -> usize {
        self.0.iter().map(|piece| piece.modes.cost() * if piece.gains.is_some() { 2 } else { 1 }).sum()
    }

    pub fn apply(&self, region: &Region, x: &[f64], y: &mut [f64], scratch: &mut Scratch) {
        region.sum_over_pieces(x, y, &mut scratch.boxes, |piece, x, y| {
            let PieceInverse { scaling, modes, gains } = &self.0[piece];
            vector::copy(y, x);
            for y in y.chunks_mut(scaling.len()) {
                vector::multiply(y, scaling);
                if let Some(gains) = gains {
                    modes.apply(y, Transpose::Yes, &mut scratch.kernel);
                    vector::multiply(y, gains);
                }
                modes.apply(y, Transpose::No, &mut scratch.kernel);
                vector::multiply(y, scaling);
            }
        });
    }
}
