//! One fit of the sources under fixed assumptions, and the prediction that it gives.

use std::sync::atomic::{AtomicUsize, Ordering};

use ndarray::Array2;

use super::Job;
use super::observed::{Change, Observed};
use super::stage::Stage;
use crate::fit::{Fit, Fitter, Relaxation, Stop, Summary};
use crate::linalg::{NumericalError, SparseVector, vector};
use crate::model::Timing;
use crate::observe::{Blur, Data, Role};
use crate::pipeline::Failure;
use crate::pipeline::log::Log;
use crate::source::{Forward, History, Medium, Source};

/// Five patterns of noise reach this χ² once in ten thousand frames.
const UNEVEN: f64 = 26.0;

/// The outcome of one round.
pub struct Fitted {
    pub sources: Vec<Source>,
    pub summary: Summary,
    pub stop: Stop,
    pub is_mismatch: bool,
    /// Whether most of the frame is misfit.
    pub is_misfit_pervasive: bool,
    pub relaxation: Option<Relaxation>,
    pub ambient: f64,
    /// The span of the uneven background, if there is one.
    pub unevenness: Option<f64>,
    /// Slices × sites, counted from the reference: the whole prediction, and the part that is due to the sources.
    pub predicted: Array2<f64>,
    pub rise: Array2<f64>,
}

impl Fitted {
    pub fn timings(&self) -> Vec<Timing> {
        self.sources.iter().map(|source| source.timing).collect()
    }
}

/// Fits from `sources`, and leaves the fitted constants in `stage`. Only new evidence starts a search for other
/// sources.
pub fn round(
    job: Job<'_>,
    observed: &Observed<'_>,
    stage: &mut Stage,
    sources: &[Source],
    change: Change,
    log: &mut Log<'_>,
) -> Result<Fitted, Failure> {
    let evaluations = AtomicUsize::new(0);
    let forward = stage.forward(job, &observed.basis, &evaluations)?;
    let blur = Blur::new(job.points);
    let data = observed.data(job, blur.as_ref(), per_ambient(job, observed, &forward)?);
    let geometry = stage.allowed.geometry.clone();
    let settings = stage.settings(job, observed);
    let fitter = Fitter {
        data: &data,
        ladder: job.ladder,
        geometry: &geometry,
        region: &job.search.region,
        settings,
        serial: 0.into(),
    };
    let mut fit = match change {
        Change::Evidence => {
            fitter.select(forward, sources, &mut |fit| log.estimates(fit))?.ok_or(Failure::Stopped)?
        }
        _ => fitter.settle(fitter.start(forward, sources)?)?,
    };
    let mut summary = summarised(job, observed, &fitter, &mut fit)?;
    // An uneven background is only kept if the data call for it, since it widens all error bars.
    let is_uneven = observed.is_uneven && summary.unevenness >= UNEVEN;
    let even = (observed.is_uneven && !is_uneven).then(|| data.without(Role::Unevenness));
    let data = even.as_ref().unwrap_or(&data);
    let fitter = Fitter { data, serial: 0.into(), ..fitter };
    if even.is_some() {
        let stop = fit.stop;
        fit = fitter.settle(fitter.on_its_background(fit)?)?;
        if stop == Stop::RoundLimit {
            fit.stop = stop;
        }
        summary = summarised(job, observed, &fitter, &mut fit)?;
    }
    let is_mismatch = fitter.is_mismatch(&fit);
    let relaxation = if is_mismatch { fitter.best_relaxation(&mut fit)? } else { None };
    let rise = sources_rise(data, &fit.forward, &fit.sources(), observed.reference)?;
    let WithBackground { predicted, ambient, unevenness } = with_background(data, &rise);
    let as_slices =
        |rows: Vec<f64>| Array2::from_shape_vec(observed.slices.values.dim(), rows).unwrap_or_default();
    stage.constants = fit.forward.constants.clone();
    stage.medium = fit.forward.medium.clone();
    log.applications += if stage.is_closed_form() { evaluations.load(Ordering::Relaxed) } else { 0 };
    Ok(Fitted {
        sources: fit.sources(),
        summary,
        stop: fit.stop,
        is_mismatch,
        is_misfit_pervasive: is_mismatch && fitter.is_pervasive(&fit.residual),
        relaxation,
        ambient: observed.reference + ambient,
        unevenness: is_uneven.then_some(unevenness),
        predicted: as_slices(predicted),
        rise: as_slices(rise),
    })
}

