//! The θ-method: (M + θτK) yₖ = (M − (1 − θ)τK) yₖ₋₁, where K holds the decay c₀ M too.

use crate::evolve::matrix::Combination;
use crate::model::Schedule;

#[derive(Clone)]
pub struct Steps {
    /// The matrices of yₖ and of yₖ₋₁.
    pub(super) now: Combination,
    pub(super) before: Combination,
    /// τ.
    pub(super) length: f64,
    /// How many steps lead to each scheduled time.
    pub scheduled: Vec<usize>,
}

impl Steps {
    /// Takes the last time as one step if the schedule has none. Both matrices are divided by `unit`.
    pub(super) fn new(schedule: &Schedule, least_decay: f64, unit: f64) -> Self {
        let length = schedule.scheme.step().unwrap_or(schedule.last());
        let part = |share: f64| Combination {
            mass: (1.0 + share * length * least_decay) / unit,
            stiffness: share * length / unit,
        };
        let implicitness = schedule.scheme.implicitness();
        let scheduled = schedule.times.iter().map(|time| ((time / length).round() as usize).max(1)).collect();
        Self { now: part(implicitness), before: part(implicitness - 1.0), length, scheduled }
    }

    pub fn count(&self) -> usize {
        self.scheduled[self.scheduled.len() - 1]
    }

    /// The factor by which a mode of the pencil changes in one step.
    pub(super) fn amplification(&self, rate: f64) -> f64 {
        (self.before.mass + self.before.stiffness * rate) / (self.now.mass + self.now.stiffness * rate)
    }
}
