//! Kernels on slices. The instruction set is chosen at run time.

use pulp::{Arch, Simd, WithSimd};

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    struct Dot<'a>(&'a [f64], &'a [f64]);
    impl WithSimd for Dot<'_> {
        type Output = f64;

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> f64 {
            let ((a, a_tail), (b, b_tail)) = (S::as_simd_f64s(self.0), S::as_simd_f64s(self.1));
            let ((a_fours, a_rest), (b_fours, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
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
    Arch::new().dispatch(Dot(a, b))
}

pub fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

pub fn largest_magnitude(a: &[f64]) -> f64 {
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

/// y ← update(y, x) for each entry, compiled for the widest vectors at hand.
#[inline]
pub fn update(y: &mut [f64], x: &[f64], update: impl Fn(f64, f64) -> f64) {
    struct Update<'a, F>(&'a mut [f64], &'a [f64], F);
    impl<F: Fn(f64, f64) -> f64> WithSimd for Update<'_, F> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, _: S) {
            each(self.0, self.1, self.2);
        }
    }

    // As arguments of a function, the two slices are known not to overlap.
    #[inline(always)]
    fn each(y: &mut [f64], x: &[f64], update: impl Fn(f64, f64) -> f64) {
        for (y, x) in y.iter_mut().zip(x) {
            *y = update(*y, *x);
        }
    }

    debug_assert_eq!(x.len(), y.len());
    Arch::new().dispatch(Update(y, x, update));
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

/// Where the first cache line starts in a slice. A vector load that straddles two lines costs double.
pub fn first_line(values: &[f64]) -> usize {
    values.as_ptr().align_offset(64).min(7)
}

/// y ← y + Σ a ⊙ b over the pairs, each of which is at least as long as y.
pub fn add_products(y: &mut [f64], pairs: &[(&[f64], &[f64])]) {
    struct Products<'a, 'b>(&'a mut [f64], &'a [(&'b [f64], &'b [f64])]);
    impl WithSimd for Products<'_, '_> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            // Five pairs a pass: few enough streams for the prefetcher, and few stores.
            let (fives, rest) = self.1.as_chunks::<5>();
            for five in fives {
                pass(simd, self.0, five);
            }
            for one in rest {
                pass(simd, self.0, &[*one]);
            }
        }
    }

    #[inline(always)]
    fn pass<S: Simd, const N: usize>(simd: S, y: &mut [f64], pairs: &[(&[f64], &[f64]); N]) {
        let length = y.len();
        let (vectors, tail) = S::as_mut_simd_f64s(y);
        let count = vectors.len();
        let none: &[S::f64s] = &[];
        let mut streams = [(none, none); N];
        for (stream, (a, b)) in streams.iter_mut().zip(pairs) {
            *stream = (&S::as_simd_f64s(a).0[..count], &S::as_simd_f64s(b).0[..count]);
        }
        for (i, sum) in vectors.iter_mut().enumerate() {
            let mut total = *sum;
            for (a, b) in streams {
                total = simd.mul_add_e_f64s(a[i], b[i], total);
            }
            *sum = total;
        }
        for (i, sum) in (length - tail.len()..).zip(tail) {
            *sum += pairs.iter().map(|(a, b)| a[i] * b[i]).sum::<f64>();
        }
    }

    Arch::new().dispatch(Products(y, pairs));
}

/// [`add_products`] for four sums at once, which share each load of a. The sums fill `y` one after another and
/// are whole cache lines long. The b of each next sum lies `stride` further on.
pub fn add_products_to_four(y: &mut [f64], pairs: &[(&[f64], &[f64])], stride: usize) {
    struct Products<'a, 'b>(&'a mut [f64], &'a [(&'b [f64], &'b [f64])], usize);
    impl WithSimd for Products<'_, '_> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let Self(y, pairs, stride) = self;
            let (sums, _) = S::as_mut_simd_f64s(y);
            let (count, step) = (sums.len() / 4, stride / S::F64_LANES);
            let none: &[S::f64s] = &[];
            for group in pairs.chunks(7) {
                let mut streams = [(none, none); 7];
                for (stream, (a, b)) in streams.iter_mut().zip(group) {
                    *stream = (S::as_simd_f64s(a).0, S::as_simd_f64s(b).0);
                }
                for i in 0..count {
                    let mut totals = [sums[i], sums[count + i], sums[2 * count + i], sums[3 * count + i]];
                    for (a, b) in &streams[..group.len()] {
                        let (a, b) = (a[i], &b[i..=i + 3 * step]);
                        for (k, total) in totals.iter_mut().enumerate() {
                            *total = simd.mul_add_e_f64s(a, b[k * step], *total);
                        }
                    }
                    [sums[i], sums[count + i], sums[2 * count + i], sums[3 * count + i]] = totals;
                }
            }
        }
    }
    debug_assert!(y.len().is_multiple_of(32) && stride.is_multiple_of(8));
    Arch::new().dispatch(Products(y, pairs, stride));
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
