//! Carries a fit over to a mesh that only tensor trains can hold, by defect correction (Stetter, 1978).
//!
//! The *defect* is what the fitted sources give on that mesh less what they give on the fit's own. It is taken off the
//! data and the sources are fitted again, until it no longer changes. The residuals are then those of the fine mesh.
//! A few sources have small ranks and the noise stays in the readings, so each step is one cheap solve by AMEn.

use std::sync::atomic::AtomicUsize;

use ndarray::Array2;

use super::Job;
use super::observed::{Change, Observed};
use super::round::{Fitted, round};
use super::stage::Stage;
use crate::fit::Stop;
use crate::linalg::{dense, vector};
use crate::observe::Blur;
use crate::pipeline::log::Log;
use crate::pipeline::simulate::readings_in_trains;
use crate::pipeline::{Failure, Phase};
use crate::source::{Shape, Source};
use crate::spec::Correction;

/// In units of the noise. The next change of the defect is smaller than the last by about the coarse mesh's relative error.
const SETTLED: f64 = 0.3;
const MOST_CORRECTIONS: usize = 4;

pub fn corrected(
    job: Job<'_>,
    correction: &Correction,
    observed: &mut Observed<'_>,
    stage: &mut Stage,
    mut fitted: Fitted,
    log: &mut Log<'_>,
) -> Result<Fitted, Failure> {
    let measured = observed.slices.values.clone();
    let mut defect = Array2::zeros(measured.dim());
    let mut is_settled = fitted.sources.is_empty();
    for _ in 0..MOST_CORRECTIONS {
        if is_settled {
            break;
        }
        log.phase(Phase::Refining)?;
        let next = defect_of(job, correction, observed, stage, &fitted.sources, log)?;
        let change = (&next - &defect).fold(0.0, |largest: f64, change| largest.max(change.abs()));
        is_settled = change < SETTLED * observed.noise_of_a_value();
        defect = next;
        observed.slices.values = &measured - &defect;
        fitted = round(job, observed, stage, &fitted.sources, Change::Weights, log)?;
    }
    observed.slices.values = measured;
    fitted.predicted += &defect;
    fitted.rise += &defect;
    Ok(if is_settled { fitted } else { Fitted { stop: Stop::StepLimit, ..fitted } })
}

/// Slices × sites. Trains take round sources, and a mesh errs alike on a round one and on its stretched kin.
fn defect_of(
    job: Job<'_>,
    correction: &Correction,
    observed: &Observed<'_>,
    stage: &Stage,
    sources: &[Source],
    log: &mut Log<'_>,
) -> Result<Array2<f64>, Failure> {
    let dimension = job.problem.geometry.dimension();
    let rounded = |source: &Source| Source {
        shape: Shape::round(source.shape.centre, source.shape.mean_variance(dimension)),
        ..*source
    };
    let sources: Vec<Source> = sources.iter().map(rounded).collect();
    let by_frame = readings_in_trains(job.problem, correction, &sources, log)?;
    let by_frame = dense::view(&by_frame, job.points.count(), job.problem.model.frames).transpose();
    let mut defect = dense::flattened(observed.basis.project(by_frame.to_owned()).transpose());
    let evaluations = AtomicUsize::new(0);
    let forward = stage.forward(job, &observed.basis, &evaluations)?;
    let coarse = forward.prediction(&sources, observed.reference, defect.len())?;
    vector::add_scaled(&mut defect, -1.0, &coarse);
    Blur::new(job.points).into_iter().for_each(|blur| blur.apply(&mut defect));
    Ok(Array2::from_shape_vec(observed.slices.values.dim(), defect).unwrap_or_default())
}
