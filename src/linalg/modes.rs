//! A Kronecker product of three dense matrices, applied direction by direction.

use faer::Mat;
use rayon::prelude::*;

use super::Sense;
use super::dense::{multiply_in_parallel, multiply_into, view, view_mut};

/// factors[2] ⊗ factors[1] ⊗ factors[0], all square.
pub struct ModeProduct {
    factors: [Mat<f64>; 3],
    /// Kept beside the factors because products with column-major operands are the fast ones.
    transposes: [Mat<f64>; 3],
}

impl ModeProduct {
    pub fn new(factors: [Mat<f64>; 3]) -> Self {
        Self { transposes: factors.each_ref().map(|factor| factor.transpose().to_owned()), factors }
    }

    /// Multiply-adds in one product.
    pub fn cost(&self) -> usize {
        let sizes = self.factors.each_ref().map(Mat::nrows);
        sizes.iter().product::<usize>() * sizes.iter().sum::<usize>()
    }

    /// x ← A x or Aᵀ x. `scratch` is working space that calls may share.
    pub fn apply(&self, x: &mut [f64], sense: Sense, scratch: &mut Vec<f64>) {
        const LEAST_SHARED_WORK: usize = 1 << 20;
        let (plain, transposed) = match sense {
            Sense::Plain => (&self.factors, &self.transposes),
            Sense::Transposed => (&self.transposes, &self.factors),
        };
        let [n0, n1, n2] = self.factors.each_ref().map(Mat::nrows);
        if x.is_empty() {
            return;
        }
        scratch.resize(scratch.len().max(x.len()), 0.0);
        let (scratch, area) = (&mut scratch[..x.len()], n0 * n1);
        let multiply = if n2 == 1 { multiply_in_parallel } else { multiply_into };
        let within_plane = |(plane, result): (&mut [f64], &mut [f64])| {
            multiply(view_mut(result, n0, n1), plain[0].as_ref(), view(plane, n0, n1));
            plane.copy_from_slice(result);
            multiply(view_mut(result, n0, n1), view(plane, n0, n1), transposed[1].as_ref());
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
        multiply_in_parallel(view_mut(x, area, n2), view(scratch, area, n2), transposed[2].as_ref());
    }
}
