//! What a running job reports.

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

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
    Estimates(Estimates),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Phase {
    /// Guessing the unknown constants, and reducing the recording. The paper's problem skips it.
    Guessing,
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

/// Where the fit of a job with unknown constants stands.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Estimates {
    /// How many sources it has so far.
    pub sources: usize,
    /// The norm of what they leave, in noise units.
    pub residual: f64,
    /// The value of each unknown, under its JSON pointer into the spec.
    pub estimates: std::collections::BTreeMap<String, f64>,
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
    /// Their AMEn sweeps: for `tt_cgls`, those of all its products.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sweeps: Option<usize>,
    /// The Krylov steps inside those sweeps.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub local_iterations: Option<usize>,
}
