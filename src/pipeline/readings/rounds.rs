//! Fits the sources, lets the residual correct what was assumed, and goes round again until nothing changes.

use super::Job;
use super::correction::corrected;
use super::mesh_check::{finer_stage, is_overrun};
use super::observed::{Change, Observed};
use super::round::{Fitted, round};
use super::seeds::{self, Seeds};
use super::stage::Stage;
use crate::fit::Stop;
use crate::observe::{Binned, Ladder, Recording};
use crate::pipeline::log::Log;
use crate::pipeline::{Failure, Phase};
use crate::source::Source;

/// The noise, the outliers and the background are revised at most so often on one mesh.
const MOST_REVISIONS: usize = 5;
/// If the finest detail turns out this many times larger or smaller than was guessed, the work is set up anew.
const OTHER_SCALE: f64 = 1.7;
/// A square of pixels is up to this share of the finest detail wide.
const SQUARE: f64 = 0.6;
/// With fewer pixels the second fit costs more than the first saves, and with fewer squares a trial is no cheaper.
const FEWEST_PIXELS_TO_BIN: usize = 40_000;
const FEWEST_SQUARES: f64 = 2_500.0;

/// The final fit. It starts anew if the fitted constants or sources show that the stage was the wrong one.
pub fn fit(
    job: Job<'_>,
    observed: &mut Observed<'_>,
    stage: &mut Stage,
    seeds: &mut Seeds,
    log: &mut Log<'_>,
) -> Result<Fitted, Failure> {
    let set_up_for = stage.finest_detail(job);
    let mut fitted = from_seeds(job, observed, stage, &seeds.sources, log)?;
    let has_another_scale = (stage.finest_detail(job) / set_up_for).ln().abs() > OTHER_SCALE.ln();
    if has_another_scale && (fitted.is_mismatch || !stage.is_closed_form()) {
        log.applications += stage.meshed.propagation.evolution.applications();
        *stage = Stage::new(job, &stage.guess(), observed)?;
        *seeds = seeds::search(job, observed, stage, log)?;
        fitted = from_seeds(job, observed, stage, &seeds.sources, log)?;
    }
    if is_overrun(job, observed, stage, &fitted)? {
        log.phase(Phase::Refining)?;
        log.applications += stage.meshed.propagation.evolution.applications();
        *stage = Stage::on_a_mesh(job, &stage.guess(), observed)?;
        *seeds = seeds::search(job, observed, stage, log)?;
        fitted = from_seeds(job, observed, stage, &seeds.sources, log)?;
    }
    let warnings_before = log.warnings.len();
    let fitted = on_finer_meshes(job, observed, stage, seeds, fitted, log)?;
    let Some(correction) = &job.problem.correction else { return Ok(fitted) };
    // The error of the mesh that has served so far is about to be taken out.
    log.warnings.truncate(warnings_before);
    corrected(job, correction, observed, stage, fitted, log)
}

/// Refines the mesh and fits again, for as long as a finer mesh changes the prediction by enough to matter.
fn on_finer_meshes(
    job: Job<'_>,
    observed: &mut Observed<'_>,
    stage: &mut Stage,
    seeds: &mut Seeds,
    mut fitted: Fitted,
    log: &mut Log<'_>,
) -> Result<Fitted, Failure> {
    for refinements in 0.. {
        let Some(finer) = finer_stage(job, observed, stage, &fitted, refinements, log)? else { break };
        log.phase(Phase::Refining)?;
        log.applications += stage.meshed.propagation.evolution.applications();
        let coarse = std::mem::replace(stage, finer.stage).meshed.space().clone();
        // On a CAD part or at many ages, a search costs too much to be repeated for a slight change.
        let is_search_dear = job.problem.geometry.solid().is_some() || !job.problem.model.is_ideal();
        let change = if finer.is_slight && !fitted.is_mismatch && is_search_dear {
            seeds.carry_over(&coarse, stage);
            Change::Weights
        } else {
            *seeds = seeds::search(job, observed, stage, log)?;
            Change::Evidence
        };
        fitted = revised(job, observed, stage, &fitted.sources, change, log)?;
    }
    Ok(fitted)
}

