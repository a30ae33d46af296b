//! Dense helpers over faer, banded and Kronecker products, and Krylov loops.
//!
//! A tensor is a flat slice with its first index running fastest. Two-dimensional problems are
//! three-dimensional ones whose last direction has size 1.

pub mod active_set;
mod banded;
mod banded_inverse;
pub mod dense;
mod factorization;
pub mod gauss;
mod gram;
mod kronecker;
pub mod krylov;
mod lanes;
mod modes;
mod partition;
pub mod point;
pub mod random;
mod sparse;
mod stencil;
pub mod vector;

pub use banded::Banded;
pub use factorization::Factorization;
pub use kronecker::{KroneckerSum, KroneckerTrain};
pub use lanes::Lanes;
pub use modes::ModeProduct;
pub use partition::Partition;
pub use point::Point;
pub use sparse::SparseVector;
pub use stencil::Stencil;

/// Into how many shares to split vectors that are solved together. They share their stopping tests, so this follows
/// the machine's cores and not the job's threads, which depend on the load.
pub fn shares() -> usize {
    static CORES: std::sync::LazyLock<usize> =
        std::sync::LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    *CORES
}

pub type Shape = [usize; 3];

/// A box of multi-indices.
pub type IndexBox = [std::ops::Range<usize>; 3];

/// The multi-indices of a box, first direction fastest.
pub fn indices(ranges: &IndexBox) -> impl Iterator<Item = [usize; 3]> + use<> {
    let [first, second, third] = ranges.clone();
    third.flat_map(move |k| {
        let first = first.clone();
        second.clone().flat_map(move |j| first.clone().map(move |i| [i, j, k]))
    })
}

pub fn whole(shape: Shape) -> IndexBox {
    shape.map(|size| 0..size)
}

pub fn flat_index(shape: Shape, [i, j, k]: [usize; 3]) -> usize {
    i + shape[0] * (j + shape[1] * k)
}

/// Whether to apply a matrix or its transpose.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transpose {
    No,
    Yes,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum NumericalError {
    #[error("{0} is not positive definite")]
    NotPositive(&'static str),
    #[error("{0} did not converge")]
    NoConvergence(&'static str),
    #[error("{0} overflowed or is not a number")]
    NotFinite(&'static str),
    #[error("{0} does not fit in memory")]
    OutOfMemory(&'static str),
}
