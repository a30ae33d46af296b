//! From sources to readings, for one value of the constants.
//!
//! A source of unit strength reads Σₖ wₖ S(aₖ) in each slice. A derivative by its shape changes S, and one by a
//! constant mostly changes only the weights w. The other constants take a difference between two media.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::medium::Request;
use super::{AgeRule, Ages, History, Medium, Shape, ShapeParameter};
use crate::discretize::Space;
use crate::linalg::{NumericalError, SparseVector, vector};
use crate::model::{Constant, Constants, Heating, Model, Timing};
use crate::observe::TimeBasis;

/// Derivatives steer the steps and give the error bars. Neither needs more than this.
const SLOPE_TOLERANCE: f64 = 2e-3;
/// The relative step of a central difference of the weights. The error is its square, and rounding costs four digits.
const WEIGHT_STEP: f64 = 1e-4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Source {
    pub shape: Shape,
    pub timing: Timing,
    /// The power if the heating never ends, and otherwise the heat.
    pub strength: f64,
}

/// What the readings of a source are differentiated by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Slope {
    Shape(ShapeParameter),
    /// One that [`Medium::only_weighs`].
    Constant(Constant),
}

#[derive(Clone)]
pub struct Forward<'a> {
    pub model: &'a Model,
    pub constants: Constants,
    pub medium: Arc<dyn Medium>,
    pub basis: &'a TimeBasis,
    /// Of a source's readings, relative to the largest.
    pub tolerance: f64,
    /// Counts the readings and derivatives that were computed.
    pub evaluations: &'a AtomicUsize,
}

