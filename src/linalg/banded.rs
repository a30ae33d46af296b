//! Square banded matrices, stored diagonal by diagonal.

use std::ops::Range;

use faer::Mat;

#[derive(Clone, Debug, PartialEq)]
pub struct Banded {
    size: usize,
    /// Entries with |row − column| > reach are zero.
    reach: usize,
    /// Entry (row, column) is at (column − row + reach) × size + row.
    diagonals: Vec<f64>,
}

impl Banded {
    pub fn zeros(size: usize, reach: usize) -> Self {
        Self { size, reach, diagonals: vec![0.0; size * (2 * reach + 1)] }
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// The diagonals from the lowest up, each indexed by row and padded with zeros.
    pub fn diagonals(&self) -> &[f64] {
        &self.diagonals
    }

    pub fn diagonal(&self) -> &[f64] {
        &self.diagonals[self.reach * self.size..][..self.size]
    }

    pub fn trace(&self) -> f64 {
        self.diagonal().iter().sum()
    }

    /// The columns within the band of a row.
    pub fn columns(&self, row: usize) -> Range<usize> {
        row.saturating_sub(self.reach)..self.size.min(row + self.reach + 1)
    }

    pub fn add_scaled(&mut self, factor: f64, other: &Self) {
        super::vector::add_scaled(&mut self.diagonals, factor, &other.diagonals);
    }

    pub fn scaled(mut self, factor: f64) -> Self {
        super::vector::scale(&mut self.diagonals, factor);
        self
    }

    /// The submatrix of these rows and columns.
    pub fn restricted(&self, range: &Range<usize>) -> Self {
        let mut part = Self::zeros(range.len(), self.reach);
        for row in 0..part.size {
            for column in part.columns(row) {
                part[(row, column)] = self[(range.start + row, range.start + column)];
            }
        }
        part
    }

    pub fn to_dense(&self) -> Mat<f64> {
        Mat::from_fn(self.size, self.size, |row, column| {
            if row.abs_diff(column) <= self.reach { self[(row, column)] } else { 0.0 }
        })
    }
}

impl std::ops::Index<(usize, usize)> for Banded {
    type Output = f64;

    fn index(&self, (row, column): (usize, usize)) -> &f64 {
        &self.diagonals[(column + self.reach - row) * self.size + row]
    }
}

impl std::ops::IndexMut<(usize, usize)> for Banded {
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut f64 {
        &mut self.diagonals[(column + self.reach - row) * self.size + row]
    }
}
