//! Kernels on slices. The instruction set is chosen at run time.

use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

/// Longer vectors than a few of these parts are shared between the threads. The parts do not depend on the
/// number of threads, so neither does the rounding of a sum.
const PART: usize = 1 << 15;
const LEAST_SHARED: usize = 6 * PART;

/// `reduce` of each pair of parts.
fn of_parts(a: &[f64], b: &[f64], reduce: fn(&[f64], &[f64]) -> f64) -> Vec<f64> {
    a.par_chunks(PART).zip(b.par_chunks(PART)).map(|(a, b)| reduce(a, b)).collect()
}

type OnParts<'a> = &'a (dyn Fn(&mut [f64], &[f64]) + Sync);

fn for_parts(y: &mut [f64], x: &[f64], act: OnParts<'_>) {
    y.par_chunks_mut(PART).zip(x.par_chunks(PART)).for_each(|(y, x)| act(y, x));
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    struct Dot<'a>(&'a [f64], &'a [f64]);
    impl WithSimd for Dot<'_> {
        type Output = f64;

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> f64 {
            let (a, a_tail) = S::as_simd_f64s(self.0);
            let (b, b_tail) = S::as_simd_f64s(self.1);
            let (a_fours, a_rest) = a.as_chunks::<4>();
            let (b_fours, b_rest) = b.as_chunks::<4>();
            // Four sums hide the latency of the multiply-add.
            let mut sums = [simd.splat_f64s(0.0); 4];
            for (a, b) in a_fours.iter().zip(b_fours) {
                for lane in 0..4 {
                    sums[lane] = simd.mul_add_e_f64s(a[lane], b[lane], sums[lane]);
                }
            }
            let mut sum = simd.add_f64s(simd.add_f64s(sums[0], sums[1]), simd.add_f64s(sums[2], sums[3]));
            for (a, b) in a_rest.iter().zip(b_rest) {
                sum = simd.mul_add_e_f64s(*a, *b, sum);
            }
            simd.reduce_sum_f64s(sum) + a_tail.iter().zip(b_tail).map(|(a, b)| a * b).sum::<f64>()
        }
    }
    debug_assert_eq!(a.len(), b.len());
    if a.len() >= LEAST_SHARED { of_parts(a, b, dot).iter().sum() } else { Arch::new().dispatch(Dot(a, b)) }
}

pub fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

pub fn largest_magnitude(a: &[f64]) -> f64 {
    if a.len() >= LEAST_SHARED {
        return largest_magnitude(&of_parts(a, a, |part, _| largest_magnitude(part)));
    }
    let larger = |largest: f64, entry: &f64| if entry.abs() > largest { entry.abs() } else { largest };
    // Eight running maxima, which the compiler keeps in vectors.
    let (eights, rest) = a.as_chunks::<8>();
    let lanes = eights
        .iter()
        .fold([0.0; 8], |lanes, eight| std::array::from_fn(|lane| larger(lanes[lane], &eight[lane])));
    lanes.iter().chain(rest).fold(0.0, larger)
}

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
}

/// y ← update(y, x) for each entry.
#[inline]
pub fn update(y: &mut [f64], x: &[f64], update: impl Fn(f64, f64) -> f64 + Copy + Sync) {
    debug_assert_eq!(x.len(), y.len());
    if y.len() >= LEAST_SHARED {
        for_parts(y, x, &move |y, x| update_here(y, x, update));
    } else {
        update_here(y, x, update);
    }
}

/// [`update`] on this thread and for any types, compiled for the widest vectors at hand.
#[inline]
pub fn update_here<Y: Copy, X: Copy>(y: &mut [Y], x: &[X], update: impl Fn(Y, X) -> Y) {
    struct Update<'a, Y, X, F>(&'a mut [Y], &'a [X], F);
    impl<Y: Copy, X: Copy, F: Fn(Y, X) -> Y> WithSimd for Update<'_, Y, X, F> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, _: S) {
            each(self.0, self.1, self.2);
        }
    }

    // As arguments of a function, the two slices are known not to overlap.
    #[inline(always)]
    fn each<Y: Copy, X: Copy>(y: &mut [Y], x: &[X], update: impl Fn(Y, X) -> Y) {
        for (y, x) in y.iter_mut().zip(x) {
            *y = update(*y, *x);
        }
    }

    Arch::new().dispatch(Update(y, x, update));
}

pub fn copy(y: &mut [f64], x: &[f64]) {
    update(y, x, |_, x| x);
}

/// y ← y + factor × x.
pub fn add_scaled(y: &mut [f64], factor: f64, x: &[f64]) {
    update(y, x, move |y, x| y + factor * x);
}

/// y ← y ⊙ x.
pub fn multiply(y: &mut [f64], x: &[f64]) {
    update(y, x, |y, x| y * x);
}

#[inline]
pub fn scale(y: &mut [f64], factor: f64) {
    y.iter_mut().for_each(|entry| *entry *= factor);
}

/// For each row of `weights`, that mix of the vectors.
pub fn mixed(vectors: &[impl AsRef<[f64]>], weights: faer::MatRef<'_, f64>) -> Vec<Vec<f64>> {
    let mix = |row: usize| {
        let mut sum = vec![0.0; vectors[0].as_ref().len()];
        for (k, vector) in vectors.iter().enumerate().filter(|(k, _)| weights[(row, *k)] != 0.0) {
            add_scaled(&mut sum, weights[(row, k)], vector.as_ref());
        }
        sum
    };
    (0..weights.nrows()).map(mix).collect()
}

/// Appends the product of each row of a small row-major matrix with x.
pub fn push_row_products(out: &mut Vec<f64>, rows: &[f64], x: &[f64]) {
    struct Rows<'a>(&'a mut Vec<f64>, &'a [f64], &'a [f64]);
    impl WithSimd for Rows<'_> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let (vectors, tail) = S::as_simd_f64s(self.2);
            for row in self.1.chunks_exact(self.2.len()) {
                let (row, row_tail) = S::as_simd_f64s(row);
                let mut sum = simd.splat_f64s(0.0);
                for (a, b) in row.iter().zip(vectors) {
                    sum = simd.mul_add_e_f64s(*a, *b, sum);
                }
                self.0.push(
                    simd.reduce_sum_f64s(sum) + row_tail.iter().zip(tail).map(|(a, b)| a * b).sum::<f64>(),
                );
            }
        }
    }
    Arch::new().dispatch(Rows(out, rows, x));
}

/// The middle value; reorders `values`, which must not be empty.
pub fn median(values: &mut [f64]) -> f64 {
    let even = values.len().is_multiple_of(2);
    let (lower, middle, _) = values.select_nth_unstable_by(values.len() / 2, f64::total_cmp);
    if even { (*middle + lower.iter().copied().fold(f64::MIN, f64::max)) / 2.0 } else { *middle }
}
