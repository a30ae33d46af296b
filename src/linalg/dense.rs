//! The dense factorizations in use, each wrapped once. faer runs sequentially; callers parallelise.

use faer::linalg::solvers::{DenseSolveCore, Llt, Solve};
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};

use super::NumericalError;

/// A column-major view of a slice.
pub fn view(data: &[f64], rows: usize, columns: usize) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(data, rows, columns)
}

pub fn view_mut(data: &mut [f64], rows: usize, columns: usize) -> MatMut<'_, f64> {
    MatMut::from_column_major_slice_mut(data, rows, columns)
}

/// The entries, column after column.
pub fn flattened(matrix: MatRef<'_, f64>) -> Vec<f64> {
    let mut data = vec![0.0; matrix.nrows() * matrix.ncols()];
    view_mut(&mut data, matrix.nrows(), matrix.ncols()).copy_from(matrix);
    data
}

/// out ← a b.
pub fn multiply_into(out: MatMut<'_, f64>, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
    faer::linalg::matmul::matmul(out, Accum::Replace, a, b, 1.0, Par::Seq);
}

/// out ← a b, on all cores if that pays.
pub fn multiply_in_parallel(out: MatMut<'_, f64>, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
    /// Fewer multiply-adds are not worth a second thread.
    const LEAST_SHARED_WORK: usize = 1 << 20;
    fn split(out: MatMut<'_, f64>, a: MatRef<'_, f64>, b: MatRef<'_, f64>, parts: usize) {
        let (rows, columns) = out.shape();
        if parts < 2 || rows * columns * a.ncols() < LEAST_SHARED_WORK {
            multiply_into(out, a, b);
        } else if rows > columns {
            let (top, bottom) = out.split_at_row_mut(rows / 2);
            let (a_top, a_bottom) = a.split_at_row(rows / 2);
            rayon::join(|| split(top, a_top, b, parts / 2), || split(bottom, a_bottom, b, parts / 2));
        } else {
            let (left, right) = out.split_at_col_mut(columns / 2);
            let (b_left, b_right) = b.split_at_col(columns / 2);
            rayon::join(|| split(left, a, b_left, parts / 2), || split(right, a, b_right, parts / 2));
        }
    }
    split(out, a, b, rayon::current_num_threads().next_power_of_two());
}

pub fn product(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Mat<f64> {
    let mut out = Mat::zeros(a.nrows(), b.ncols());
    multiply_into(out.as_mut(), a, b);
    out
}

/// The thin Q and R.
pub fn qr(matrix: MatRef<'_, f64>) -> (Mat<f64>, Mat<f64>) {
    let factors = matrix.qr();
    (factors.compute_thin_Q(), factors.thin_R().to_owned())
}

/// left × diag(values) × rightᵀ, with falling values.
pub struct Svd {
    pub left: Mat<f64>,
    pub values: Vec<f64>,
    pub right: Mat<f64>,
}

impl Svd {
    pub fn new(matrix: MatRef<'_, f64>) -> Result<Self, NumericalError> {
        if !matrix.is_all_finite() {
            return Err(NumericalError::NotFinite("a matrix in a singular value decomposition"));
        }
        let attempt = |matrix: MatRef<'_, f64>| {
            let svd =
                matrix.thin_svd().ok().filter(|svd| svd.U().is_all_finite() && svd.V().is_all_finite())?;
            let values = svd.S().column_vector().iter().copied().collect();
            Some(Self { left: svd.U().to_owned(), values, right: svd.V().to_owned() })
        };
        // The iteration can stall on a particular matrix; a rotation of it is another matrix.
        let rotated = || {
            let columns = matrix.ncols();
            let rotation =
                qr(view(&super::random::Random::new(0).normals(columns * columns), columns, columns)).0;
            let svd = attempt(product(matrix, rotation.as_ref()).as_ref())?;
            Some(Self { right: product(rotation.as_ref(), svd.right.as_ref()), ..svd })
        };
        attempt(matrix)
            .or_else(rotated)
            .ok_or(NumericalError::NoConvergence("a singular value decomposition"))
    }

    /// The least rank, 1 or more, whose Frobenius error is within `error`.
    pub fn rank_within(&self, error: f64) -> usize {
        let mut tail = 0.0;
        let kept = self.values.iter().rposition(|value| {
            tail += value * value;
            tail > error * error
        });
        kept.map_or(1, |last| last + 1)
    }

    /// The first `rank` rows of diag(values) × rightᵀ.
    pub fn weighted_right(&self, rank: usize) -> Mat<f64> {
        Mat::from_fn(rank, self.right.nrows(), |row, column| self.values[row] * self.right[(column, row)])
    }
}

/// The rising eigenvalues and the eigenvectors of a symmetric matrix.
pub fn symmetric_eigen(matrix: MatRef<'_, f64>) -> Result<(Vec<f64>, Mat<f64>), NumericalError> {
    if !matrix.is_all_finite() {
        return Err(NumericalError::NotFinite("a matrix in an eigendecomposition"));
    }
    let eigen = matrix
        .self_adjoint_eigen(Side::Lower)
        .map_err(|_| NumericalError::NoConvergence("an eigendecomposition"))?;
    Ok((eigen.S().column_vector().iter().copied().collect(), eigen.U().to_owned()))
}

/// Λ and U with K U = M U Λ and Uᵀ M U = I.
pub fn pencil_eigen(k: MatRef<'_, f64>, m: MatRef<'_, f64>) -> Result<(Vec<f64>, Mat<f64>), NumericalError> {
    let factor = Cholesky::new(m).ok_or(NumericalError::NotPositive("a univariate mass matrix"))?;
    let lower = factor.0.L();
    let mut reduced = k.to_owned();
    lower.solve_lower_triangular_in_place(reduced.as_mut());
    lower.solve_lower_triangular_in_place(reduced.as_mut().transpose_mut());
    let (values, mut vectors) = symmetric_eigen(reduced.as_ref())?;
    lower.transpose().solve_upper_triangular_in_place(vectors.as_mut());
    Ok((values, vectors))
}

pub struct Cholesky(Llt<f64>);

impl Cholesky {
    /// Reads the lower triangle. `None` unless the matrix is positive definite.
    pub fn new(matrix: MatRef<'_, f64>) -> Option<Self> {
        matrix.llt(Side::Lower).ok().map(Self)
    }

    pub fn solve(&self, right: &mut [f64]) {
        let rows = right.len();
        self.0.solve_in_place(view_mut(right, rows, 1));
    }

    pub fn inverse(&self) -> Mat<f64> {
        self.0.inverse()
    }
}

/// a⁻¹ b for a square a, by LU with partial pivoting.
pub fn solve(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Mat<f64> {
    a.partial_piv_lu().solve(b)
}

/// The x that minimises ‖a x − b‖, for a tall a of full rank.
pub fn least_squares(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Mat<f64> {
    let (q, r) = qr(a);
    let mut x = product(q.transpose(), b);
    r.solve_upper_triangular_in_place(x.as_mut());
    x
}