/// The sources and constants with their error bars.
fn summarised<'a>(
    job: Job<'_>,
    observed: &Observed<'_>,
    fitter: &Fitter<'a>,
    fit: &mut Fit<'a>,
) -> Result<Summary, NumericalError> {
    let variance = noise_variance(job, observed, fitter.data, fit, fitter.is_mismatch(fit));
    fitter.summary(fit, variance)
}

/// The residuals know an unstated white noise better than its first estimate does.
fn noise_variance(
    job: Job<'_>,
    observed: &Observed<'_>,
    data: &Data<'_>,
    fit: &Fit<'_>,
    is_mismatch: bool,
) -> f64 {
    /// With fewer readings the residuals know it no better. A still smaller variance means readings that are not independent.
    const FEWEST_READINGS: usize = 100;
    const LEAST: f64 = 0.25;
    let readings = data.whitening.weights.iter().filter(|weight| **weight > 0.0).count();
    let freedom = readings.saturating_sub(fit.sources().len() * (job.problem.geometry.dimension() + 2));
    let is_plain = job.problem.measurement.noise.is_none()
        && observed.noise.used.is_white()
        && observed.noise.rounding.is_none();
    if is_plain && !is_mismatch && freedom > FEWEST_READINGS {
        (fit.chi_square / freedom as f64).max(LEAST)
    } else {
        1.0
    }
}

/// What the sources and the Dirichlet sides add to the slices, blurred but not whitened.
pub fn sources_rise(
    data: &Data<'_>,
    forward: &Forward<'_>,
    sources: &[Source],
    ambient: f64,
) -> Result<Vec<f64>, NumericalError> {
    let mut rise = forward.prediction(sources, ambient, data.rows())?;
    data.blur.into_iter().for_each(|blur| blur.apply(&mut rise));
    Ok(rise)
}

struct WithBackground {
    predicted: Vec<f64>,
    /// Counted from the reference.
    ambient: f64,
    /// The span of the background's uneven part.
    unevenness: f64,
}

/// Adds to the sources' rise the background that best explains the rest of the data.
fn with_background(data: &Data<'_>, rise: &[f64]) -> WithBackground {
    let mut rest = data.values.clone();
    data.whitening.of_sparse(SparseVector::from_dense(rise.to_vec())).add_to(&mut rest, -1.0);
    let mut predicted = rise.to_vec();
    let mut uneven = vec![0.0; rise.len()];
    let mut ambient = 0.0;
    for (pattern, amount) in data.background.patterns.iter().zip(data.background.amounts(&rest)) {
        pattern.readings.add_to(&mut predicted, amount);
        match pattern.role {
            Role::Ambient => ambient = amount,
            Role::Unevenness => pattern.readings.add_to(&mut uneven, amount),
            Role::Rounding => {}
        }
    }
    let seen =
        uneven.iter().zip(&data.whitening.weights).take(data.sites).filter(|(_, weight)| **weight > 0.0);
    let [low, high] = seen.fold([0.0_f64; 2], |[low, high], (value, _)| [low.min(*value), high.max(*value)]);
    WithBackground { predicted, ambient, unevenness: high - low }
}

/// How the readings that Dirichlet sides cause change with the ambient.
pub fn boundary_slope(
    medium: &dyn Medium,
    ambient: f64,
    history: History<'_>,
    here: &[f64],
) -> Result<Vec<f64>, NumericalError> {
    let step = Some(vector::largest_magnitude(here)).filter(|step| *step > 0.0).unwrap_or(1.0);
    let mut slope = medium.boundary_readings(ambient + step, history)?.unwrap_or_else(|| here.to_vec());
    vector::update(&mut slope, here, |above, here| (above - here) / step);
    Ok(slope)
}

/// How the slices change with an unknown ambient. `None` unless Dirichlet values make that uneven.
fn per_ambient(
    job: Job<'_>,
    observed: &Observed<'_>,
    forward: &Forward<'_>,
) -> Result<Option<Vec<f64>>, NumericalError> {
    let model = &job.problem.model;
    let Some(here) = forward.boundary_readings(observed.reference)?.filter(|_| model.ambient.is_none())
    else {
        return Ok(None);
    };
    let history = History {
        heating: &model.heating,
        timing: Timing::default(),
        times: model.frame_times(),
        basis: forward.basis,
    };
    let mut slope = boundary_slope(&*forward.medium, observed.reference, history, &here)?;
    for (slice, share) in slope.chunks_mut(job.points.count()).zip(forward.basis.constant()) {
        slice.iter_mut().for_each(|value| *value += share);
    }
    Ok(Some(slope))
}
