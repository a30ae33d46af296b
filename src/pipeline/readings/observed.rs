//! The recording in its slices, with all that is assumed so far of its noise, its faults and its background.

use std::f64::consts::TAU;

use ndarray::Array2;

use super::Job;
use super::screening::Screened;
use super::time_courses::{self, Courses};
use crate::fit::Guess;
use crate::linalg::{SparseVector, vector};
use crate::model::{Constant, Constants, Heating, Timing, diffusion_length};
use crate::observe::{
    Background, Blur, Data, Noise, NoiseGauge, Offsets, OutlierTest, Pattern, Role, Slices, TimeBasis,
    Whitening, quadratics,
};
use crate::pipeline::{Failure, diagnosis};
use crate::search::Scale;

/// In units of the noise. If nearly all readings are further above a stated ambient, that is put to the test.
const FAR_ABOVE: f64 = 5.0;
/// An uneven background is only fitted to at least so many sites.
const FEWEST_SITES_FOR_A_BACKGROUND: usize = 200;
/// "Nearly all" leaves out this share of the coolest readings, which may be faulty.
const COOLEST_SHARE: f64 = 0.02;
/// The fit is repeated if more than one outlier in so many turns out to be a sound reading.
const OUTLIERS_FOR_ONE_RESTORED: usize = 10;
/// The fit is repeated if the saturated readings grow by more than one in so many.
const SATURATED_FOR_ONE_MARKED: usize = 100;
/// However few the sensors, the time basis follows details of which so many fit across the part.
const DETAILS_ACROSS_THE_PART: f64 = 30.0;
/// Of the frames before a guessed start, the last one in so many may already be warm.
const FRAMES_FOR_ONE_IN_DOUBT: usize = 3;

/// The data of the fit. Each round's residual may revise them: see [`Observed::revise`].
pub struct Observed<'a> {
    pub screened: Screened<'a>,
    gauge: NoiseGauge<'a>,
    pub offsets: Offsets,
    pub basis: TimeBasis,
    /// With the outliers still in them.
    pub slices: Slices,
    /// By slice and site, rising.
    pub outliers: Vec<(usize, usize)>,
    pub noise: Noise,
    /// The ambient, or a first guess of it. The slices are counted from it.
    pub reference: f64,
    /// The level of the cooler readings, whatever the ambient is said to be.
    pub floor: f64,
    /// Whether the ambient is fitted: as asked, or because nearly all readings are far above the stated one.
    pub fits_ambient: bool,
    pub has_cold_spots: bool,
    pub is_uneven: bool,
    /// The last prediction, if the bias of coarse rounding is fitted.
    rounded: Option<Array2<f64>>,
}

/// The size of the slices in units of the noise.
pub struct Signal {
    pub peak: f64,
    pub norm: f64,
}

/// How much a revision has changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Change {
    Nothing,
    /// The same sources must be fitted again.
    Weights,
    /// There may be other sources.
    Evidence,
}

