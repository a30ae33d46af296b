//! The size of the noise: as stated, or from the readings themselves.

use ndarray::{Array2, ArrayView2};

use super::neighbourhood::Neighbourhood;
use super::noisy::{Noisy, robust_size};
use super::{Correlation, Recording, Slices};
use crate::linalg::vector;

/// An automatic mesh follows a peak to about this share of its height, so no smaller noise can be used.
const LEAST_NOISE: f64 = 2e-4;
/// With fewer sites, a history tells more of the noise than the neighbours do.
const FEWEST_SITES: usize = 60;
/// The correlation is estimated on at most this many readings of the leading slices.
const MOST_READINGS: usize = 400_000;
/// Rounding biases the readings once its step is this many times their whole noise.
const COARSE_ROUNDING: f64 = 1.9;
/// The share by which the noise's variance may be underestimated. Correlated or coarsely rounded noise is less well
/// known.
const DOUBT_IF_WHITE: f64 = 0.05;
const DOUBT_IF_CORRELATED: f64 = 0.35;
/// A smaller relative change of the noise is not worth another fit.
const NOTICEABLE_CHANGE: f64 = 0.1;
/// Keeps the weights finite where all readings are zero.
const NOISE_OF_NOTHING: f64 = 1e-30;

/// All levels are factors on the stated noise, or on 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Noise {
    /// What the work uses.
    pub used: Correlation,
    /// What the result reports as the noise of one reading.
    pub reported: f64,
    /// The step of the rounding, if that is coarse beside the noise.
    pub rounding: Option<f64>,
}

/// Estimates the noise of one recording.
pub struct NoiseGauge<'a> {
    pub neighbourhood: Neighbourhood<'a>,
    grid: Option<[usize; 2]>,
    /// From the histories of the sites, if there are enough frames.
    pub along_time: Option<f64>,
    rounding: Option<f64>,
    /// The most by which the reported noise may exceed the stated one. `None` if none is stated.
    most_excess: Option<f64>,
    /// Whether the stated noise is used however wrong it is, as a scale that the user has tuned demands.
    is_binding: bool,
}

impl Noise {
    /// See [`Data::noise_doubt`](super::Data::noise_doubt).
    pub fn doubt(&self) -> f64 {
        if self.used.is_white() && self.rounding.is_none() { DOUBT_IF_WHITE } else { DOUBT_IF_CORRELATED }
    }

    /// Whether a fit with the other noise would come out noticeably different.
    pub fn differs_from(&self, other: &Self) -> bool {
        let has_stripes = |noise: &Self| noise.used.stripes.map(|spread| spread > 0.0);
        (self.used.smooth / other.used.smooth).ln().abs() > NOTICEABLE_CHANGE
            || has_stripes(self) != has_stripes(other)
            || self.doubt() != other.doubt()
    }
}

impl<'a> NoiseGauge<'a> {
    /// A frame that was subtracted as a background has brought noise of its own, which the stated one may not include.
    pub fn new(recording: &Recording<'a>, subtracted_frames: usize) -> Self {
        let points = recording.points;
        Self {
            neighbourhood: Neighbourhood::new(&points.positions, points.grid),
            grid: points.grid,
            along_time: along_time(recording),
            rounding: recording.rounding(),
            most_excess: recording.stated_noise.map(|_| (1.0 + subtracted_frames as f64).sqrt()),
            is_binding: false,
        }
    }

    pub fn binding(self) -> Self {
        Self { is_binding: true, ..self }
    }

    /// The spread of the finest detail. `None` with too few readings.
    fn contrast(&self, values: &Array2<f64>, stated: &Array2<f64>) -> Option<f64> {
        if self.along_time.is_some() && values.ncols() < FEWEST_SITES {
            return self.along_time;
        }
        self.neighbourhood
            .noise_level(&Noisy::of_slices(values, stated).collect::<Vec<_>>())
            .or(self.along_time)
    }

    /// The noise of slices that still hold their sources. `None` if it is neither stated nor can be estimated.
    pub fn beside_sources(&self, slices: &Slices) -> Option<Noise> {
        let contrast = self.contrast(&slices.values, &slices.noise);
        if contrast.is_none() && self.most_excess.is_none() {
            return None;
        }
        Some(
            self.settled(
                contrast.map(|level| {
                    self.correlation(&slices.values, slices, level, Correlation::beside_sources)
                }),
                slices,
            ),
        )
    }

