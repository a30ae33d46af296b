//! Where the entries of M and K lie, row by row.

use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use super::space::Immersed;
use crate::linalg::Lanes;

/// Compressed rows. Two unknowns have an entry if they share a piece, so the pattern is symmetric.
pub struct Pattern {
    pub starts: Vec<usize>,
    /// Rising within each row.
    pub columns: Vec<usize>,
}

impl Pattern {
    pub fn new(space: &Immersed) -> Self {
        let row = |last_seen_in: &mut Vec<usize>, (row, pieces): (usize, &Vec<u32>)| {
            let all = pieces.iter().flat_map(|&piece| space.numbers(piece as usize)).copied();
            let mut columns: Vec<u32> = all
                .filter(|&column| std::mem::replace(&mut last_seen_in[column as usize], row) != row)
                .collect();
            columns.sort_unstable();
            columns
        };
        let rows: Vec<Vec<u32>> =
            space.supports.par_iter().enumerate().map_init(|| vec![usize::MAX; space.count()], row).collect();
        let mut pattern =
            Self { starts: vec![0], columns: Vec::with_capacity(rows.iter().map(Vec::len).sum()) };
        for columns in rows {
            pattern.columns.extend(columns.into_iter().map(|column| column as usize));
            pattern.starts.push(pattern.columns.len());
        }
        pattern
    }

    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    /// The positions of a row's entries.
    pub fn row(&self, row: usize) -> std::ops::Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    /// The product of a symmetric matrix with each of several vectors, which follow one another.
    /// Only the entries up to the diagonal are read.
    pub fn product(&self, entries: &[f64], vectors: &[f64]) -> Vec<f64> {
        let mut images = vec![0.0; vectors.len()];
        Arch::new().dispatch(Product { pattern: self, entries, vectors, images: &mut images });
        images
    }

    /// The pattern among some rising unknowns, and where each of its entries lies in this one.
    pub fn restricted(&self, numbers: &[u32]) -> (Self, Vec<usize>) {
        let mut positions = vec![None; self.size()];
        (0_u32..).zip(numbers).for_each(|(position, &number)| positions[number as usize] = Some(position));
        let mut pattern = Self { starts: vec![0], columns: Vec::new() };
        let mut sources = Vec::new();
        for &row in numbers {
            for (at, column) in
                self.row(row as usize).filter_map(|at| Some((at, positions[self.columns[at]]?)))
            {
                pattern.columns.push(column as usize);
                sources.push(at);
            }
            pattern.starts.push(sources.len());
        }
        (pattern, sources)
    }
}

struct Product<'a> {
    pattern: &'a Pattern,
    entries: &'a [f64],
    vectors: &'a [f64],
    images: &'a mut [f64],
}

impl WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { pattern, entries, vectors, images } = self;
        let mut inputs = Lanes::zeros::<S>(pattern.size());
        let mut outputs = Lanes::zeros::<S>(pattern.size());
        let group = Lanes::width::<S>() * pattern.size();
        for (vectors, images) in vectors.chunks(group).zip(images.chunks_mut(group)) {
            inputs.load(vectors, |row| row);
            let (x, y) = (inputs.registers::<S>(), outputs.registers::<S>());
            for row in 0..pattern.size() {
                let own = x[row];
                let mut sum = simd.splat_f64s(0.0);
                for (&column, &entry) in
                    pattern.columns[pattern.row(row)].iter().zip(&entries[pattern.row(row)])
                {
                    let entry = simd.splat_f64s(entry);
                    sum = simd.mul_add_e_f64s(entry, x[column], sum);
                    if column == row {
                        break;
                    }
                    y[column] = simd.mul_add_e_f64s(entry, own, y[column]);
                }
                y[row] = sum;
            }
            outputs.store(images, |row| row);
        }
    }
}
