//! The part: its shape, its sides, and where a point lies in it.

mod cuboid;
mod enclosure;
mod region;
mod solid;
mod spline;

pub use cuboid::Cuboid;
pub use enclosure::Enclosure;
pub use region::Region;
#[cfg(test)]
pub use solid::shapes;
pub use solid::{Solid, Welded, Welder, polygon};
#[cfg(test)]
pub use spline::samples;
pub use spline::{
    Basis, BasisValues, Cell, Geometry, GeometryError, HIGHEST_DEGREE, Jet, Patch, PatchData, Place, Side,
};
