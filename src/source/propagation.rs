//! Chooses the ages at which a part's states are computed, and builds the evolution that gives them.

use std::sync::Arc;

use faer::Mat;

use super::{AgeRule, Ages, Clock, History};
use crate::discretize::{AssemblyError, Space, boundary_values};
use crate::evolve::{Evolution, Pencil};
use crate::linalg::{NumericalError, vector};
use crate::model::{
    Constant, Constants, Equation, Extremes, Field, Heating, Model, Schedule, Scheme, Timing,
};
use crate::observe::TimeBasis;

/// Fewer frames of a known instant are computed one by one.
const FEW_FRAMES: usize = 12;
/// The ages reach this factor beyond those that are needed, so that the constants can move without a new evolution.
const MARGIN: f64 = 2.5;
/// The one step to a steady state is this many times longer than any heat stays, and errs by the inverse.
const STATIONARY: f64 = 1e5;
/// Diffusivities have changed by one common factor if their factors agree to this.
const SAME_RATIO: f64 = 1e-12;
/// Ages that agree to this share differ only by rounding.
const SAME_AGE: f64 = 1e-10;
/// In times that heat needs to cross the part. It keeps the step to a steady state finite where nothing decays.
const LONGEST_LIFETIME: f64 = 1e6;
/// The margin on the ages where no constant is fitted.
const MARGIN_IF_FIXED: f64 = 1.01;
/// Bounds on the tolerance of the interpolation in age. Each further digit takes more states.
const FINEST_INTERPOLATION: f64 = 1e-6;
const COARSEST_INTERPOLATION: f64 = 1e-3;

/// What stays the same while the constants are fitted.
#[derive(Clone)]
pub struct Blueprint {
    pub model: Arc<Model>,
    pub space: Arc<Space>,
    pub element_length: f64,
    /// Of the low-rank matrices, and of the states.
    pub assembly_tolerance: f64,
    pub tolerance: f64,
    /// The constants that are going to change.
    pub free: Vec<Constant>,
}

/// The evolution on one mesh, for one value of the constants and those near it.
pub struct Propagation {
    pub blueprint: Blueprint,
    pub evolution: Evolution,
    equation: Equation,
    constants: Constants,
    pub ages: Ages,
}

impl Propagation {
    pub fn new(blueprint: Blueprint, constants: &Constants) -> Result<Self, AssemblyError> {
        let mut equation = blueprint.model.equation_with(constants);
        let (ages, schedule) = blueprint.ages(&equation, constants)?;
        if weighs_decay(&blueprint.model, &ages) {
            equation.decay = Field::Constant(0.0);
        }
        let pencil = Pencil::new(&blueprint.space, &equation, blueprint.assembly_tolerance)?;
        let evolution = Evolution::new(blueprint.space.clone(), pencil, schedule, blueprint.tolerance)?;
        Ok(Self { blueprint, evolution, equation, constants: constants.clone(), ages })
    }

    pub fn weighs_decay(&self) -> bool {
        weighs_decay(&self.blueprint.model, &self.ages)
    }

    /// Whether another κ is the same evolution at another pace.
    pub fn scales_with_diffusivity(&self) -> bool {
        self.weighs_decay() && self.equation.robin.is_empty() && self.equation.is_symmetric()
    }

    pub fn clock(&self, constants: &Constants) -> Clock {
        let rate = constants.diffusivity[0] / self.constants.diffusivity[0];
        Clock { rate, decay: if self.weighs_decay() { constants.decay } else { 0.0 } }
    }

    pub fn serves(&self, constants: &Constants) -> bool {
        let rate = self.clock(constants).rate;
        let is_alike = (0..3).all(|d| {
            (constants.diffusivity[d] / self.constants.diffusivity[d] / rate - 1.0).abs() < SAME_RATIO
        });
        let has_the_ages = match (&self.ages, self.blueprint.span(constants)) {
            (Ages::Interpolated(nodes), [youngest, oldest]) => {
                rate * youngest >= nodes.span[0] && rate * oldest <= nodes.span[1]
            }
            _ => constants.timing == self.constants.timing,
        };
        is_alike
            && has_the_ages
            && (rate == 1.0 || self.scales_with_diffusivity())
            && (constants.decay == self.constants.decay || self.weighs_decay())
            && constants.cooling == self.constants.cooling
    }

    /// The weights of the evolution's states in each slice of a history.
    pub fn mixing(&self, history: History<'_>) -> Mat<f64> {
        self.on_schedule(&self.ages.rule(history, self.clock(&self.constants)))
    }

    /// The same for the end time alone.
    pub fn mixing_at_the_end(&self, timing: Timing) -> Mat<f64> {
        let model = &self.blueprint.model;
        self.mixing(History {
            heating: &model.heating,
            timing,
            times: &[model.schedule.last()],
            basis: &TimeBasis::Frames(1),
        })
    }

    pub fn on_schedule(&self, rule: &AgeRule) -> Mat<f64> {
        let times = &self.evolution.schedule.times;
        let mut mixing = Mat::zeros(rule.weights.nrows(), times.len());
        for (k, age) in rule.ages.iter().enumerate() {
            let position = times.partition_point(|time| *time < age * (1.0 - SAME_AGE)).min(times.len() - 1);
            vector::add_scaled(mixing.col_as_slice_mut(position), 1.0, rule.weights.col_as_slice(k));
        }
        mixing
    }

