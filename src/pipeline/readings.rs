//! Readings at points, with what is known so far of their noise and of the faulty ones among them.

use super::discrete::Discrete;
use super::reconstruct::{Weighted, typical};
use super::{Failure, diagnosis};
use crate::linalg::{point, vector};
use crate::observe::screening::{Neighbourhood, Noisy, is_structured};
use crate::observe::{Frame, Whitened};
use crate::report::Readings;
use crate::search::Scale;
use crate::spec::{Measurement, Points, Problem, Search};

/// An automatic mesh follows a peak to about this share of its height, so no smaller noise can be used.
const LEAST_NOISE: f64 = 2e-4;

pub struct Screened<'a> {
    problem: &'a Problem,
    search: &'a Search,
    pub points: &'a Points,
    neighbourhood: Neighbourhood<'a>,
    /// The readings on the part; NaN elsewhere.
    values: Vec<f64>,
    /// Each reading's noise as given, or 1.
    stated: Vec<f64>,
    /// The noise that the work uses is `level` × `stated`.
    pub level: f64,
    /// The same factor for the noise that the result reports.
    pub reported_level: f64,
    pub outliers: Vec<usize>,
    /// The ambient, or a first guess of it.
    pub baseline: f64,
}

impl<'a> Screened<'a> {
    pub fn new(problem: &'a Problem, search: &'a Search, points: &'a Points) -> Result<Self, Failure> {
        let measurement: &Measurement = &problem.measurement;
        let on_part = |(value, place): (&f64, &Option<_>)| if place.is_some() { *value } else { f64::NAN };
        let values: Vec<f64> =
            measurement.values.iter().zip(points.places.iter().cycle()).map(on_part).collect();
        let stated = (0..values.len()).map(|reading| measurement.noise_of(reading).unwrap_or(1.0)).collect();
        let (neighbourhood, middle) = (Neighbourhood::new(&points.positions, points.grid), typical(&values));
        let baseline = problem.model.ambient.unwrap_or(middle);
        let mut screened = Self {
            problem,
            search,
            points,
            neighbourhood,
            values,
            stated,
            level: 1.0,
            reported_level: 1.0,
            outliers: Vec::new(),
            baseline,
        };
        let estimate = screened.estimated_level(&screened.values);
        let rough = if measurement.noise.is_some() {
            estimate.unwrap_or(1.0).max(1.0)
        } else {
            estimate.ok_or_else(diagnosis::noise_unknown)?
        };
        // A source's peak stands on the ambient or on the frame's own level, whichever is further away.
        let peak = |reading: usize, deviation: f64| {
            let value = screened.values[reading];
            if deviation > 0.0 || !search.prior.nonnegative {
                1.2 * (value - baseline).abs().max((value - middle).abs())
            } else {
                0.0
            }
        };
        screened.outliers = screened.find_outliers(&screened.values, rough, peak);
        screened.set_level(estimate);
        if problem.model.ambient.is_none() && search.prior.nonnegative {
            // Sources only add heat, so the cooler half of the readings knows the ambient better.
            let cooler: Vec<f64> = screened.values.iter().copied().filter(|value| *value <= middle).collect();
            screened.baseline = middle.min(typical(&cooler) + 0.674 * screened.noise_std());
        }
        Ok(screened)
    }

    fn frames<'v>(&'v self, values: &'v [f64]) -> impl Iterator<Item = Noisy<'v>> {
        let count = self.points.places.len();
        values.chunks(count).zip(self.stated.chunks(count)).map(|(values, noise)| Noisy { values, noise })
    }

    fn estimated_level(&self, values: &[f64]) -> Option<f64> {
        self.neighbourhood.noise_level(&self.frames(values).collect::<Vec<_>>())
    }

    fn find_outliers(
        &self,
        values: &[f64],
        level: f64,
        peak: impl Fn(usize, f64) -> f64 + Sync,
    ) -> Vec<usize> {
        let (count, model) = (self.points.places.len(), &self.problem.model);
        let in_frame = |(frame, noisy): (usize, Noisy<'_>)| {
            let length = (2.0 * model.extremes.diffusivity[0] * model.schedule.times[frame]).sqrt();
            let sites = self
                .neighbourhood
                .outliers(noisy, level, length, |site, deviation| peak(frame * count + site, deviation));
            sites.into_iter().map(move |site| frame * count + site)
        };
        self.frames(values).enumerate().flat_map(in_frame).collect()
    }

    /// `values`, with NaN for the outliers too.
    fn without_outliers(&self, values: &[f64]) -> Vec<f64> {
        let mut kept = values.to_vec();
        self.outliers.iter().for_each(|&reading| kept[reading] = f64::NAN);
        kept
    }

    /// The signal in units of the stated noise: its peak and its norm.
    fn stated_signal(&self) -> (f64, f64) {
        let mut signal = self.without_outliers(&self.values);
        vector::update(&mut signal, &self.stated, |value, noise| {
            if value.is_nan() { 0.0 } else { (value - self.baseline) / noise }
        });
        (vector::largest_magnitude(&signal), vector::norm(&signal))
    }

    /// The signal's peak and norm in noise units.
    pub fn signal(&self) -> (f64, f64) {
        let (peak, norm) = self.stated_signal();
        (peak / self.level, norm / self.level)
    }

