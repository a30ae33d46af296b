//! Applies functions of the pencil (K, M) to vectors. It knows no heating and no sensor.
//!
//! The state of age t is f_t(M⁻¹K) u₀, where f_t is the time scheme's amplification factor. A caller that wants
//! another function of the pencil brings a *mixing*: the weights of these states in each of its own.
//! A [`Propagator`](propagator::Propagator) does the work on a [`Region`](region::Region): the whole part, or a window
//! around a local source. [`Evolution`] chooses between them.

mod drafts;
mod evolution;
mod inputs;
mod matrix;
mod modal;
mod pencil;
mod plan;
mod preconditioner;
mod propagator;
mod recurrence;
mod region;
mod resolvent;
mod series;
pub mod space_time;
mod system;
#[cfg(test)]
pub mod tests;
mod window_cache;
mod windows;

pub use evolution::Evolution;
pub use inputs::{Mixing, Start};
pub use pencil::Pencil;
pub use windows::Initial;
