//! The linear map W after which the noise of the slices is white and of unit size.
//!
//! Each reading is divided by its smooth level. Where rows have offsets of variance s², a row of weights w has the
//! covariance I + s² w wᵀ, whose inverse root is I − (1 − 1/√(1 + s²‖w‖²)) w wᵀ/‖w‖². Columns follow alike.

use ndarray::{ArrayView2, ArrayViewMut2, Axis};

use super::{Correlation, Slices};
use crate::linalg::{SparseVector, vector};

pub struct Whitening {
    /// Slice after slice, with 0 for a reading that is left out.
    pub weights: Vec<f64>,
    /// The image's size, and the spread of the offsets of its rows and its columns.
    stripes: Option<([usize; 2], [f64; 2])>,
}

impl Whitening {
    /// `noise` is in units of the slices' stated noise.
    pub fn new(slices: &Slices, noise: &Correlation, grid: Option<[usize; 2]>) -> Self {
        let weight =
            |(value, stated): (&f64, &f64)| if value.is_nan() { 0.0 } else { 1.0 / (noise.smooth * stated) };
        let weights: Vec<f64> = slices.values.iter().zip(&slices.noise).map(weight).collect();
        let stated = 1.0 / (noise.smooth * vector::largest_magnitude(&weights));
        let stripes = grid
            .filter(|_| noise.stripes != [0.0; 2])
            .map(|size| (size, noise.stripes.map(|spread| spread * stated)));
        Self { weights, stripes }
    }

    /// Whitens dense slices. NaN may stand where nothing is read.
    pub fn apply(&self, slices: &mut [f64]) {
        vector::update(
            slices,
            &self.weights,
            |value, weight| if weight > 0.0 { value * weight } else { 0.0 },
        );
        let Some(([rows, columns], spreads)) = self.stripes else { return };
        for (slice, weights) in slices.chunks_mut(rows * columns).zip(self.weights.chunks(rows * columns)) {
            if let (Ok(slice), Ok(weights)) = (
                ArrayViewMut2::from_shape((rows, columns), slice),
                ArrayView2::from_shape((rows, columns), weights),
            ) {
                shrink_lines(slice, weights, spreads);
            }
        }
    }

    pub fn of_sparse(&self, mut readings: SparseVector) -> SparseVector {
        if self.stripes.is_none() {
            readings.multiply(&self.weights);
            return readings;
        }
        let mut dense = readings.to_dense(self.weights.len());
        self.apply(&mut dense);
        SparseVector::from_dense(dense)
    }
}

fn shrink_lines(mut slice: ArrayViewMut2<'_, f64>, weights: ArrayView2<'_, f64>, spreads: [f64; 2]) {
    for (axis, spread) in spreads.into_iter().enumerate().filter(|(_, spread)| *spread > 0.0) {
        let along = Axis(1 - axis);
        let squares = (&weights * &weights).sum_axis(along);
        let mut shares = (&slice * &weights).sum_axis(along);
        ndarray::azip!((share in &mut shares, &square in &squares) {
            *share *= (1.0 - 1.0 / (1.0 + spread * spread * square).sqrt()) / square.max(f64::MIN_POSITIVE);
        });
        slice -= &(&weights * &shares.insert_axis(along));
    }
}
