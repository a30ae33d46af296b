//! The alternating minimal energy method, for one linear system or for a block system such as a saddle point.
//!
//! All components share their cores but the active one. A step solves the Galerkin system
//! (Xᵀ A X) x = Xᵀ b for that core, where X holds the other cores. It then truncates the core, and enriches it
//! with directions from a second train that follows the residual. The block index moves on to the next core.
//!
//! `sweep` does the moving. Two loops decide how far to truncate and when to stop: [`solve`] by the true
//! residual, and [`Solver`] by the size of the updates, for operators whose ranks make that residual too costly.
//!
//! Dolgov and Savostyanov, "Alternating minimal energy methods for linear systems in higher dimensions",
//! SIAM J. Sci. Comput. 36 (2014).

mod by_residual;
mod by_update;
mod local;
mod report;
mod sweep;
mod system;

pub use by_residual::solve;
pub use by_update::{LocalUpdates, Solver, Update};
pub use local::{Local, LocalSolver};
pub use report::{Params, Report, Stop};
pub use sweep::{Equations, Site};
pub use system::{Block, BlockTrain, System};