    /// For each slice, all coefficients of what the Dirichlet sides add to this ambient. `None` if they are at the
    /// ambient.
    pub fn boundary_fields(
        &self,
        ambient: f64,
        times: &[f64],
        basis: &TimeBasis,
    ) -> Result<Option<Vec<Vec<f64>>>, NumericalError> {
        /// Dirichlet values are often far above the noise, and are computed only once.
        const TOLERANCE: f64 = 1e-7;
        if !self.blueprint.model.has_dirichlet_values() {
            return Ok(None);
        }
        let values = boundary_values(&self.blueprint.space, &self.equation, ambient)
            .map_err(|_| NumericalError::NotFinite("a held value"))?;
        let states = self.evolution.boundary_response(&values, self.blueprint.tolerance.min(TOLERANCE))?;
        let mixing = match self.ages {
            Ages::Stationary(_) => Mat::from_fn(basis.slices(), 1, |slice, _| basis.constant()[slice]),
            _ => self.mixing(History { heating: &Heating::Instant, timing: Timing::default(), times, basis }),
        };
        Ok(Some(vector::mixed(&states, mixing.as_ref())))
    }
}

fn weighs_decay(model: &Model, ages: &Ages) -> bool {
    matches!(ages, Ages::Interpolated(_)) && !model.equation.decay.varies() && !model.has_dirichlet_values()
}

impl Blueprint {
    /// The ages that any source, and any Dirichlet side, can have in a frame.
    fn span(&self, constants: &Constants) -> [f64; 2] {
        let model = &self.model;
        let last = model.schedule.last();
        let [mut youngest, mut oldest] =
            model.ages(constants.timing).unwrap_or([0.0, last - model.schedule.times[0]]);
        if self.free.iter().any(|constant| matches!(constant, Constant::Start | Constant::Duration)) {
            youngest = 0.0;
        }
        if model.own_timing.contains(&Constant::Start) {
            oldest = oldest.max(last - model.earliest_start());
        }
        if let Some([first, last]) = Heating::Instant
            .ages(Timing::default(), &model.schedule.times)
            .filter(|_| model.has_dirichlet_values())
        {
            (youngest, oldest) = (youngest.min(first), oldest.max(last));
        }
        [youngest, oldest]
    }

    /// The distinct ages, rising, that the heat of an instant and the Dirichlet values have in the frames.
    fn ages_as_released(&self, constants: &Constants) -> Vec<f64> {
        let model = &self.model;
        let starts = [Some(constants.timing.start), model.has_dirichlet_values().then_some(0.0)];
        let ages = starts
            .into_iter()
            .flatten()
            .flat_map(|start| model.schedule.times.iter().map(move |time| time - start));
        let mut times: Vec<f64> = ages.filter(|age| *age > 0.0).collect();
        times.sort_by(f64::total_cmp);
        times.dedup_by(|later, earlier| *later < *earlier * (1.0 + SAME_AGE));
        times
    }

    /// A steady state takes one long step, a few frames of an instant take their own ages, and all else is
    /// interpolated.
    fn ages(&self, equation: &Equation, constants: &Constants) -> Result<(Ages, Schedule), AssemblyError> {
        let model = &self.model;
        let size = self.space.geometry.size();
        let extremes = equation.extremes(&self.space.geometry)?;
        if model.heating == Heating::Steady {
            let step = STATIONARY * lifetime(&extremes, constants, size);
            return Ok((
                Ages::Stationary(step),
                Schedule { scheme: Scheme::ImplicitEuler(step), times: vec![step] },
            ));
        }
        let scheme = model.schedule.scheme;
        if model.heating == Heating::Instant
            && self.free.is_empty()
            && (model.frames <= FEW_FRAMES || scheme != Scheme::Exact)
        {
            let times = self.ages_as_released(constants);
            if !times.is_empty() {
                return Ok((Ages::AsReleased, Schedule { scheme, times }));
            }
        }
        let margin = if self.free.is_empty() { MARGIN_IF_FIXED } else { MARGIN };
        let [youngest, oldest] = self.span(constants);
        let offset = ((self.element_length / 2.0).powi(2) / (2.0 * extremes.diffusivity[1])).min(oldest);
        // Heat that has drifted across the part is gone or has piled up.
        let drift = (extremes.advection_rate * oldest).min(extremes.speed_over_diffusivity * size).sqrt();
        let ages = Ages::interpolated(
            [youngest / margin, oldest * margin],
            offset,
            self.tolerance.clamp(FINEST_INTERPOLATION, COARSEST_INTERPOLATION),
            drift,
        );
        let times = if let Ages::Interpolated(nodes) = &ages { nodes.ages() } else { Vec::new() };
        Ok((ages, Schedule { scheme: Scheme::Exact, times }))
    }
}

/// How long heat stays in a part of this size, at the most.
fn lifetime(extremes: &Extremes, constants: &Constants, size: f64) -> f64 {
    let cooling = constants.cooling.iter().copied().fold(0.0, f64::max);
    let by_conduction =
        size * size / extremes.diffusivity[0] + if cooling > 0.0 { size / cooling } else { 0.0 };
    if extremes.decay[0] > 0.0 {
        1.0 / extremes.decay[0]
    } else {
        by_conduction.max(extremes.decay[1].recip().min(LONGEST_LIFETIME * by_conduction))
    }
}
