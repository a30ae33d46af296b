use super::*;
use crate::linalg::{Banded, KroneckerSum, KroneckerTrain, dense, random::Random};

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
    multiplies_like_the_dense_matrix::<f64>(1.0, 1e-12);
}

#[test]
fn single_precision_holds_at_any_scale() {
    for scale in [1e-60, 1.0, 1e60] {
        multiplies_like_the_dense_matrix::<f32>(scale, 1e-6);
    }
}

fn multiplies_like_the_dense_matrix<T: Real>(scale: f64, tolerance: f64) {
    for (shape, reach) in [([5, 4, 7], [2, 2, 2]), ([9, 6, 1], [3, 3, 0]), ([1, 2, 6], [2, 2, 1])] {
        for (rank, symmetric) in [(1, false), (2, true), (8, false), (8, true)] {
            let sum = KroneckerSum::zero(shape, reach).plus(scale, random_sum(shape, reach, rank, symmetric));
            let stencil = Stencil::<T>::new(&sum, symmetric);
            let matrix = sum.to_dense();
            let size = matrix.nrows();
            let mut x = Random::new(1).normals(size * if rank == 1 { 1 } else { 5 });
            vector::scale(&mut x, scale);
            for (transpose, expected) in
                [(Transpose::No, matrix.as_ref()), (Transpose::Yes, matrix.transpose())]
            {
                let mut y = vec![f64::NAN; x.len()];
                stencil.apply(&x, &mut y, transpose, &mut vec![T::narrowed(f64::NAN); 999]);
                let expected = dense::flattened(
                    dense::product(expected, dense::view(&x, size, x.len() / size)).as_ref(),
                );
                assert!(
                    vector::distance(&y, &expected) < tolerance * vector::norm(&y),
                    "{shape:?} {rank} {transpose:?}"
                );
            }
            let mut listed = Mat::zeros(size, size);
            stencil.for_each_entry(|row, column, value| listed[(row, column)] = value);
            let allowed = if T::IS_NARROW { tolerance * matrix.norm_max() } else { tolerance };
            assert!((listed - &matrix).norm_max() < allowed);
            assert!(sum.diagonal().iter().enumerate().all(|(i, d)| (d - matrix[(i, i)]).abs() < allowed));
        }
    }
}
