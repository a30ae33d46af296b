//! A Kronecker sum laid out for fast products with vectors.
//!
//! Multiplying out the first two directions gives Σ_b last_b ⊗ P_b, where each P_b is a stencil on
//! one plane of the tensor. With few terms that *layered* form is applied as it is. With many, the
//! sum is multiplied out too, into one stencil for each pair of neighbouring planes.

use faer::Mat;
use rayon::prelude::*;

use super::dense::{self, Svd};
use super::{KroneckerSum, NumericalError, Sense, Shape, indices, vector, whole};

/// A filled stencil larger than this stays layered, whatever that costs in arithmetic.
const MOST_FILLED_BYTES: usize = 8 << 30;
/// Below this many multiply-adds, waking another thread costs more than it saves.
const LEAST_SHARED_WORK: usize = 400_000;

pub struct Stencil {
    shape: Shape,
    reach: Shape,
    /// Planes and diagonals lie this far apart, with zeros between them, so that shifted reads stay exact.
    stride: usize,
    /// Where the first plane starts.
    margin: usize,
    /// How far each diagonal of a plane stencil is shifted.
    shifts: Vec<isize>,
    /// Plane stencils, one after another.
    blocks: Vec<f64>,
    /// Where the first of them starts: past the margin, on a cache line.
    start: usize,
    form: Form,
}

enum Form {
    /// Block b is P_b, and column b holds the diagonals of last_b.
    Layered(Mat<f64>),
    /// For each plane, the blocks that couple it to the planes from `lowest` away up to `reach` away.
    /// A symmetric matrix has `lowest` = 0, and finds the others by transposing.
    Filled { lowest: isize },
}

impl Stencil {
    pub fn general(sum: &KroneckerSum) -> Result<Self, NumericalError> {
        Self::new(sum, -(sum.reach()[2] as isize))
    }

    pub fn symmetric(sum: &KroneckerSum) -> Result<Self, NumericalError> {
        Self::new(sum, 0)
    }

    fn new(sum: &KroneckerSum, lowest: isize) -> Result<Self, NumericalError> {
        let (shape, reach) = (sum.shape(), sum.reach());
        let widths = reach.map(|reach| 2 * reach + 1);
        let margin = (reach[1] * shape[0] + reach[0]).next_multiple_of(8);
        let stride = (shape[0] * shape[1]).next_multiple_of(8) + margin;
        let shifts = indices(&whole([widths[0], widths[1], 1]))
            .map(|[i, j, _]| (i + j * shape[0]) as isize - (reach[0] + reach[1] * shape[0]) as isize);
        let mut stencil = Self {
            shape,
            reach,
            stride,
            margin,
            shifts: shifts.collect(),
            blocks: Vec::new(),
            start: 0,
            form: Form::Filled { lowest },
        };
        stencil.fill_layers(sum);

        let lasts: Vec<_> = sum.trains().iter().flat_map(|train| &train.last).collect();
        let last = Mat::from_fn(shape[2] * widths[2], lasts.len(), |row, b| lasts[b].diagonals()[row]);
        let stored = (reach[2] as isize - lowest + 1) as usize;
        let too_large = 8 * stencil.block_length() * stored * shape[2] > MOST_FILLED_BYTES;
        if shape[2] > 1 && !lasts.is_empty() && (lasts.len() <= 3 * widths[2] || too_large) {
            // Terms often share their last factor, as on an extruded part.
            let norms: Vec<f64> =
                last.col_iter().map(|column| column.norm_l2().max(f64::MIN_POSITIVE)).collect();
            let svd = Svd::new(
                Mat::from_fn(last.nrows(), norms.len(), |row, b| last[(row, b)] / norms[b]).as_ref(),
            )?;
            let rank = svd.rank_within(1e-14);
            if rank < widths[2] || too_large {
                let weights = svd.weighted_right(rank);
                stencil.mix_blocks(&Mat::from_fn(norms.len(), rank, |b, kept| weights[(kept, b)] * norms[b]));
                stencil.form = Form::Layered(svd.left.subcols(0, rank).to_owned());
                return Ok(stencil);
            }
        }
        let skipped = widths[2] - stored;
        stencil.mix_blocks(&Mat::from_fn(lasts.len(), stored * shape[2], |b, block| {
            last[((skipped + block % stored) * shape[2] + block / stored, b)]
        }));
        Ok(stencil)
    }