impl Forward<'_> {
    pub fn with(&self, constants: Constants) -> Result<Self, NumericalError> {
        Ok(Self { medium: self.medium.clone().adapted(&constants)?, constants, ..self.clone() })
    }

    /// The source with the timing that all share, except where it has its own.
    pub fn timed(&self, source: Source) -> Source {
        let mut constants = self.constants.clone();
        let own = Constants { timing: source.timing, ..self.constants.clone() };
        self.model.own_timing.iter().for_each(|&constant| constants.set(constant, own.get(constant)));
        Source { timing: constants.timing, ..source }
    }

    fn history(&self, timing: Timing) -> History<'_> {
        History { heating: &self.model.heating, timing, times: self.model.frame_times(), basis: self.basis }
    }

    fn request(&self, shape: Shape, history: History<'_>) -> Request {
        let rule = self.medium.ages(&shape, history).rule(history, self.medium.clock(&self.constants));
        Request { shape, slope: None, rule: rule.into(), tolerance: self.tolerance }
    }

    fn evaluate(&self, requests: &[Request]) -> Result<Vec<SparseVector>, NumericalError> {
        self.evaluations.fetch_add(requests.len(), Ordering::Relaxed);
        self.medium.readings(requests)
    }

    /// Each source's readings for unit strength.
    pub fn readings(&self, sources: &[Source]) -> Result<Vec<SparseVector>, NumericalError> {
        let request = |source: &Source| self.request(source.shape, self.history(source.timing));
        self.evaluate(&sources.iter().map(request).collect::<Vec<_>>())
    }

    /// The derivatives of [`Self::readings`], source after source.
    pub fn slopes(&self, wanted: &[(Source, Vec<Slope>)]) -> Result<Vec<SparseVector>, NumericalError> {
        let mut requests = Vec::new();
        for (source, slopes) in wanted {
            let history = self.history(source.timing);
            let ages = self.medium.ages(&source.shape, history);
            let plain = Arc::new(ages.rule(history, self.medium.clock(&self.constants)));
            for slope in slopes {
                let (slope, rule) = match *slope {
                    Slope::Shape(parameter) => (Some(parameter), plain.clone()),
                    Slope::Constant(constant) => {
                        (None, self.rule_slope(&ages, source.timing, constant).into())
                    }
                };
                requests.push(Request { shape: source.shape, slope, rule, tolerance: SLOPE_TOLERANCE });
            }
        }
        self.evaluate(&requests)
    }

    fn rule_slope(&self, ages: &Ages, timing: Timing, constant: Constant) -> AgeRule {
        let constants = Constants { timing, ..self.constants.clone() };
        let step = WEIGHT_STEP * self.resolution(&constants, constant);
        let [above, below] = [step, -step].map(|change| {
            let shifted = constants.shifted(constant, change);
            ages.rule(self.history(shifted.timing), self.medium.clock(&shifted))
        });
        AgeRule::difference(&above, &below, 2.0 * step)
    }

    /// A change of the constant over which the readings are still smooth in it.
    fn resolution(&self, constants: &Constants, constant: Constant) -> f64 {
        let times = &self.model.schedule.times;
        let watched =
            (self.model.schedule.last() - constants.timing.start.min(times[0])).max(f64::MIN_POSITIVE);
        match constant {
            Constant::Start => times.array_windows().map(|[a, b]| b - a).fold(watched, f64::min),
            Constant::Decay if self.model.heating != Heating::Steady => constants.decay.abs() + 1.0 / watched,
            _ => constants.get(constant).abs(),
        }
    }

    /// The readings of all sources, and of the Dirichlet sides at this ambient. There are `rows` of them.
    pub fn prediction(
        &self,
        sources: &[Source],
        ambient: f64,
        rows: usize,
    ) -> Result<Vec<f64>, NumericalError> {
        /// So many sources' readings are in memory at a time.
        const BATCH: usize = 16;
        let mut sum = self.boundary_readings(ambient)?.unwrap_or_else(|| vec![0.0; rows]);
        for batch in sources.chunks(BATCH) {
            for (readings, source) in self.readings(batch)?.iter().zip(batch) {
                readings.add_to(&mut sum, source.strength);
            }
        }
        Ok(sum)
    }

    /// The derivative of [`Self::prediction`] by a constant that changes the medium itself.
    pub fn prediction_slope(
        &self,
        constant: Constant,
        sources: &[Source],
        ambient: f64,
        rows: usize,
    ) -> Result<Vec<f64>, NumericalError> {
        let step = self.medium.difference_step() * self.resolution(&self.constants, constant);
        let shifted = self.with(self.constants.shifted(constant, step))?;
        let retimed: Vec<Source> = sources.iter().map(|&source| shifted.timed(source)).collect();
        let mut slope = shifted.prediction(&retimed, ambient, rows)?;
        vector::update(&mut slope, &self.prediction(sources, ambient, rows)?, |above, here| {
            (above - here) / step
        });
        Ok(slope)
    }

    /// What Dirichlet sides add to the readings. They take their values at time 0.
    pub fn boundary_readings(&self, ambient: f64) -> Result<Option<Vec<f64>>, NumericalError> {
        self.medium.boundary_readings(ambient, self.history(Timing::default()))
    }

    /// The heat of unit strength: all that is given, up to the last reading if it never ends, or what a steady part holds.
    pub fn heat(&self, source: &Source) -> Result<f64, NumericalError> {
        Ok(match self.model.heating {
            Heating::Instant | Heating::Pulse | Heating::Profile(_) => 1.0,
            Heating::Continuous => {
                (self.model.frame_times()[self.model.frames - 1] - source.timing.start).max(0.0)
            }
            Heating::Steady => self.medium.stored_heat(&self.at_the_end(source))?,
        })
    }

    /// The power of unit strength, where that is one number.
    pub fn power(&self, source: &Source) -> Option<f64> {
        match self.model.heating {
            Heating::Instant | Heating::Profile(_) => None,
            Heating::Pulse => Some(1.0 / source.timing.duration),
            Heating::Continuous | Heating::Steady => Some(1.0),
        }
    }

    fn at_the_end(&self, source: &Source) -> Request {
        let times = [self.model.schedule.last()];
        let history = History { times: &times, basis: &TimeBasis::Frames(1), ..self.history(source.timing) };
        self.request(source.shape, history)
    }

    /// All coefficients of the temperature at the end time.
    pub fn last_field(
        &self,
        sources: &[Source],
        ambient: f64,
        space: &Space,
    ) -> Result<Vec<f64>, NumericalError> {
        let requests: Vec<_> =
            sources.iter().map(|source| (self.at_the_end(source), source.strength)).collect();
        let mut field = self.medium.field(&requests, space)?;
        if let Some(boundary) = self.medium.boundary_field(ambient, space)? {
            vector::add_scaled(&mut field, 1.0, &boundary);
        }
        field.iter_mut().for_each(|value| *value += ambient);
        Ok(field)
    }
}
