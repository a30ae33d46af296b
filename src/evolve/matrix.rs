//! Products with a M + b K on a region, in the precision that the caller's tolerance needs.

use std::sync::OnceLock;

use super::Pencil;
use super::region::{ABSENT, Region};
use crate::discretize::PatchMatrices;
use crate::linalg::{Factorization, KroneckerSum, NumericalError, Stencil, Transpose};

/// The relative error of a product in single precision has a smooth part and a rough part, of these sizes.
const SMOOTH_ROUNDING: f64 = 3e-7;
const ROUGH_ROUNDING: f64 = 1e-8;
/// M⁻¹ amplifies the rough part by this factor for each degree in each direction.
const GROWTH_PER_DEGREE: f64 = 2.5;
/// No single-precision stencils are built if they would leave a larger relative error.
const MOST_ROUNDING: f64 = 1e-4;
/// The floor of a diagonal entry, which keeps the product of two within the range of a double.
const LEAST_DIAGONAL: f64 = 1e-150;

/// `mass` × M + `stiffness` × K.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Combination {
    pub mass: f64,
    pub stiffness: f64,
}

impl Combination {
    pub const MASS: Self = Self { mass: 1.0, stiffness: 0.0 };
    pub const STIFFNESS: Self = Self { mass: 0.0, stiffness: 1.0 };
}

/// Working space for one thread's products.
#[derive(Default)]
pub struct Scratch {
    pub boxes: [Vec<f64>; 2],
    pub kernel: Vec<f64>,
    rough_kernel: Vec<f32>,
    pub products: usize,
}

/// The magnitudes of a matrix's diagonal entries.
pub struct Diagonals {
    pub of_pieces: Vec<Vec<f64>>,
    /// Their sums over the region.
    pub total: Vec<f64>,
}

/// One stencil for each piece of a region.
pub struct Matrix {
    sums: Vec<KroneckerSum>,
    /// In double precision. If there are `rough` stencils, these are built when first needed, which may be never.
    exact: OnceLock<Vec<Stencil>>,
    /// In single precision, which halves the memory traffic and doubles the SIMD lanes. Empty if there are none.
    rough: Vec<Stencil<f32>>,
    /// The relative error that `rough` leaves in M⁻¹ times the product.
    rounding: f64,
    pub is_symmetric: bool,
}

impl Matrix {
    pub fn new(pencil: &Pencil, region: &Region, combination: Combination) -> Self {
        let matrix = Self::unfilled(pencil, region, combination);
        matrix.exact();
        matrix
    }

    /// For products that a solve with M follows, many of them at a loose tolerance.
    pub fn in_two_precisions(pencil: &Pencil, region: &Region, combination: Combination) -> Self {
        let degrees: usize = pencil.patches[0].mass.reach().iter().sum();
        let rounding = SMOOTH_ROUNDING + ROUGH_ROUNDING * GROWTH_PER_DEGREE.powi(degrees as i32);
        if rounding > MOST_ROUNDING {
            return Self::new(pencil, region, combination);
        }
        let matrix = Self::unfilled(pencil, region, combination);
        let rough = matrix.sums.iter().map(|sum| Stencil::new(sum, matrix.is_symmetric)).collect();
        Self { rough, rounding, ..matrix }
    }

    fn unfilled(pencil: &Pencil, region: &Region, combination: Combination) -> Self {
        let sums = region.pieces.iter().map(|piece| {
            let PatchMatrices { mass, along, rest, .. } = &pencil.patches[piece.patch];
            let parts = along
                .iter()
                .chain([rest])
                .map(|part| (combination.stiffness, part))
                .chain([(combination.mass, mass)]);
            let zero = KroneckerSum::zero(piece.ranges.clone().map(|range| range.len()), mass.reach());
            parts
                .filter(|(factor, _)| *factor != 0.0)
                .fold(zero, |sum, (factor, part)| sum.plus(factor, part.restricted(&piece.ranges)))
        });
        Self {
            sums: sums.collect(),
            exact: OnceLock::new(),
            rough: Vec::new(),
            rounding: f64::INFINITY,
            is_symmetric: pencil.is_symmetric || combination.stiffness == 0.0,
        }
    }

    fn exact(&self) -> &[Stencil] {
        // Filling uses the thread pool, and a task that this thread steals meanwhile may come here too.
        // So no lock is held, at the price that two threads can both fill.
        self.exact.get().unwrap_or_else(|| {
            let filled = self.sums.iter().map(|sum| Stencil::new(sum, self.is_symmetric)).collect();
            self.exact.get_or_init(|| filled)
        })
    }

    /// Fills the exact stencils now, before several threads would each fill their own.
    pub fn prepare_for_many(&self) {
        self.exact();
    }

    pub fn apply(
        &self,
        region: &Region,
        x: &[f64],
        y: &mut [f64],
        transpose: Transpose,
        scratch: &mut Scratch,
    ) {
        self.apply_within(0.0, region, x, y, transpose, scratch);
    }

    /// [`Self::apply`], where M⁻¹ times the product may be off by a relative `tolerance`.
    pub fn apply_within(
        &self,
        tolerance: f64,
        region: &Region,
        x: &[f64],
        y: &mut [f64],
        transpose: Transpose,
        scratch: &mut Scratch,
    ) {
        let transpose = if self.is_symmetric { Transpose::No } else { transpose };
        scratch.products += 1;
        region.sum_over_pieces(x, y, &mut scratch.boxes, |piece, x, y| {
            if self.rounding <= tolerance {
                self.rough[piece].apply(x, y, transpose, &mut scratch.rough_kernel);
            } else {
                self.exact()[piece].apply(x, y, transpose, &mut scratch.kernel);
            }
        });
    }

    /// Multiply-adds in one product.
    pub fn cost(&self) -> usize {
        match self.exact.get() {
            Some(exact) => exact.iter().map(Stencil::cost).sum(),
            None => self.rough.iter().map(Stencil::cost).sum(),
        }
    }

    pub fn bytes(&self) -> usize {
        let exact = self.exact.get().into_iter().flatten().map(Stencil::bytes);
        self.rough.iter().map(Stencil::bytes).chain(exact).sum()
    }

    pub fn diagonals(&self, region: &Region) -> Diagonals {
        let sizes = |sum: &KroneckerSum| {
            sum.diagonal().into_iter().map(|entry| entry.abs().max(LEAST_DIAGONAL)).collect()
        };
        let diagonals: Vec<Vec<f64>> = self.sums.iter().map(sizes).collect();
        let mut total = vec![0.0; region.size()];
        region.pieces.iter().zip(&diagonals).for_each(|(piece, diagonal)| piece.add_to(&mut total, diagonal));
        Diagonals { of_pieces: diagonals, total }
    }

    pub fn factorized(&self, region: &Region) -> Result<Factorization, NumericalError> {
        Factorization::new(self.columns(region), self.is_symmetric)
    }

    /// Each column's rows and entries, in any order. A row that comes twice adds up.
    pub fn columns(&self, region: &Region) -> Vec<Vec<(usize, f64)>> {
        let mut columns = vec![Vec::new(); region.size()];
        for (piece, stencil) in region.pieces.iter().zip(self.exact()) {
            stencil.for_each_entry(|row, column, value| {
                let (row, column) = (piece.positions[row], piece.positions[column]);
                if row != ABSENT && column != ABSENT {
                    columns[column as usize].push((row as usize, value));
                }
            });
        }
        columns
    }
}