/// A large image is fitted in squares of pixels first, where the many trials cost a fraction.
fn from_seeds(
    job: Job<'_>,
    observed: &mut Observed<'_>,
    stage: &mut Stage,
    seeds: &[Source],
    log: &mut Log<'_>,
) -> Result<Fitted, Failure> {
    let faulty = observed.outliers.iter().map(|(_, site)| *site);
    let binned =
        square_size(job, stage).and_then(|size| Binned::new(&observed.screened.recording, size, faulty));
    let Some(Binned { points, values }) = &binned else {
        return revised(job, observed, stage, seeds, Change::Evidence, log);
    };
    let in_squares = Job { points, ladder: &Ladder::new(points, job.ladder.spacing), ..job };
    // The scene's own detail would pass for noise among the squares, so theirs follows from that of the pixels.
    let noise = [observed.noise_of_a_value() * job.points.pitch / points.pitch];
    let screened = observed.screened.binned(Recording::new(points, values.view(), Some(&noise)));
    let Ok(squares) = Observed::new(in_squares, screened, &stage.guess()) else {
        return revised(job, observed, stage, seeds, Change::Evidence, log);
    };
    let mut coarse = stage.read_by(in_squares);
    log.phase(Phase::Fitting)?;
    let mut first = round(in_squares, &squares, &mut coarse, seeds, Change::Evidence, log)?;

    // The squares have blurred each source by the variance of an even spread over their pixels.
    let blur = (points.pitch.powi(2) - job.points.pitch.powi(2)) / 12.0;
    first.sources.iter_mut().for_each(|source| source.shape.variance -= blur);
    stage.constants = coarse.constants;
    observed.revise_basis(job, &stage.constants, &first.timings())?;
    // Where misfit fills the frame, it hides a source from single pixels just as it does from the squares.
    let change = if first.is_misfit_pervasive { Change::Weights } else { Change::Evidence };
    let fitted = revised(job, observed, stage, &first.sources, change, log)?;
    let is_count_open = first.stop == Stop::RoundLimit && change == Change::Weights;
    Ok(if is_count_open { Fitted { stop: Stop::RoundLimit, ..fitted } } else { fitted })
}

/// The odd number of pixels across a square, if the image is large and fine enough for any.
fn square_size(job: Job<'_>, stage: &Stage) -> Option<usize> {
    let pixels = job.points.count();
    let by_detail = SQUARE * stage.length(job) / job.points.pitch;
    let by_count = (pixels as f64 / FEWEST_SQUARES).sqrt();
    let size = (by_detail.min(by_count) as usize).checked_sub(1)? | 1;
    (job.points.grid.is_some() && pixels >= FEWEST_PIXELS_TO_BIN && size > 1).then_some(size)
}

/// Fits, and fits again for as long as the residual changes the noise, the outliers, the time basis or the ambient.
fn revised(
    job: Job<'_>,
    observed: &mut Observed<'_>,
    stage: &mut Stage,
    seeds: &[Source],
    first_change: Change,
    log: &mut Log<'_>,
) -> Result<Fitted, Failure> {
    log.phase(Phase::Fitting)?;
    let mut fitted = round(job, observed, stage, seeds, first_change, log)?;
    for _ in 0..MOST_REVISIONS {
        let mut change =
            observed.revise(job, &stage.constants, &fitted.predicted, &fitted.rise, fitted.is_mismatch);
        let of_basis = observed.revise_basis(job, &stage.constants, &fitted.timings())?;
        // In the wrong basis, or beside a wrong noise, a misfit may have hidden sources.
        change = change.max(of_basis);
        if change != Change::Nothing && fitted.is_mismatch && of_basis != Change::Nothing {
            change = Change::Evidence;
        }
        observed.is_uneven = fitted.unevenness.is_some();
        if observed.fits_ambient && is_stated_ambient_right(job, &fitted) {
            observed.fits_ambient = false;
            change = Change::Evidence;
        }
        if change == Change::Nothing {
            break;
        }
        fitted = round(job, observed, stage, &fitted.sources, change, log)?;
    }
    Ok(fitted)
}

fn is_stated_ambient_right(job: Job<'_>, fitted: &Fitted) -> bool {
    /// A stated ambient is right unless the fitted one lies so many standard deviations above it.
    const AGREEMENT: f64 = 6.0;
    let deviation = fitted.summary.ambient_deviation.unwrap_or(0.0);
    job.problem.model.ambient.is_some_and(|stated| fitted.ambient - stated < AGREEMENT * deviation)
}
