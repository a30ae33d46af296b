//! When not to trust a result, in words that say what to do next.

mod camera;
mod convergence;
mod face;
mod identifiability;
mod mesh;
mod mismatch;
mod remedies;

pub use camera::{cold_spots, glow_from_outside, left_out, noise_unknown, saturated, uneven_background};
pub use convergence::{fell_short, fit_convergence, search_convergence};
pub use face::SeenFace;
pub use identifiability::{View, loose_constants, loose_sources};
pub use mesh::{discretization, mesh_error, too_coarse};
pub use mismatch::{Scales, ambient_too_low, large_residuals, patterned_residuals, units};
pub use remedies::{mesh_automatically, refine_to, set_the_solver};
