//! The comparison without a hyperprior: Tikhonov regularisation with Morozov's discrepancy principle.
//!
//! u minimises ‖Au − z‖² + ‖u‖²/θ. The search steps along ln θ until the residual has crossed that of the noise,
//! and then narrows the bracket by regula falsi.

use super::{
    Estimate, IasError, IasParams, InnerSolver, Observer, Shortfall, Stage, Step, active, relative_change,
};
use crate::linalg::vector;

/// The step in ln θ until the goal is bracketed, which is about a factor of ten.
const GROWTH: f64 = 2.3;
/// The search gives up when ln θ has grown by this much.
const MOST_GROWTH: f64 = 30.0;
/// The residual may miss its goal √m by this much. That of noise is itself only known to 1/√2.
const RESIDUAL_TOLERANCE: f64 = 0.1;
/// The next trial lies between these shares of the bracket, so that the bracket shrinks at each step.
const LEAST_SHARE: f64 = 0.15;
const MOST_SHARE: f64 = 0.85;

/// A variance that was tried.
#[derive(Clone, Copy)]
struct Trial {
    log_variance: f64,
    /// ln(residual/goal).
    miss: f64,
}

/// Searches for the one variance at which ‖Au − z‖² equals the number of readings.
pub fn fit_to_noise(
    solver: &mut dyn InnerSolver,
    mut state: Estimate,
    params: IasParams,
    observer: Observer<'_>,
) -> Result<Estimate, IasError> {
    let allowed: Vec<bool> = state.variances.iter().map(|variance| *variance > 0.0).collect();
    let goal = (params.readings as f64).sqrt();
    if solver.residual(&state.u)? <= goal {
        state.variances.fill(0.0);
        return Ok(Estimate { converged: true, ..state });
    }
    let start = -2.0 * vector::largest_magnitude(&state.norms).ln();
    let mut log_variance = start;
    // The latest trials on either side of the goal.
    let mut too_stiff: Option<Trial> = None;
    let mut too_loose: Option<Trial> = None;
    while state.steps < params.most_steps && !state.converged && log_variance < start + MOST_GROWTH {
        state.steps += 1;
        let variance = log_variance.exp();
        let previous = state.u.clone();
        state
            .variances
            .iter_mut()
            .zip(&allowed)
            .for_each(|(entry, &allowed)| *entry = if allowed { variance } else { 0.0 });
        let inner = solver.solve(&mut state, Stage::Later)?;
        let miss = (inner.residual / goal).ln();
        state.converged = miss.abs() < RESIDUAL_TOLERANCE / goal;
        let side = if miss > 0.0 { &mut too_stiff } else { &mut too_loose };
        *side = Some(Trial { log_variance, miss });
        log_variance = match (too_stiff, too_loose) {
            (Some(stiff), Some(loose)) => {
                let share = (stiff.miss / (stiff.miss - loose.miss)).clamp(LEAST_SHARE, MOST_SHARE);
                stiff.log_variance + (loose.log_variance - stiff.log_variance) * share
            }
            _ => log_variance + GROWTH * miss.signum(),
        };
        state.shortfall = inner.shortfall.clone();
        let step = Step {
            objective: (inner.residual.powi(2) + vector::dot(&state.u, &state.u) / variance) / 2.0,
            active: active(&state.u),
            change: relative_change(&state.u, &previous),
            in_first_model: allowed.iter().filter(|allowed| **allowed).count(),
            in_second_model: 0,
            inner,
        };
        if observer(step).is_break() {
            return Err(IasError::Stopped);
        }
    }
    if !state.converged && log_variance >= start + MOST_GROWTH {
        let message = "No initial state brings the residual down to the noise; check observation.noise_std and the model";
        state.shortfall = Some(Shortfall::new(message.into()));
    }
    Ok(state)
}
