//! Iterations that ended for another reason than their tolerance.

use crate::fit::Stop;
use crate::linalg::point::rounded;
use crate::pipeline::log::Log;
use crate::search::{Estimate, Shortfall};
use crate::spec::Search;

/// Warns unless IAS and its last inner solve reached their tolerances, and says whether they did.
pub fn search_convergence(search: &Search, estimate: &Estimate, log: &mut Log<'_>) -> bool {
    if !estimate.converged {
        let message = format!(
            "The iteration stopped after {} steps, before it met its tolerance of {}. Raise solver.max_iterations, or check \
             that observation.noise_std is not too small.",
            estimate.steps,
            rounded(search.solver.tolerance)
        );
        log.warn("not_converged", message);
        log.offer([super::remedies::iterate_longer(search.solver.max_iterations)]);
    }
    estimate.shortfall.iter().for_each(|shortfall| fell_short(shortfall, log));
    estimate.converged && estimate.shortfall.is_none()
}

pub fn fell_short(shortfall: &Shortfall, log: &mut Log<'_>) {
    log.has_fallen_short = true;
    log.warn("not_converged", format!("{}.", shortfall.message));
    log.offer(shortfall.remedy.map(|(setting, value)| super::remedies::set_the_solver(setting, value)));
}

/// Warns unless the fit of the sources converged, and says whether it did.
pub fn fit_convergence(stop: Stop, log: &mut Log<'_>) -> bool {
    let what = match stop {
        Stop::Converged => return true,
        Stop::Stalled { .. } => "The source fit stalled before it reached a minimum",
        Stop::StepLimit => "The source fit was still moving at its last step",
        Stop::RoundLimit => "The number of sources was still changing when the fit stopped",
    };
    let advice = "The data may hold more than a few sources explain, or too little to fix what is unknown; check the model, or crop the measurement.";
    log.warn("not_converged", format!("{what}. {advice}"));
    false
}