    fn block_length(&self) -> usize {
        self.shifts.len() * self.stride
    }

    /// Sets the blocks to the P_b = Σ_a middle_ab ⊗ first_a of every train.
    fn fill_layers(&mut self, sum: &KroneckerSum) {
        let ([n0, n1, _], width) = (self.shape, 2 * self.reach[0] + 1);
        let (length, stride) = (self.block_length(), self.stride);
        let terms: Vec<_> =
            sum.trains().iter().flat_map(|train| (0..train.last.len()).map(move |b| (train, b))).collect();
        (self.blocks, self.start) = self.zero_blocks(terms.len());
        let diagonals = self.shifts.len();
        let blocks = self.blocks[self.start..].par_chunks_exact_mut(length).zip(terms);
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
    }

    /// Replaces the blocks by the combinations that the columns of `weights` give.
    fn mix_blocks(&mut self, weights: &Mat<f64>) {
        let length = self.block_length();
        let (mut mixed, start) = self.zero_blocks(weights.ncols());
        let old =
            dense::view(&self.blocks[self.start..][..length * weights.nrows()], length, weights.nrows());
        let new = dense::view_mut(&mut mixed[start..][..length * weights.ncols()], length, weights.ncols());
        dense::multiply_in_parallel(new, old, weights.as_ref());
        (self.blocks, self.start) = (mixed, start);
    }

    fn zero_blocks(&self, count: usize) -> (Vec<f64>, usize) {
        let blocks = vec![0.0; self.margin + 7 + count * self.block_length()];
        let start = self.margin + vector::first_line(&blocks);
        (blocks, start)
    }

    /// Multiply-adds in one product.
    pub fn cost(&self) -> usize {
        let width = 2 * self.reach[2] + 1;
        let for_each_entry = match &self.form {
            Form::Layered(last) => last.ncols() * (self.shifts.len() + width),
            Form::Filled { .. } => self.shifts.len() * width,
        };
        for_each_entry * self.shape.iter().product::<usize>()
    }

    pub fn bytes(&self) -> usize {
        8 * self.blocks.len()
    }

    /// The planes that are coupled to `plane`.
    fn neighbours(&self, plane: usize) -> std::ops::Range<usize> {
        plane.saturating_sub(self.reach[2])..self.shape[2].min(plane + self.reach[2] + 1)
    }

    /// The block of the filled form that couples two planes, and whether to transpose it.
    fn coupling(&self, lowest: isize, row: usize, column: usize, sense: Sense) -> (usize, Sense) {
        let stored = self.reach[2] as isize - lowest + 1;
        let block = |from: usize, to: usize| (from as isize * (stored - 1) + to as isize - lowest) as usize;
        if (lowest == 0 && column >= row) || (lowest < 0 && sense == Sense::Plain) {
            (block(row, column), if row == column { sense } else { Sense::Plain })
        } else {
            (block(column, row), Sense::Transposed)
        }
    }

    /// The entry of last_b for two planes.
    fn layer_weight(&self, last: &Mat<f64>, b: usize, row: usize, column: usize) -> f64 {
        last[((column + self.reach[2] - row) * self.shape[2] + row, b)]
    }