impl<'a> Observed<'a> {
    pub fn new(job: Job<'a>, screened: Screened<'a>, guess: &Guess) -> Result<Self, Failure> {
        let model = &job.problem.model;
        let recording = &screened.recording;
        let mut gauge = NoiseGauge::new(recording, usize::from(job.problem.measurement.background.is_some()));
        if screened.is_binned || matches!(job.search.prior.scales[0], Scale::Fixed(_)) {
            gauge = gauge.binding();
        }
        let frames_before = frames_before(job, guess.constants.timing);
        let offsets = time_courses::offsets(recording, frames_before);
        let basis = courses(job, &guess.constants, &[]).basis(job.points.count(), offsets)?;
        let middle = screened.quantile(0.5);
        let mut slices = recording.slices(&basis, middle);
        let noise = gauge.beside_sources(&slices).ok_or_else(diagnosis::noise_unknown)?;
        let has_cold_spots = screened.has_cold_spots(job);
        let is_one_sided = job.search.prior.nonnegative && !has_cold_spots;
        let stated = slices.usual_noise();
        let floor =
            if is_one_sided { screened.floor(noise.used.pixel * stated, frames_before) } else { middle };
        let reference = model.ambient.unwrap_or(floor);
        for (mut slice, share) in slices.values.rows_mut().into_iter().zip(basis.constant()) {
            slice += share * (middle - reference);
        }
        slices.means.iter_mut().for_each(|mean| *mean += middle - reference);
        let is_uneven = model.ambient.is_none()
            && offsets == Offsets::Kept
            && job.points.on_part().count() >= FEWEST_SITES_FOR_A_BACKGROUND;
        let is_raised = screened.quantile(COOLEST_SHARE) > reference + FAR_ABOVE * noise.used.smooth * stated;
        let fits_ambient = model.ambient.is_none()
            || (is_raised && !model.has_dirichlet_values() && offsets == Offsets::Kept);
        let outliers = Vec::new();
        let mut observed = Self {
            screened,
            gauge,
            offsets,
            basis,
            slices,
            outliers,
            noise,
            reference,
            floor,
            fits_ambient,
            has_cold_spots,
            is_uneven,
            rounded: None,
        };
        observed.mark_first_outliers(job, &guess.constants, middle - reference);
        Ok(observed)
    }

    /// Before any fit, a peak may be real if it is no sharper than heat allows for its height.
    fn mark_first_outliers(&mut self, job: Job<'_>, constants: &Constants, middle: f64) {
        /// A real peak may lie between pixels, and so be this much higher than any of them.
        const HIDDEN: f64 = 1.2;
        let constant = self.basis.constant();
        let may_be_cold = !job.search.prior.nonnegative || self.has_cold_spots;
        // A source's peak stands on the ambient or on the frame's own level, whichever is further away.
        let peak = |slice: usize, site: usize, deviation: f64| {
            let value = self.slices.values[[slice, site]];
            let is_possible = deviation > 0.0 || may_be_cold || constant[slice] == 0.0;
            f64::from(is_possible) * HIDDEN * value.abs().max((value - constant[slice] * middle).abs())
        };
        self.outliers = self.find_outliers(job, constants, &self.slices.values, peak);
        if !self.outliers.is_empty() {
            self.noise = self.gauge.beside_sources(&self.kept()).unwrap_or(self.noise);
        }
    }

    fn find_outliers(
        &self,
        job: Job<'_>,
        constants: &Constants,
        values: &Array2<f64>,
        peak: impl Fn(usize, usize, f64) -> f64 + Sync,
    ) -> Vec<(usize, usize)> {
        /// In steps between sites. While a source is on, its neighbours are warm too.
        const SHARPEST: f64 = 1.2;
        if self.screened.is_binned {
            return Vec::new();
        }
        let model = &job.problem.model;
        let [slowest, _] = constants.diffusivity_range(job.problem.geometry.dimension());
        let sharpest = |slice: usize| match self.basis {
            TimeBasis::Frames(_) if model.is_ideal() => {
                diffusion_length(slowest, model.frame_times()[slice] - constants.timing.start)
            }
            _ => SHARPEST * job.ladder.spacing,
        };
        let sharpest: Vec<f64> = (0..self.basis.slices()).map(sharpest).collect();
        let test =
            OutlierTest { neighbourhood: &self.gauge.neighbourhood, basis: &self.basis, sharpest: &sharpest };
        test.find(values, &self.slices, self.noise.used.pixel.max(self.noise.reported), peak)
    }

    /// The slices without the outliers.
    pub fn kept(&self) -> Slices {
        self.slices.without(&self.outliers, &self.basis)
    }

    pub fn signal(&self) -> Signal {
        let kept = self.kept();
        let ratio = |(value, stated): (&f64, &f64)| value / (stated * self.noise.used.smooth);
        let ratios: Vec<f64> =
            kept.values.iter().zip(&kept.noise).map(ratio).filter(|ratio| !ratio.is_nan()).collect();
        Signal { peak: vector::largest_magnitude(&ratios), norm: vector::norm(&ratios) }
    }

