//! The comparison without a hyperprior: Tikhonov regularisation with Morozov's discrepancy principle.

use super::ias::{Observer, Stage, active, relative_change};
use super::{Estimate, IasError, IasParams, InnerSolver, Step};
use crate::linalg::vector;

/// Searches for the one variance at which ‖Au − z‖² equals the number of readings.
pub fn fit_to_noise(
    solver: &mut dyn InnerSolver,
    mut state: Estimate,
    params: IasParams,
    observer: Observer<'_>,
) -> Result<Estimate, IasError> {
    const GROWTH: f64 = 2.3;
    let allowed: Vec<bool> = state.variances.iter().map(|variance| *variance > 0.0).collect();
    let goal = (params.readings as f64).sqrt();
    if solver.residual(&state.u)? <= goal {
        state.variances.fill(0.0);
        return Ok(Estimate { converged: true, ..state });
    }
    let start = -2.0 * vector::largest_magnitude(&state.norms).ln();
    // ln θ and ln(residual/goal), on either side of the goal.
    let (mut too_stiff, mut too_loose, mut log_variance) = (None::<(f64, f64)>, None::<(f64, f64)>, start);
    while state.steps < params.most_steps && !state.converged && log_variance < start + 30.0 {
        state.steps += 1;
        let (variance, previous) = (log_variance.exp(), state.u.clone());
        state
            .variances
            .iter_mut()
            .zip(&allowed)
            .for_each(|(entry, &allowed)| *entry = if allowed { variance } else { 0.0 });
        let inner = solver.solve(&mut state, Stage::Later)?;
        let miss = (inner.residual / goal).ln();
        // The residual of noise is itself only known to 1/√(2m).
        state.converged = miss.abs() < 0.1 / goal;
        *if miss > 0.0 { &mut too_stiff } else { &mut too_loose } = Some((log_variance, miss));
        log_variance = match (too_stiff, too_loose) {
            (Some(a), Some(b)) => a.0 + (b.0 - a.0) * (a.1 / (a.1 - b.1)).clamp(0.15, 0.85),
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
    Ok(state)
}
