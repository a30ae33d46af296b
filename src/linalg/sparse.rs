//! Sparse vectors, and sparse direct solves.

use faer::Side;
use faer::linalg::solvers::{ShapeCore, Solve};
use faer::sparse::linalg::solvers::{Llt, Lu};
use faer::sparse::{SparseColMat, SymbolicSparseColMat};

use super::{NumericalError, Transpose, dense, vector};

/// A vector that is zero outside some runs of consecutive entries.
#[derive(Clone, Debug, Default)]
pub struct SparseVector {
    /// The first index and the length of each run, rising and disjoint.
    runs: Vec<(usize, usize)>,
    values: Vec<f64>,
}

impl SparseVector {
    /// From entries with rising indices.
    pub fn from_entries(entries: impl IntoIterator<Item = (usize, f64)>) -> Self {
        let mut vector = Self::default();
        entries.into_iter().for_each(|(index, value)| vector.push(index, &[value]));
        vector
    }

    pub fn from_dense(values: Vec<f64>) -> Self {
        Self { runs: vec![(0, values.len())], values }
    }

    /// Zeros on runs that are given by their first index and their length.
    pub fn zeros_on(runs: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let mut joined: Vec<(usize, usize)> = Vec::new();
        for (start, count) in runs {
            match joined.last_mut() {
                Some((first, length)) if *first + *length == start => *length += count,
                _ => joined.push((start, count)),
            }
        }
        Self { values: vec![0.0; joined.iter().map(|(_, length)| length).sum()], runs: joined }
    }

    /// Leaves out the zeros of a dense vector, unless they are too few in a row to be worth a new run.
    pub fn without_zeros(dense: &[f64]) -> Self {
        /// Entries are kept or left out in pieces of this length.
        const PIECE: usize = 16;
        let mut vector = Self::default();
        for (k, piece) in
            dense.chunks(PIECE).enumerate().filter(|(_, piece)| piece.iter().any(|value| *value != 0.0))
        {
            vector.push(k * PIECE, piece);
        }
        vector
    }

    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }

    /// self ← self ⊙ dense.
    pub fn multiply(&mut self, dense: &[f64]) {
        let mut rest = &mut self.values[..];
        for &(start, length) in &self.runs {
            let run;
            (run, rest) = rest.split_at_mut(length);
            vector::multiply(run, &dense[start..][..length]);
        }
    }

    /// Appends entries at `start`, which lies past all earlier ones.
    pub fn push(&mut self, start: usize, values: &[f64]) {
        match self.runs.last_mut() {
            Some((first, length)) if *first + *length == start => *length += values.len(),
            _ => self.runs.push((start, values.len())),
        }
        self.values.extend_from_slice(values);
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn runs(&self) -> impl Iterator<Item = (usize, &[f64])> {
        let mut rest = &self.values[..];
        self.runs.iter().map(move |&(start, length)| {
            let run;
            (run, rest) = rest.split_at(length);
            (start, run)
        })
    }

    pub fn entries(&self) -> impl Iterator<Item = (usize, f64)> {
        self.runs().flat_map(|(start, run)| (start..).zip(run.iter().copied()))
    }

    pub fn dot_dense(&self, dense: &[f64]) -> f64 {
        self.runs().map(|(start, run)| vector::dot(run, &dense[start..][..run.len()])).sum()
    }

    pub fn dot(&self, other: &Self) -> f64 {
        let (mut ours, mut theirs) = (self.runs().peekable(), other.runs().peekable());
        let mut sum = 0.0;
        while let (Some(&(a, a_run)), Some(&(b, b_run))) = (ours.peek(), theirs.peek()) {
            let (start, end) = (a.max(b), (a + a_run.len()).min(b + b_run.len()));
            if start < end {
                sum += vector::dot(&a_run[start - a..end - a], &b_run[start - b..end - b]);
            }
            if a + a_run.len() == end {
                ours.next();
            } else {
                theirs.next();
            }
        }
        sum
    }

    /// dense ← dense + factor × self.
    pub fn add_to(&self, dense: &mut [f64], factor: f64) {
        self.runs()
            .for_each(|(start, run)| vector::add_scaled(&mut dense[start..][..run.len()], factor, run));
    }

    pub fn to_dense(&self, length: usize) -> Vec<f64> {
        let mut dense = vec![0.0; length];
        self.add_to(&mut dense, 1.0);
        dense
    }
}

pub enum Factorization {
    Cholesky(Llt<usize, f64>),
    Lu(Box<Lu<usize, f64>>),
}

impl Factorization {
    /// `columns` lists each column's (row, value) in any order; repeated rows add up.
    /// A symmetric matrix that is not positive definite gets an LU factorization too.
    pub fn new(columns: Vec<Vec<(usize, f64)>>, symmetric: bool) -> Result<Self, NumericalError> {
        let size = columns.len();
        let mut starts = vec![0];
        let mut rows = Vec::new();
        let mut values = Vec::new();
        for mut column in columns {
            column.sort_by_key(|(row, _)| *row);
            for same_row in column.chunk_by(|a, b| a.0 == b.0) {
                rows.push(same_row[0].0);
                values.push(same_row.iter().map(|(_, value)| value).sum::<f64>());
            }
            starts.push(rows.len());
        }
        if !values.iter().all(|value| value.is_finite()) {
            return Err(NumericalError::NotFinite("a sparse matrix"));
        }
        let matrix =
            SparseColMat::new(SymbolicSparseColMat::new_checked(size, size, starts, None, rows), values);
        if let Some(Ok(factor)) = symmetric.then(|| matrix.sp_cholesky(Side::Lower)) {
            return Ok(Self::Cholesky(factor));
        }
        let factor = matrix.sp_lu().map_err(|_| NumericalError::OutOfMemory("a sparse factorization"))?;
        Ok(Self::Lu(Box::new(factor)))
    }

    /// `right` may hold several vectors, one after another.
    pub fn solve(&self, right: &mut [f64], transpose: Transpose) {
        let rows = match self {
            Self::Cholesky(factor) => factor.nrows(),
            Self::Lu(factor) => factor.nrows(),
        };
        let columns = right.len() / rows.max(1);
        let right = dense::view_mut(right, rows, columns);
        match (self, transpose) {
            (Self::Cholesky(factor), _) => factor.solve_in_place(right),
            (Self::Lu(factor), Transpose::No) => factor.solve_in_place(right),
            (Self::Lu(factor), Transpose::Yes) => factor.solve_transpose_in_place(right),
        }
    }
}
