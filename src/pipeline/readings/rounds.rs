//! Fits the sources, lets the residual correct what was assumed, and goes round again until nothing changes.

use super::Job;
use super::mesh_check::{finer_stage, is_overrun};
use super::observed::{Change, Observed};
use super::round::{Fitted, round};
use super::seeds::{self, Seeds};
use super::stage::Stage;
use crate::model::Timing;
use crate::pipeline::log::Log;
use crate::pipeline::{Failure, Phase};
use crate::source::Source;

/// The noise, the outliers and the background are revised at most so often on one mesh.
const MOST_REVISIONS: usize = 5;
/// If the finest detail turns out this many times larger or smaller than was guessed, the work is set up anew.
const OTHER_SCALE: f64 = 1.7;

pub fn fit(
    job: Job<'_>,
    observed: &mut Observed<'_>,
    stage: &mut Stage,
    seeds: &mut Seeds,
    log: &mut Log<'_>,
) -> Result<Fitted, Failure> {
    let set_up_for = stage.finest_detail(job);
    let mut fitted = revised(job, observed, stage, &seeds.sources, Change::Evidence, log)?;
    if (stage.finest_detail(job) / set_up_for).ln().abs() > OTHER_SCALE.ln()
        && (fitted.is_mismatch || !stage.is_closed_form())
    {
        log.applications += stage.meshed.propagation.evolution.applications();
        *stage = Stage::new(job, &stage.guess(), observed)?;
        *seeds = seeds::search(job, observed, stage, log)?;
        fitted = revised(job, observed, stage, &seeds.sources, Change::Evidence, log)?;
    }
    if is_overrun(job, observed, stage, &fitted)? {
        log.phase(Phase::Refining)?;
        log.applications += stage.meshed.propagation.evolution.applications();
        *stage = Stage::on_a_mesh(job, &stage.guess(), observed)?;
        *seeds = seeds::search(job, observed, stage, log)?;
        fitted = revised(job, observed, stage, &seeds.sources, Change::Evidence, log)?;
    }
    for refinements in 0.. {
        let Some(finer) = finer_stage(job, observed, stage, &fitted, refinements, log)? else { break };
        log.phase(Phase::Refining)?;
        log.applications += stage.meshed.propagation.evolution.applications();
        let coarse = std::mem::replace(stage, finer.stage).meshed.space().clone();
        // On a CAD part a search costs too much to be repeated for a slight change.
        let change = if finer.is_slight && !fitted.is_mismatch && job.problem.geometry.solid().is_some() {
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
        let timings: Vec<Timing> = fitted.sources.iter().map(|source| source.timing).collect();
        let of_basis = observed.revise_basis(job, &stage.constants, &timings)?;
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
    /// In standard deviations.
    const AGREEMENT: f64 = 6.0;
    let deviation = fitted.summary.ambient_deviation.unwrap_or(0.0);
    job.problem.model.ambient.is_some_and(|stated| fitted.ambient - stated < AGREEMENT * deviation)
}
