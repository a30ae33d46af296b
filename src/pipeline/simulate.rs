//! The kind `simulate`: from an initial state forwards.

use super::Failure;
use super::diagnosis;
use super::discrete::Discrete;
use super::log::Log;
use super::output::Answer;
use crate::discretize::{Gaussian, Mesh};
use crate::evolve::Start;
use crate::linalg::random::Random;
use crate::linalg::vector;
use crate::report::Phase;
use crate::report::Source;
use crate::spec::meshing::REFINEMENT;
use crate::spec::{Initial, Problem, Sites};

/// Of the forward map, and of an automatic mesh beside the peak of y − ambient.
const TOLERANCE: f64 = 1e-7;
const MESH_ERROR: f64 = 1e-3;

struct Solution {
    discrete: Discrete,
    /// The initial state's free entries, as `start` says.
    initial: Vec<f64>,
    temperatures: Vec<Vec<f64>>,
}

pub fn simulate(problem: &Problem, initial: &Initial, log: &mut Log<'_>) -> Result<Answer, Failure> {
    let sources: &[(Gaussian, f64)] = if let Initial::Sources(sources) = initial { sources } else { &[] };
    let narrowest = sources.iter().map(|(gaussian, _)| gaussian.width).reduce(f64::min).unwrap_or(0.0);
    // Held sides make layers that are as thin as the diffusion length, however wide the sources.
    let width = problem.diffusion_length().hypot(if problem.model.equation.dirichlet.is_empty() {
        narrowest
    } else {
        0.0
    });
    log.phase(Phase::Assembling)?;
    let Solution { discrete, initial: start, temperatures } = match &problem.meshing.given {
        Some(mesh) => {
            if !sources.is_empty() && problem.expected_error(mesh, width) > 30.0 * MESH_ERROR {
                log.warn("under_resolved", diagnosis::too_coarse(mesh, width));
            }
            solve(problem, initial, mesh.clone(), log)?
        }
        None => refined(problem, initial, width, log)?,
    };

    let (space, measurement) = (discrete.space(), &problem.measurement);
    let mut predicted: Vec<f64> = match &measurement.sites {
        Sites::Coefficients => space.listed(&temperatures[0]),
        Sites::Points(points) => temperatures[..measurement.frames]
            .iter()
            .flat_map(|field| discrete.read(&points.places, field))
            .collect(),
    };
    let mut random = Random::new(measurement.seed);
    for (reading, value) in predicted.iter_mut().enumerate() {
        *value += measurement.noise_of(reading).map_or(0.0, |noise| noise * random.normal());
    }
    let coefficients = match initial {
        Initial::Coefficients(_) => start,
        // Each function's share of the heat, which unlike the L² projection never swings below zero.
        Initial::Sources(_) => {
            start.iter().zip(&discrete.evolution.heats).map(|(load, heat)| load / heat).collect()
        }
    };
    let source = |(gaussian, heat): &(Gaussian, f64)| {
        Source::new(&gaussian.centre[..space.dimension()], *heat, gaussian.width)
    };
    let (sources, last) =
        (sources.iter().map(source).collect(), temperatures.into_iter().next_back().unwrap_or_default());
    Ok(Answer {
        discrete,
        initial: coefficients,
        variances: None,
        last,
        predicted,
        sources,
        fit: None,
        converged: true,
    })
}

fn solve(problem: &Problem, initial: &Initial, mesh: Mesh, log: &mut Log<'_>) -> Result<Solution, Failure> {
    let tolerance = TOLERANCE.min(problem.meshing.tolerance);
    let discrete = Discrete::new(problem, mesh, tolerance)?;
    log.phase(Phase::Simulating)?;
    let (initial, start) = match initial {
        Initial::Coefficients(listed) => {
            (discrete.space().numbered(listed)[..discrete.space().free].to_vec(), Start::Coefficients)
        }
        Initial::Sources(sources) => (discrete.load(sources), Start::Load),
    };
    let temperatures =
        discrete.temperatures(initial.clone(), start, problem.model.ambient.unwrap_or(0.0), tolerance)?;
    Ok(Solution { discrete, initial, temperatures })
}

/// Refines until two meshes in a row agree so well that the finer one is within [`MESH_ERROR`].
fn refined(problem: &Problem, initial: &Initial, width: f64, log: &mut Log<'_>) -> Result<Solution, Failure> {
    let mut automatic = problem.automatic_mesh(width, MESH_ERROR);
    if automatic.is_capped {
        automatic = problem.affordable_mesh(automatic.length * REFINEMENT);
    }
    let mut coarse = solve(problem, initial, automatic.mesh.clone(), log)?;
    loop {
        log.phase(Phase::Refining)?;
        log.applications += coarse.discrete.evolution.applications();
        let previous = automatic.length;
        automatic = problem.affordable_mesh(previous / REFINEMENT);
        let fine = solve(problem, initial, automatic.mesh.clone(), log)?;
        // Second order is the least to expect, as beside a re-entrant corner.
        let error =
            difference(problem, &coarse, &fine) / ((previous / automatic.length).powi(2) - 1.0).max(0.0);
        if error <= MESH_ERROR {
            return Ok(fine);
        }
        if automatic.is_capped || automatic.length < 0.02 * width.min(problem.geometry.size()) {
            let size =
                if error.is_finite() { format!("about {error:.0e} of the peak") } else { "unknown".into() };
            let message = format!(
                "The automatic mesh stopped at {} unknowns, where its error is {size}. Give discretization.element_size to go finer.",
                fine.discrete.space().count
            );
            log.warn("under_resolved", message);
            return Ok(fine);
        }
        coarse = fine;
    }
}

/// The largest difference of two solutions at any time, beside that time's peak. It is taken where they are
/// read, or else between the coarse one's knots.
fn difference(problem: &Problem, coarse: &Solution, fine: &Solution) -> f64 {
    let everywhere: Vec<_> = coarse.discrete.space().greville_places().map(Some).collect();
    let places =
        if let Sites::Points(points) = &problem.measurement.sites { &points.places } else { &everywhere };
    let ambient = problem.model.ambient.unwrap_or(0.0);
    let at_time = |(rough, smooth): (&Vec<f64>, &Vec<f64>)| {
        let mut excess = fine.discrete.read(&everywhere, smooth);
        excess.iter_mut().for_each(|value| *value -= ambient);
        let gap = |places: &[_]| {
            let mut gaps = fine.discrete.read(places, smooth);
            vector::add_scaled(&mut gaps, -1.0, &coarse.discrete.read(places, rough));
            vector::largest_magnitude(&gaps)
        };
        // Where held values jump, no mesh is accurate right beside the jump, so the whole field gets some slack.
        gap(places).max(0.1 * gap(&everywhere))
            / vector::largest_magnitude(&excess).max(1e-11 * ambient.abs()).max(f64::MIN_POSITIVE)
    };
    coarse.temperatures.iter().zip(&fine.temperatures).map(at_time).fold(0.0, f64::max)
}
