//! A Kronecker sum laid out for fast products with vectors.
//!
//! Multiplying out the first two directions gives Σ_b last_b ⊗ P_b, where each P_b is a stencil on
//! one plane of the tensor. With few terms that *layered* form is applied as it is. With many, the
//! sum is multiplied out too, into one stencil for each pair of neighbouring planes.

mod fill;
mod products;
#[cfg(test)]
mod tests;

use faer::Mat;
use rayon::prelude::*;

use super::{Shape, Transpose, indices, vector, whole};
use products::Real;

/// Below this many multiply-adds, waking another thread costs more than it saves.
const LEAST_SHARED_WORK: usize = 400_000;
/// The least size by which values are divided before they are narrowed, so that zeros stay finite.
const LEAST_SCALE: f64 = 1e-300;

/// Its entries and its arithmetic are of type `T`. The vectors that it is given are always in double precision.
pub struct Stencil<T = f64> {
    shape: Shape,
    reach: Shape,
    /// Planes and diagonals lie this far apart, with zeros between them, so that shifted reads stay exact.
    stride: usize,
    /// Where the first plane starts.
    margin: usize,
    /// How far each diagonal of a plane stencil is shifted.
    shifts: Vec<isize>,
    /// Plane stencils, one after another.
    blocks: Vec<T>,
    /// Where the first of them starts: past the margin, on a cache line.
    start: usize,
    /// What a stored 1 stands for.
    unit: f64,
    form: Form,
}

enum Form {
    /// Block b is P_b, and column b holds the diagonals of last_b.
    Layered(Mat<f64>),
    /// For each plane, the blocks that couple it to the planes from `lowest` away up to `reach` away.
    /// A symmetric matrix has `lowest` = 0, and finds the others by transposing.
    Filled { lowest: isize },
}

impl<T: Real> Stencil<T> {
    fn block_length(&self) -> usize {
        self.shifts.len() * self.stride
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
        size_of_val(&self.blocks[..])
    }

    /// The planes that are coupled to `plane`.
    fn neighbours(&self, plane: usize) -> std::ops::Range<usize> {
        plane.saturating_sub(self.reach[2])..self.shape[2].min(plane + self.reach[2] + 1)
    }