    /// For each site, how far it gets from the cooler readings in any slice, in units of the noise.
    pub fn rises(&self) -> Vec<f64> {
        let kept = self.kept();
        let mut rises = vec![0.0_f64; kept.values.ncols()];
        for (slice, share) in self.basis.constant().into_iter().enumerate() {
            let floor = share * (self.floor - self.reference);
            ndarray::azip!((rise in &mut rises, value in kept.values.row(slice), stated in kept.noise.row(slice)) {
                *rise = rise.max((value - floor).abs() / (stated * self.noise.used.smooth));
            });
        }
        rises
    }

    /// The usual noise of one value of a slice, in the readings' unit.
    pub fn noise_of_a_value(&self) -> f64 {
        self.slices.usual_noise() * self.noise.used.smooth
    }

    /// `per_ambient` is how the slices change with the ambient, where Dirichlet sides make that uneven.
    pub fn data<'b>(&self, job: Job<'_>, blur: Option<&'b Blur>, per_ambient: Option<Vec<f64>>) -> Data<'b> {
        let kept = self.kept();
        let whitening = Whitening::new(&kept, &self.noise.used, job.points.grid);
        let background = Background::new(self.patterns(job, per_ambient), &whitening);
        let mut values: Vec<f64> = kept.values.iter().copied().collect();
        whitening.apply(&mut values);
        Data {
            sites: job.points.count(),
            values,
            blur,
            whitening,
            background,
            noise_doubt: self.noise.doubt(),
        }
    }

    fn patterns(&self, job: Job<'_>, per_ambient: Option<Vec<f64>>) -> Vec<Pattern> {
        let constant = self.basis.constant();
        let mut patterns = Vec::new();
        if self.fits_ambient {
            let even = || Pattern::fixed(Role::Ambient, &vec![1.0; job.points.count()], &constant);
            patterns.push(per_ambient.map_or_else(even, |slope| Pattern {
                role: Role::Ambient,
                readings: SparseVector::from_dense(slope),
            }));
        }
        if self.is_uneven {
            patterns.extend(
                quadratics(job.points)
                    .iter()
                    .map(|by_site| Pattern::fixed(Role::Unevenness, by_site, &constant)),
            );
        }
        // Rounding shifts a reading's mean by a wave in its true value, whose period is the step.
        if let Some((predicted, step)) = self.rounded.as_ref().zip(self.noise.rounding) {
            for wave in [f64::sin, f64::cos] {
                let readings = predicted
                    .iter()
                    .map(|value| if value.is_nan() { 0.0 } else { wave(TAU * value / step) })
                    .collect();
                patterns.push(Pattern { role: Role::Rounding, readings: SparseVector::from_dense(readings) });
            }
        }
        patterns
    }

    /// Looks at the residuals of a prediction, where the sources no longer disturb any estimate.
    /// `rise` is the part of it that is due to the sources.
    pub fn revise(
        &mut self,
        job: Job<'_>,
        constants: &Constants,
        predicted: &Array2<f64>,
        rise: &Array2<f64>,
        is_mismatch: bool,
    ) -> Change {
        /// The model may miss a real peak by this share of its height.
        const MODEL_ERROR: f64 = 0.2;
        /// In units of the noise. A reading at the edge of the test may come and go without moving any source.
        const MATTERS: f64 = 8.0;
        let residuals = &self.slices.values - predicted;
        let before = self.noise;
        self.noise =
            self.gauge.of_residuals(&(&self.kept().values - predicted), &self.slices).unwrap_or(before);
        let outliers = self.find_outliers(job, constants, &residuals, |slice, site, _| {
            MODEL_ERROR * rise[[slice, site]].abs()
        });
        let matters = |&(slice, site): &(usize, usize)| {
            residuals[[slice, site]].abs()
                > MATTERS * self.noise.used.smooth * self.slices.noise[[slice, site]]
        };
        let is_any_new =
            outliers.iter().filter(|reading| self.outliers.binary_search(reading).is_err()).any(matters);
        let restored =
            self.outliers.iter().filter(|reading| outliers.binary_search(reading).is_err()).count();
        let change = match (
            self.noise.differs_from(&before),
            is_any_new || OUTLIERS_FOR_ONE_RESTORED * restored > self.outliers.len(),
        ) {
            // Beside a misfit, it is not the noise that hides sources.
            (true, _) if self.noise.used.smooth < before.used.smooth && !is_mismatch => Change::Evidence,
            (false, false) => Change::Nothing,
            _ => Change::Weights,
        };
        if change == Change::Nothing {
            self.noise = Noise { reported: self.noise.reported, ..before };
        } else {
            self.outliers = outliers;
        }
        change.max(self.revise_ceiling(predicted)).max(self.revise_rounding(predicted))
    }

