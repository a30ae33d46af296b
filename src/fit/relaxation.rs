//! Asks which of the model's given numbers would best explain a misfit if it were free. Each is one score test:
//! a single linearised step, with no new fit.

use super::state::{Fit, Fitter};
use crate::linalg::{NumericalError, SparseVector};
use crate::model::{Constant, Heating, Unknown};
use crate::observe::{Pattern, Role};

/// A relaxation is only named if it explains this share of the misfit.
const LEAST_SHARE: f64 = 0.1;
/// It is blamed for the whole misfit if it explains this share. No constant imitates a missing source that well.
const BLAMING_SHARE: f64 = 0.7;

#[derive(Clone, Copy, Debug)]
pub enum Relaxation {
    /// The constant looks to be this much larger.
    Constant(Constant, f64),
    Ambient,
}

impl<'a> Fitter<'a> {
    /// The relaxation that helps most, if any helps.
    pub fn best_relaxation(&self, fit: &mut Fit<'a>) -> Result<Option<Relaxation>, NumericalError> {
        let least = self.threshold().max(LEAST_SHARE * self.misfit(fit).total);
        let helpful = self.relaxations(fit)?.into_iter().filter(|(gain, _)| *gain > least);
        Ok(helpful.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, best)| best))
    }

    /// Whether one given number is to blame for the misfit. More sources would then only paper over it.
    pub(super) fn blames_a_constant(&self, fit: &mut Fit<'a>) -> Result<bool, NumericalError> {
        let excess = self.excess(fit).max(self.threshold());
        Ok(self.relaxations(fit)?.iter().any(|(gain, _)| *gain > BLAMING_SHARE * excess))
    }

    /// Each relaxation with its gain in χ².
    fn relaxations(&self, fit: &mut Fit<'a>) -> Result<Vec<(f64, Relaxation)>, NumericalError> {
        let model = fit.forward.model;
        let mut gains = Vec::new();
        let is_exact = model.schedule.scheme.step().is_none();
        let candidates = [
            (
                Constant::Diffusivity,
                !model.equation.diffusivity.varies() && !model.is_unknown(Constant::DiffusivityAlong(0)),
            ),
            (
                Constant::Decay,
                !model.equation.decay.varies()
                    && (model.heating != Heating::Steady || model.constants.decay > 0.0),
            ),
            (Constant::Start, is_exact && !matches!(model.heating, Heating::Instant | Heating::Steady)),
            (Constant::Duration, model.heating == Heating::Pulse),
        ];
        let given: Vec<Unknown> = candidates
            .into_iter()
            .filter(|(constant, applies)| *applies && !model.is_unknown(*constant) && !fit.members.is_empty())
            .map(|(constant, _)| Unknown { constant, belief: None })
            .collect();
        let mut equations = self.equations(fit, &[&model.unknowns[..], &given].concat())?;
        let first = equations.gradient.len() - given.len();
        let reaches: Vec<[f64; 2]> =
            equations.ranges[first..].iter_mut().map(|range| std::mem::take(&mut range.reach)).collect();
        let without = self.step(fit, &equations, 1.0, 0.0).map_or(0.0, |step| step.gain);
        for (i, (unknown, reach)) in (first..).zip(given.iter().zip(reaches)) {
            equations.ranges[i].reach = reach;
            let step = self.step(fit, &equations, 1.0, 0.0);
            gains.extend(
                step.map(|step| {
                    (step.gain - without, Relaxation::Constant(unknown.constant, step.changes[i]))
                }),
            );
            equations.ranges[i].reach = [0.0; 2];
        }
        if self.data.background.ambient_mix().is_none() {
            let level =
                Pattern::fixed(Role::Ambient, &vec![1.0; self.data.sites], &fit.forward.basis.constant());
            let level: SparseVector = self.data.whiten(level.readings);
            let (gram, _) = self.data.gram(&[&level]);
            gains.push((
                level.dot_dense(&fit.residual).powi(2) / gram[(0, 0)].max(f64::MIN_POSITIVE),
                Relaxation::Ambient,
            ));
        }
        Ok(gains)
    }
}
