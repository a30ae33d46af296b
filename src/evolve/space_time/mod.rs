//! All time steps at once, as one system of trains: 𝐊 = T_M ⊗ M + T_K ⊗ K, with lower bidiagonal T_M and T_K.
//!
//! There are two formats. [`SpaceTime`] has two cores, space and time. Its spatial core is a full vector for
//! each rank, and M and K are multiplied out into stencils. It takes any part. [`directions`] has the paper's
//! format, with a core for each direction too, and takes a single patch.
//!
//! Bünger and Stoll, "A low-rank tensor method to reconstruct sparse initial states for PDEs with Isogeometric
//! Analysis", sections 3 to 5.

pub mod directions;
mod shifted;
mod state;
mod stepping;
mod steps;
mod system;
#[cfg(test)]
mod tests;
mod time_core;

pub use shifted::{Accuracy, MOST_KRYLOV_STEPS, SpaceProblem};
pub use state::StateSolver;
pub use stepping::TimeProblem;
pub use system::{SpaceTime, TIME};
pub use time_core::SAMPLED_RATES;
