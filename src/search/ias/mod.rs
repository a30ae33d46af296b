//! The outer iteration of the search, and what it shares with its inner solvers and its observer.

mod alternation;
mod least_squares;

use std::ops::ControlFlow;

use crate::linalg::{NumericalError, vector};
use crate::tt::{Train, amen};
pub use alternation::ias;

/// An entry counts as active above this share of the largest.
const ACTIVE_SHARE: f64 = 0.01;

/// Why a solve ended short of its tolerance.
#[derive(Clone, Debug, PartialEq)]
pub struct Shortfall {
    /// A sentence without its full stop.
    pub message: String,
    /// The field of `solver` to raise, with a value to try.
    pub remedy: Option<(&'static str, f64)>,
}

impl Shortfall {
    pub fn new(message: String) -> Self {
        Self { message, remedy: None }
    }

    pub fn raise(cause: &str, setting: &'static str, value: f64) -> Self {
        Self { message: format!("{cause}; raise solver.{setting}"), remedy: Some((setting, value)) }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct IasParams {
    pub most_steps: usize,
    /// On ‖Δu‖/‖u‖.
    pub tolerance: f64,
    /// How many readings there are, which is the square of the residual that noise alone leaves.
    pub readings: usize,
}

#[derive(Debug, thiserror::Error)]
pub enum IasError {
    #[error(transparent)]
    Numerical(#[from] NumericalError),
    #[error("the observer stopped the iteration")]
    Stopped,
}

/// The state of the iteration, and at its end the answer.
#[derive(Clone, Debug)]
pub struct Estimate {
    pub u: Vec<f64>,
    /// θ. An entry that must stay zero has variance 0.
    pub variances: Vec<f64>,
    /// ‖Aeⱼ‖, estimated, or exact where a solver has come to know it.
    pub norms: Vec<f64>,
    /// A u for the final u, without the projection, if the solver came by it.
    pub image: Option<Vec<f64>>,
    pub steps: usize,
    pub converged: bool,
    /// The last inner solve's.
    pub shortfall: Option<Shortfall>,
}

/// What an inner solver did in one step.
#[derive(Clone, Debug, Default)]
pub struct InnerReport {
    pub iterations: usize,
    /// ‖Au − z‖.
    pub residual: f64,
    pub trains: Option<TrainReport>,
    /// Which cap or stall kept the solver from its tolerance, and what to raise.
    pub shortfall: Option<Shortfall>,
}

/// What one or more AMEn solves did.
#[derive(Clone, Debug, Default)]
pub struct TrainReport {
    pub sweeps: usize,
    /// The Krylov steps inside the sweeps.
    pub local_iterations: usize,
    pub max_rank: usize,
    /// Whether the rank cap cut anything off.
    pub is_capped: bool,
    /// Of the last space-time state; empty if there was none.
    pub state_ranks: Vec<usize>,
    pub state_numbers: usize,
    pub operator_numbers: usize,
}

impl TrainReport {
    pub fn new(
        state: &Train,
        report: amen::Report,
        local_iterations: usize,
        operator_numbers: usize,
    ) -> Self {
        Self {
            sweeps: report.sweeps,
            local_iterations,
            max_rank: report.rank,
            is_capped: report.stop == amen::Stop::RankCap,
            state_ranks: state.ranks(),
            state_numbers: state.numbers(),
            operator_numbers,
        }
    }

    pub fn add(&mut self, later: Self) {
        self.sweeps += later.sweeps;
        self.local_iterations += later.local_iterations;
        self.max_rank = self.max_rank.max(later.max_rank);
        self.is_capped |= later.is_capped;
        self.operator_numbers = later.operator_numbers;
        if !later.state_ranks.is_empty() {
            self.state_ranks = later.state_ranks;
            self.state_numbers = later.state_numbers;
        }
    }
}

/// Where a step stands in the strategy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// The variances come from the first model, and the next ones will too.
    First,
    /// They come from the first model for the last time.
    LastOfFirst,
    Later,
}

pub trait InnerSolver {
    /// Moves `state.u` to the minimiser of ‖Au − z‖² + Σ uⱼ²/θⱼ.
    fn solve(&mut self, state: &mut Estimate, stage: Stage) -> Result<InnerReport, NumericalError>;

    /// Called when u has stopped moving. A solver that has left entries aside looks at them now, and
    /// answers whether the iteration may end.
    fn confirm(&mut self, _state: &mut Estimate, _report: &mut InnerReport) -> Result<bool, NumericalError> {
        Ok(true)
    }

    /// ‖Au − z‖ for a u that was changed after the solve.
    fn residual(&mut self, u: &[f64]) -> Result<f64, NumericalError>;
}

/// One step, as the observer sees it.
#[derive(Clone, Debug)]
pub struct Step {
    /// F after the update of θ, in the models that made that update.
    pub objective: f64,
    /// How many entries exceed 1% of the largest.
    pub active: usize,
    pub change: f64,
    pub in_first_model: usize,
    pub in_second_model: usize,
    pub inner: InnerReport,
}

pub type Observer<'a> = &'a mut dyn FnMut(Step) -> ControlFlow<()>;

pub(super) fn active(u: &[f64]) -> usize {
    let least = ACTIVE_SHARE * vector::largest_magnitude(u);
    u.iter().filter(|entry| entry.abs() > least).count()
}

pub(super) fn relative_change(new: &[f64], old: &[f64]) -> f64 {
    let moved = vector::distance(new, old);
    if moved == 0.0 { 0.0 } else { moved / vector::norm(new).max(moved * f64::EPSILON) }
}
