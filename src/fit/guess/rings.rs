//! Matches the mean temperatures on rings around a spot with those of one source in an endless body.
//!
//! In d dimensions, heat of age a from a source of width s is v^(−d/2) exp(−r²/2v) at the distance r, up to a factor,
//! where v = s² + 2κa. κ and the decay are scanned, and the best strength, width and depth are taken for each pair.

use faer::Mat;

use super::spot::Spot;
use crate::linalg::{dense, vector};
use crate::model::{Constant, Constants, Heating, Model, Timing};
use crate::observe::{Recording, TimeBasis};
use crate::source::{AgeRule, Ages, Clock, History};

const RINGS: usize = 8;
/// In widths of the spot. Further out, other sources and the part's sides matter.
const OUTERMOST: f64 = 2.8;
/// A ring's mean in a run of frames takes at most so many sites and frames.
const MOST_SITES: usize = 48;
const MOST_FRAMES: usize = 8;
/// Runs of frames grow by this factor after the heating starts, and again after it ends.
const RUN_GROWTH: f64 = 1.7;
/// The scan takes so many values of κ in each decade.
const PER_DECADE: f64 = 3.0;
/// Decays in units of one over the time watched. In a steady state, over the time that heat needs to cross the spot.
const DECAYS: [f64; 6] = [0.0, 1.0, 3.0, 10.0, 30.0, 100.0];
const STEADY_DECAYS: [f64; 8] = [1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0];
/// In widths of the spot.
const WIDTHS: [f64; 5] = [0.1, 0.3, 0.5, 0.75, 1.0];
const DEPTHS: [f64; 4] = [0.0, 0.5, 1.0, 1.7];
/// Of two values of κ that match alike, the one nearer to what the spot's size suggests is taken.
const PREFERENCE: f64 = 0.004;
/// In a steady state, heat that is older than so many decay times is left out.
const DECAY_TIMES: f64 = 10.0;
/// The best of those widths is also tried with these factors, which lead about halfway to its neighbours.
const NARROWER: f64 = 0.86;
const WIDER: f64 = 1.16;
/// The steps of the scan, counted from the κ that the spot's size suggests: three decades down and four up.
const SCAN: std::ops::RangeInclusive<i32> = -9..=12;
/// Where the sensors are too few to form rings, each of the nearest ones counts as a ring.
const MOST_SENSORS: usize = 3 * RINGS;

pub(super) struct Rings {
    /// The mean of each ring's squared radius, and the root of its number of sites.
    rings: Vec<(f64, f64)>,
    runs: TimeBasis,
    /// Runs × rings, weighted, without what the other sources and the ambient could have added.
    means: Mat<f64>,
    /// The size of the spot, or the distance between sensors.
    scale: f64,
    is_dense: bool,
}

impl Rings {
    pub fn around(spot: &Spot, recording: &Recording<'_>, model: &Model, timing: Timing) -> Self {
        let scale = spot
            .width
            .or(spot.sites.get(1).map(|(distance, _)| *distance))
            .filter(|scale| *scale > 0.0)
            .unwrap_or(1.0);
        let ring_of = |distance: f64| (distance / (OUTERMOST * scale) * RINGS as f64) as usize;
        let groups: Vec<&[(f64, usize)]> = match spot.width {
            Some(_) => spot.sites.chunk_by(|a, b| ring_of(a.0) == ring_of(b.0)).take(RINGS).collect(),
            None => spot.sites.chunks(1).take(MOST_SENSORS).collect(),
        };
        let chosen = |group: &[(f64, usize)]| {
            group.iter().copied().step_by(group.len().div_ceil(MOST_SITES)).collect::<Vec<_>>()
        };
        let groups: Vec<Vec<(f64, usize)>> = groups.into_iter().map(chosen).collect();
        let ring = |sites: &Vec<(f64, usize)>| {
            (
                sites.iter().map(|(radius, _)| radius * radius).sum::<f64>() / sites.len() as f64,
                (sites.len() as f64).sqrt(),
            )
        };
        let ends = run_ends(model.frame_times(), timing);
        let mean = |run: usize, ring: usize| {
            let frames = ends[run]..ends[run + 1];
            let step = frames.len().div_ceil(MOST_FRAMES);
            let values = frames
                .clone()
                .skip(step / 2)
                .step_by(step)
                .flat_map(|frame| groups[ring].iter().map(move |(_, site)| recording.used(frame, *site)));
            let (sum, count) = values
                .filter(|value| !value.is_nan())
                .fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
            spot.sign * sum / count * (frames.len() as f64).sqrt()
        };
        let means = Mat::from_fn(ends.len() - 1, groups.len(), mean);
        let mut rings = Self {
            rings: groups.iter().map(ring).collect(),
            runs: TimeBasis::of_runs(&ends),
            means,
            scale,
            is_dense: spot.width.is_some(),
        };
        rings.means = rings.contrasts(rings.means.clone());
        rings
    }

    /// Takes a level off each run, or off everything if the sensors are few, and weighs the rings. NaN stays where the means lack it.
    fn contrasts(&self, mut values: Mat<f64>) -> Mat<f64> {
        let lengths = self.runs.constant();
        let runs: Vec<usize> = (0..values.nrows()).collect();
        for together in runs.chunks(if self.is_dense { 1 } else { runs.len() }) {
            let entries = || {
                together
                    .iter()
                    .flat_map(|&run| (0..self.rings.len()).map(move |ring| (run, ring)))
                    .filter(|&at| !self.means[at].is_nan())
            };
            let level = |(run, ring): (usize, usize)| lengths[run] * self.rings[ring].1;
            entries().for_each(|at| values[at] *= self.rings[at.1].1);
            let along = entries().map(|at| values[at] * level(at)).sum::<f64>()
                / entries().map(|at| level(at).powi(2)).sum::<f64>();
            entries().for_each(|at| values[at] -= along * level(at));
        }
        values
    }

