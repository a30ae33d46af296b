//! The stencil's inner loops, in single or double precision.

use std::ops::{Add, Mul};

use pulp::{Arch, Simd, WithSimd};

/// Bytes in a cache line.
const CACHE_LINE: usize = 64;
/// Smaller values become zero in single precision, so that no product of two is subnormal, which is slow on many
/// processors.
const LEAST_SINGLE: f64 = 1e-18;
/// The pairs in one pass over a sum: few enough streams for the prefetcher, and few stores.
const PAIRS_PER_PASS: usize = 5;
/// The pairs in one pass over four sums.
const PAIRS_PER_FOURFOLD_PASS: usize = 7;

/// A floating-point type that a stencil can be stored and applied in.
pub trait Real: Copy + Default + Send + Sync + Add<Output = Self> + Mul<Output = Self> {
    type Lanes<S: Simd>: Copy;
    const PER_CACHE_LINE: usize = CACHE_LINE / size_of::<Self>();
    /// Parts of a matrix below this share of it are lost to rounding anyway.
    const NEGLIGIBLE: f64;
    /// Whether values must be scaled to about 1 to stay within the type's range.
    const IS_NARROW: bool;

    fn narrowed(value: f64) -> Self;
    fn widened(self) -> f64;
    fn lanes<S: Simd>(values: &[Self]) -> &[Self::Lanes<S>];
    fn lanes_mut<S: Simd>(values: &mut [Self]) -> &mut [Self::Lanes<S>];
    fn mul_add<S: Simd>(simd: S, a: Self::Lanes<S>, b: Self::Lanes<S>, sum: Self::Lanes<S>)
    -> Self::Lanes<S>;
}

impl Real for f64 {
    type Lanes<S: Simd> = S::f64s;
    const NEGLIGIBLE: f64 = 1e-14;
    const IS_NARROW: bool = false;

    #[inline(always)]
    fn narrowed(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn widened(self) -> f64 {
        self
    }

    #[inline(always)]
    fn lanes<S: Simd>(values: &[Self]) -> &[S::f64s] {
        S::as_simd_f64s(values).0
    }

    #[inline(always)]
    fn lanes_mut<S: Simd>(values: &mut [Self]) -> &mut [S::f64s] {
        S::as_mut_simd_f64s(values).0
    }

    #[inline(always)]
    fn mul_add<S: Simd>(simd: S, a: S::f64s, b: S::f64s, sum: S::f64s) -> S::f64s {
        simd.mul_add_e_f64s(a, b, sum)
    }
}

impl Real for f32 {
    type Lanes<S: Simd> = S::f32s;
    const NEGLIGIBLE: f64 = 1e-9;
    const IS_NARROW: bool = true;

    #[inline(always)]
    fn narrowed(value: f64) -> Self {
        if value.abs() < LEAST_SINGLE { 0.0 } else { value as f32 }
    }

    #[inline(always)]
    fn widened(self) -> f64 {
        self.into()
    }

    #[inline(always)]
    fn lanes<S: Simd>(values: &[Self]) -> &[S::f32s] {
        S::as_simd_f32s(values).0
    }

    #[inline(always)]
    fn lanes_mut<S: Simd>(values: &mut [Self]) -> &mut [S::f32s] {
        S::as_mut_simd_f32s(values).0
    }

    #[inline(always)]
    fn mul_add<S: Simd>(simd: S, a: S::f32s, b: S::f32s, sum: S::f32s) -> S::f32s {
        simd.mul_add_e_f32s(a, b, sum)
    }
}

/// Zeros, and the first place at or after `margin` that starts a cache line and has `length` entries after it.
/// A vector load that straddles two lines costs double.
pub fn aligned_zeros<T: Real>(margin: usize, length: usize) -> (Vec<T>, usize) {
    let zeros = vec![T::default(); margin + T::PER_CACHE_LINE + length];
    let start = margin + zeros[margin..].as_ptr().align_offset(CACHE_LINE).min(T::PER_CACHE_LINE);
    (zeros, start)
}

/// y ← y + Σ a ⊙ b over the pairs, each of which is at least as long as y. y is whole cache lines long.
pub fn add_products<T: Real>(y: &mut [T], pairs: &[(&[T], &[T])]) {
    struct Products<'a, 'b, T>(&'a mut [T], &'a [(&'b [T], &'b [T])]);
    impl<T: Real> WithSimd for Products<'_, '_, T> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let (groups, rest) = self.1.as_chunks::<PAIRS_PER_PASS>();
            for group in groups {
                pass(simd, self.0, group);
            }
            for one in rest {
                pass(simd, self.0, &[*one]);
            }
        }
    }

    #[inline(always)]
    fn pass<T: Real, S: Simd, const N: usize>(simd: S, y: &mut [T], pairs: &[(&[T], &[T]); N]) {
        let sums = T::lanes_mut::<S>(y);
        let none: &[T::Lanes<S>] = &[];
        let mut streams = [(none, none); N];
        for (stream, (a, b)) in streams.iter_mut().zip(pairs) {
            *stream = (&T::lanes::<S>(a)[..sums.len()], &T::lanes::<S>(b)[..sums.len()]);
        }
        for (i, sum) in sums.iter_mut().enumerate() {
            let mut total = *sum;
            for (a, b) in streams {
                total = T::mul_add(simd, a[i], b[i], total);
            }
            *sum = total;
        }
    }

    debug_assert!(y.len().is_multiple_of(T::PER_CACHE_LINE));
    Arch::new().dispatch(Products(y, pairs));
}

/// [`add_products`] for four sums at once, which share each load of a. The sums fill `y` one after another.
/// The b of each next sum lies `stride` further on, which is whole cache lines.
pub fn add_products_to_four<T: Real>(y: &mut [T], pairs: &[(&[T], &[T])], stride: usize) {
    struct Products<'a, 'b, T>(&'a mut [T], &'a [(&'b [T], &'b [T])], usize);
    impl<T: Real> WithSimd for Products<'_, '_, T> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let Self(y, pairs, stride) = self;
            let sums = T::lanes_mut::<S>(y);
            let count = sums.len() / 4;
            let step = stride * size_of::<T>() / size_of::<T::Lanes<S>>();
            let none: &[T::Lanes<S>] = &[];
            for group in pairs.chunks(PAIRS_PER_FOURFOLD_PASS) {
                let mut streams = [(none, none); PAIRS_PER_FOURFOLD_PASS];
                for (stream, (a, b)) in streams.iter_mut().zip(group) {
                    *stream = (T::lanes::<S>(a), T::lanes::<S>(b));
                }
                for i in 0..count {
                    let mut totals = [sums[i], sums[count + i], sums[2 * count + i], sums[3 * count + i]];
                    for (a, b) in &streams[..group.len()] {
                        let (a, b) = (a[i], &b[i..=i + 3 * step]);
                        for (k, total) in totals.iter_mut().enumerate() {
                            *total = T::mul_add(simd, a, b[k * step], *total);
                        }
                    }
                    [sums[i], sums[count + i], sums[2 * count + i], sums[3 * count + i]] = totals;
                }
            }
        }
    }
    debug_assert!(y.len().is_multiple_of(4 * T::PER_CACHE_LINE) && stride.is_multiple_of(T::PER_CACHE_LINE));
    Arch::new().dispatch(Products(y, pairs, stride));
}
