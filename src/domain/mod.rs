//! The part: its shape, its sides, and where a point lies in it.

mod cuboid;
mod spline;

pub use cuboid::Cuboid;
#[cfg(test)]
pub use spline::samples;
pub use spline::{
    Basis, BasisValues, Cell, Geometry, GeometryError, HIGHEST_DEGREE, Jet, Patch, PatchData, Place, Side,
};
