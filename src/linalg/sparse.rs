//! Sparse vectors.

use pulp::{Arch, Simd, WithSimd};

use super::vector;

/// A vector that is zero outside some runs of consecutive entries.
#[derive(Clone, Debug, Default)]
pub struct SparseVector {
    /// The first index and the length of each run, rising and disjoint.
    runs: Vec<(usize, usize)>,
    values: Vec<f64>,
}

impl SparseVector {
    /// From entries with rising indices.
    pub fn from_entries(entries: impl IntoIterator<Item = (usize, f64)>) -> Self {
        let mut vector = Self::default();
        entries.into_iter().for_each(|(index, value)| vector.push(index, &[value]));
        vector
    }

    pub fn from_dense(values: Vec<f64>) -> Self {
        Self { runs: vec![(0, values.len())], values }
    }

    /// Zeros on runs that are given by their first index and their length.
    pub fn zeros_on(runs: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let mut joined: Vec<(usize, usize)> = Vec::new();
        for (start, count) in runs {
            match joined.last_mut() {
                Some((first, length)) if *first + *length == start => *length += count,
                _ => joined.push((start, count)),
            }
        }
        Self { values: vec![0.0; joined.iter().map(|(_, length)| length).sum()], runs: joined }
    }

    /// Leaves out the zeros of a dense vector, unless they are too few in a row to be worth a new run.
    pub fn without_zeros(dense: &[f64]) -> Self {
        /// Entries are kept or left out in pieces of this length.
        const PIECE: usize = 16;
        let mut vector = Self::default();
        for (k, piece) in
            dense.chunks(PIECE).enumerate().filter(|(_, piece)| piece.iter().any(|value| *value != 0.0))
        {
            vector.push(k * PIECE, piece);
        }
        vector
    }

    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }

    /// self ← self ⊙ dense.
    pub fn multiply(&mut self, dense: &[f64]) {
        let mut rest = &mut self.values[..];
        for &(start, length) in &self.runs {
            let run;
            (run, rest) = rest.split_at_mut(length);
            vector::multiply(run, &dense[start..][..length]);
        }
    }

    /// Appends entries at `start`, which lies past all earlier ones.
    pub fn push(&mut self, start: usize, values: &[f64]) {
        match self.runs.last_mut() {
            Some((first, length)) if *first + *length == start => *length += values.len(),
            _ => self.runs.push((start, values.len())),
        }
        self.values.extend_from_slice(values);
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn runs(&self) -> impl Iterator<Item = (usize, &[f64])> {
        let mut rest = &self.values[..];
        self.runs.iter().map(move |&(start, length)| {
            let run;
            (run, rest) = rest.split_at(length);
            (start, run)
        })
    }

    pub fn entries(&self) -> impl Iterator<Item = (usize, f64)> {
        self.runs().flat_map(|(start, run)| (start..).zip(run.iter().copied()))
    }

    pub fn dot_dense(&self, dense: &[f64]) -> f64 {
        match self.runs[..] {
            // One run may be long enough for several threads.
            [(start, length)] => vector::dot(&self.values, &dense[start..][..length]),
            _ => sum_of_products(self.runs().map(|(start, run)| (run, &dense[start..][..run.len()]))),
        }
    }

    pub fn dot(&self, other: &Self) -> f64 {
        // A dense vector needs no walk along its runs.
        if let ([(0, length)], Some((start, last))) = (&self.runs[..], other.runs.last())
            && start + last <= *length
        {
            return other.dot_dense(&self.values);
        }
        sum_of_products(Overlaps { vectors: [self, other], runs: [0; 2], offsets: [0; 2] })
    }

    /// dense ← dense + factor × self.
    pub fn add_to(&self, dense: &mut [f64], factor: f64) {
        self.runs()
            .for_each(|(start, run)| vector::add_scaled(&mut dense[start..][..run.len()], factor, run));
    }

    pub fn to_dense(&self, length: usize) -> Vec<f64> {
        let mut dense = vec![0.0; length];
        self.add_to(&mut dense, 1.0);
        dense
    }
}

/// The entries of two vectors where their runs overlap.
struct Overlaps<'a> {
    vectors: [&'a SparseVector; 2],
    /// For each vector, the current run and where its values begin.
    runs: [usize; 2],
    offsets: [usize; 2],
}

impl<'a> Iterator for Overlaps<'a> {
    type Item = (&'a [f64], &'a [f64]);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let [ours, theirs] = self.vectors;
        loop {
            let (a, a_length) = *ours.runs.get(self.runs[0])?;
            let (b, b_length) = *theirs.runs.get(self.runs[1])?;
            let start = a.max(b);
            let end = (a + a_length).min(b + b_length);
            let [a_offset, b_offset] = self.offsets;
            if a + a_length == end {
                self.runs[0] += 1;
                self.offsets[0] += a_length;
            } else {
                self.runs[1] += 1;
                self.offsets[1] += b_length;
            }
            if start < end {
                let from_ours = &ours.values[a_offset + start - a..][..end - start];
                return Some((from_ours, &theirs.values[b_offset + start - b..][..end - start]));
            }
        }
    }
}

/// Σ a·b over pairs of slices. Runs are short, so the sums stay in their registers from one pair to the next.
fn sum_of_products<'a>(pairs: impl Iterator<Item = (&'a [f64], &'a [f64])>) -> f64 {
    struct Sum<Pairs>(Pairs);
    impl<'a, Pairs: Iterator<Item = (&'a [f64], &'a [f64])>> WithSimd for Sum<Pairs> {
        type Output = f64;

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> f64 {
            let [mut first, mut second, mut of_tails] = [simd.splat_f64s(0.0); 3];
            for (a, b) in self.0 {
                let (a, a_tail) = S::as_simd_f64s(a);
                let (b, b_tail) = S::as_simd_f64s(b);
                for (a, b) in a.iter().zip(b) {
                    // Taking turns hides the latency of the multiply-add.
                    (first, second) = (second, simd.mul_add_e_f64s(*a, *b, first));
                }
                let a_tail = simd.partial_load_f64s(a_tail);
                of_tails = simd.mul_add_e_f64s(a_tail, simd.partial_load_f64s(b_tail), of_tails);
            }
            simd.reduce_sum_f64s(simd.add_f64s(simd.add_f64s(first, second), of_tails))
        }
    }
    Arch::new().dispatch(Sum(pairs))
}
