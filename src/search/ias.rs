//! The iterative alternating sequential algorithm, plain and in both hybrids.

use std::ops::ControlFlow;

use super::least_squares::fit_to_noise;
use super::{Prior, Strategy};
use crate::linalg::{NumericalError, vector};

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
    pub max_rank: Option<usize>,
    /// Which cap kept the solver from its tolerance, and what to raise.
    pub shortfall: Option<String>,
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
    let least = 0.01 * vector::largest_magnitude(u);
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
    let (size, scaling) = (norms.len(), prior.scaling(norms.len()));
    let variances = norms
        .iter()
        .zip(allowed)
        .map(|(&norm, &allowed)| if allowed { scaling.of(0, norm) } else { 0.0 })
        .collect();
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
    let (mut in_second, mut previous) = (vec![false; size], vec![0.0; size]);
    let (convex_variance, convex_size) = prior.models[1].convex_below();
    while state.steps < params.most_steps && !state.converged {
        state.steps += 1;
        let (stage, may_end) = match prior.strategy {
            Strategy::GlobalHybrid { switch_at } if state.steps < switch_at => (Stage::First, false),
            Strategy::GlobalHybrid { switch_at } if state.steps == switch_at => (Stage::LastOfFirst, false),
            Strategy::Plain => (Stage::First, true),
            _ => (Stage::Later, true),
        };
        previous.copy_from_slice(&state.u);
        let mut inner = solver.solve(&mut state, stage)?;
        if prior.strategy == Strategy::LocalHybrid {
            let mut is_clipped = false;
            for j in (0..size).filter(|&j| in_second[j]) {
                let bound = convex_size * scaling.of(1, state.norms[j]).sqrt();
                is_clipped |= state.u[j].abs() > bound;
                state.u[j] = state.u[j].clamp(-bound, bound);
            }
            inner.residual = if is_clipped { solver.residual(&state.u)? } else { inner.residual };
        }
        let change = relative_change(&state.u, &previous);
        state.converged = may_end && change < params.tolerance && solver.confirm(&mut state, &mut inner)?;

        let mut objective = inner.residual.powi(2) / 2.0;
        // Most entries are often exactly zero, and share their ξ and penalty.
        let at_zero = prior.models.map(|model| (model.floor(), model.penalty(0.0, model.floor())));
        for j in (0..size).filter(|&j| allowed[j]) {
            let (squared, norm) = (state.u[j] * state.u[j], state.norms[j]);
            in_second[j] = match prior.strategy {
                Strategy::LocalHybrid => {
                    in_second[j] || prior.models[1].variance(squared / scaling.of(1, norm)) < convex_variance
                }
                _ => stage != Stage::First,
            };
            let which = usize::from(in_second[j]);
            let (model, scale) = (prior.models[which], scaling.of(which, norm));
            let (variance, penalty) = if squared == 0.0 {
                at_zero[which]
            } else {
                let variance = model.variance(squared / scale);
                (variance, model.penalty(squared / scale, variance))
            };
            state.variances[j] = scale * variance;
            objective += penalty;
        }
        if !objective.is_finite() {
            return Err(NumericalError::NotFinite("the IAS objective").into());
        }
        state.shortfall = inner.shortfall.clone();
        let in_second_model = in_second.iter().filter(|second| **second).count();
        let in_first_model = allowed.iter().filter(|allowed| **allowed).count() - in_second_model;
        let step =
            Step { objective, active: active(&state.u), change, in_first_model, in_second_model, inner };
        if observer(step).is_break() {
            return Err(IasError::Stopped);
        }
    }
    Ok(state)
}
