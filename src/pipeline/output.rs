//! The result document and its files.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::log::Log;
use super::meshed::Meshed;
use super::{Failure, Outcome, Phase, diagnosis, tables};
use crate::discretize::Space;
use crate::domain::Basis;
use crate::evolve::Pencil;
use crate::formats::write_npy;
use crate::linalg::NumericalError;
use crate::report::{Estimated, Fit, History, JobResult, Mesh, PatchMesh, Source, Work};
use crate::source::{self, Forward};
use crate::spec::{Method, Problem, Sites, Task};

/// What a job found.
pub struct Answer {
    /// The mesh that it ended on.
    pub meshed: Meshed,
    pub fields: Fields,
    pub predicted: Predicted,
    pub sources: Vec<Source>,
    pub fit: Option<Fit>,
    pub estimates: BTreeMap<String, Estimated>,
    pub histories: Vec<History>,
    pub converged: bool,
    /// Whether the readings were predicted without the mesh.
    pub is_closed_form: bool,
}

/// Coefficients in one space. Those past the end of a vector are zero.
pub struct Fields {
    pub space: Arc<Space>,
    /// u₀ and θ.
    pub initial: Vec<f64>,
    pub variances: Option<Vec<f64>>,
    /// y at the end time.
    pub last: Vec<f64>,
}

/// In the order of the observation.
pub struct Predicted {
    pub values: Vec<f64>,
    /// Which frames they are of, unless of all.
    pub frames: Option<Vec<usize>>,
}

impl Predicted {
    pub fn whole(values: Vec<f64>) -> Self {
        Self { values, frames: None }
    }
}

impl Answer {
    /// An answer to which nothing was fitted.
    pub fn new(meshed: Meshed, fields: Fields, predicted: Predicted, sources: Vec<Source>) -> Self {
        let (estimates, histories) = Default::default();
        Self {
            meshed,
            fields,
            predicted,
            sources,
            fit: None,
            estimates,
            histories,
            converged: true,
            is_closed_form: false,
        }
    }

    fn is_finite(&self) -> bool {
        let of_sources = self.sources.iter().flat_map(tables::numbers).flatten();
        let of_fit = self.fit.iter().flat_map(|fit| [fit.noise_std, fit.reduced_chi_square, fit.ambient]);
        let of_estimates = self.estimates.values().flat_map(|estimate| [estimate.value, estimate.std]);
        let of_fields = self.fields.initial.iter().chain(&self.fields.last).copied();
        of_sources.chain(of_fit).chain(of_estimates).chain(of_fields).all(f64::is_finite)
    }
}

/// A round source that was not fitted, as the result lists it.
pub fn listed(forward: &Forward<'_>, source: &source::Source, dimension: usize) -> Result<Source, Failure> {
    let shared = forward.model.constants.timing;
    let strength = forward.model.heat_capacity * source.strength;
    Ok(Source {
        power: forward.power(source).map(|power| strength * power),
        start: Some(source.timing.start).filter(|start| *start != shared.start),
        duration: Some(source.timing.duration).filter(|duration| *duration != shared.duration),
        ..Source::new(
            &source.shape.centre[..dimension],
            strength * forward.heat(source)?,
            source.shape.variance.sqrt(),
        )
    })
}

pub fn outcome(problem: &Problem, mut answer: Answer, log: &mut Log<'_>) -> Result<Outcome, Failure> {
    log.phase(Phase::Writing)?;
    if !answer.is_finite() {
        return Err(NumericalError::NotFinite("the result").into());
    }
    answer.sources.sort_by(|a, b| b.heat.abs().total_cmp(&a.heat.abs()));
    let evolution = &answer.meshed.propagation.evolution;
    diagnosis::discretization(&answer.meshed.mesh, &evolution.pencil, problem.meshing.tolerance, log);
    let method =
        if let Task::Reconstruct(search) = &problem.task { search.solver.method } else { Method::Auto };
    log.applications += evolution.applications();
    let work = Work { closed_form: answer.is_closed_form, ..work(method, log) };
    let files = files(problem, Some(&answer.fields), &answer.predicted, &answer.sources);
    let result = JobResult {
        discretization: discretization(&answer.fields.space, &evolution.pencil),
        settings: settings(problem, &answer),
        sources: answer.sources,
        estimates: answer.estimates,
        fit: answer.fit,
        histories: answer.histories,
        predicted_frames: answer.predicted.frames,
        warnings: [&problem.warnings[..], &log.warnings].concat(),
        converged: answer.converged,
        iterations: log.steps,
        work,
        files: files.iter().map(|(name, _)| name.to_string()).collect(),
    };
    Ok(Outcome { result, files })
}

