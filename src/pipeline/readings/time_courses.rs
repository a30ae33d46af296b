//! Chooses the functions of time that a recording is reduced to.
//!
//! A mode that fades at the rate λ has the *course* ∫ g(t − a) e^(−λa) da under the heating g. The basis spans these
//! courses for rates in a geometric series, from one that barely fades to that of the finest detail.

use crate::linalg::{NumericalError, vector};
use crate::model::{Constant, Heating, Model, Timing};
use crate::observe::{Offsets, Recording, TimeBasis};

/// So few frames, or so few readings, are used as they are.
const FEW_FRAMES: usize = 8;
const FEW_READINGS: usize = 30_000;
/// The fit's basis follows every course to this share, and so loses its square of the information.
const TOLERANCE: f64 = 0.01;
const MOST_SLICES: usize = 48;
/// The search only needs what is strong. Few sensors need more slices to tell places apart.
const SEARCH_TOLERANCE: f64 = 0.1;
const SEARCH_SLICES: usize = 3;
const SEARCH_SLICES_FOR_FEW_SITES: usize = 10;
const FEW_SITES: usize = 200;
/// The rates of the modes rise by this factor.
const RATE_STEP: f64 = 2.5;
/// A mode has faded after so many of its decay times.
const FADED: f64 = 3.0;
/// The slowest mode loses about this share over the whole recording, so it is all but constant.
const SLOWEST_RATE: f64 = 0.1;
/// So many rates span more than eleven decades.
const MOST_RATES: usize = 30;
/// In frames: the step of the differences by a start or a duration.
const TIMING_STEP: f64 = 0.3;
/// A basis is kept while it follows the courses of new timings to this share.
const TOLERATED_MISS: f64 = 3.0 * TOLERANCE;
/// The median square of a standard normal number.
const MEDIAN_SQUARE: f64 = 0.455;

/// The histories that sources with these timings can cause at any site.
pub struct Courses<'a> {
    pub model: &'a Model,
    pub timings: Vec<Timing>,
    /// The rate at which the finest detail fades.
    pub fastest: f64,
}

