//! Turns what a user sent into a [`Problem`], and refuses whatever can be refused without solving it.

mod boundary;
mod cad;
mod camera;
mod context;
mod discretization;
mod frames;
mod geometry;
mod heating;
mod image;
mod model;
mod observation;
mod ranges;
mod region;
mod sites;
mod task;
mod unknowns;
mod upload;
mod within;

use super::SolverSettings;
use super::problem::{Problem, Sites, Task};
use super::{Inputs, Kind, Limits, Method, Refusal, Spec};
pub use cad::Shaping;
use context::Context;
pub use geometry::{Uploaded, uploaded_geometry};

/// Parses the spec, reads its uploads, and checks each section in the order in which they depend on each other.
pub fn prepare(inputs: &Inputs, limits: &Limits) -> Result<Problem, Refusal> {
    let mut spec = Spec::parse(&inputs.spec)?;
    ranges::check(&spec)?;
    let mut context = Context::new(&spec, inputs, limits);
    let solver = match spec.kind {
        Kind::Reconstruct => SolverSettings::new(&spec.solver.clone().unwrap_or_default()),
        Kind::Simulate => SolverSettings::for_a_simulation(spec.solver.as_ref()),
    };
    let is_automatic =
        spec.solver.as_ref().and_then(|solver| solver.method).is_none_or(|method| method == Method::Auto);
    let simulator = (spec.kind == Kind::Simulate && solver.tt_format.is_some()).then(|| solver.clone());

    let given = geometry::given(&mut spec.geometry, &mut context)?;
    let (geometry, mut measurement) =
        observation::check(&mut spec.observation, given, &spec.geometry, &spec.model, &mut context)?;
    let geometry = within::faceted_if_needed(&spec.model.boundary, geometry, &mut measurement)?;
    let times = spec.observation.times.take();
    let model = model::check(&spec.model, times, &geometry, &solver, &mut context)?;
    let meshing = discretization::check(&spec.discretization, &geometry, &mut context)?;
    let task = match spec.kind {
        Kind::Simulate => Task::Simulate(task::initial(&mut spec, &solver, &geometry, &model, &mut context)?),
        Kind::Reconstruct => Task::Reconstruct(task::search(&spec, solver, &geometry, &model, &mut context)?),
    };
    let Context { warnings, settings, tessellation, .. } = context;
    let mut problem = Problem {
        name: spec.name,
        geometry: geometry.into(),
        model: model.into(),
        meshing,
        measurement,
        task,
        simulator,
        correction: None,
        tessellation,
        limits: limits.clone(),
        warnings,
        settings,
    };
    check_as_a_whole(&mut problem, is_automatic)?;
    Ok(problem)
}

/// What depends on several sections at once: whether the solver suits the part and the model, and fits in memory.
/// If the solver `is_automatic`, this also decides whether it takes tensor trains.
fn check_as_a_whole(problem: &mut Problem, is_automatic: bool) -> Result<(), Refusal> {
    cad::check_method(problem)?;
    check_coefficients(problem)?;
    match &problem.simulator {
        Some(simulator) => problem.check_simulation_in_trains(simulator)?,
        None if is_automatic => problem.choose_trains(),
        None => {}
    }
    discretization::check_size(problem)?;
    if let Task::Reconstruct(search) = &problem.task {
        search.solver.check(problem, search)?;
    }
    Ok(())
}

/// A vector of coefficients is not fitted, so it gives no constant and no source's timing.
fn check_coefficients(problem: &Problem) -> Result<(), Refusal> {
    match (&problem.task, &problem.measurement.sites) {
        (Task::Reconstruct(_), Sites::Coefficients) if !problem.model.is_fixed() => Err(Refusal::spec(
            "/observation/coefficients",
            "cannot give an unknown constant or time; give points or an image, or a number for each",
        )),
        _ => Ok(()),
    }
}
