//! The product of a sum of trains with a full vector, one direction at a time.

use crate::linalg::{Banded, KroneckerSum, vector};

pub(super) fn times(sum: &KroneckerSum, x: &[f64]) -> Vec<f64> {
    let [first_size, second_size, _] = sum.shape();
    let mut product = vec![0.0; x.len()];
    for train in sum.trains() {
        let along_the_first = |matrix: &Banded| {
            let mut lines = vec![0.0; x.len()];
            add_along(&mut lines, matrix, x, 1);
            lines
        };
        let firsts: Vec<Vec<f64>> = train.first.iter().map(along_the_first).collect();
        for (middles, last) in train.middle.chunks(firsts.len()).zip(&train.last) {
            let mut planes = vec![0.0; x.len()];
            middles
                .iter()
                .zip(&firsts)
                .for_each(|(middle, lines)| add_along(&mut planes, middle, lines, first_size));
            add_along(&mut product, last, &planes, first_size * second_size);
        }
    }
    product
}

/// Adds the product along the direction whose index moves by `stride` entries.
fn add_along(out: &mut [f64], matrix: &Banded, x: &[f64], stride: usize) {
    let slab = stride * matrix.size();
    for (out, x) in out.chunks_mut(slab).zip(x.chunks(slab)) {
        for (row, out) in out.chunks_mut(stride).enumerate() {
            if stride == 1 {
                out[0] += matrix.columns(row).map(|column| matrix[(row, column)] * x[column]).sum::<f64>();
                continue;
            }
            for column in matrix.columns(row) {
                vector::add_scaled(out, matrix[(row, column)], &x[column * stride..][..stride]);
            }
        }
    }
}
