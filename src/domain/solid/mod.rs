//! Parts from CAD: a closed surface of triangles, or a flat outline.

mod cracks;
mod frame;
mod mending;
mod orientation;
mod outline;
mod part;
pub mod polygon;
#[cfg(test)]
pub mod shapes;
mod surface;
#[cfg(test)]
mod tests;
mod welded;

pub use part::{SIZES, Solid};
pub use welded::{Welded, Welder};