    fn revise_ceiling(&mut self, predicted: &Array2<f64>) -> Change {
        /// In units of the noise. Below this, hardly any reading is clipped.
        const CLEARANCE: f64 = 2.5;
        let Some(ceiling) = self.screened.ceiling.filter(|_| self.basis.rows().is_none()) else {
            return Change::Nothing;
        };
        let limit = |frame: usize, site: usize| {
            ceiling - self.reference - CLEARANCE * self.noise.used.pixel * self.slices.noise[[frame, site]]
        };
        let known = self.screened.recording.count(crate::observe::Status::Saturated);
        let marked = self.screened.recording.mark_censored(predicted, limit);
        self.slices = self.screened.recording.slices(&self.basis, self.reference);
        if SATURATED_FOR_ONE_MARKED * marked > known { Change::Weights } else { Change::Nothing }
    }

    fn revise_rounding(&mut self, predicted: &Array2<f64>) -> Change {
        let is_first = self.rounded.is_none();
        if self.noise.rounding.is_none() || self.basis.rows().is_some() || !is_first {
            return Change::Nothing;
        }
        self.rounded = Some(predicted.clone());
        Change::Evidence
    }

    /// Reduces the recording anew if the sources' timings have left the basis.
    pub fn revise_basis(
        &mut self,
        job: Job<'_>,
        constants: &Constants,
        timings: &[Timing],
    ) -> Result<Change, Failure> {
        let courses = courses(job, constants, timings);
        if courses.fit_in(&self.basis) {
            return Ok(Change::Nothing);
        }
        self.basis = courses.basis(job.points.count(), self.offsets)?;
        self.slices = self.screened.recording.slices(&self.basis, self.reference);
        self.outliers.retain(|(slice, _)| *slice < self.basis.slices());
        Ok(Change::Weights)
    }
}

/// How many frames surely precede the heating.
fn frames_before(job: Job<'_>, timing: Timing) -> usize {
    let model = &job.problem.model;
    let before = model.frame_times().partition_point(|&time| time <= timing.start);
    match () {
        _ if model.heating == Heating::Steady || model.has_dirichlet_values() => 0,
        // The guess is that of the hottest source, and others may have begun earlier.
        _ if model.own_timing.contains(&Constant::Start) => before.min(1),
        _ if model.is_unknown(Constant::Start) => before - before / FRAMES_FOR_ONE_IN_DOUBT,
        _ => before,
    }
}

/// The courses in time of the shared timing, or of the sources' own timings and of any that a further source might
/// have.
pub fn courses<'a>(job: Job<'a>, constants: &Constants, own: &[Timing]) -> Courses<'a> {
    /// So many starts and durations stand for a source that is still to be found.
    const STARTS: usize = 12;
    const DURATIONS: usize = 2;
    let model = &*job.problem.model;
    let mut timings = model.timings(constants.timing, STARTS, DURATIONS);
    timings.extend(own.iter().filter(|_| !model.own_timing.is_empty()));
    let [_, diffusivity] = constants.diffusivity_range(job.problem.geometry.dimension());
    let finest = job.ladder.spacing.min(job.problem.geometry.size() / DETAILS_ACROSS_THE_PART);
    Courses { model, timings, fastest: diffusivity / (finest * finest) + constants.decay.max(0.0) }
}
