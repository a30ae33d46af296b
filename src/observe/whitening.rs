//! The linear map W after which the noise of the slices is white and of unit size.
//!
//! Each reading is divided by its smooth level. Where rows have offsets of variance s², a row of weights w has the
//! covariance I + s² w wᵀ, whose inverse root is I − (1 − 1/√(1 + s²‖w‖²)) w wᵀ/‖w‖². Columns follow alike.

use super::{Correlation, Slices};
use crate::linalg::{SparseVector, vector};

#[derive(Clone)]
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
        // Stripes that add less to a whole line's mean than its noise does are not worth making every response dense.
        let matter = |[rows, columns]: &[usize; 2]| {
            noise
                .stripes
                .iter()
                .zip([columns, rows])
                .any(|(spread, &length)| spread * (length as f64).sqrt() > noise.smooth)
        };
        let stripes = grid.filter(matter).map(|size| (size, noise.stripes.map(|spread| spread * stated)));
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
            shrink_lines(slice, weights, columns, spreads);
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

fn shrink_lines(slice: &mut [f64], weights: &[f64], columns: usize, [of_rows, of_columns]: [f64; 2]) {
    let share = |spread: f64, square: f64| {
        (1.0 - 1.0 / (1.0 + spread * spread * square).sqrt()) / square.max(f64::MIN_POSITIVE)
    };
    let mut squares = vec![0.0; columns];
    let mut sums = vec![0.0; columns];
    for (row, weights) in slice.chunks_mut(columns).zip(weights.chunks(columns)) {
        let along = vector::dot(row, weights) * share(of_rows, vector::dot(weights, weights));
        vector::add_scaled(row, -along, weights);
        for (((square, sum), value), weight) in squares.iter_mut().zip(&mut sums).zip(&*row).zip(weights) {
            *square += weight * weight;
            *sum += weight * value;
        }
    }
    vector::update(&mut sums, &squares, |sum, square| sum * share(of_columns, square));
    for (row, weights) in slice.chunks_mut(columns).zip(weights.chunks(columns)) {
        row.iter_mut().zip(weights).zip(&sums).for_each(|((value, weight), along)| *value -= along * weight);
    }
}
