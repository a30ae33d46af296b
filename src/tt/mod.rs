//! Tensor trains of any order. Nothing here knows of differential equations.

mod cross;
mod train;

pub use cross::{CrossParams, Fibres, cross};
pub use train::{Core, Train};
