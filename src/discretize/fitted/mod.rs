//! Spaces, low-rank matrices and boundary conditions.
//!
//! With w = y − ambient, the strong form ẇ = ∇·(κ∇w) − v·∇w − c w becomes, for every test function φ,
//!
//! ∫ ẇ φ + ∫ κ ∇w·∇φ + ∫ (v·∇w) φ + ∫ c w φ + ∮ h w φ = 0,
//!
//! and on the basis Bᵢ ∘ G⁻¹ that is M ẇ + (K + c₀ M) w = 0. The least decay c₀ stays outside K.

mod allowed;
mod assembly;
mod dirichlet;
mod load;
mod mesh;
mod space;
#[cfg(test)]
pub mod tests;

pub use assembly::{AssemblyError, PatchMatrices, assemble};
pub use dirichlet::boundary_values;
pub use mesh::{Mesh, Resolution};
pub use space::{PatchSpace, Space};
