//! What a job tells its user: its progress while it runs, and its result.

mod progress;
mod result;

pub use progress::{Iteration, Observer, Phase, Progress};
pub use result::{Fit, JobResult, Mesh, PatchMesh, Readings, Source, Warning, Work};
