//! From a spec and its uploads to a result: [`prepare`], then [`run`].
//!
//! A job takes one of three ways. `readings` reconstructs from an image or from sensors, and is the one to read first.
//! `coefficients` reconstructs from a whole spline field, as the paper does, and `simulate` runs the model forwards.
//! `output` turns what they found into the result and its files.

mod coefficients;
mod demo;
mod diagnosis;
mod examples;
mod failure;
mod log;
mod measure;
mod meshed;
mod outcome;
mod output;
mod readings;
mod simulate;
mod solvers;
mod tables;
#[cfg(test)]
mod tests;

pub use demo::demo;
pub use examples::{EXAMPLES, Example};
pub use failure::Failure;
pub use measure::measure;
pub use outcome::Outcome;

// The service layers know the numerics only through this module and the views.
pub use crate::report::{Estimates, Iteration, JobResult, Observer, Phase, Progress};
pub use crate::spec::{
    Fault, GeometrySummary, Inputs, Kind, Limits, ObservationSummary, Problem, Refusal, RefusalKind, Spec,
    inspect_geometry, inspect_observation, prepare,
};
use crate::spec::{Sites, Task};

/// Solves a job on the global rayon pool. `work.peak_memory_bytes` is left for the caller to fill.
pub fn run(problem: &Problem, observer: &mut dyn Observer) -> Result<Outcome, Failure> {
    let started = std::time::Instant::now();
    let mut log = log::Log::new(observer);
    let mut outcome = match (&problem.task, &problem.measurement.sites) {
        (Task::Simulate(initial), _) => simulate::simulate(problem, initial, &mut log)?,
        (Task::Reconstruct(search), Sites::Coefficients) => {
            output::outcome(problem, coefficients::reconstruct(problem, search, &mut log)?, &mut log)?
        }
        (Task::Reconstruct(search), Sites::Points(points)) => {
            output::outcome(problem, readings::reconstruct(problem, search, points, &mut log)?, &mut log)?
        }
    };
    outcome.result.work.seconds = started.elapsed().as_secs_f64();
    Ok(outcome)
}
