//! Knots, bases, patches, topology and point inversion.
//!
//! Parameters run over [0, 1]³. A 2D patch has a third direction with one constant basis function,
//! along which the map is the identity, so that one code serves both dimensions.

mod basis;
mod contacts;
mod data;
mod folds;
mod geometry;
mod locate;
mod patch;
mod plane;
#[cfg(test)]
pub mod samples;
#[cfg(test)]
mod tests;
mod topology;
mod trimmed;

pub use basis::{Basis, BasisValues, HIGHEST_DEGREE};
pub use data::PatchData;
pub use geometry::{Geometry, GeometryError};
pub use locate::{Cell, Place};
pub use patch::{Jet, Patch};
pub use topology::{Interface, Side};
