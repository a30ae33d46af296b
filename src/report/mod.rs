//! What a job tells its user: its progress while it runs, and its result.

mod progress;
mod result;
mod rounding;

pub use progress::{Estimates, Iteration, Observer, Phase, Progress};
pub use result::{
    Estimated, Fit, History, JobResult, Mesh, PatchMesh, Readings, Remedy, Source, Warning, Work,
};
pub use rounding::measured;
