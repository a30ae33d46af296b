//! The paper's own problem: all coefficients of the end state are observed.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use super::log::Log;
use super::meshed::{Extended, Meshed};
use super::output::{Answer, Fields, Predicted, listed};
use super::solvers::{Purpose, operator_tolerance, run_ias};
use super::{Failure, Phase, Refusal, diagnosis};
use crate::evolve::Start;
use crate::linalg::vector;
use crate::observe::{Frame, Neighbourhood, Noisy, Sampler, TimeBasis, Whitened};
use crate::report::{Fit, Readings, Source};
use crate::search::{Blob, Dictionary, Estimate, Strategy, Weighted, groups};
use crate::source::{self, Forward, Shape, Splines};
use crate::spec::{Problem, Search};

/// The signal's norm in noise units that is assumed while the noise is not known.
const USUAL_SIGNAL: f64 = 1e5;
/// An estimated noise is at least this share of the largest value.
const LEAST_NOISE: f64 = 1e-6;
/// The search is repeated if the residuals show a noise below this share of the one that it used.
const LOWER_NOISE: f64 = 0.85;
/// Keeps the weights finite where all coefficients are zero.
const NOISE_OF_NOTHING: f64 = 1e-30;

/// The coefficients of the end state without sources: for one ambient, and their slope in the ambient.
struct Rest {
    ambient: f64,
    level: Vec<f64>,
    slope: Vec<f64>,
}

/// The search's answer for one noise level.
struct Solved {
    estimate: Estimate,
    ambient: f64,
    ambient_std: Option<f64>,
    last: Vec<f64>,
}

pub fn reconstruct(problem: &Problem, search: &Search, log: &mut Log<'_>) -> Result<Answer, Failure> {
    log.phase(Phase::Assembling)?;
    let measurement = &problem.measurement;
    let ambient = problem.model.ambient.unwrap_or_else(|| typical(&measurement.values));
    let tolerance = operator_tolerance(search, signal(problem, ambient));
    let mesh = problem.meshing.given.clone().unwrap_or_else(|| problem.mesher().coarsest());
    let meshed =
        Extended::new(problem, 0.0)?.meshed(problem, mesh, &problem.model.constants, &[], tolerance)?;
    let space = meshed.space();
    let free = meshed.space().free;
    let rest = Rest::new(problem, &meshed, ambient)?;
    let measured = &space.numbered(&measurement.values)[..free];
    let less =
        |field: &[f64]| measured.iter().zip(field).map(|(value, own)| value - own).collect::<Vec<f64>>();

    let rise = less(&rest.level);
    let neighbourhood = measurement
        .noise
        .is_none()
        .then(|| Neighbourhood::new(&meshed.propagation.evolution.centroids[..free], None));
    let floor = (LEAST_NOISE * vector::largest_magnitude(&rise)).max(NOISE_OF_NOTHING);
    let estimated = |values: &[f64]| {
        Some(neighbourhood.as_ref()?.noise_level(&[Noisy { values, noise: &vec![1.0; free] }])?.max(floor))
    };
    let mut noise = match measurement.noise.as_deref() {
        Some(&[noise]) => vec![noise; free],
        Some(listed) => space.numbered(listed),
        None => vec![estimated(&rise).ok_or_else(diagnosis::noise_unknown)?; free],
    };
    let mut solved = solve(problem, search, &meshed, &rest, &rise, &noise, log)?;
    // On a coarse mesh the sources inflate the first estimate of the noise. The residuals are free of them.
    let is_sparse = matches!(search.prior.strategy, Strategy::GlobalHybrid { .. });
    while let Some(lower) =
        estimated(&less(&solved.last)).filter(|level| is_sparse && *level < LOWER_NOISE * noise[0])
    {
        noise.fill(lower);
        solved = solve(problem, search, &meshed, &rest, &rise, &noise, log)?;
    }

    let fit = fit_of(problem, &solved, measured, &noise);
    diagnosis::large_residuals(&fit, log);
    let converged = diagnosis::search_convergence(search, &solved.estimate, log);
    let sources = grouped_sources(&meshed, &solved.estimate)?;
    let predicted = Predicted::whole(space.listed(&solved.last));
    let fields = Fields {
        space: space.clone(),
        initial: solved.estimate.u,
        variances: Some(solved.estimate.variances),
        last: solved.last,
    };
    Ok(Answer { fit: Some(fit), converged, ..Answer::new(meshed, fields, predicted, sources) })
}

