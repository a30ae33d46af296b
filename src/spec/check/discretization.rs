//! The mesh that a user asks for, and whether the job fits its limits.

use serde_json::json;

use super::Context;
use crate::discretize::{Mesh, Resolution};
use crate::domain::{Geometry, HIGHEST_DEGREE};
use crate::spec::DiscretizationSpec;
use crate::spec::Refusal;
use crate::spec::{Initial, Meshing, Problem, Sites, Task, TtFormat};

/// The tolerance of the low-rank matrices, unless the spec says otherwise.
const USUAL_TOLERANCE: f64 = 1e-6;
/// A larger count is written with an exponent.
const LARGEST_SPELLED_OUT: f64 = 1e18;

pub(super) fn check(
    spec: &DiscretizationSpec,
    geometry: &Geometry,
    context: &mut Context<'_>,
) -> Result<Meshing, Refusal> {
    let degree = spec.degree.unwrap_or_else(|| usual_degree(spec, geometry));
    let highest = context.limits.max_degree.min(HIGHEST_DEGREE);
    if degree > highest {
        return Err(Refusal::limit(
            "/discretization/degree",
            format!("degree {degree}"),
            "max-degree",
            highest,
        ));
    }
    let of_size = |detail: String| Refusal::spec("/discretization/size", detail);
    let resolution = match &spec.size {
        Some(_) if geometry.patches().len() > 1 => {
            return Err(of_size("is for one patch; give `element_size` for several".into()));
        }
        Some(size) if size.len() != geometry.dimension() => {
            return Err(of_size(format!("a {0}D part needs {0} numbers", geometry.dimension())));
        }
        Some(size) => Some(Resolution::Size(size.clone())),
        None => spec.element_size.map(|length| Resolution::Elements { length, angle: f64::INFINITY }),
    };
    let given =
        resolution.map(|resolution| Mesh::new(geometry, degree, &resolution)).transpose().map_err(of_size)?;
    let tolerance = spec.tolerance.unwrap_or(USUAL_TOLERANCE);
    context.settings["discretization"] = json!({"degree": degree, "size": spec.size, "element_size": spec.element_size, "tolerance": tolerance});
    Ok(Meshing { degree, given, tolerance })
}

/// The inner corners of a solid from CAD hold any degree to the same order, and there short quadratic elements give
/// the accuracy of cubic ones for a third of the work.
fn usual_degree(spec: &DiscretizationSpec, geometry: &Geometry) -> usize {
    /// A solid that fills more of its box than this is a plain block.
    const FILLED: f64 = 0.999;
    let is_intricate = geometry.solid().is_some_and(|solid| {
        solid.dimension == 3 && solid.measure < FILLED * solid.frame.lengths.iter().product::<f64>()
    });
    if spec.size.is_some() || (is_intricate && spec.element_size.is_none()) { 2 } else { 3 }
}

/// Checks the limits on the given mesh or the coarsest automatic one, and that arrays of coefficients fit it.
pub(super) fn check_size(problem: &Problem) -> Result<(), Refusal> {
    let mesh = problem.meshing.given.clone().unwrap_or_else(|| problem.mesher().coarsest());

    let field = ["size", "element_size"]
        .into_iter()
        .find(|field| !problem.settings["discretization"][field].is_null());
    let pointer = field.map_or("/discretization".into(), |field| format!("/discretization/{field}"));

    check_limits(problem, &mesh, &pointer)?;

    check_arrays(problem, mesh.coefficients())?;
    let dirichlet_sides = problem.model.equation.dirichlet_sides();
    let is_all_dirichlet = |(patch, sizes): (usize, Vec<f64>)| {
        sizes.iter().enumerate().any(|(d, &size)| {
            dirichlet_sides.iter().filter(|side| (side.patch, side.direction) == (patch, d)).count() as f64
                >= size
        })
    };
    if problem.meshing.given.is_some() && mesh.sizes().enumerate().all(is_all_dirichlet) {
        return Err(Refusal::spec(pointer, "every coefficient lies on a Dirichlet side; use a finer mesh"));
    }
    Ok(())
}

/// The mesh must be within the limits on unknowns and on memory. `pointer` names the field that set it.
fn check_limits(problem: &Problem, mesh: &Mesh, pointer: &str) -> Result<(), Refusal> {
    let limits = &problem.limits;
    let count = mesh.coefficients();
    let memory = problem.mesher().bytes(mesh);
    // A simulation with a core for each direction holds no full vectors, and has an estimate of its own.
    let has_vectors =
        problem.simulator.as_ref().is_none_or(|solver| solver.tt_format != Some(TtFormat::Directions));
    let is_numbered = has_vectors || count <= limits.max_unknowns as f64;
    // Unknowns are numbered in 31 bits, whatever the flag allows.
    let most = limits.max_unknowns.min(u32::MAX as usize / 2);
    if is_numbered && count > most as f64 {
        return Err(Refusal::limit(
            pointer,
            format!(
                "{} unknowns",
                if count < LARGEST_SPELLED_OUT { format!("{count}") } else { format!("{count:e}") }
            ),
            "max-unknowns",
            most,
        ));
    }
    if has_vectors && memory > limits.max_job_memory_bytes as f64 {
        return Err(Refusal::limit(
            pointer,
            format!("an estimated {memory:.0} bytes of memory"),
            "max-job-memory-bytes",
            limits.max_job_memory_bytes,
        ));
    }
    Ok(())
}

/// Each array of coefficients in the spec must belong to a given mesh with `count` of them.
fn check_arrays(problem: &Problem, count: f64) -> Result<(), Refusal> {
    let measurement = &problem.measurement;
    let mut arrays = Vec::new();
    if let Sites::Coefficients = measurement.sites {
        arrays.extend(
            matches!(problem.task, Task::Reconstruct(_))
                .then_some(("/observation/coefficients", measurement.values.len())),
        );
        arrays.extend(
            measurement
                .noise
                .iter()
                .filter(|noise| noise.len() > 1)
                .map(|noise| ("/observation/noise_std", noise.len())),
        );
    }
    if let Task::Simulate(Initial::Coefficients(coefficients)) = &problem.task {
        arrays.push(("/initial/coefficients", coefficients.len()));
    }
    for (array, length) in arrays {
        if !problem.model.open_sides.is_empty() {
            return Err(Refusal::spec(
                array,
                "belongs to a part that ends at its sides, and some are `open`",
            ));
        }
        if problem.meshing.given.is_none() {
            return Err(Refusal::spec(
                "/discretization",
                format!("give `size` or `element_size`: {array} belongs to one particular mesh"),
            ));
        }
        if length as f64 != count {
            return Err(Refusal::spec(
                array,
                format!(
                    "the mesh has {count} coefficients, those on Dirichlet sides included, and there are {length}"
                ),
            ));
        }
    }
    Ok(())
}
