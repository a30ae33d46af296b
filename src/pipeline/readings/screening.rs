//! What the readings show before any model is fitted.

use super::Job;
use crate::fit::{Guess, first_guess};
use crate::linalg::vector;
use crate::observe::Recording;

/// Enough readings for the quantiles that are taken of them.
const SAMPLE: usize = 6_000;

pub struct Screened<'a> {
    pub recording: Recording<'a>,
    /// The value at which the camera clipped.
    pub ceiling: Option<f64>,
    /// Whether the readings are means over squares, from which the faulty pixels are gone.
    pub is_binned: bool,
    /// Readings from all over the recording, rising.
    sample: Vec<f64>,
}

pub fn screen(job: Job<'_>) -> Screened<'_> {
    let measurement = &job.problem.measurement;
    let mut recording = Recording::new(job.points, measurement.by_frame(), measurement.noise.as_deref());
    recording.mark_status_lines();
    recording.mark_dead_values();
    let ceiling = recording.mark_saturation();
    Screened { sample: recording.sample(SAMPLE), recording, ceiling, is_binned: false }
}

impl Screened<'_> {
    /// The same readings in squares of pixels.
    pub fn binned<'b>(&self, recording: Recording<'b>) -> Screened<'b> {
        Screened { recording, ceiling: None, is_binned: true, sample: self.sample.clone() }
    }

    /// The reading below which this share of them lies.
    pub fn quantile(&self, share: f64) -> f64 {
        self.sample
            .get((share * (self.sample.len().max(1) - 1) as f64).round() as usize)
            .copied()
            .unwrap_or(0.0)
    }

    /// Whether the readings stand out from their usual level downwards, and hardly upwards.
    pub fn has_cold_spots(&self, job: Job<'_>) -> bool {
        /// The extremes are taken without this share, which may be bad pixels.
        const TAIL: f64 = 4e-3;
        const DOMINANCE: f64 = 5.0;
        const FEWEST_READINGS: usize = 500;
        let [low, middle, high] = [TAIL, 0.5, 1.0 - TAIL].map(|share| self.quantile(share));
        // After a long heating most readings are warm, and only the first frames are not.
        let is_in_every_frame = || {
            let last = self.recording.frames() - 1;
            let mut values = self.used_in(last);
            !values.is_empty()
                && vector::median(&mut values) - self.quantile(0.5) < 0.5 * (middle - low)
                && self.is_first_frame_warm(low, middle)
        };
        self.sample.len() >= FEWEST_READINGS
            && !job.problem.model.has_dirichlet_values()
            && job.problem.model.equation.dirichlet.is_empty()
            && middle - low > DOMINANCE * (high - middle)
            && middle - low > DOMINANCE * self.recording.rounding().unwrap_or(0.0)
            && is_in_every_frame()
    }

    /// The readings of one frame that are in use.
    fn used_in(&self, frame: usize) -> Vec<f64> {
        let sites = 0..self.recording.points.count();
        sites.map(|site| self.recording.used(frame, site)).filter(|value| !value.is_nan()).collect()
    }

    fn is_first_frame_warm(&self, low: f64, middle: f64) -> bool {
        let mut values = self.used_in(0);
        !values.is_empty() && vector::median(&mut values) > (low + middle) / 2.0
    }

    pub fn first_guess(&self, job: Job<'_>) -> Guess {
        let geometry = &job.problem.geometry;
        let sign = if self.has_cold_spots(job) { -1.0 } else { 1.0 };
        first_guess(
            &job.problem.model,
            &self.recording,
            job.ladder,
            geometry.dimension(),
            geometry.size(),
            sign,
        )
    }

    /// A first guess of the ambient. Sources only add heat, so the cooler half of the readings knows it best.
    pub fn floor(&self, noise: f64, frames_before: usize) -> f64 {
        /// A quarter of Gaussian noise lies this far below its mean.
        const QUARTILE: f64 = 0.674;
        let mut before = self.used_in(0);
        if frames_before > 0 && !before.is_empty() {
            return vector::median(&mut before);
        }
        self.quantile(0.5).min(self.quantile(0.25) + QUARTILE * noise)
    }
}
