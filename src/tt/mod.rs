//! Tensor trains of any order. Nothing here knows of differential equations.

mod algebra;
pub mod amen;
mod banded;
mod cross;
mod local_matrix;
mod operator;
#[cfg(test)]
mod tests;
mod train;

pub use banded::{BandedBlock, BandedCore};
pub use cross::{Cross, CrossParams, Fibres, cross};
pub use local_matrix::LocalMatrix;
pub use operator::{Factor, Operator};
pub use train::{Core, Heading, Train};
