//! Solves with a positive definite banded matrix, for many right-hand sides side by side.
//!
//! A = L D Lᵀ is factorized once within the band. A solve is a forward and a backward substitution.

use faer::{MatMut, MatRef};
use pulp::{Arch, Simd, WithSimd};

use super::{Banded, dense};

/// How many right-hand sides go through the sweeps together: enough to hide the latency of the
/// recurrence, and few enough to stay in the cache.
const STRIP: usize = 64;

/// The inverse of L D Lᵀ, where L has a unit diagonal.
pub struct BandedInverse {
    /// L below the diagonal, and 1/D on it.
    factor: Banded,
}

impl BandedInverse {
    /// `None` if the matrix is not positive definite.
    pub fn new(matrix: &Banded) -> Option<Self> {
        let mut factor = matrix.clone();
        for row in 0..matrix.size() {
            let first = matrix.columns(row).start;
            for column in first..=row {
                let known: f64 =
                    (first..column).map(|k| factor[(row, k)] * factor[(column, k)] / factor[(k, k)]).sum();
                let rest = matrix[(row, column)] - known;
                factor[(row, column)] = if column < row {
                    rest * factor[(column, column)]
                } else {
                    (rest > 0.0).then(|| 1.0 / rest)?
                };
            }
        }
        Some(Self { factor })
    }

    pub fn size(&self) -> usize {
        self.factor.size()
    }

    /// out ← rows × A⁻¹, on all cores if that pays.
    pub fn solve_rows_in_parallel(&self, out: MatMut<'_, f64>, rows: MatRef<'_, f64>) {
        /// Fewer entries are not worth a second thread.
        const LEAST_SHARED_ENTRIES: usize = 1 << 17;
        let half = (rows.nrows() / 2).next_multiple_of(STRIP);
        if rows.nrows() * rows.ncols() < LEAST_SHARED_ENTRIES || half >= rows.nrows() {
            return self.solve_rows(out, rows);
        }
        let (out_top, out_bottom) = out.split_at_row_mut(half);
        let (top, bottom) = rows.split_at_row(half);
        rayon::join(
            || self.solve_rows_in_parallel(out_top, top),
            || self.solve_rows_in_parallel(out_bottom, bottom),
        );
    }

    /// out ← rows × A⁻¹.
    pub fn solve_rows(&self, mut out: MatMut<'_, f64>, rows: MatRef<'_, f64>) {
        let mut strip = vec![[0.0; STRIP]; self.size()];
        for first in (0..rows.nrows()).step_by(STRIP) {
            let count = STRIP.min(rows.nrows() - first);
            dense::view_mut(strip.as_flattened_mut(), STRIP, self.size())
                .subrows_mut(0, count)
                .copy_from(rows.subrows(first, count));
            Arch::new().dispatch(Sweeps(&self.factor, &mut strip));
            out.as_mut()
                .subrows_mut(first, count)
                .copy_from(dense::view(strip.as_flattened(), STRIP, self.size()).subrows(0, count));
        }
    }
}

struct Sweeps<'a>(&'a Banded, &'a mut [[f64; STRIP]]);

impl WithSimd for Sweeps<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self(factor, strip) = self;
        for i in 0..strip.len() {
            let mut sums = strip[i];
            for j in factor.columns(i).start..i {
                subtract(&mut sums, factor[(i, j)], &strip[j]);
            }
            strip[i] = sums;
        }
        for i in (0..strip.len()).rev() {
            let mut sums = strip[i];
            let pivot = factor[(i, i)];
            for sum in &mut sums {
                *sum *= pivot;
            }
            for j in i + 1..factor.columns(i).end {
                subtract(&mut sums, factor[(j, i)], &strip[j]);
            }
            strip[i] = sums;
        }
    }
}

#[inline(always)]
fn subtract(sums: &mut [f64; STRIP], factor: f64, other: &[f64; STRIP]) {
    for (sum, other) in sums.iter_mut().zip(other) {
        *sum -= factor * other;
    }
}
