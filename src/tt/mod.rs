//! Tensor trains of any order. Nothing here knows of differential equations.

mod algebra;
pub mod amen;
mod cross;
mod operator;
#[cfg(test)]
mod tests;
mod train;

pub use cross::{CrossParams, Fibres, cross};
pub use operator::{Factor, Operator};
pub use train::{Core, Train};
