//! `amen` with a core for each direction: block AMEn on the optimality conditions of the u update,
//!
//! ```text
//! 𝐊y = 𝐌₀u,    𝐊ᵀλ = 𝐂ᵀ(z − 𝐂y),    u = θ ⊙ 𝐌₀ᵀλ.
//! ```
//!
//! The state y and the multiplier λ are trains that share their cores. u has no time mode, and like θ and the
//! data it is an array. Every core's solve updates y and λ. That of the last direction updates u too.
//!
//! The data are never rounded: they are projected on the cores as they are. Their noise gives λ full rank, so
//! where the rank cap binds, y keeps what it needs and λ is rounded to the rest.

mod control;
mod equations;
mod solver;

pub use solver::DirectionsAmen;