    /// The noise of what a fit leaves of the slices, where no source disturbs the estimate.
    pub fn of_residuals(&self, residuals: &Array2<f64>, slices: &Slices) -> Option<Noise> {
        let contrast = self.contrast(residuals, &slices.noise)?;
        Some(
            self.settled(
                Some(self.correlation(residuals, slices, contrast, Correlation::of_residuals)),
                slices,
            ),
        )
    }

    fn correlation(
        &self,
        values: &Array2<f64>,
        slices: &Slices,
        contrast: f64,
        estimate: fn(&[ArrayView2<'_, f64>], f64) -> Correlation,
    ) -> Correlation {
        let Some(size) = self.grid.filter(|_| contrast > 0.0) else { return Correlation::white(contrast) };
        let leading =
            values.rows().into_iter().zip(slices.noise.rows()).take(MOST_READINGS.div_ceil(values.ncols()));
        let frames: Vec<Array2<f64>> = leading
            .filter_map(|(values, stated)| (&values / &stated).into_shape_with_order(size).ok())
            .collect();
        estimate(&frames.iter().map(|frame| frame.view()).collect::<Vec<_>>(), contrast)
    }

    /// Weighs an estimate against what is stated, and against the floors.
    fn settled(&self, estimate: Option<Correlation>, slices: &Slices) -> Noise {
        /// On a slope, rounding adds 1/√12 of its step to noise that a flat background may hide.
        const ROUNDED: f64 = 0.38;
        /// An estimate must exceed the stated noise by this factor to be believed, and by the second to overrule it.
        const BELIEVED: f64 = 1.1;
        const EVIDENT: f64 = 1.5;
        let ratios: Vec<f64> =
            slices.values.iter().zip(&slices.noise).map(|(value, stated)| value / stated).collect();
        let floor = (LEAST_NOISE * vector::largest_magnitude(&ratios)).max(NOISE_OF_NOTHING);
        let stated = slices.usual_noise();
        let mut used = estimate.unwrap_or(Correlation::white(1.0));
        let rounding = self.rounding.filter(|step| *step > COARSE_ROUNDING * used.pixel * stated);
        if let Some(step) = rounding {
            used = Correlation::white(used.pixel.max(ROUNDED * step / stated));
        }
        let mut reported = used.pixel.max(floor);
        if let Some(most) = self.most_excess {
            reported = if used.pixel > BELIEVED { used.pixel.min(most) } else { 1.0 };
            // With noise stated far too low, the search would take noise for sources.
            if self.is_binding || used.smooth < EVIDENT * reported {
                used = Correlation::white(reported);
            }
        }
        if used.smooth < floor && !self.is_binding {
            used = Correlation::white(floor);
        }
        Noise { used, reported, rounding }
    }
}

/// From third differences along the histories, in which a smooth course cancels.
fn along_time(recording: &Recording<'_>) -> Option<f64> {
    const THIRD_DIFFERENCE: [f64; 4] = [1.0, -3.0, 3.0, -1.0];
    const FEWEST_FRAMES: usize = 8;
    const MOST_CONTRASTS: usize = 20_000;
    if recording.frames() < FEWEST_FRAMES {
        return None;
    }
    let contrast = |first: usize, site: usize| {
        let terms = || (first..).zip(THIRD_DIFFERENCE);
        let spread = terms()
            .map(|(frame, weight)| (weight * recording.noise_of(frame, site)).powi(2))
            .sum::<f64>()
            .sqrt();
        (terms().map(|(frame, weight)| weight * recording.used(frame, site)).sum::<f64>() / spread).abs()
    };
    let counted: Vec<usize> =
        (0..recording.points.count()).filter(|&site| recording.points.counts(site)).collect();
    let starts = recording.frames() - 3;
    let chosen = (0..counted.len() * starts).step_by((counted.len() * starts / MOST_CONTRASTS) | 1);
    robust_size(
        chosen
            .map(|k| contrast(k / counted.len(), counted[k % counted.len()]))
            .filter(|size| size.is_finite())
            .collect(),
    )
}
