//! The map A from an initial state to whitened readings, and its transpose.
//!
//! The state at time t is f_t(M⁻¹K) u₀, where f_t is the time scheme's amplification factor. A
//! [`Propagator`](propagator::Propagator) applies that function on a [`Region`](region::Region): the
//! whole part, or a window around a local source. [`Evolution`] chooses between them, and a
//! [`Sensor`] reads the states.

mod evolution;
mod matrix;
mod modal;
mod plan;
mod preconditioner;
mod propagator;
mod recurrence;
mod region;
mod series;
pub mod space_time;
mod system;
#[cfg(test)]
pub mod tests;
mod windows;

pub use evolution::{Evolution, Start};
pub use system::Pencil;