    fn set_level(&mut self, estimate: Option<f64>) {
        let (measurement, floor) = (&self.problem.measurement, LEAST_NOISE * self.stated_signal().0);
        if measurement.noise.is_none() {
            self.level =
                estimate.unwrap_or(self.level).max(floor).max(1e-12 * self.baseline.abs()).max(1e-30);
            self.reported_level = self.level;
            return;
        }
        // A background brings noise of its own, which the stated noise may or may not include.
        let most = if measurement.background.is_some() { std::f64::consts::SQRT_2 } else { 1.0 };
        self.reported_level =
            estimate.filter(|estimate| *estimate > 1.1).map_or(1.0, |estimate| estimate.min(most));
        // With noise stated far too low, the search would take noise for sources. A user's own scale is left its meaning.
        let is_tuned = matches!(self.search.prior.scales[0], Scale::Fixed(_));
        let evident =
            estimate.filter(|estimate| *estimate > 1.5 * self.reported_level).unwrap_or(self.reported_level);
        self.level = if is_tuned { self.reported_level } else { evident.max(floor) };
    }

    /// Looks at the residuals of a prediction, where the sources no longer disturb either estimate.
    /// Returns whether the noise or the outliers changed enough to fit again.
    pub fn revise(&mut self, predicted: &[f64], ambient: f64) -> bool {
        let residuals: Vec<f64> =
            self.values.iter().zip(predicted).map(|(value, predicted)| value - predicted).collect();
        let before = (self.level, self.reported_level);
        self.set_level(self.estimated_level(&self.without_outliers(&residuals)));
        let outliers = self
            .find_outliers(&residuals, self.level, |reading, _| 0.2 * (predicted[reading] - ambient).abs());
        // A reading at the edge of the test may come and go without moving any source.
        let matters =
            |reading: &usize| (residuals[*reading] / (self.level * self.stated[*reading])).abs() > 8.0;
        let is_new =
            outliers.iter().filter(|reading| self.outliers.binary_search(reading).is_err()).any(matters);
        let restored =
            self.outliers.iter().filter(|reading| outliers.binary_search(reading).is_err()).count();
        let is_changed =
            is_new || 10 * restored > self.outliers.len() || (self.level / before.0).ln().abs() > 0.1;
        if is_changed {
            self.outliers = outliers;
        } else {
            (self.level, self.reported_level) = before;
        }
        is_changed
    }

    pub fn weighted(&self, discrete: &Discrete) -> Weighted {
        let (places, kept) = (&self.points.places, self.without_outliers(&self.values));
        let frame = |(time, noisy): (usize, Noisy<'_>)| {
            let (mut values, ambient) =
                discrete.at_rest(time, self.baseline, places.len(), |all| discrete.read(places, all));
            vector::update(&mut values, noisy.values, |rest, value| value - rest);
            let weight =
                |(value, noise): (&f64, &f64)| if value.is_nan() { 0.0 } else { 1.0 / (self.level * noise) };
            Frame { weights: values.iter().zip(noisy.noise).map(weight).collect(), values, ambient }
        };
        let frames: Vec<Frame> = self.frames(&kept).enumerate().map(frame).collect();
        Weighted::new(
            Whitened::of_readings(discrete.space(), places, &frames),
            &frames,
            self.problem.model.ambient.is_none(),
        )
    }

    /// The position of each reading that is used.
    pub fn used(&self) -> impl Iterator<Item = usize> {
        let mut outliers = self.outliers.iter().peekable();
        (0..self.values.len())
            .filter(move |reading| outliers.next_if_eq(&reading).is_none() && !self.values[*reading].is_nan())
    }

    /// a − b in noise units, for each reading that is used.
    pub fn differences(&self, a: &[f64], b: &[f64]) -> Vec<f64> {
        self.used().map(|reading| (a[reading] - b[reading]) / (self.level * self.stated[reading])).collect()
    }

    pub fn residuals(&self, predicted: &[f64]) -> Vec<f64> {
        self.differences(&self.values, predicted)
    }

    /// Whether the residuals cluster at the scale `length`.
    pub fn is_structured(&self, residuals: &[f64], length: f64) -> bool {
        let (positions, count) = (&self.points.positions, self.points.positions.len());
        let entries = self
            .used()
            .zip(residuals)
            .map(|(reading, &residual)| (reading / count, positions[reading % count], residual));
        is_structured(
            entries,
            point::bounds(positions.iter().copied())[0],
            length.max(2.0 * self.points.pitch),
        )
    }

    /// The root mean square of the reported noise.
    pub fn noise_std(&self) -> f64 {
        if let Some(&[given]) = self.problem.measurement.noise.as_deref() {
            return self.reported_level * given;
        }
        let (sum, count) = self
            .used()
            .fold((0.0, 0.0), |(sum, count), reading| (sum + self.stated[reading].powi(2), count + 1.0));
        self.reported_level * (sum / f64::max(count, 1.0)).sqrt()
    }

    pub fn counts(&self) -> Readings {
        let outside = self.points.places.iter().filter(|place| place.is_none()).count()
            * self.problem.measurement.frames;
        let (used, outliers) = (self.used().count(), self.outliers.len());
        Readings { used, missing: self.values.len() - used - outside - outliers, outside, outliers }
    }
}
