//! A Kronecker product of three square matrices, applied direction by direction.

use faer::{Mat, MatMut, MatRef};
use rayon::prelude::*;

use super::banded_inverse::BandedInverse;
use super::dense::{Cholesky, multiply_in_parallel, multiply_into, view, view_mut};
use super::{Banded, Transpose};

/// A banded solve takes as long as a dense product of this size. Along the first direction it has to transpose.
const BANDED_COST: [usize; 3] = [96, 40, 40];

enum Factor {
    /// The matrix and its transpose, because products with column-major operands are the fast ones.
    Dense([Mat<f64>; 2]),
    Inverse(BandedInverse),
}

impl Factor {
    fn dense(matrix: Mat<f64>) -> Self {
        let transpose = matrix.transpose().to_owned();
        Self::Dense([matrix, transpose])
    }

    fn size(&self) -> usize {
        match self {
            Self::Dense([matrix, _]) => matrix.nrows(),
            Self::Inverse(inverse) => inverse.size(),
        }
    }

    /// Applies the factor to each column of `x`.
    fn to_columns(&self, out: MatMut<'_, f64>, x: MatRef<'_, f64>, transpose: Transpose, is_shared: bool) {
        match self {
            Self::Dense(both) => {
                let multiply = if is_shared { multiply_in_parallel } else { multiply_into };
                multiply(out, both[usize::from(transpose == Transpose::Yes)].as_ref(), x);
            }
            Self::Inverse(_) => self.to_rows(out.transpose_mut(), x.transpose(), transpose, is_shared),
        }
    }

    /// Applies the factor to each row of `x`.
    fn to_rows(&self, out: MatMut<'_, f64>, x: MatRef<'_, f64>, transpose: Transpose, is_shared: bool) {
        match self {
            Self::Dense(both) => {
                let multiply = if is_shared { multiply_in_parallel } else { multiply_into };
                multiply(out, x, both[usize::from(transpose == Transpose::No)].as_ref());
            }
            Self::Inverse(inverse) if is_shared => inverse.solve_rows_in_parallel(out, x),
            Self::Inverse(inverse) => inverse.solve_rows(out, x),
        }
    }
}

/// factors[2] ⊗ factors[1] ⊗ factors[0].
pub struct ModeProduct([Factor; 3]);

impl ModeProduct {
    pub fn new(factors: [Mat<f64>; 3]) -> Self {
        Self(factors.map(Factor::dense))
    }

    /// The product of the inverses. `None` if a matrix is not positive definite.
    pub fn inverse_of(matrices: &[Banded; 3]) -> Option<Self> {
        let [first, second, third] = [0, 1, 2].map(|d| {
            Some(if matrices[d].size() > BANDED_COST[d] {
                Factor::Inverse(BandedInverse::new(&matrices[d])?)
            } else {
                Factor::dense(Cholesky::new(matrices[d].to_dense().as_ref())?.inverse())
            })
        });
        Some(Self([first?, second?, third?]))
    }

    /// Dense multiply-adds that take as long as one product.
    pub fn cost(&self) -> usize {
        let for_each_entry = |(factor, banded): (&Factor, usize)| match factor {
            Factor::Dense(_) => factor.size(),
            Factor::Inverse(_) => banded,
        };
        self.0.iter().map(Factor::size).product::<usize>()
            * self.0.iter().zip(BANDED_COST).map(for_each_entry).sum::<usize>()
    }

    /// x ← A x or Aᵀ x. `scratch` is working space that calls may share.
    pub fn apply(&self, x: &mut [f64], transpose: Transpose, scratch: &mut Vec<f64>) {
        /// Fewer multiply-adds are not worth a second thread.
        const LEAST_SHARED_WORK: usize = 1 << 20;
        let [n0, n1, n2] = self.0.each_ref().map(Factor::size);
        if x.is_empty() {
            return;
        }
        scratch.resize(scratch.len().max(x.len()), 0.0);
        let scratch = &mut scratch[..x.len()];
        let area = n0 * n1;
        let within_plane = |(plane, result): (&mut [f64], &mut [f64])| {
            self.0[0].to_columns(view_mut(result, n0, n1), view(plane, n0, n1), transpose, n2 == 1);
            plane.copy_from_slice(result);
            self.0[1].to_rows(view_mut(result, n0, n1), view(plane, n0, n1), transpose, n2 == 1);
        };
        if n2 == 1 || self.cost() < LEAST_SHARED_WORK {
            x.chunks_mut(area).zip(scratch.chunks_mut(area)).for_each(within_plane);
        } else {
            let share = n2.div_ceil(rayon::current_num_threads());
            x.par_chunks_mut(area)
                .zip(scratch.par_chunks_mut(area))
                .with_min_len(share / 2 + 1)
                .for_each(within_plane);
        }
        self.0[2].to_rows(view_mut(x, area, n2), view(scratch, area, n2), transpose, true);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{random::Random, vector};

    #[test]
    fn the_inverse_undoes_the_product_whichever_directions_are_long() {
        let mut random = Random::new(4);
        for shape in [[3, 4, 5], [130, 3, 2], [70, 45, 1], [67, 50, 41], [400, 400, 1]] {
            let matrices = shape.map(|size| {
                let mut matrix = Banded::zeros(size, 3);
                for row in 0..size {
                    for column in matrix.columns(row).start..=row {
                        let entry = 0.3 * random.normal() + if row == column { 4.0 } else { 0.0 };
                        (matrix[(row, column)], matrix[(column, row)]) = (entry, entry);
                    }
                }
                matrix
            });
            let x = random.normals(shape.iter().product());
            let mut y = x.clone();
            let scratch = &mut Vec::new();
            ModeProduct::new(matrices.each_ref().map(Banded::to_dense)).apply(&mut y, Transpose::No, scratch);
            ModeProduct::inverse_of(&matrices).unwrap().apply(&mut y, Transpose::No, scratch);
            assert!(vector::distance(&x, &y) < 1e-13 * vector::norm(&x), "{shape:?}");
        }
        assert!(ModeProduct::inverse_of(&[1, 1, 50].map(|size| Banded::zeros(size, 1))).is_none());
        assert!(BandedInverse::new(&Banded::zeros(50, 1)).is_none());
    }
}
