//! A space of functions on the part, with its matrices M and K and its loads.

pub mod fitted;

pub use fitted::{
    AssemblyError, Mesh, PatchMatrices, PatchSpace, Resolution, Space, Support, assemble, boundary_values,
};
