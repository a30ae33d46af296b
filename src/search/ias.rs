//! The iterative alternating sequential algorithm, plain and in both hybrids.
//!
//! Each step minimises ‖Au − z‖² + Σ uⱼ²/θⱼ over u, and then the hyperprior's penalty over each θⱼ (Calvetti,
//! Pragliola and Somersalo, "Sparsity promoting hybrid solvers for hierarchical Bayesian inverse problems", 2020).

use std::ops::ControlFlow;

use super::hyperprior::Scaling;
use super::least_squares::fit_to_noise;
use super::{Prior, Strategy};
use crate::linalg::{NumericalError, vector};
use crate::tt::{Train, amen};

/// An entry counts as active above this share of the largest.
const ACTIVE_SHARE: f64 = 0.01;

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
    pub shortfall: Option<String>,
}

/// What an inner solver did in one step.
#[derive(Clone, Debug, Default)]
pub struct InnerReport {
    pub iterations: usize,
    /// ‖Au − z‖.
    pub residual: f64,
    pub trains: Option<TrainReport>,
    /// Which cap or stall kept the solver from its tolerance, and what to raise.
    pub shortfall: Option<String>,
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

/// Runs the prior's strategy. `norms` are those of A's columns, and only `allowed` entries may leave zero.
pub fn ias(
    solver: &mut dyn InnerSolver,
    prior: &Prior,
    norms: Vec<f64>,
    allowed: &[bool],
    params: IasParams,
    observer: Observer<'_>,
) -> Result<Estimate, IasError> {
    let size = norms.len();
    let mut models = Models { prior, scaling: prior.scaling(size), allowed, in_second: vec![false; size] };
    let first_variance =
        |(&norm, &allowed): (&f64, &bool)| if allowed { models.scaling.of(0, norm) } else { 0.0 };
    let variances = norms.iter().zip(allowed).map(first_variance).collect();
    let mut state = Estimate {
        u: vec![0.0; size],
        variances,
        norms,
        image: None,
        steps: 0,
        converged: false,
        shortfall: None,
    };
    if prior.strategy == Strategy::LeastSquares {
        return fit_to_noise(solver, state, params, observer);
    }
    let mut previous = vec![0.0; size];
    while state.steps < params.most_steps && !state.converged {
        state.steps += 1;
        let stage = Stage::of(prior.strategy, state.steps);
        previous.copy_from_slice(&state.u);
        let mut inner = solver.solve(&mut state, stage)?;
        if prior.strategy == Strategy::LocalHybrid && models.clip(&mut state) {
            inner.residual = solver.residual(&state.u)?;
        }
        let change = relative_change(&state.u, &previous);
        let may_end = stage == Stage::Later || prior.strategy == Strategy::Plain;
        state.converged = may_end && change < params.tolerance && solver.confirm(&mut state, &mut inner)?;

        let objective = inner.residual.powi(2) / 2.0 + models.update_variances(&mut state, stage);
        if !objective.is_finite() {
            return Err(NumericalError::NotFinite("the IAS objective").into());
        }
        state.shortfall = inner.shortfall.clone();
        let in_second_model = models.in_second.iter().filter(|second| **second).count();
        let in_first_model = allowed.iter().filter(|allowed| **allowed).count() - in_second_model;
        let step =
            Step { objective, active: active(&state.u), change, in_first_model, in_second_model, inner };
        if observer(step).is_break() {
            return Err(IasError::Stopped);
        }
    }
    Ok(state)
}

impl Stage {
    fn of(strategy: Strategy, step: usize) -> Self {
        match strategy {
            Strategy::GlobalHybrid { switch_at } if step < switch_at => Self::First,
            Strategy::GlobalHybrid { switch_at } if step == switch_at => Self::LastOfFirst,
            Strategy::Plain => Self::First,
            _ => Self::Later,
        }
    }
}

/// Which hypermodel each entry is in.
struct Models<'a> {
    prior: &'a Prior,
    scaling: Scaling,
    allowed: &'a [bool],
    in_second: Vec<bool>,
}

impl Models<'_> {
    /// Keeps the entries of the second model where it is convex. Says whether any had left that range.
    fn clip(&self, state: &mut Estimate) -> bool {
        let (_, convex_size) = self.prior.models[1].convex_below();
        let mut is_clipped = false;
        for j in (0..state.u.len()).filter(|&j| self.in_second[j]) {
            let bound = convex_size * self.scaling.of(1, state.norms[j]).sqrt();
            is_clipped |= state.u[j].abs() > bound;
            state.u[j] = state.u[j].clamp(-bound, bound);
        }
        is_clipped
    }

    /// Chooses each entry's model and minimises over its θ. Returns the sum of the penalties.
    fn update_variances(&mut self, state: &mut Estimate, stage: Stage) -> f64 {
        let models = self.prior.models;
        let (convex_variance, _) = models[1].convex_below();
        // Most entries are often exactly zero, and share their ξ and penalty.
        let at_zero = models.map(|model| (model.floor(), model.penalty(0.0, model.floor())));
        let mut sum = 0.0;
        for j in (0..state.u.len()).filter(|&j| self.allowed[j]) {
            let squared = state.u[j] * state.u[j];
            let scale_in = |model: usize| self.scaling.of(model, state.norms[j]);
            self.in_second[j] = match self.prior.strategy {
                Strategy::LocalHybrid => {
                    self.in_second[j] || models[1].variance(squared / scale_in(1)) < convex_variance
                }
                _ => stage != Stage::First,
            };
            let which = usize::from(self.in_second[j]);
            let scale = scale_in(which);
            let (variance, penalty) = if squared == 0.0 {
                at_zero[which]
            } else {
                let variance = models[which].variance(squared / scale);
                (variance, models[which].penalty(squared / scale, variance))
            };
            state.variances[j] = scale * variance;
            sum += penalty;
        }
        sum
    }
}