pub fn work(method: Method, log: &Log<'_>) -> Work {
    let trains = log.trains.as_ref();
    let with_a_state = trains.filter(|trains| !trains.state_ranks.is_empty());
    Work {
        method: method.name().into(),
        operator_applications: log.applications,
        sweeps: trains.map(|trains| trains.sweeps),
        local_iterations: trains.map(|trains| trains.local_iterations),
        state_ranks: with_a_state.map(|trains| trains.state_ranks.clone()),
        state_numbers: with_a_state.map(|trains| trains.state_numbers),
        operator_numbers: trains.map(|trains| trains.operator_numbers),
        ..Work::default()
    }
}

fn coefficient_files(fields: &Fields) -> Vec<(&'static str, Vec<u8>)> {
    let coefficients = |values: &[f64]| {
        let listed = fields.space.listed(values);
        write_npy(&[listed.len()], &listed)
    };
    let mut files = vec![("initial.npy", coefficients(&fields.initial))];
    files.extend(fields.variances.as_ref().map(|variances| ("variance.npy", coefficients(variances))));
    files.push(("final.npy", coefficients(&fields.last)));
    files
}

/// A simulation that is too large for arrays has no `fields`.
pub fn files(
    problem: &Problem,
    fields: Option<&Fields>,
    predicted: &Predicted,
    sources: &[Source],
) -> Vec<(&'static str, Vec<u8>)> {
    let mut shape = if let Sites::Coefficients = problem.measurement.sites {
        vec![predicted.values.len()]
    } else {
        problem.measurement.shape.clone()
    };
    if let Some(frames) = &predicted.frames {
        shape[0] = frames.len();
    }
    let mut files = fields.map(coefficient_files).unwrap_or_default();
    files.push(("predicted.npy", write_npy(&shape, &predicted.values)));
    files.push(("sources.csv", tables::sources(sources, problem.geometry.dimension()).into_bytes()));
    if let (Task::Simulate(_), Sites::Points(points)) = (&problem.task, &problem.measurement.sites) {
        files.push(("readings.csv", tables::readings(problem, points, &predicted.values).into_bytes()));
    }
    files
}

pub fn discretization(space: &Space, pencil: &Pencil) -> Mesh {
    let dimension = space.dimension();
    let matrices = &pencil.patches;
    let largest = |ranks: Vec<[usize; 2]>| {
        (0..dimension - 1).filter_map(|bond| ranks.iter().map(|ranks| ranks[bond]).max()).collect()
    };
    let patch_mesh = |bases: &[Basis; 3]| PatchMesh {
        size: bases[..dimension].iter().map(Basis::size).collect(),
        knots: bases[..dimension].iter().map(|basis| basis.knots().to_vec()).collect(),
    };
    Mesh {
        unknowns: space.count,
        degree: space.degree,
        patches: space.bases().map(patch_mesh).collect(),
        mass_ranks: largest(matrices.iter().map(|patch| patch.mass.ranks()).collect()),
        stiffness_ranks: largest(matrices.iter().map(|patch| patch.stiffness_ranks()).collect()),
    }
}

/// The echo of the spec, with what was only chosen while solving.
fn settings(problem: &Problem, answer: &Answer) -> serde_json::Value {
    let mut settings = problem.settings.clone();
    let is_automatic = problem.meshing.given.is_none() && problem.correction.is_none();
    if is_automatic {
        settings["discretization"]["element_size"] = answer.meshed.mesh.longest_element().into();
    }
    settings["discretization"]["automatic"] = is_automatic.into();
    if let Some(fit) = answer.fit.as_ref().filter(|_| problem.measurement.noise.is_none()) {
        settings["observation"]["noise_std"] = fit.noise_std.into();
    }
    settings
}
