//! B-splines on a box around the part, integrated over the material alone: the finite cell method
//! (Parvizian, Düster and Rank, 2007).
//!
//! The weak form is that of the fitted spaces. Planes cut each cell into convex regions, which are material or void.
//! Regions that touch form a *piece*, and moments give each piece a quadrature rule. A B-spline has one unknown for
//! each connected set of pieces in its support, so that it carries no heat across a gap.

mod assembly;
mod boundary;
mod cell;
mod element;
mod grid;
mod load;
mod matrix;
mod moments;
mod space;
#[cfg(test)]
mod tests;
mod tree;

pub use assembly::Matrices;
pub use boundary::dirichlet_load;
pub use space::Immersed;

/// Above this degree, rounding spoils the moments.
pub const HIGHEST_IMMERSED_DEGREE: usize = 4;