impl Courses<'_> {
    fn rates(&self) -> impl Iterator<Item = f64> {
        let times = self.model.frame_times();
        let oldest = self
            .timings
            .iter()
            .map(|timing| times[times.len() - 1] - timing.start)
            .fold(f64::MIN_POSITIVE, f64::max);
        let shortest = times.array_windows().map(|[a, b]| b - a).fold(oldest, f64::min);
        // Nothing that fades within a fraction of a frame is seen.
        let fastest = self.fastest.clamp(FADED / oldest, (FADED / shortest).max(FADED / oldest));
        let rising = std::iter::successors(Some(SLOWEST_RATE / oldest), |rate| Some(rate * RATE_STEP));
        rising.take_while(move |rate| *rate < RATE_STEP * fastest).take(MOST_RATES)
    }

    fn course(&self, timing: Timing, rate: f64) -> Vec<f64> {
        let growth = self.model.extremes.decay[0].min(0.0);
        let amplitude = |&time: &f64| {
            self.model.heating.amplitude(timing, time, rate)
                * (-growth * (time - timing.start).max(0.0)).exp()
        };
        self.model.frame_times().iter().map(amplitude).collect()
    }

    fn values(&self) -> Vec<Vec<f64>> {
        self.timings
            .iter()
            .flat_map(|&timing| self.rates().map(move |rate| self.course(timing, rate)))
            .collect()
    }

    /// The courses, and how they change as an unknown start or end moves by a frame.
    fn with_slopes(&self) -> Vec<Vec<f64>> {
        let times = self.model.frame_times();
        let step = TIMING_STEP * (times[times.len() - 1] - times[0]) / times.len() as f64;
        let mut courses = self.values();
        for (timing, rate) in
            self.timings.iter().flat_map(|&timing| self.rates().step_by(2).map(move |rate| (timing, rate)))
        {
            let moves = [
                (Constant::Start, Timing { start: timing.start + step, ..timing }),
                (Constant::Duration, Timing { duration: timing.duration + step, ..timing }),
            ];
            for (_, moved) in moves.into_iter().filter(|(constant, _)| self.model.is_unknown(*constant)) {
                let mut change = self.course(moved, rate);
                vector::add_scaled(&mut change, -1.0, &self.course(timing, rate));
                courses.push(change);
            }
        }
        courses
    }

    pub fn basis(&self, sites: usize, offsets: Offsets) -> Result<TimeBasis, NumericalError> {
        let frames = self.model.frames;
        let is_small = frames <= FEW_FRAMES
            || frames * sites <= FEW_READINGS
            || self.model.schedule.scheme.step().is_some();
        if offsets == Offsets::Kept
            && (is_small || (!self.model.own_timing.is_empty() && frames <= MOST_SLICES))
        {
            return Ok(TimeBasis::Frames(frames));
        }
        let mut courses = self.with_slopes();
        if self.model.has_dirichlet_values() {
            let of_sides = |rate| {
                self.model
                    .frame_times()
                    .iter()
                    .map(|&time| Heating::Continuous.amplitude(Timing::default(), time, rate))
                    .collect()
            };
            courses.extend(self.rates().map(of_sides));
        }
        TimeBasis::spanning(&courses, frames, offsets, TOLERANCE, MOST_SLICES)
    }

    /// Whether a basis that was made for other timings still serves.
    pub fn fit_in(&self, basis: &TimeBasis) -> bool {
        /// The share of a derivative that the basis may miss. An error bar grows by half its square.
        const LOST: f64 = 0.15;
        basis.rows().is_none() || basis.slices() == MOST_SLICES || {
            let values = self.values().len();
            self.with_slopes()
                .iter()
                .enumerate()
                .all(|(k, course)| basis.miss(course) < if k < values { TOLERATED_MISS } else { LOST })
        }
    }

    /// Sources that each have their own timing are searched for in one slice, in which they all show.
    pub fn search_basis(&self, sites: usize, offsets: Offsets) -> Result<TimeBasis, NumericalError> {
        let frames = self.model.frames;
        let is_shared = self.model.own_timing.is_empty();
        if offsets == Offsets::Kept
            && is_shared
            && (frames <= FEW_FRAMES || self.model.schedule.scheme.step().is_some())
        {
            return Ok(TimeBasis::Frames(frames));
        }
        let most = if sites < FEW_SITES { SEARCH_SLICES_FOR_FEW_SITES } else { SEARCH_SLICES };
        TimeBasis::spanning(
            &self.values(),
            frames,
            offsets,
            SEARCH_TOLERANCE,
            if is_shared { most } else { 1 },
        )
    }
}

/// Whether the frames before the heating show that each site has an offset of its own.
pub fn offsets(recording: &Recording<'_>, frames_before: usize) -> Offsets {
    const MOST_FRAMES: usize = 8;
    /// Their mean must vary this much more than their noise explains, and by so many deviations of that estimate.
    const EXCESS: f64 = 1.25;
    const EVIDENT: f64 = 7.0;
    let count = frames_before.min(MOST_FRAMES);
    if count == 0 || recording.frames() < 2 {
        return Offsets::Kept;
    }
    let sites = 0..recording.points.count();
    let means: Vec<f64> = sites
        .clone()
        .map(|site| (0..count).map(|frame| recording.used(frame, site)).sum::<f64>() / count as f64)
        .filter(|mean| !mean.is_nan())
        .collect();
    let changes = |frame: usize| {
        sites
            .clone()
            .map(move |site| (recording.used(frame + 1, site) - recording.used(frame, site)).powi(2) / 2.0)
    };
    let mut squares: Vec<f64> =
        (0..count.max(2) - 1).flat_map(changes).filter(|square| !square.is_nan()).collect();
    if means.len() < 3 || squares.is_empty() {
        return Offsets::Kept;
    }
    // A single frame before the heating is compared with one that holds sources, which the median ignores.
    let noise = if count > 1 {
        squares.iter().sum::<f64>() / squares.len() as f64
    } else {
        vector::median(&mut squares) / MEDIAN_SQUARE
    };
    let level = means.iter().sum::<f64>() / means.len() as f64;
    let variance = means.iter().map(|mean| (mean - level).powi(2)).sum::<f64>() / (means.len() - 1) as f64;
    let allowed = noise / count as f64 * (EXCESS + EVIDENT * (2.0 / means.len() as f64).sqrt());
    if variance > allowed { Offsets::Removed } else { Offsets::Kept }
}
