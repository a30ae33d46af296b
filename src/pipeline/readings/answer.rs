//! Turns the last fit into the job's answer, and says what is doubtful about it.

use std::sync::atomic::AtomicUsize;

use super::Job;
use super::observed::Observed;
use super::residuals::Prediction;
use super::round::Fitted;
use super::stage::Stage;
use crate::fit::{Found, Value};
use crate::linalg::point;
use crate::model::Constant;
use crate::observe::Status;
use crate::pipeline::log::Log;
use crate::pipeline::output::{Answer, Fields};
use crate::pipeline::{Failure, diagnosis};
use crate::report::{Estimated, Fit, Source};
use crate::search::Estimate;

/// Beside cold spots, a source is only listed if its heat is so many standard deviations above zero.
const CLEAR_OF_ZERO: f64 = 3.0;

/// The error bars are those of `fitted.summary`. This only converts their units, and adds the warnings and the fields.
pub fn answer<'a>(
    job: Job<'a>,
    observed: &Observed<'a>,
    stage: Stage,
    estimate: Estimate,
    fitted: Fitted,
    log: &mut Log<'_>,
) -> Result<Answer, Failure> {
    let problem = job.problem;
    let summary = &fitted.summary;
    let mut sources = listed_sources(job, observed, &summary.sources, log);
    let prediction = Prediction { job, observed, slices: &fitted.predicted };
    let fit =
        Fit { ambient_std: summary.ambient_deviation, ..prediction.fit(fitted.ambient, summary.parameters) };

    warn_of_the_camera(job, observed, &fitted, &fit, log);
    warn_of_the_model(job, observed, &stage, &fitted, &fit, log);

    diagnosis::loose_sources(problem, job.search, &view(job, &stage), &mut sources, log);
    diagnosis::loose_constants(&problem.model, &summary.loose, log);
    let converged = diagnosis::search_convergence(job.search, &estimate, log)
        & diagnosis::fit_convergence(fitted.stop, log)
        & !log.has_fallen_short;

    let space = stage.meshed.visible_space(problem);
    let last = stage.forward(job, &observed.basis, &AtomicUsize::new(0))?.last_field(
        &fitted.sources,
        fit.ambient,
        &space,
    )?;
    let [initial, variances] =
        [estimate.u, estimate.variances].map(|field| stage.meshed.visible(field, &space));
    let fields = Fields { space, initial, variances: Some(variances), last };
    let estimated = |(constant, value): &(Constant, Value)| {
        (constant.pointer(), Estimated { value: value.value, std: value.deviation })
    };
    Ok(Answer {
        estimates: summary.constants.iter().map(estimated).collect(),
        histories: prediction.histories(sources.iter().map(|source| point::padded(&source.position))),
        fit: Some(fit),
        converged,
        is_closed_form: stage.is_closed_form(),
        ..Answer::new(stage.meshed, fields, prediction.frames(), sources)
    })
}

/// The sources that the result lists, the strongest first.
fn listed_sources(job: Job<'_>, observed: &Observed<'_>, found: &[Found], log: &mut Log<'_>) -> Vec<Source> {
    // Cold spots were only fitted so that they do not disturb the sources.
    // Beside them, a warm source must stand clear of zero, since it may only mend their shape.
    let margin = if observed.has_cold_spots { CLEAR_OF_ZERO } else { 0.0 };
    let is_wanted = |found: &&Found| {
        found.heat.value > margin * found.heat.deviation.min(f64::MAX) || !job.search.prior.nonnegative
    };
    let mut sources: Vec<Source> = found.iter().filter(is_wanted).map(|found| reported(job, found)).collect();
    if !sources.iter().all(|source| is_a_glow(job, source)) {
        let glows: Vec<Source> = sources.extract_if(.., |source| is_a_glow(job, source)).collect();
        glows.iter().for_each(|glow| diagnosis::glow_from_outside(glow, &job.problem.model.equation, log));
    }
    sources.sort_by(|a, b| b.heat.abs().total_cmp(&a.heat.abs()));
    sources
}