    /// The operands of a block's product with the plane that starts at `start` in `padded`.
    fn operands<'a>(
        &'a self,
        block: usize,
        sense: Sense,
        padded: &'a [f64],
        start: usize,
    ) -> impl Iterator<Item = (&'a [f64], &'a [f64])> {
        self.shifts.iter().enumerate().map(move |(diagonal, &shift)| {
            let entries = self.start + block * self.block_length() + diagonal * self.stride;
            match sense {
                Sense::Plain => (&self.blocks[entries..], &padded[start.wrapping_add_signed(shift)..]),
                Sense::Transposed => (
                    &self.blocks[entries.wrapping_add_signed(-shift)..],
                    &padded[start.wrapping_add_signed(-shift)..],
                ),
            }
        })
    }

    /// y ← A x or Aᵀ x. `scratch` is working space that calls may share.
    ///
    /// x may hold several vectors, one after another. Each plane's entries are then read from memory once for all.
    pub fn apply(&self, x: &[f64], y: &mut [f64], sense: Sense, scratch: &mut Vec<f64>) {
        let area = self.shape[0] * self.shape[1];
        if x.is_empty() {
            return;
        }
        scratch.resize(self.margin + self.stride * (x.len() / area), 0.0);
        scratch[..self.margin].fill(0.0);
        for (padded, plane) in scratch[self.margin..].chunks_mut(self.stride).zip(x.chunks(area)) {
            padded[..area].copy_from_slice(plane);
            padded[area..].fill(0.0);
        }
        let (padded, vectors) = (&scratch[..], x.len() / area / self.shape[2]);
        if self.cost() < LEAST_SHARED_WORK || vectors > 1 {
            self.apply_to_planes(padded, 0, vectors, y, sense);
        } else {
            // Long runs of planes, so that a symmetric block is still cached when its transpose is needed.
            let share = self.shape[2].div_ceil(rayon::current_num_threads());
            y.par_chunks_mut(share * area)
                .enumerate()
                .for_each(|(part, planes)| self.apply_to_planes(padded, part * share, 1, planes, sense));
        }
    }

    /// Writes the planes from `first` on, of each vector in turn.
    fn apply_to_planes(&self, padded: &[f64], first: usize, vectors: usize, out: &mut [f64], sense: Sense) {
        let (area, length) = (self.shape[0] * self.shape[1], self.stride - self.margin);
        let (planes, mut room) = (out.len() / area / vectors, vec![0.0; 4 * length + 7]);
        let (start, mut layers) = (vector::first_line(&room), Vec::new());
        let plane =
            |column: usize, which: usize| self.margin + (which * self.shape[2] + column) * self.stride;
        // Planes that meet the same entries go four at a time: any in the layered form, one row's in the filled.
        let all: Vec<_> =
            (first..first + planes).flat_map(|row| (0..vectors).map(move |which| (row, which))).collect();
        for group in all
            .chunk_by(|a, b| a.0 == b.0 || matches!(self.form, Form::Layered(_)))
            .flat_map(|alike| alike.chunks(4))
        {
            let sums = &mut room[start..][..group.len() * length];
            sums.fill(0.0);
            let mut add = |block: usize, sense: Sense, source: &[f64], start: usize, stride: usize| {
                let pairs =
                    |k: usize| self.operands(block, sense, source, start + k * stride).collect::<Vec<_>>();
                match group.len() {
                    4 => vector::add_products_to_four(sums, &pairs(0), stride),
                    _ => sums
                        .chunks_mut(length)
                        .enumerate()
                        .for_each(|(k, sum)| vector::add_products(sum, &pairs(k))),
                }
            };
            match &self.form {
                Form::Filled { lowest } => {
                    let (row, which) = group[0];
                    for column in self.neighbours(row) {
                        let (block, sense) = self.coupling(*lowest, row, column, sense);
                        add(block, sense, padded, plane(column, which), self.shape[2] * self.stride);
                    }
                }
                Form::Layered(last) => {
                    for b in 0..last.ncols() {
                        layers.clear();
                        layers.resize(self.margin + group.len() * self.stride, 0.0);
                        for (&(row, which), layer) in
                            group.iter().zip(layers[self.margin..].chunks_mut(self.stride))
                        {
                            for column in self.neighbours(row) {
                                let (i, j) =
                                    if sense == Sense::Plain { (row, column) } else { (column, row) };
                                let neighbour = &padded[plane(column, which)..][..length];
                                vector::add_scaled(
                                    &mut layer[..length],
                                    self.layer_weight(last, b, i, j),
                                    neighbour,
                                );
                            }
                        }
                        add(b, sense, &layers, self.margin, self.stride);
                    }
                }
            }
            for (&(row, which), sum) in group.iter().zip(sums.chunks(length)) {
                out[(which * planes + row - first) * area..][..area].copy_from_slice(&sum[..area]);
            }
        }
    }

    /// The entry between place `at` of plane `row`, and the place in plane `column` that `diagonal` leads to.
    fn entry(&self, row: usize, column: usize, diagonal: usize, at: usize) -> f64 {
        let stored = |block: usize, diagonal: usize, at: usize| {
            self.blocks[self.start + block * self.block_length() + diagonal * self.stride + at]
        };
        match &self.form {
            Form::Layered(last) => (0..last.ncols())
                .map(|b| self.layer_weight(last, b, row, column) * stored(b, diagonal, at))
                .sum(),
            Form::Filled { lowest } => match self.coupling(*lowest, row, column, Sense::Plain) {
                (block, Sense::Plain) => stored(block, diagonal, at),
                (block, Sense::Transposed) => stored(
                    block,
                    self.shifts.len() - 1 - diagonal,
                    at.wrapping_add_signed(self.shifts[diagonal]),
                ),
            },
        }
    }

    pub fn diagonal(&self) -> Vec<f64> {
        let (area, middle) = (self.shape[0] * self.shape[1], self.shifts.len() / 2);
        (0..self.shape[2])
            .flat_map(|plane| (0..area).map(move |at| self.entry(plane, plane, middle, at)))
            .collect()
    }

    /// Calls `visit(row, column, value)` for every entry within the band, row by row.
    pub fn for_each_entry(&self, mut visit: impl FnMut(usize, usize, f64)) {
        for (row, index) in indices(&whole(self.shape)).enumerate() {
            let near = [0, 1, 2].map(|d| {
                index[d].saturating_sub(self.reach[d])..self.shape[d].min(index[d] + self.reach[d] + 1)
            });
            for other in indices(&near) {
                let [d0, d1] = [0, 1].map(|d| other[d] + self.reach[d] - index[d]);
                let diagonal = d0 + d1 * (2 * self.reach[0] + 1);
                let value = self.entry(index[2], other[2], diagonal, index[0] + self.shape[0] * index[1]);
                visit(row, super::flat_index(self.shape, other), value);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{Banded, KroneckerTrain, random::Random};

    fn random_sum(shape: Shape, reach: Shape, rank: usize, symmetric: bool) -> KroneckerSum {
        let mut random = Random::new(rank as u64);
        let mut matrices = |axis: usize, count: usize| -> Vec<Banded> {
            let mut one = || {
                let mut matrix = Banded::zeros(shape[axis], reach[axis]);
                for row in 0..shape[axis] {
                    for column in matrix.columns(row) {
                        matrix[(row, column)] =
                            if symmetric && column < row { matrix[(column, row)] } else { random.normal() };
                    }
                }
                matrix
            };
            (0..count).map(|_| one()).collect()
        };
        let mut sum = KroneckerSum::zero(shape, reach);
        sum.push(KroneckerTrain {
            first: matrices(0, 2),
            middle: matrices(1, 2 * rank),
            last: matrices(2, rank),
        });
        sum
    }

    #[test]
    fn every_form_multiplies_like_the_dense_matrix() {
        for (shape, reach) in [([5, 4, 7], [2, 2, 2]), ([9, 6, 1], [3, 3, 0]), ([1, 2, 6], [2, 2, 1])] {
            for (rank, symmetric) in [(1, false), (2, true), (8, false), (8, true)] {
                let sum = random_sum(shape, reach, rank, symmetric);
                let stencil =
                    if symmetric { Stencil::symmetric(&sum) } else { Stencil::general(&sum) }.unwrap();
                let matrix = sum.to_dense();
                let size = matrix.nrows();
                let x = Random::new(1).normals(size * if rank == 1 { 1 } else { 5 });
                for (sense, expected) in
                    [(Sense::Plain, matrix.as_ref()), (Sense::Transposed, matrix.transpose())]
                {
                    let mut y = vec![f64::NAN; x.len()];
                    stencil.apply(&x, &mut y, sense, &mut vec![f64::NAN; 999]);
                    let expected = dense::flattened(
                        dense::product(expected, dense::view(&x, size, x.len() / size)).as_ref(),
                    );
                    assert!(
                        vector::distance(&y, &expected) < 1e-12 * vector::norm(&y),
                        "{shape:?} {rank} {sense:?}"
                    );
                }
                let mut listed = Mat::zeros(size, size);
                stencil.for_each_entry(|row, column, value| listed[(row, column)] = value);
                assert!((listed - &matrix).norm_max() < 1e-12);
                assert!(
                    stencil.diagonal().iter().enumerate().all(|(i, d)| (d - matrix[(i, i)]).abs() < 1e-12)
                );
            }
        }
    }
}