    /// The block of the filled form that couples two planes, and whether to transpose it.
    fn coupling(&self, lowest: isize, row: usize, column: usize, transpose: Transpose) -> (usize, Transpose) {
        let stored = self.reach[2] as isize - lowest + 1;
        let block = |from: usize, to: usize| (from as isize * (stored - 1) + to as isize - lowest) as usize;
        if (lowest == 0 && column >= row) || (lowest < 0 && transpose == Transpose::No) {
            (block(row, column), if row == column { transpose } else { Transpose::No })
        } else {
            (block(column, row), Transpose::Yes)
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
        transpose: Transpose,
        padded: &'a [T],
        start: usize,
    ) -> impl Iterator<Item = (&'a [T], &'a [T])> {
        self.shifts.iter().enumerate().map(move |(diagonal, &shift)| {
            let entries = self.start + block * self.block_length() + diagonal * self.stride;
            match transpose {
                Transpose::No => (&self.blocks[entries..], &padded[start.wrapping_add_signed(shift)..]),
                Transpose::Yes => (
                    &self.blocks[entries.wrapping_add_signed(-shift)..],
                    &padded[start.wrapping_add_signed(-shift)..],
                ),
            }
        })
    }

    /// y ← A x or Aᵀ x. `scratch` is working space that calls may share.
    ///
    /// x may hold several vectors, one after another. Each plane's entries are then read from memory once for all.
    pub fn apply(&self, x: &[f64], y: &mut [f64], transpose: Transpose, scratch: &mut Vec<T>) {
        let area = self.shape[0] * self.shape[1];
        if x.is_empty() {
            return;
        }
        let vectors = x.len() / area / self.shape[2];
        let is_shared = self.cost() >= LEAST_SHARED_WORK && vectors == 1;
        // Long runs of planes, so that a symmetric block is still cached when its transpose is needed.
        let share = self.shape[2].div_ceil(rayon::current_num_threads());
        let size = if T::IS_NARROW { vector::largest_magnitude(x).max(LEAST_SCALE) } else { 1.0 };
        let inwards = 1.0 / size;
        let outwards = size * self.unit;
        let pad = |(padded, plane): (&mut [T], &[f64])| {
            vector::update_here(&mut padded[..area], plane, move |_, entry| T::narrowed(inwards * entry));
            padded[area..].fill(T::default());
        };
        scratch.resize(scratch.len().max(self.margin + self.stride * (x.len() / area)), T::default());
        let (margin, planes) = scratch.split_at_mut(self.margin);
        margin.fill(T::default());
        if is_shared {
            planes
                .par_chunks_mut(self.stride)
                .zip(x.par_chunks(area))
                .with_min_len(share / 2 + 1)
                .for_each(pad);
            y.par_chunks_mut(share * area).enumerate().for_each(|(part, planes)| {
                self.apply_to_planes(scratch, outwards, part * share, 1, planes, transpose)
            });
        } else {
            planes.chunks_mut(self.stride).zip(x.chunks(area)).for_each(pad);
            self.apply_to_planes(scratch, outwards, 0, vectors, y, transpose);
        }
    }

    /// Writes `factor` times the planes from `first` on, of each vector in turn.
    fn apply_to_planes(
        &self,
        padded: &[T],
        factor: f64,
        first: usize,
        vectors: usize,
        out: &mut [f64],
        transpose: Transpose,
    ) {
        let area = self.shape[0] * self.shape[1];
        let length = self.stride - self.margin;
        let planes = out.len() / area / vectors;
        let mut layers = Vec::new();
        let (mut room, start) = products::aligned_zeros::<T>(0, 4 * length);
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
            sums.fill(T::default());
            let mut add = |block: usize, transpose: Transpose, source: &[T], start: usize, stride: usize| {
                let pairs = |k: usize| {
                    self.operands(block, transpose, source, start + k * stride).collect::<Vec<_>>()
                };
                match group.len() {
                    4 => products::add_products_to_four(sums, &pairs(0), stride),
                    _ => sums
                        .chunks_mut(length)
                        .enumerate()
                        .for_each(|(k, sum)| products::add_products(sum, &pairs(k))),
                }
            };
            match &self.form {
                Form::Filled { lowest } => {
                    let (row, which) = group[0];
                    for column in self.neighbours(row) {
                        let (block, transpose) = self.coupling(*lowest, row, column, transpose);
                        add(block, transpose, padded, plane(column, which), self.shape[2] * self.stride);
                    }
                }
                Form::Layered(last) => {
                    for b in 0..last.ncols() {
                        layers.clear();
                        layers.resize(self.margin + group.len() * self.stride, T::default());
                        for (&(row, which), layer) in
                            group.iter().zip(layers[self.margin..].chunks_mut(self.stride))
                        {
                            for column in self.neighbours(row) {
                                let (i, j) =
                                    if transpose == Transpose::No { (row, column) } else { (column, row) };
                                let neighbour = &padded[plane(column, which)..][..length];
                                let weight = T::narrowed(self.layer_weight(last, b, i, j));
                                vector::update_here(&mut layer[..length], neighbour, move |sum, entry| {
                                    sum + weight * entry
                                });
                            }
                        }
                        add(b, transpose, &layers, self.margin, self.stride);
                    }
                }
            }
            for (&(row, which), sum) in group.iter().zip(sums.chunks(length)) {
                let out = &mut out[(which * planes + row - first) * area..][..area];
                vector::update_here(out, &sum[..area], move |_, sum| factor * sum.widened());
            }
        }
    }

    /// The entry between place `at` of plane `row`, and the place in plane `column` that `diagonal` leads to.
    fn entry(&self, row: usize, column: usize, diagonal: usize, at: usize) -> f64 {
        let stored = |block: usize, diagonal: usize, at: usize| {
            self.unit
                * self.blocks[self.start + block * self.block_length() + diagonal * self.stride + at]
                    .widened()
        };
        match &self.form {
            Form::Layered(last) => (0..last.ncols())
                .map(|b| self.layer_weight(last, b, row, column) * stored(b, diagonal, at))
                .sum(),
            Form::Filled { lowest } => match self.coupling(*lowest, row, column, Transpose::No) {
                (block, Transpose::No) => stored(block, diagonal, at),
                (block, Transpose::Yes) => stored(
                    block,
                    self.shifts.len() - 1 - diagonal,
                    at.wrapping_add_signed(self.shifts[diagonal]),
                ),
            },
        }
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
