//! A space of functions on the part, with its matrices M and K and its loads.

pub mod fitted;

pub use fitted::{
    AssemblyError, Gaussian, Mesh, PatchMatrices, PatchSpace, Resolution, Space, assemble, boundary_values,
};