fn solve(
    problem: &Problem,
    search: &Search,
    meshed: &Meshed,
    rest: &Rest,
    rise: &[f64],
    noise: &[f64],
    log: &mut Log<'_>,
) -> Result<Solved, Failure> {
    let evolution = &meshed.propagation.evolution;
    let tolerance = meshed.propagation.blueprint.tolerance;
    let weight = |(value, noise): (&f64, &f64)| if value.is_nan() { 0.0 } else { 1.0 / noise };
    let frames = [Frame {
        weights: rise.iter().zip(noise).map(weight).collect(),
        values: rise.to_vec(),
        ambient: rest.slope[..rise.len()].to_vec(),
    }];
    let weigh =
        if problem.model.ambient.is_some() { Weighted::at_a_known_ambient } else { Weighted::at_any_ambient };
    let weighted = weigh(Whitened::of_coefficients(&frames[0]), &frames);
    if weighted.readings == 0 {
        return Err(Refusal::spec(
            "/observation/coefficients",
            "every coefficient off the Dirichlet sides is missing",
        )
        .into());
    }
    let mixing = (!problem.model.is_ideal())
        .then(|| meshed.propagation.mixing_at_the_end(problem.model.constants.timing));
    let operator = weighted.operator(evolution, mixing.as_ref().map(faer::Mat::as_ref));
    let estimate = run_ias(search, &operator, &weighted, Purpose::Answer, tolerance, log)?;
    let shift = weighted.ambient_shift(|| {
        estimate.image.clone().map_or_else(|| operator.unprojected(&estimate.u, tolerance), Ok)
    })?;
    let state: Vec<f64> = match estimate.image.as_ref().filter(|_| weighted.readings == rise.len()) {
        Some(image) => image.iter().zip(noise).map(|(row, noise)| row * noise).collect(),
        None => {
            let states = evolution.states(estimate.u.clone(), Start::Coefficients, tolerance)?;
            vector::mixed(
                &states,
                meshed.propagation.mixing_at_the_end(problem.model.constants.timing).as_ref(),
            )
            .concat()
        }
    };
    let (shift, ambient_std) = shift.unzip();
    let mut last = rest.level.clone();
    vector::add_scaled(&mut last, shift.unwrap_or(0.0), &rest.slope);
    vector::add_scaled(&mut last[..state.len()], 1.0, &state);
    Ok(Solved { estimate, ambient: rest.ambient + shift.unwrap_or(0.0), ambient_std, last })
}

impl Rest {
    fn new(problem: &Problem, meshed: &Meshed, ambient: f64) -> Result<Self, Failure> {
        let at = |ambient: f64| {
            let fields = meshed.propagation.boundary_fields(
                ambient,
                &[problem.model.schedule.last()],
                &TimeBasis::Frames(1),
            )?;
            let mut field =
                fields.and_then(|mut fields| fields.pop()).unwrap_or_else(|| vec![0.0; meshed.space().count]);
            field.iter_mut().for_each(|value| *value += ambient);
            Ok::<_, Failure>(field)
        };
        let level = at(ambient)?;
        let mut slope = vec![1.0; level.len()];
        if problem.model.ambient.is_none() && problem.model.has_dirichlet_values() {
            let step = vector::largest_magnitude(&level).max(1.0);
            slope = at(ambient + step)?;
            vector::update(&mut slope, &level, |above, level| (above - level) / step);
        }
        Ok(Self { ambient, level, slope })
    }
}

/// The middle of the values that are not missing.
fn typical(values: &[f64]) -> f64 {
    let mut present: Vec<f64> = values.iter().copied().filter(|value| !value.is_nan()).collect();
    if present.is_empty() { 0.0 } else { vector::median(&mut present) }
}

/// The norm of the rise in units of the noise.
fn signal(problem: &Problem, ambient: f64) -> f64 {
    let measurement = &problem.measurement;
    let squared = |(k, value): (usize, &f64)| {
        Some(((value - ambient) / measurement.noise_of(k)?).powi(2)).filter(|square| !square.is_nan())
    };
    let sum: f64 = measurement.values.iter().enumerate().filter_map(squared).sum();
    if measurement.noise.is_some() { sum.sqrt() } else { USUAL_SIGNAL }
}

fn fit_of(problem: &Problem, solved: &Solved, measured: &[f64], noise: &[f64]) -> Fit {
    let used: Vec<usize> = (0..measured.len()).filter(|&j| !measured[j].is_nan()).collect();
    let mean_square =
        |term: &dyn Fn(usize) -> f64| used.iter().map(|&j| term(j).powi(2)).sum::<f64>() / used.len() as f64;
    let residual = |j: usize| measured[j] - solved.last[j];
    let peak = used.iter().map(|&j| (measured[j] - solved.ambient).abs()).fold(f64::MIN_POSITIVE, f64::max);
    Fit {
        noise_std: if let Some(&[given]) = problem.measurement.noise.as_deref() {
            given
        } else {
            mean_square(&|j| noise[j]).sqrt()
        },
        reduced_chi_square: mean_square(&|j| residual(j) / noise[j]),
        ambient: solved.ambient,
        ambient_std: solved.ambient_std,
        unexplained: Some((mean_square(&residual).sqrt() / peak).min(f64::MAX)),
        camera_error: None,
        readings: Readings { used: used.len(), missing: measured.len() - used.len(), ..Readings::default() },
    }
}

/// Neighbouring coefficients as sources, without a fit.
pub fn grouped_sources(meshed: &Meshed, estimate: &Estimate) -> Result<Vec<Source>, Failure> {
    let space = meshed.space();
    let model = &meshed.propagation.blueprint.model;
    let medium = Arc::new(Splines {
        propagation: meshed.propagation.clone(),
        sampler: Sampler::new(space, &[]).into(),
        sites: 0,
    });
    let basis = &TimeBasis::Frames(1);
    let evaluations = &AtomicUsize::new(0);
    let forward = Forward {
        model,
        constants: model.constants.clone(),
        medium,
        basis,
        tolerance: meshed.propagation.blueprint.tolerance,
        evaluations,
    };
    let source = |blob: Blob| source::Source {
        shape: Shape::round(blob.centre, blob.variance),
        timing: model.constants.timing,
        strength: blob.heat,
    };
    let blobs = groups(&meshed.propagation.evolution, estimate, space.neighbours());
    blobs.into_iter().map(|blob| listed(&forward, &source(blob), space.dimension())).collect()
}
