//! A space of functions on the part, with its matrices M and K and its loads.
//!
//! A [`Space`] is fitted to the patches, or holds an [`Immersed`] one for a CAD part.

pub mod fitted;
mod immersed;
mod support;

pub use fitted::{
    AssemblyError, Mesh, PatchMatrices, PatchSpace, Resolution, Space, assemble, boundary_values,
};
pub use immersed::{HIGHEST_IMMERSED_DEGREE, Immersed, Matrices};
pub use support::Support;
