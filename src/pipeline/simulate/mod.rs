//! The kind `simulate`: from sources, or from an initial state, forwards.

mod on_a_mesh;
mod refinement;
mod train_solves;
mod trains;

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use super::log::Log;
use super::meshed::{Extended, Meshed};
use super::output::{self, Answer, Fields, Predicted, listed};
use super::{Failure, Outcome, Phase};
use crate::domain::Cuboid;
use crate::linalg::random::Random;
use crate::model::{Constant, Constants, Heating, Timing, diffusion_length};
use crate::observe::{Blur, Points, TimeBasis};
use crate::report;
use crate::source::{ClosedForm, Forward, Medium, Source, summed_load};
use crate::spec::{Correction, Initial, Problem, Sites};

/// Of the forward map, and of an automatic mesh beside the peak of y − ambient.
const TOLERANCE: f64 = 1e-7;
const MESH_ERROR: f64 = 1e-3;
/// However far heat has spread, the part is taken to be at least so many diffusion lengths across.
const DETAILS_ACROSS_THE_PART: f64 = 4.0;

struct Simulation<'a> {
    problem: &'a Problem,
    initial: &'a Initial,
    part: Extended,
    /// With the earliest start of any source.
    constants: Constants,
}

pub fn simulate(problem: &Problem, initial: &Initial, log: &mut Log<'_>) -> Result<Outcome, Failure> {
    log.phase(Phase::Assembling)?;
    let mut constants = problem.model.constants.clone();
    let sources = if let Initial::Sources(sources) = initial { &sources[..] } else { &[] };
    constants.timing.start =
        sources.iter().map(|source| source.timing.start).fold(constants.timing.start, f64::min);
    let part = Extended::new(problem, Extended::full_margin(problem, &constants))?;
    let simulation = Simulation { problem, initial, part, constants };
    if let Some((solver, mesh)) = problem.simulator.as_ref().zip(problem.meshing.given.as_ref()) {
        let outcome = simulation.in_trains(solver, mesh, log)?;
        if outcome.result.converged || !solver.has_fallback {
            return Ok(outcome);
        }
        log.warnings.clear();
        log.trains = None;
    }
    let mut answer = match (Cuboid::of(&problem.geometry), &problem.measurement.sites) {
        (Some(cuboid), Sites::Points(points)) if simulation.suits_the_closed_form(&cuboid) => {
            simulation.in_closed_form(cuboid, points, log)?
        }
        _ => simulation.on_a_mesh(log)?,
    };
    as_measured(problem, &mut answer.predicted.values);
    output::outcome(problem, answer, log)
}

/// The rise that some sources cause on a correction's mesh, frame after frame.
pub fn readings_in_trains(
    problem: &Problem,
    correction: &Correction,
    sources: &[Source],
    log: &mut Log<'_>,
) -> Result<Vec<f64>, Failure> {
    let initial = &Initial::Sources(sources.into());
    let part = Extended::new(problem, 0.0)?;
    let simulation = Simulation { problem, initial, part, constants: problem.model.constants.clone() };
    let (.., evolved) = simulation.evolved(&correction.solver, &correction.mesh, log)?;
    Ok(evolved.readings)
}

/// Adds the blur, the ambient and the noise.
fn as_measured(problem: &Problem, values: &mut [f64]) {
    let measurement = &problem.measurement;
    if let Sites::Points(points) = &measurement.sites {
        Blur::new(points).into_iter().for_each(|blur| blur.apply(values));
        let ambient = problem.model.ambient.unwrap_or(0.0);
        for (value, place) in values.iter_mut().zip(points.places.iter().cycle()) {
            *value = if place.is_some() { *value + ambient } else { f64::NAN };
        }
    }
    let mut random = Random::new(measurement.seed);
    for (reading, value) in values.iter_mut().enumerate() {
        *value += measurement.noise_of(reading).map_or(0.0, |noise| noise * random.normal());
    }
}

