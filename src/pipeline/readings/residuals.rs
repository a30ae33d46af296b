//! What a prediction leaves of the readings, and the prediction frame by frame.

use ndarray::Array2;

use super::Job;
use super::observed::Observed;
use crate::linalg::{point, vector};
use crate::observe::{Offsets, Status};
use crate::pipeline::output::Predicted;
use crate::report::{Fit, History, Readings};

/// `predicted.npy` holds no more values than these of a long recording, and no fewer frames than the second.
const MOST_PREDICTED: usize = 1 << 19;
const FEWEST_FRAMES: usize = 4;
/// The histories of so many sources are reported, at no more than so many times.
const MOST_HISTORIES: usize = 3;
const MOST_TIMES: usize = 240;
const FEWEST_TIMES: usize = 5;

/// A prediction of the slices, counted from the reference.
#[derive(Clone, Copy)]
pub struct Prediction<'a, 'r> {
    pub job: Job<'r>,
    pub observed: &'a Observed<'r>,
    pub slices: &'a Array2<f64>,
}

impl Prediction<'_, '_> {
    /// The model's value of one reading. Each site's own offset is the mean of its readings.
    fn at(&self, frame: usize, site: usize) -> f64 {
        let observed = self.observed;
        let rise = match observed.basis.rows() {
            None => self.slices[[frame, site]],
            Some(rows) => self
                .slices
                .column(site)
                .iter()
                .zip(rows.col(frame).iter())
                .map(|(value, share)| value * share)
                .sum(),
        };
        let offset = if observed.offsets == Offsets::Removed {
            observed.slices.means.get(site).copied().unwrap_or(0.0)
        } else {
            0.0
        };
        let background = self.job.problem.measurement.background.as_ref().map_or(0.0, |frame| frame[site]);
        if self.job.points.places[site].is_some() {
            observed.reference + rise + offset + background
        } else {
            f64::NAN
        }
    }

    /// All frames, or evenly chosen ones of a long recording. An ideal instant with listed times keeps them all.
    pub fn frames(&self) -> Predicted {
        let problem = self.job.problem;
        let frames = problem.model.frames;
        let sites = self.job.points.count();
        let most = (MOST_PREDICTED / sites).max(FEWEST_FRAMES);
        let is_thinned = frames > most && !(problem.model.is_ideal() && problem.measurement.has_listed_times);
        let chosen: Vec<usize> = if is_thinned {
            (1..=most).map(|k| k * frames / most - 1).collect()
        } else {
            (0..frames).collect()
        };
        let values =
            chosen.iter().flat_map(|&frame| (0..sites).map(move |site| self.at(frame, site))).collect();
        Predicted { values, frames: is_thinned.then_some(chosen) }
    }

    /// The readings over time at the sites nearest to the strongest sources, beside the model's.
    pub fn histories(&self, positions: impl Iterator<Item = point::Point>) -> Vec<History> {
        let points = self.job.points;
        let recording = &self.observed.screened.recording;
        let times = self.job.problem.model.frame_times();
        let kept = self.observed.kept();
        let history = |position: point::Point| {
            let gap = |site: &usize| point::distance(points.positions[*site], position);
            let site = (0..points.count())
                .filter(|&site| !kept.values[[0, site]].is_nan())
                .min_by(|a, b| gap(a).total_cmp(&gap(b)))?;
            let frames: Vec<usize> = (0..times.len()).collect();
            let means = |value: &dyn Fn(usize) -> f64| -> Vec<f64> {
                frames
                    .chunks(times.len().div_ceil(MOST_TIMES))
                    .map(|run| run.iter().map(|&frame| value(frame)).sum::<f64>() / run.len() as f64)
                    .collect()
            };
            let background =
                self.job.problem.measurement.background.as_ref().map_or(0.0, |frame| frame[site]);
            let known = |values: Vec<f64>| {
                values.into_iter().map(|value| value.is_finite().then_some(value)).collect()
            };
            Some(History {
                position: points.positions[site][..self.job.problem.geometry.dimension()].to_vec(),
                times: means(&|frame| times[frame]),
                measured: known(means(&|frame| recording.values[[frame, site]] + background)),
                predicted: known(means(&|frame| self.at(frame, site))),
            })
        };
        positions.take(MOST_HISTORIES).filter(|_| times.len() >= FEWEST_TIMES).filter_map(history).collect()
    }

