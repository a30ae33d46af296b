//! What a running job reports.

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Failure;
use super::result::Warning;
use crate::inverse::Step;

/// Receives a job's progress, and stops the job by answering `Break`.
pub trait Observer {
    fn report(&mut self, progress: Progress) -> ControlFlow<()>;
}

impl<F: FnMut(Progress) -> ControlFlow<()>> Observer for F {
    fn report(&mut self, progress: Progress) -> ControlFlow<()> {
        self(progress)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Progress {
    Phase(Phase),
    Iteration(Iteration),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Phase {
    /// Building the low-rank matrices and the forward map.
    Assembling,
    Simulating,
    /// The IAS steps.
    Solving,
    /// Fitting each source's position, heat and width.
    Fitting,
    /// Repeating the work on a finer mesh.
    Refining,
    Writing,
}

/// One IAS step.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Iteration {
    /// Counts from 1.
    pub iteration: usize,
    pub objective: f64,
    /// ‖Au − z‖ in noise units.
    pub residual: f64,
    /// How many coefficients exceed 1% of the largest.
    pub active: usize,
    /// Steps or sweeps of the inner solver.
    pub inner_iterations: usize,
    /// ‖Δu‖/‖u‖.
    pub change: f64,
    /// `first`, `second` or `mixed`.
    pub model: String,
    /// How many coefficients are still in the first model.
    pub in_first_model: usize,
    /// The largest rank, for the tensor-train solvers.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_rank: Option<usize>,
}

/// Passes progress on, and keeps what a job gathers on the way to its result.
pub(super) struct Log<'a> {
    observer: &'a mut dyn Observer,
    /// IAS steps, counted on if the search is repeated on a finer mesh.
    pub steps: usize,
    /// Applications of A on meshes that were left behind.
    pub applications: usize,
    pub warnings: Vec<Warning>,
}

impl<'a> Log<'a> {
    pub fn new(observer: &'a mut dyn Observer) -> Self {
        Self { observer, steps: 0, applications: 0, warnings: Vec::new() }
    }

    pub fn phase(&mut self, phase: Phase) -> Result<(), Failure> {
        if self.observer.report(Progress::Phase(phase)).is_break() { Err(Failure::Stopped) } else { Ok(()) }
    }

    pub fn step(&mut self, step: Step) -> ControlFlow<()> {
        self.steps += 1;
        let model = match (step.in_first_model, step.in_second_model) {
            (_, 0) => "first",
            (0, _) => "second",
            _ => "mixed",
        };
        self.observer.report(Progress::Iteration(Iteration {
            iteration: self.steps,
            objective: step.objective,
            residual: step.inner.residual,
            active: step.active,
            inner_iterations: step.inner.iterations,
            change: step.change,
            model: model.into(),
            in_first_model: step.in_first_model,
            max_rank: step.inner.max_rank,
        }))
    }

    pub fn warn(&mut self, code: &str, message: impl Into<String>) {
        self.warnings.push(Warning::new(code, message));
    }
}