impl Simulation<'_> {
    fn sources(&self) -> &[Source] {
        if let Initial::Sources(sources) = self.initial { sources } else { &[] }
    }

    fn is_plain(&self) -> bool {
        self.problem.model.is_ideal()
            && self.sources().iter().all(|source| source.timing == self.problem.model.constants.timing)
    }

    /// A plain instant is meshed even on a box, so that `final.npy` is as accurate as the readings.
    fn suits_the_closed_form(&self, cuboid: &Cuboid) -> bool {
        ClosedForm::holds(cuboid, &self.problem.model)
            && !self.is_plain()
            && self.problem.meshing.given.is_none()
            && !self.sources().is_empty()
    }

    /// The width of the finest detail in any frame.
    fn finest_detail(&self) -> f64 {
        /// A point that is on is infinitely hot. It is followed down to this share of a pixel or of the diffusion length.
        const OF_A_PIXEL: f64 = 0.4;
        const OF_THE_OLDEST: f64 = 0.1;
        let model = &self.problem.model;
        let geometry = &self.problem.geometry;
        let spread = |timing: Timing| {
            model.least_spread(&Constants { timing, ..self.constants.clone() }, geometry.dimension())
        };
        let of_source = |source: &Source| (spread(source.timing).powi(2) + source.shape.variance).sqrt();
        let mut finest = self
            .sources()
            .iter()
            .map(of_source)
            .reduce(f64::min)
            .unwrap_or_else(|| spread(self.constants.timing));
        // Dirichlet sides make layers that are as thin as the diffusion length, however wide the sources.
        if let Some([youngest, _]) = Heating::Instant
            .ages(Timing::default(), &model.schedule.times)
            .filter(|_| !model.equation.dirichlet.is_empty() && model.heating != Heating::Steady)
        {
            finest = finest.min(diffusion_length(model.extremes.diffusivity[0], youngest));
        }
        let oldest = diffusion_length(
            model.extremes.diffusivity[0],
            model.time_scale(&self.constants, geometry.size()),
        )
        .min(geometry.size() / DETAILS_ACROSS_THE_PART);
        let pitch =
            if let Sites::Points(points) = &self.problem.measurement.sites { points.pitch } else { 0.0 };
        if finest > 0.0 {
            finest
        } else if pitch > 0.0 {
            OF_A_PIXEL * pitch
        } else {
            OF_THE_OLDEST * oldest
        }
    }

    fn forward<'f>(
        &'f self,
        medium: Arc<dyn Medium>,
        basis: &'f TimeBasis,
        evaluations: &'f AtomicUsize,
    ) -> Forward<'f> {
        Forward {
            model: &self.problem.model,
            constants: self.constants.clone(),
            medium,
            basis,
            tolerance: TOLERANCE,
            evaluations,
        }
    }

    /// The sources as the result lists them.
    fn listed(&self, forward: &Forward<'_>) -> Result<Vec<report::Source>, Failure> {
        self.sources()
            .iter()
            .map(|source| listed(forward, source, self.problem.geometry.dimension()))
            .collect()
    }

    fn in_closed_form(&self, cuboid: Cuboid, points: &Points, log: &mut Log<'_>) -> Result<Answer, Failure> {
        /// In shares of the finest detail: the width of a point that is on, as in the fit, and of an instant one.
        const POINT: f64 = 0.3;
        const INSTANT_POINT: f64 = 1e-4;
        /// The mesh only holds the fields of the result, so nothing on it has to be accurate.
        const LOOSE: f64 = 1e-3;
        let problem = self.problem;
        let finest = self.finest_detail();
        let narrowest =
            self.sources().iter().map(|source| source.shape.variance.sqrt()).fold(finest, f64::min);
        let narrowest = if narrowest > 0.0 {
            narrowest
        } else {
            finest * if problem.model.heating == Heating::Instant { INSTANT_POINT } else { POINT }
        };
        let mesh = problem.mesher().for_seeds(finest).mesh;
        let visible = Extended::new(problem, 0.0)?;
        let meshed = visible.meshed(problem, mesh, &self.constants, &[Constant::Start], LOOSE)?;
        log.phase(Phase::Simulating)?;
        let medium = Arc::new(ClosedForm::new(
            cuboid,
            &problem.model,
            self.constants.clone(),
            points,
            narrowest,
            TOLERANCE,
        ));
        let basis = TimeBasis::Frames(problem.model.frames);
        let evaluations = AtomicUsize::new(0);
        let forward = self.forward(medium, &basis, &evaluations);
        let predicted = Predicted::whole(forward.prediction(
            self.sources(),
            0.0,
            problem.model.frames * points.count(),
        )?);
        let space = meshed.space().clone();
        let last = forward.last_field(self.sources(), problem.model.ambient.unwrap_or(0.0), &space)?;
        let inside = self
            .sources()
            .iter()
            .filter(|source| problem.geometry.locate(source.shape.centre, None).is_some());
        let initial =
            shares(&meshed, &summed_load(inside.map(|source| (source.shape, source.strength)), &space));
        let sources = self.listed(&forward)?;
        log.applications += evaluations.into_inner();
        Ok(Answer {
            is_closed_form: true,
            ..Answer::new(meshed, Fields { space, initial, variances: None, last }, predicted, sources)
        })
    }
}

/// Each function's share of a load, which unlike the L² projection never swings below zero.
fn shares(meshed: &Meshed, load: &[f64]) -> Vec<f64> {
    load.iter().zip(&meshed.propagation.evolution.heats).map(|(load, heat)| load / heat).collect()
}