    /// The statistics of the residual, after so many `parameters` were fitted.
    pub fn fit(&self, ambient: f64, parameters: usize) -> Fit {
        let observed = self.observed;
        let kept = observed.kept();
        let mut squares = 0.0;
        let mut relative = 0.0;
        let mut stated = 0.0;
        let mut count = 0.0;
        ndarray::azip!((&value in &kept.values, &predicted in self.slices, &noise in &kept.noise) {
            if !value.is_nan() {
                squares += (value - predicted).powi(2);
                relative += ((value - predicted) / noise).powi(2);
                stated += noise * noise;
                count += 1.0;
            }
        });
        let stated = (stated / f64::max(count, 1.0)).sqrt();
        for (site, leftover) in
            kept.leftover.iter().enumerate().filter(|(site, _)| !kept.values[[0, *site]].is_nan())
        {
            squares += leftover.max(0.0);
            relative += leftover.max(0.0) / kept.noise[[0, site]].powi(2);
        }
        let readings = self.counts(&kept.values);
        let offsets = if observed.offsets == Offsets::Removed {
            readings.used / self.job.problem.model.frames
        } else {
            0
        };
        let freedom = readings.used.saturating_sub(parameters + offsets).max(1) as f64;
        let stated =
            if let Some(&[given]) = self.job.problem.measurement.noise.as_deref() { given } else { stated };
        let ambient = if observed.offsets == Offsets::Removed { self.mean_offset() } else { ambient };
        Fit {
            noise_std: observed.noise.reported * stated,
            reduced_chi_square: relative / freedom / observed.noise.reported.powi(2),
            ambient,
            ambient_std: None,
            unexplained: Some(
                ((squares / readings.used.max(1) as f64).sqrt() / self.largest_rise(ambient, &kept.values))
                    .min(f64::MAX),
            ),
            camera_error: self.job.problem.measurement.camera_error,
            readings,
        }
    }

    /// The usual value of the model in the first frame, which precedes the heating.
    fn mean_offset(&self) -> f64 {
        let background =
            |site: usize| self.job.problem.measurement.background.as_ref().map_or(0.0, |frame| frame[site]);
        let mut first: Vec<f64> = self
            .job
            .points
            .on_part()
            .map(|site| self.at(0, site) - background(site))
            .filter(|value| !value.is_nan())
            .collect();
        if first.is_empty() { self.observed.reference } else { vector::median(&mut first) }
    }

    /// Visits each reading with its status and its value. `kept` are the slices that were fitted.
    fn for_each_reading(&self, kept: &Array2<f64>, mut visit: impl FnMut(Status, f64)) {
        let recording = &self.observed.screened.recording;
        let is_mixed = self.observed.basis.rows().is_some();
        for (frame, (status, values)) in
            recording.status.rows().into_iter().zip(recording.values.rows()).enumerate()
        {
            ndarray::azip!((&status in &status, &value in &values, fitted in kept.row(if is_mixed { 0 } else { frame })) {
                visit(if status == Status::Used && fitted.is_nan() { Status::Outlier } else { status }, value);
            });
        }
    }

    fn largest_rise(&self, ambient: f64, kept: &Array2<f64>) -> f64 {
        let mut largest = f64::MIN_POSITIVE;
        self.for_each_reading(kept, |status, value| {
            if status == Status::Used && (value - ambient).abs() > largest {
                largest = (value - ambient).abs();
            }
        });
        largest
    }

    fn counts(&self, kept: &Array2<f64>) -> Readings {
        let mut counts = Readings::default();
        self.for_each_reading(kept, |status, _| {
            *match status {
                Status::Used => &mut counts.used,
                Status::Missing => &mut counts.missing,
                Status::Outside => &mut counts.outside,
                Status::Excluded => &mut counts.excluded,
                Status::Dead | Status::Outlier => &mut counts.outliers,
                Status::Saturated => &mut counts.saturated,
            } += 1;
        });
        counts
    }
}
