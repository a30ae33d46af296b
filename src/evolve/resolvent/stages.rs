//! Chooses the shifts γ and the series g for the scheduled ages.

use crate::evolve::series::{Series, Variable};
use crate::linalg::NumericalError;
use crate::model::{Schedule, Scheme};

/// One shift serves ages up to this many times the youngest. Each further one takes another factorization.
const WIDEST_SPAN: f64 = 100.0;
/// The series is shortest when the age is about so many times the shift.
const AGE_OVER_SHIFT: f64 = 12.0;
const AGE_OVER_SHIFT_WITH_ADVECTION: f64 = 18.0;
/// With advection, a stage lasts at most so many times κ/|v|². Heat then drifts no further than it spreads.
const LONGEST_DRIFT: f64 = 2.5;
/// A shift that is known already serves if it is within these factors of the best one.
const NEAR_ENOUGH: std::ops::Range<f64> = 0.5..1.7;
/// A span is widened by this share, so that rounding does not leave its last age to a further shift.
const ROUNDING: f64 = 1e-9;
/// Ages are whole numbers of steps, so one below this is a single step.
const ONE_STEP: f64 = 1.5;
/// The value of γλ that stands for infinity: adding 1 to it changes only its last digits.
const STIFFEST: f64 = 1e15;
/// Bounds the work on one interval, however fast the flow.
const MOST_REPEATS: f64 = 1e6;
/// A series for a complex spectrum reaches fewer digits. Its tolerance is the first times a real one's, and no less
/// than the second.
const COMPLEX_SLACK: f64 = 300.0;
const FINEST_COMPLEX: f64 = 1e-7;

/// Takes a load to some states. The next stage of a chain starts from the last of them.
pub struct Stage {
    pub shift: f64,
    pub series: Vec<Series>,
    /// A stage with one series may run several times in a row.
    pub repeats: usize,
}

pub struct Planner {
    pub scheme: Scheme,
    /// The decay that K leaves out.
    pub least_decay: f64,
    pub finest: f64,
}

fn no_series() -> NumericalError {
    NumericalError::NoConvergence("the series in time")
}

impl Planner {
    /// Without advection, each chain is one stage.
    pub fn diffusing(&self, mut ages: &[f64]) -> Result<Vec<Vec<Stage>>, NumericalError> {
        let mut chains = Vec::new();
        while let Some(&youngest) = ages.first() {
            // The shifts that are needed share the ages evenly.
            let ratio = ages[ages.len() - 1] / youngest;
            let span = ratio.powf(1.0 / ratio.log(WIDEST_SPAN).ceil().max(1.0)) * (1.0 + ROUNDING);
            let own;
            (own, ages) = ages.split_at(ages.partition_point(|age| *age <= span * youngest).max(1));
            chains.push(vec![self.diffusing_stage(own)?]);
        }
        Ok(chains)
    }

    /// One shift for these rising ages, with a series for each.
    fn diffusing_stage(&self, ages: &[f64]) -> Result<Stage, NumericalError> {
        let youngest = ages[0];
        let shift = match (self.scheme, ages) {
            // One implicit step is one solve, and its series a constant.
            (Scheme::ImplicitEuler(step), &[age]) if age < ONE_STEP * step => {
                step / (1.0 + step * self.least_decay.max(0.0))
            }
            _ => (youngest * ages[ages.len() - 1]).sqrt() / AGE_OVER_SHIFT,
        };
        let series = ages.iter().map(|&age| {
            let function = |rate: f64| {
                // The series' last node is at an infinite rate, where only the product has a limit.
                let rate = rate.min(STIFFEST / shift);
                (1.0 + shift * rate) * self.scheme.amplification(rate + self.least_decay, age)
            };
            Series::interpolating(function, Variable::Shifted { shift, largest: f64::INFINITY }, self.finest)
        });
        Ok(Stage { shift, series: series.collect::<Option<_>>().ok_or_else(no_series)?, repeats: 1 })
    }

    /// Advection moves the spectrum off the real line, so the states follow from one another in short stages.
    /// `rate` bounds |v|²/κ.
    pub fn advecting(&self, ages: &[f64], rate: f64) -> Result<Vec<Stage>, NumericalError> {
        let mut stages: Vec<Stage> = Vec::new();
        for interval in (Schedule { scheme: self.scheme, times: ages.into() }).intervals() {
            let repeats = match self.scheme.step() {
                Some(step) => (interval / step).round().max(1.0),
                None => (interval * rate / LONGEST_DRIFT).ceil().clamp(1.0, MOST_REPEATS),
            };
            let duration = interval / repeats;
            let (shift, series) = if self.scheme.step().is_some() {
                self.implicit_step(duration)
            } else {
                self.drift(duration, rate, &stages)?
            };
            stages.push(Stage { shift, series: vec![series], repeats: repeats as usize });
        }
        Ok(stages)
    }

    /// The shift and the constant series of one implicit Euler step.
    fn implicit_step(&self, duration: f64) -> (f64, Series) {
        let damping = 1.0 + duration * self.least_decay;
        (
            duration / damping,
            Series { coefficients: vec![1.0 / damping], size: 1.0 / damping, is_real: false },
        )
    }

    /// The shift and the series for an exact advance by `duration`. The shift of an earlier stage saves a
    /// factorization.
    fn drift(&self, duration: f64, rate: f64, stages: &[Stage]) -> Result<(f64, Series), NumericalError> {
        let best = duration / AGE_OVER_SHIFT_WITH_ADVECTION;
        let shift = stages
            .iter()
            .map(|stage| stage.shift)
            .find(|shift| NEAR_ENOUGH.contains(&(shift / best)))
            .unwrap_or(best);
        let function = |rate| {
            (1.0 + shift * rate) * self.scheme.complex_amplification(rate + self.least_decay, duration)
        };
        Ok((
            shift,
            Series::around_parabola(function, shift, rate, (COMPLEX_SLACK * self.finest).max(FINEST_COMPLEX))
                .ok_or_else(no_series)?,
        ))
    }
}