/// Where the part was seen, and how sharply.
fn view(job: Job<'_>, stage: &Stage) -> diagnosis::View {
    diagnosis::View {
        face: diagnosis::SeenFace::of(job.problem, job.points, stage.length(job)),
        length: stage.length(job),
        spread: stage.finest_detail(job),
        pitch: job.points.pitch,
    }
}

/// Whether a source is no spot, but heat that spreads into the whole frame from beyond an open side.
fn is_a_glow(job: Job<'_>, source: &Source) -> bool {
    /// In diagonals of the part.
    const WIDE: f64 = 0.5;
    let geometry = &job.problem.geometry;
    source.width > WIDE * geometry.size() && geometry.locate(point::padded(&source.position), None).is_none()
}

/// A fitted source in the result's terms. The heat capacity turns a rise into heat, and adds its own error to the bar.
fn reported(job: Job<'_>, found: &Found) -> Source {
    let dimension = job.problem.geometry.dimension();
    let capacity = job.problem.model.heat_capacity;
    let deviation =
        |rise: Value| (capacity * rise.deviation).hypot(job.problem.model.heat_capacity_std * rise.value);
    let position = &found.position[..dimension];
    let own = |wanted: Constant| {
        found.timing.iter().find(|(constant, _)| *constant == wanted).map(|(_, value)| *value)
    };
    Source {
        position: position.iter().map(|x| x.value).collect(),
        position_std: Some(position.iter().map(|x| x.deviation).collect()),
        pixel: job.points.pixel_of(found.position.map(|x| x.value)),
        heat: capacity * found.heat.value,
        heat_std: Some(deviation(found.heat)),
        width: found.width.value,
        width_std: Some(found.width.deviation),
        covariance: Some(found.covariance[..dimension].iter().map(|row| row[..dimension].to_vec()).collect()),
        power: found.power.map(|power| capacity * power.value),
        power_std: found.power.map(deviation),
        start: own(Constant::Start).map(|start| start.value),
        start_std: own(Constant::Start).map(|start| start.deviation),
        duration: own(Constant::Duration).map(|duration| duration.value),
        duration_std: own(Constant::Duration).map(|duration| duration.deviation),
    }
}

/// Says which readings were left out.
pub fn warn_of_faults(job: Job<'_>, observed: &Observed<'_>, fit: &Fit, log: &mut Log<'_>) {
    let dead = observed.screened.recording.count(Status::Dead);
    diagnosis::left_out(job.points, &observed.outliers, dead, &fit.readings, log);
    if let Some(ceiling) = observed.screened.ceiling {
        diagnosis::saturated(ceiling, fit.readings.saturated, log);
    }
}

fn warn_of_the_camera(job: Job<'_>, observed: &Observed<'_>, fitted: &Fitted, fit: &Fit, log: &mut Log<'_>) {
    warn_of_faults(job, observed, fit, log);
    if let Some(span) = fitted.unevenness {
        diagnosis::uneven_background(span / observed.basis.constant()[0], log);
    }
    if observed.has_cold_spots && job.search.prior.nonnegative {
        diagnosis::cold_spots(observed.screened.quantile(0.5) - observed.screened.quantile(0.0), log);
    }
}

fn warn_of_the_model(
    job: Job<'_>,
    observed: &Observed<'_>,
    stage: &Stage,
    fitted: &Fitted,
    fit: &Fit,
    log: &mut Log<'_>,
) {
    let model = &job.problem.model;
    let geometry = &job.problem.geometry;
    let widths = || fitted.summary.sources.iter().map(|source| source.width.value);
    if fitted.is_mismatch {
        let is_peaked = fitted.summary.sources.iter().any(|source| source.is_peaked);
        diagnosis::patterned_residuals(job.problem, &stage.constants, fit, fitted.relaxation, is_peaked, log);
    } else {
        diagnosis::large_residuals(fit, log);
    }
    if let Some(stated) = model.ambient.filter(|_| observed.fits_ambient) {
        diagnosis::ambient_too_low(stated, fit.ambient, log);
    }
    let scales = diagnosis::Scales {
        spot: stage.spot_width,
        narrowest_source: widths().reduce(f64::min),
        pitch: job.ladder.spacing,
    };
    diagnosis::units(model, &stage.constants, geometry, scales, fitted.is_mismatch, log);
}
