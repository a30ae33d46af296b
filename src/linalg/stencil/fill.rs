//! Multiplies a Kronecker sum out into a stencil's blocks.

use faer::{Mat, MatRef};
use rayon::prelude::*;

use super::products::aligned_zeros;
use super::{Form, LEAST_SCALE, LEAST_SHARED_WORK, Real, Stencil};
use crate::linalg::dense::{self, Svd};
use crate::linalg::{KroneckerSum, indices, vector, whole};

/// A filled stencil larger than this stays layered, whatever that costs in arithmetic.
const MOST_FILLED_BYTES: usize = 8 << 30;
/// Shared last factors are looked for if there are at most this many terms for each diagonal of the last direction.
const MOST_TERMS_PER_DIAGONAL: usize = 3;
/// Mixing the layers is shared between threads from this many multiply-adds on.
const LEAST_SHARED_MIXING: usize = 4 * LEAST_SHARED_WORK;

impl<T: Real> Stencil<T> {
    pub fn new(sum: &KroneckerSum, is_symmetric: bool) -> Self {
        let shape = sum.shape();
        let reach = sum.reach();
        let widths = reach.map(|reach| 2 * reach + 1);
        let margin = (reach[1] * shape[0] + reach[0]).next_multiple_of(T::PER_CACHE_LINE);
        let stride = (shape[0] * shape[1]).next_multiple_of(T::PER_CACHE_LINE) + margin;
        let shifts = indices(&whole([widths[0], widths[1], 1]))
            .map(|[i, j, _]| (i + j * shape[0]) as isize - (reach[0] + reach[1] * shape[0]) as isize);
        let lowest = if is_symmetric { 0 } else { -(reach[2] as isize) };
        let form = Form::Filled { lowest };
        let mut stencil = Self {
            shape,
            reach,
            stride,
            margin,
            shifts: shifts.collect(),
            blocks: Vec::new(),
            start: 0,
            unit: 1.0,
            form,
        };

        let lasts: Vec<_> = sum.trains().iter().flat_map(|train| &train.last).collect();
        let last = Mat::from_fn(shape[2] * widths[2], lasts.len(), |row, b| lasts[b].diagonals()[row]);
        let stored = (reach[2] as isize - lowest + 1) as usize;
        let too_large = size_of::<T>() * stencil.block_length() * stored * shape[2] > MOST_FILLED_BYTES;
        let may_stay_layered = shape[2] > 1
            && !lasts.is_empty()
            && (lasts.len() <= MOST_TERMS_PER_DIAGONAL * widths[2] || too_large);
        let layered = may_stay_layered.then(|| shared_factors(&last, T::NEGLIGIBLE)).flatten();
        let weights = match layered.filter(|(factors, _)| factors.ncols() < widths[2] || too_large) {
            Some((factors, weights)) => {
                stencil.form = Form::Layered(factors);
                weights
            }
            None => Mat::from_fn(lasts.len(), stored * shape[2], |b, block| {
                last[((widths[2] - stored + block % stored) * shape[2] + block / stored, b)]
            }),
        };
        let layers = stencil.layers(sum);
        stencil.mix(dense::view(&layers, stencil.block_length(), lasts.len()), &weights);
        stencil
    }

    /// The P_b = Σ_a middle_ab ⊗ first_a of every train, laid out as blocks.
    fn layers(&self, sum: &KroneckerSum) -> Vec<f64> {
        let [n0, n1, _] = self.shape;
        let width = 2 * self.reach[0] + 1;
        let length = self.block_length();
        let stride = self.stride;
        let diagonals = self.shifts.len();
        let terms: Vec<_> =
            sum.trains().iter().flat_map(|train| (0..train.last.len()).map(move |b| (train, b))).collect();
        let mut layers = vec![0.0; terms.len() * length];
        let blocks = layers.par_chunks_exact_mut(length).zip(terms);
        blocks.with_min_len(LEAST_SHARED_WORK.div_ceil(length)).for_each(|(block, (train, b))| {
            let rank = train.first.len();
            let first = Mat::from_fn(n0 * width, rank, |row, a| train.first[a].diagonals()[row]);
            let middle = Mat::from_fn(rank, n1 * diagonals / width, |a, row| {
                train.middle[a + rank * b].diagonals()[row]
            });
            for (diagonal, plane) in block.chunks_mut(stride).enumerate() {
                let (left, right) =
                    (first.subrows(diagonal % width * n0, n0), middle.subcols(diagonal / width * n1, n1));
                dense::multiply_into(dense::view_mut(&mut plane[..n0 * n1], n0, n1), left, right);
            }
        });
        layers
    }

    /// Sets the blocks to the combinations of the layers that the columns of `weights` give.
    fn mix(&mut self, layers: MatRef<'_, f64>, weights: &Mat<f64>) {
        /// The rows and columns of a tile of the product, which stays in the cache until it is stored.
        const TILE: [usize; 2] = [1_024, 48];
        let length = self.block_length();
        let count = weights.ncols();
        if T::IS_NARROW {
            let bound = |b: usize| layers.col(b).norm_max() * weights.row(b).norm_max();
            self.unit = (0..layers.ncols()).map(bound).sum::<f64>().max(LEAST_SCALE);
        }
        (self.blocks, self.start) = aligned_zeros(self.margin, count * length);
        let is_shared = length * count * layers.ncols() >= LEAST_SHARED_MIXING;
        let columns =
            if is_shared { count.div_ceil(rayon::current_num_threads()) } else { count }.clamp(1, TILE[1]);
        let blocks = &mut self.blocks[self.start..][..count * length];
        let inwards = 1.0 / self.unit;
        blocks.par_chunks_mut(columns * length).enumerate().for_each(|(part, blocks)| {
            let weights = weights.subcols(part * columns, blocks.len() / length);
            let mut room = vec![0.0; TILE[0] * weights.ncols()];
            for first in (0..length).step_by(TILE[0]) {
                let rows = TILE[0].min(length - first);
                let tile = &mut room[..rows * weights.ncols()];
                dense::multiply_into(
                    dense::view_mut(tile, rows, weights.ncols()),
                    layers.subrows(first, rows),
                    weights,
                );
                for (block, column) in blocks.chunks_mut(length).zip(tile.chunks(rows)) {
                    vector::update_here(&mut block[first..][..rows], column, move |_, entry| {
                        T::narrowed(inwards * entry)
                    });
                }
            }
        });
    }
}

/// Terms often share their last factor, as on an extruded part. Gives fewer factors, and weights with
/// `last` ≈ factors × weightsᵀ.
fn shared_factors(last: &Mat<f64>, tolerance: f64) -> Option<(Mat<f64>, Mat<f64>)> {
    let norms: Vec<f64> = last.col_iter().map(|column| column.norm_l2().max(f64::MIN_POSITIVE)).collect();
    let svd = Svd::new(Mat::from_fn(last.nrows(), norms.len(), |row, b| last[(row, b)] / norms[b]).as_ref())
        .ok()?;
    let rank = svd.rank_within(tolerance);
    let weights = svd.weighted_right(rank);
    Some((
        svd.left.subcols(0, rank).to_owned(),
        Mat::from_fn(norms.len(), rank, |b, kept| weights[(kept, b)] * norms[b]),
    ))
}
