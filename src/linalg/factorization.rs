//! Sparse direct solves.

use faer::Side;
use faer::linalg::solvers::{ShapeCore, Solve};
use faer::sparse::linalg::solvers::{Llt, Lu};
use faer::sparse::{SparseColMat, SymbolicSparseColMat};

use super::{NumericalError, Transpose, dense};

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