    fn rule(&self, model: &Model, constants: &Constants) -> AgeRule {
        /// The youngest age that is resolved, as a share of the oldest, and the accuracy. A guess needs no more.
        const YOUNGEST: f64 = 3e-5;
        const TOLERANCE: f64 = 0.01;
        let history = History {
            heating: &model.heating,
            timing: constants.timing,
            times: model.frame_times(),
            basis: &self.runs,
        };
        let [youngest, oldest] = model.ages(constants.timing).unwrap_or([0.0, 1.0]);
        let oldest = if oldest.is_finite() { oldest } else { DECAY_TIMES / constants.decay };
        Ages::interpolated([youngest, oldest], YOUNGEST * oldest, TOLERANCE, 0.0)
            .rule(history, Clock { rate: 1.0, decay: constants.decay })
    }

    /// The least sum of squares over the source's strength, width and depth.
    fn miss(&self, rule: &AgeRule, diffusivity: f64, dimension: usize) -> f64 {
        let depths = if dimension == 3 || !self.is_dense { &DEPTHS[..] } else { &DEPTHS[..1] };
        let miss = |width: f64, depth: f64| {
            let kernel = Mat::from_fn(rule.ages.len(), self.rings.len(), |age, ring| {
                let variance = width * width + 2.0 * diffusivity * rule.ages[age] / self.scale.powi(2);
                (-0.5 * (self.rings[ring].0 / self.scale.powi(2) + depth * depth) / variance).exp()
                    / variance.sqrt().powi(dimension as i32)
            });
            let model = self.contrasts(dense::product(rule.weights.as_ref(), kernel.as_ref()));
            let pairs =
                dense::flattened(model.as_ref()).into_iter().zip(dense::flattened(self.means.as_ref()));
            let (model, means): (Vec<f64>, Vec<f64>) = pairs.filter(|(_, mean)| !mean.is_nan()).unzip();
            vector::dot(&means, &means)
                - vector::dot(&model, &means).max(0.0).powi(2)
                    / vector::dot(&model, &model).max(f64::MIN_POSITIVE)
        };
        let at_depth = |&depth: &f64| {
            let best = WIDTHS
                .into_iter()
                .map(|width| (miss(width, depth), width))
                .min_by(|a, b| a.0.total_cmp(&b.0));
            best.map_or(f64::INFINITY, |(least, width)| {
                least.min(miss(NARROWER * width, depth)).min(miss(WIDER * width, depth))
            })
        };
        depths.iter().map(at_depth).fold(f64::INFINITY, f64::min)
    }

    /// Scans the unknown ones of κ and the decay.
    pub fn best_constants(&self, model: &Model, start: Constants, dimension: usize, size: f64) -> Constants {
        let axes = [Constant::Diffusivity].into_iter().chain((0..dimension).map(Constant::DiffusivityAlong));
        let unknown_axes: Vec<Constant> = axes.filter(|&axis| model.lacks_a_value_for(axis)).collect();
        let is_steady = model.heating == Heating::Steady;
        let is_decay_unknown = model.lacks_a_value_for(Constant::Decay);
        let watched = model.time_scale(&start, size);
        // The κ at which heat crosses the spot in a quarter of the time that it is watched.
        let natural = self.scale.powi(2) / (0.5 * watched);
        let diffusivities: Vec<f64> = match unknown_axes.is_empty() {
            true => vec![start.diffusivity[0]],
            // A steady state only gives c/κ, so one of the two may as well stay where it is.
            false if is_steady && (is_decay_unknown || start.decay <= 0.0) => vec![natural],
            false => SCAN.map(|k| natural * 10.0_f64.powf(f64::from(k) / PER_DECADE)).collect(),
        };
        let decays: Vec<f64> = match (is_decay_unknown, is_steady) {
            (true, true) => STEADY_DECAYS.map(|share| share * diffusivities[0] / self.scale.powi(2)).into(),
            (true, false) => DECAYS.map(|share| share / watched).into(),
            (false, _) => vec![start.decay],
        };
        let mut least_cost = f64::INFINITY;
        let mut best_decay = start.decay.max(decays[0]);
        let mut best_diffusivity = diffusivities[diffusivities.len() / 2];
        for &decay in decays.iter().filter(|decay| !is_steady || **decay > 0.0) {
            let rule = self.rule(model, &Constants { decay, ..start.clone() });
            for &diffusivity in &diffusivities {
                let doubt = (diffusivity / natural).ln().powi(2) + (1.0 + decay * watched).ln().powi(2);
                let cost = self.miss(&rule, diffusivity, dimension) * (1.0 + PREFERENCE * doubt);
                if cost < least_cost {
                    least_cost = cost;
                    best_decay = decay;
                    best_diffusivity = diffusivity;
                }
            }
        }
        let mut constants =
            Constants { decay: if is_decay_unknown { best_decay } else { start.decay }, ..start };
        unknown_axes.into_iter().for_each(|axis| constants.set(axis, best_diffusivity));
        constants
    }
}

/// Runs that are short where the temperature changes quickly.
fn run_ends(times: &[f64], timing: Timing) -> Vec<usize> {
    let mut ends = vec![0, times.len()];
    for switch in [timing.start, timing.start + timing.duration] {
        let first = times.partition_point(|&time| time <= switch);
        let lengths = std::iter::successors(Some(1.0), |length| Some(length * RUN_GROWTH));
        ends.extend(
            lengths
                .map(|length: f64| first + length.round() as usize - 1)
                .take_while(|end| *end < times.len()),
        );
    }
    ends.sort_unstable();
    ends.dedup();
    ends
}
