//! Solves (I + s H) x = b for one small matrix H and many pairs of s and b.
//!
//! A projected time derivative is far from normal, so its eigenvectors are of no use. H is brought to
//! Hessenberg form once, and each system then costs the square of its size (Henry, "The shifted Hessenberg
//! system solve computation", 1994).

use faer::{Mat, MatRef};

use crate::linalg::{dense, vector};

/// So many systems are eliminated side by side, which fills the vector units and stays in the cache.
const LANES: usize = 32;

/// Q and the upper Hessenberg matrix Qᵀ H Q, by Householder reflections.
pub(super) fn reduced(matrix: MatRef<'_, f64>) -> (Mat<f64>, Mat<f64>) {
    let size = matrix.nrows();
    let mut rotation = Mat::identity(size, size);
    let mut hessenberg = matrix.to_owned();
    for start in 1..size.saturating_sub(1) {
        let mut normal = hessenberg.col_as_slice(start - 1)[start..].to_vec();
        normal[0] += vector::norm(&normal).copysign(normal[0]);
        let length = vector::norm(&normal);
        if length < f64::MIN_POSITIVE {
            continue;
        }
        vector::scale(&mut normal, std::f64::consts::SQRT_2 / length);
        for column in 0..size {
            let lower = &mut hessenberg.col_as_slice_mut(column)[start..];
            vector::add_scaled(lower, -vector::dot(&normal, lower), &normal);
        }
        for matrix in [&mut hessenberg, &mut rotation] {
            let image =
                dense::product(matrix.subcols(start, normal.len()), dense::view(&normal, normal.len(), 1));
            for (column, weight) in (start..).zip(&normal) {
                vector::add_scaled(matrix.col_as_slice_mut(column), -weight, image.col_as_slice(0));
            }
        }
    }
    (rotation, hessenberg)
}

/// Overwrites each row of the column-major `rows` with its solution, for the shift of that row.
pub(super) fn solve_shifted(hessenberg: MatRef<'_, f64>, shifts: &[f64], rows: &mut [f64]) {
    let padded = |entries: &[f64]| -> [f64; LANES] {
        std::array::from_fn(|lane| entries.get(lane).copied().unwrap_or(0.0))
    };
    for (batch, own) in shifts.chunks(LANES).enumerate() {
        let range = batch * LANES..batch * LANES + own.len();
        let mut x: Vec<_> = rows.chunks(shifts.len()).map(|column| padded(&column[range.clone()])).collect();
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || eliminate(hessenberg, padded(own), &mut x),
        );
        for (column, x) in rows.chunks_mut(shifts.len()).zip(&x) {
            column[range.clone()].copy_from_slice(&x[..own.len()]);
        }
    }
}

/// Column operations from the last column on make the matrix triangular. Only one column is in memory at a time.
#[inline(always)]
fn eliminate(hessenberg: MatRef<'_, f64>, shifts: [f64; LANES], x: &mut [[f64; LANES]]) {
    let last = x.len() - 1;
    let mut column: Vec<[f64; LANES]> = (0..=last)
        .map(|row| shifts.map(|shift| f64::from(row == last) + shift * hessenberg[(row, last)]))
        .collect();
    let mut multipliers = vec![[0.0; LANES]; x.len()];
    for k in (0..=last).rev() {
        let below = if k > 0 { hessenberg[(k, k - 1)] } else { 0.0 };
        for lane in 0..LANES {
            x[k][lane] /= column[k][lane];
            multipliers[k][lane] = shifts[lane] * below / column[k][lane];
        }
        let solved = x[k];
        let multiplier = multipliers[k];
        for (row, (x, column)) in x[..k].iter_mut().zip(&mut column).enumerate() {
            let identity = f64::from(row + 1 == k);
            let entry = hessenberg[(row, k - 1)];
            for lane in 0..LANES {
                x[lane] -= solved[lane] * column[lane];
                column[lane] = identity + shifts[lane] * entry - multiplier[lane] * column[lane];
            }
        }
    }
    for k in 1..=last {
        for lane in 0..LANES {
            x[k][lane] -= multipliers[k][lane] * x[k - 1][lane];
        }
    }
}
