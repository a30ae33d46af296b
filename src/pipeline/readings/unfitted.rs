//! The strategy `least_squares` on readings. Its state is not sparse, so no sources are fitted to it.

use faer::Mat;
use ndarray::Array2;

use super::answer::warn_of_faults;
use super::observed::{Change, Observed};
use super::residuals::Prediction;
use super::stage::Stage;
use super::{Job, seeds};
use crate::evolve::Start;
use crate::linalg::vector;
use crate::observe::{Sampler, Whitened};
use crate::pipeline::coefficients::grouped_sources;
use crate::pipeline::log::Log;
use crate::pipeline::output::{Answer, Fields};
use crate::pipeline::solvers::{Purpose, run_ias};
use crate::pipeline::{Failure, diagnosis};
use crate::report::Fit;
use crate::search::{Dictionary, Estimate, Weighted};

/// Each revision of the noise repeats the whole search.
const MOST_REVISIONS: usize = 3;

struct Solved {
    estimate: Estimate,
    ambient: f64,
    ambient_std: Option<f64>,
    predicted: Array2<f64>,
    last: Vec<f64>,
}

pub fn reconstruct<'a>(
    job: Job<'a>,
    mut observed: Observed<'a>,
    stage: Stage,
    log: &mut Log<'_>,
) -> Result<Answer, Failure> {
    let mut solved = solve(job, &observed, &stage, log)?;
    for _ in 0..MOST_REVISIONS {
        if observed.revise(job, &stage.constants, &solved.predicted, &solved.predicted, false)
            == Change::Nothing
        {
            break;
        }
        solved = solve(job, &observed, &stage, log)?;
    }
    let prediction = Prediction { job, observed: &observed, slices: &solved.predicted };
    let fit = Fit {
        ambient_std: solved.ambient_std,
        ..prediction.fit(solved.ambient, usize::from(solved.ambient_std.is_some()))
    };
    diagnosis::large_residuals(&fit, log);
    warn_of_faults(job, &observed, &fit, log);
    let converged = diagnosis::search_convergence(job.search, &solved.estimate, log);
    let sources = grouped_sources(&stage.meshed, &solved.estimate)?;
    let Estimate { u: initial, variances, .. } = solved.estimate;
    let fields = Fields {
        space: stage.meshed.space().clone(),
        initial,
        variances: Some(variances),
        last: solved.last,
    };
    Ok(Answer {
        fit: Some(fit),
        converged,
        ..Answer::new(stage.meshed, fields, prediction.frames(), sources)
    })
}

fn solve(job: Job<'_>, observed: &Observed<'_>, stage: &Stage, log: &mut Log<'_>) -> Result<Solved, Failure> {
    let model = &job.problem.model;
    let space = stage.meshed.space();
    let propagation = &stage.meshed.propagation;
    let (places, frames) = seeds::frames(job, observed, stage, &observed.basis)?;
    let weigh = if model.ambient.is_some() { Weighted::at_a_known_ambient } else { Weighted::at_any_ambient };
    let weighted = weigh(Whitened::of_readings(space, &places, &frames), &frames);
    let mixing = seeds::mixing(job, stage, &observed.basis);
    let operator = weighted.operator(&propagation.evolution, mixing.as_ref().map(Mat::as_ref));
    let estimate = run_ias(job.search, &operator, &weighted, Purpose::Answer, stage.tolerance, log)?;
    let (shift, ambient_std) =
        weighted.ambient_shift(|| operator.unprojected(&estimate.u, stage.tolerance))?.unzip();
    let ambient = observed.reference + shift.unwrap_or(0.0);

    let states = propagation.evolution.states(estimate.u.clone(), Start::Coefficients, stage.tolerance)?;
    let sampler = Sampler::new(space, &places);
    let slices = mixing.map_or_else(|| states.clone(), |mixing| vector::mixed(&states, mixing.as_ref()));
    let boundary = propagation.boundary_fields(ambient, model.frame_times(), &observed.basis)?;
    let mut predicted = Array2::zeros(observed.slices.values.dim());
    for (slice, (mut row, share)) in
        predicted.rows_mut().into_iter().zip(observed.basis.constant()).enumerate()
    {
        for field in boundary.iter().chain([&slices]).map(|fields| &fields[slice]) {
            row += &ndarray::Array1::from(sampler.read_all(space, field));
        }
        row += share * shift.unwrap_or(0.0);
    }
    let last = last_field(stage, &states, ambient)?;
    Ok(Solved { estimate, ambient, ambient_std, predicted, last })
}

/// All coefficients of the temperature at the end time.
fn last_field(stage: &Stage, states: &[Vec<f64>], ambient: f64) -> Result<Vec<f64>, Failure> {
    let space = stage.meshed.space();
    let propagation = &stage.meshed.propagation;
    let mut last = vec![ambient; space.count];
    vector::add_scaled(
        &mut last[..space.free],
        1.0,
        &vector::mixed(states, propagation.mixing_at_the_end(stage.constants.timing).as_ref())[0],
    );
    stage
        .medium
        .boundary_field(ambient, space)?
        .iter()
        .for_each(|field| vector::add_scaled(&mut last, 1.0, field));
    Ok(last)
}
