//! Minimises χ² over the parameters of given sources, and over some of the constants.
//!
//! This is the method of Levenberg and Marquardt with variable projection (Golub and Pereyra, 1973): the step is that of
//! all parameters together, and the strengths are then solved for exactly at each trial.
//!
//! The step δ solves (JᵀJ + μ diag JᵀJ) δ = Jᵀr, with the priors added. The damping μ falls after a step that lowers
//! χ², and rises after one that does not.

use super::equations::Equations;
use super::parameters::Parameter;
use super::state::{Fit, Fitter};
use super::stop::Stop;
use crate::linalg::NumericalError;
use crate::model::Unknown;

const MOST_STEPS: usize = 60;
/// A smaller gain in χ² moves no parameter by a noticeable share of its standard deviation.
pub(super) const NEGLIGIBLE_GAIN: f64 = 0.03;
/// Where the model does not fit, digits beyond this share of the misfit mean nothing.
const SHARE_OF_MISFIT: f64 = 0.004;
/// The damping starts so low that the step is that of Gauss and Newton.
const LEAST_DAMPING: f64 = 1e-6;
/// At this damping the search for a better point is given up.
const MOST_DAMPING: f64 = 1e3;
/// χ² has kinks, as where a start crosses a frame. A fit that is stuck at one counts as converged if its first step
/// promised less than so many times the least gain.
const KINK: f64 = 60.0;
/// Along a curved valley, all further steps together gain at most this many times what the next one promises.
const REACH: f64 = 5.0;
/// A step that succeeds divides the damping by this.
const DAMPING_FALL: f64 = 30.0;
/// A step that fails multiplies it by the first, up to at least the second, since less would give the same step
/// again.
const DAMPING_RISE: f64 = 20.0;
const LEAST_DAMPING_AFTER_A_FAILURE: f64 = 1e-3;
/// A source rests if its move would change χ² by less than this share of a negligible gain, over the root of their
/// number.
const SHARE_FOR_RESTING: f64 = 0.1;

impl<'a> Fitter<'a> {
    /// Fits the sources and all unknown constants. Sources that are left without heat are dropped.
    pub fn refine(&self, fit: Fit<'a>) -> Result<Fit<'a>, NumericalError> {
        let free = &fit.forward.model.unknowns;
        self.refine_until(fit, free, NEGLIGIBLE_GAIN)
    }

    /// Goes on until a step promises less than `least_gain`.
    pub(super) fn refine_until(
        &self,
        fit: Fit<'a>,
        free: &[Unknown],
        least_gain: f64,
    ) -> Result<Fit<'a>, NumericalError> {
        self.refine_towards(fit, free, least_gain, f64::INFINITY)
    }

    /// The same for a trial that is of no use unless χ² gets below `goal`. It is given up once that is out of reach.
    pub(super) fn refine_towards(
        &self,
        mut fit: Fit<'a>,
        free: &[Unknown],
        least_gain: f64,
        goal: f64,
    ) -> Result<Fit<'a>, NumericalError> {
        let mut damping = LEAST_DAMPING;
        for _ in 0..MOST_STEPS {
            fit.members.retain(|member| member.source.strength != 0.0);
            let free =
                if fit.members.is_empty() && !fit.forward.model.has_dirichlet_values() { &[] } else { free };
            let misfit = self.misfit(&fit);
            let least_gain = least_gain + SHARE_OF_MISFIT * misfit.total;
            let inflation = misfit.overall_inflation();
            let objective = |fit: &Fit<'_>| fit.chi_square + inflation * self.disbelief(fit, free);
            let equations = self.equations(&mut fit, free)?;
            let mut promised = None;
            loop {
                if let Some(step) = self.step(&fit, &equations, inflation, damping) {
                    let promised = *promised.get_or_insert(step.gain);
                    if fit.chi_square - REACH * promised > goal {
                        return Ok(Fit { stop: Stop::Stalled { promised }, ..fit });
                    }
                    if step.gain < least_gain {
                        let stop = if promised < KINK * least_gain {
                            Stop::Converged
                        } else {
                            Stop::Stalled { promised }
                        };
                        return Ok(Fit { stop, ..fit });
                    }
                    let trial = self.moved(&fit, &equations, &step.changes)?;
                    if objective(&trial) < objective(&fit) {
                        fit = trial;
                        damping = (damping / DAMPING_FALL).max(LEAST_DAMPING);
                        break;
                    }
                }
                damping = (DAMPING_RISE * damping).max(LEAST_DAMPING_AFTER_A_FAILURE);
                if damping > MOST_DAMPING {
                    return Ok(Fit {
                        stop: Stop::Stalled { promised: promised.unwrap_or(f64::INFINITY) },
                        ..fit
                    });
                }
            }
        }
        Ok(Fit { stop: Stop::StepLimit, ..fit })
    }

    /// The fit after a step. Unless the constants change, a source that would barely move stays and keeps its response.
    fn moved(
        &self,
        fit: &Fit<'a>,
        equations: &Equations,
        changes: &[f64],
    ) -> Result<Fit<'a>, NumericalError> {
        /// The derivatives are kept while the constants move by less than this share of their vague priors.
        const SMALL_CHANGE: f64 = 0.005;
        let layout = &equations.layout;
        let mut constants = fit.forward.constants.clone();
        let mut sources = fit.sources();
        for (parameter, &change) in layout.parameters.iter().zip(changes) {
            match *parameter {
                Parameter::Own(k, slope) => sources[k] = sources[k].shifted(slope, change),
                Parameter::Shared(unknown) => constants = constants.shifted(unknown.constant, change),
                Parameter::Strength(_) => {}
            }
        }
        let is_shared_step = !layout.shared().is_empty();
        let (forward, target) = match is_shared_step {
            true => {
                let forward = fit.forward.with(constants)?;
                let target = self.target(&forward)?;
                (forward, target)
            }
            false => (fit.forward.clone(), fit.target.clone()),
        };
        let effect = |k: usize| {
            layout.of_member(k).map(|i| equations.curvature[(i, i)] * changes[i].powi(2)).sum::<f64>()
        };
        let least_effect = SHARE_FOR_RESTING * NEGLIGIBLE_GAIN / (sources.len() as f64).sqrt();
        let moving: Vec<usize> =
            (0..sources.len()).filter(|&k| is_shared_step || effect(k) > least_effect).collect();
        let keeps_slopes =
            layout.shared().all(|i| changes[i].abs() < SMALL_CHANGE * equations.ranges[i].vague);
        let mut members = fit.members.clone();
        let arrivals = self.members(&forward, &moving.iter().map(|&k| sources[k]).collect::<Vec<_>>())?;
        for (k, mut member) in moving.into_iter().zip(arrivals) {
            member.id = members[k].id;
            member.slopes = members[k].slopes.take().filter(|_| keeps_slopes);
            members[k] = member;
        }
        Ok(self.with_best_strengths(forward, members, target))
    }
}
