//! Everything that is said about the physics of one job.

use super::{
    Constant, Constants, Equation, Extremes, Field, Heating, Schedule, Timing, Unknown, diffusion_length,
};
use crate::domain::Side;

/// The longest of the durations that are tried, as a share of the time that is watched.
const LONGEST_DURATION: f64 = 0.6;
/// Each further duration is this many times shorter.
const DURATION_RATIO: f64 = 3.0;

#[derive(Clone)]
pub struct Model {
    /// With `constants` in it.
    pub equation: Equation,
    pub extremes: Extremes,
    /// As given or believed. A constant of which nothing is known holds a placeholder.
    pub constants: Constants,
    pub unknowns: Vec<Unknown>,
    pub heating: Heating,
    /// `Start` and `Duration`, where each source has its own.
    pub own_timing: Vec<Constant>,
    /// The frames' times, and then the end time if that is later.
    pub schedule: Schedule,
    pub frames: usize,
    /// `None` if it is to be estimated.
    pub ambient: Option<f64>,
    /// The position in `model.boundary` of the rule that holds for a side.
    pub rules: Vec<(Side, usize)>,
    /// The sides of a box beyond which the part goes on.
    pub open_sides: Vec<Side>,
    pub heat_capacity: f64,
    /// No reading tells of C, so its deviation only widens the error bars of heats and powers.
    pub heat_capacity_std: f64,
}

impl Model {
    pub fn frame_times(&self) -> &[f64] {
        &self.schedule.times[..self.frames]
    }

    pub fn is_unknown(&self, constant: Constant) -> bool {
        self.unknowns.iter().any(|unknown| unknown.constant == constant)
            || self.own_timing.contains(&constant)
    }

    /// Whether the data must give this constant with no first guess.
    pub fn lacks_a_value_for(&self, constant: Constant) -> bool {
        let is_bare = |unknown: &Unknown| unknown.constant == constant && unknown.belief.is_none();
        self.unknowns.iter().any(is_bare) || self.own_timing.contains(&constant)
    }

    /// Whether this is the paper's problem: one known instant before all frames, in a known and finite part.
    pub fn is_ideal(&self) -> bool {
        self.beyond_the_ideal().is_none()
    }

    /// Whether no constant and no timing has to be fitted.
    pub fn is_fixed(&self) -> bool {
        self.unknowns.is_empty() && self.own_timing.is_empty()
    }

    /// The first thing that the paper's problem does not have, for a message.
    pub fn beyond_the_ideal(&self) -> Option<&'static str> {
        let features = [
            (self.heating != Heating::Instant, "heating that lasts"),
            (!self.is_fixed(), "unknown constants"),
            (!self.open_sides.is_empty(), "open sides"),
            (self.schedule.times[0] <= self.constants.timing.start, "frames before the heating"),
            (
                self.has_dirichlet_values() && self.constants.timing.start != 0.0,
                "held values that begin at another time than the heating",
            ),
        ];
        features.into_iter().find(|(is_there, _)| *is_there).map(|(_, name)| name)
    }

    /// Whether a Dirichlet side has another value than the ambient, so that the part warms without any source.
    pub fn has_dirichlet_values(&self) -> bool {
        self.equation.dirichlet.iter().any(|(_, value)| value.is_some())
    }

    /// How long the heating is watched. A steady state has no such time, so its own time of decay stands in.
    pub fn time_scale(&self, constants: &Constants, size: f64) -> f64 {
        if self.heating == Heating::Steady {
            return 1.0 / constants.decay.max(constants.diffusivity[0] / (size * size));
        }
        let first = self.schedule.times[0].min(constants.timing.start);
        Some(self.schedule.last() - first).filter(|span| *span > 0.0).unwrap_or(1.0)
    }

    /// Timings all over the recording for what each source has of its own; otherwise the one that all share.
    pub fn timings(&self, shared: Timing, most_starts: usize, most_durations: usize) -> Vec<Timing> {
        let times = self.frame_times();
        let watched = times[times.len() - 1] - times[0].min(shared.start);
        let mut starts = vec![shared.start];
        if self.own_timing.contains(&Constant::Start) {
            let between = times.array_windows().map(|[a, b]| (a + b) / 2.0);
            starts = between.step_by(times.len().div_ceil(most_starts)).collect();
            starts.extend(times.get(1).map(|second| times[0] - (second - times[0]) / 2.0));
        }
        let mut durations = vec![shared.duration];
        if self.own_timing.contains(&Constant::Duration) {
            durations = (0..most_durations)
                .map(|k| LONGEST_DURATION * watched / DURATION_RATIO.powi(k as i32))
                .collect();
        }
        starts
            .into_iter()
            .flat_map(|start| durations.iter().map(move |&duration| Timing { start, duration }))
            .collect()
    }

    /// An unknown start is looked for from here on.
    pub fn earliest_start(&self) -> f64 {
        /// In lengths of the recording.
        const BEFORE: f64 = 3.0;
        /// A clock that shows less than so many lengths of the recording may have started with the heating.
        const SAME_CLOCK: f64 = 1e3;
        let first = self.schedule.times[0];
        let length = Some(self.schedule.last() - first).filter(|length| *length > 0.0).unwrap_or(first.abs());
        let earliest =
            first - BEFORE * if first.abs() < SAME_CLOCK * length { length.max(first) } else { length };
        earliest - if let Heating::Profile(profile) = &self.heating { profile.delay() } else { 0.0 }
    }

    /// The least and the greatest age of any heat that is read, or `None` if none is.
    pub fn ages(&self, timing: Timing) -> Option<[f64; 2]> {
        self.heating.ages(timing, &self.schedule.times)
    }

    /// How far the youngest heat that is read has spread, in the direction in which it spreads least.
    pub fn least_spread(&self, constants: &Constants, dimension: usize) -> f64 {
        let youngest = self.ages(constants.timing).map_or(0.0, |[youngest, _]| youngest);
        diffusion_length(constants.diffusivity_range(dimension)[0], youngest)
    }

    /// The equation for other values of the constants. Expressions stay as they are.
    pub fn equation_with(&self, constants: &Constants) -> Equation {
        let mut equation = self.equation.clone();
        if !equation.diffusivity.varies() {
            equation.diffusivity = Field::Constant(constants.diffusivity[0]);
            equation.anisotropy = constants.diffusivity.map(|along| along / constants.diffusivity[0]);
        }
        if !equation.decay.varies() {
            equation.decay = Field::Constant(constants.decay);
        }
        for (side, cooling) in equation.robin.iter_mut().filter(|(_, cooling)| !cooling.varies()) {
            if let Some((_, rule)) = self.rules.iter().find(|(ruled, _)| ruled == side) {
                *cooling = Field::Constant(constants.cooling[*rule]);
            }
        }
        equation
    }
}
