//! The request: its types, its checks and its defaults. [`prepare`] turns it into a [`Problem`].

mod check;
mod inputs;
mod inspect;
mod limits;
pub mod meshing;
mod numbers;
mod parse;
mod problem;
mod refusal;
mod request;
mod solver;
mod solver_memory;
mod trains;
mod values;

pub use check::{Shaping, prepare, uploaded_geometry};
pub use inputs::Inputs;
pub use inspect::{GeometrySummary, ObservationSummary, inspect_geometry, inspect_observation};
pub use limits::Limits;
pub use numbers::Numbers;
pub use problem::*;
pub use refusal::{Fault, Refusal, RefusalKind};
pub use request::*;
pub use solver::SolverSettings;
pub use values::{Ambient, Column, Diffusivity, FrameRange, Frames, Quantity, Uncertain};
