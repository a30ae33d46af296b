//! From a spec and its uploads to a result: [`prepare`], then [`run`].

mod check;
mod demo;
mod diagnosis;
mod discrete;
mod examples;
mod inspect;
mod limits;
mod measure;
mod meshing;
mod method;
mod method_memory;
#[cfg(test)]
mod method_tests;
mod output;
mod problem;
mod progress;
mod readings;
mod reconstruct;
mod refit;
mod refusal;
pub mod result;
mod simulate;
pub mod spec;
#[cfg(test)]
mod tests;
pub mod views;

pub use check::prepare;
pub use demo::demo;
pub use examples::{EXAMPLES, Example};
pub use inspect::{GeometrySummary, ObservationSummary, inspect_geometry, inspect_observation};
pub use limits::Limits;
pub use measure::measure;
pub use problem::Problem;
use problem::{Sites, Task};
pub use progress::{Iteration, Observer, Phase, Progress};
pub use refusal::{Failure, Fault, Refusal, RefusalKind};
pub use result::JobResult;
pub use spec::{Kind, Spec};

/// What a user sent, byte for byte.
#[derive(Clone, Debug, Default)]
pub struct Inputs {
    pub spec: Vec<u8>,
    pub geometry: Option<Vec<u8>>,
    pub observation: Option<Vec<u8>>,
    pub background: Option<Vec<u8>>,
}

/// A result and its files, by name.
pub struct Outcome {
    pub result: JobResult,
    pub files: Vec<(&'static str, Vec<u8>)>,
}

/// Solves a job on the global rayon pool. `work.peak_memory_bytes` is left for the caller to fill.
pub fn run(problem: &Problem, observer: &mut dyn Observer) -> Result<Outcome, Failure> {
    let started = std::time::Instant::now();
    let mut log = progress::Log::new(observer);
    let answer = match (&problem.task, &problem.measurement.sites) {
        (Task::Simulate(initial), _) => simulate::simulate(problem, initial, &mut log)?,
        (Task::Reconstruct(search), Sites::Coefficients) => {
            reconstruct::from_coefficients(problem, search, &mut log)?
        }
        (Task::Reconstruct(search), Sites::Points(readings)) => {
            refit::from_readings(problem, search, readings, &mut log)?
        }
    };
    log.phase(Phase::Writing)?;
    let mut outcome = output::outcome(problem, answer, log)?;
    outcome.result.work.seconds = started.elapsed().as_secs_f64();
    Ok(outcome)
}
