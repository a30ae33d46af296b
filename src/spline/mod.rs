//! Knots, bases, patches, topology and point inversion.

mod data;

pub use data::PatchData;
