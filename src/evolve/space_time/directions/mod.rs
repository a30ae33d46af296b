//! The paper's format: one core for each direction of a single patch, and one for time.
//!
//! The state holds y₀ and all steps after it, and solves (T_M ⊗ M + T_K ⊗ K) y = e₀ ⊗ f. The first row is
//! M y₀ = f, so that a source enters by its load f, and the others are the time steps. M and K stay sums of
//! trains with banded cores, and are never multiplied out.

mod gaussian;
mod hessenberg;
mod loads;
mod local;
mod mass;
mod operator;
mod separable;
mod state;
#[cfg(test)]
mod tests;

pub use gaussian::gaussian_load;
pub use loads::{Load, train_at};
pub use local::LocalProblem;
pub use operator::{Directions, Interface, unnumbered_space};
pub use separable::ModalMap;
pub use state::{StateSolver, allowance};
