//! A part from a CAD file or an outline, and what such a part rules out.

use crate::discretize::HIGHEST_IMMERSED_DEGREE;
use crate::domain::{Geometry, Solid};
use crate::formats::{CadFile, Content, Unit, triangulate};
use crate::formats::{read_npy_values, write_npy};
use crate::linalg::point::{self, Point};
use crate::model::Scheme;
use crate::report::Remedy;
use crate::spec::{Initial, Limits, Method, Problem, Refusal, Sites, Task};

/// What `geometry` does to the numbers of a file or an outline.
#[derive(Clone, Copy)]
pub struct Shaping {
    pub scale: f64,
    /// Makes a solid of a flat part. It is not scaled.
    pub thickness: Option<f64>,
}

impl Shaping {
    pub const NONE: Self = Self { scale: 1.0, thickness: None };
}

fn stored_triangles(tessellation: &[u8]) -> Option<Vec<[Point; 3]>> {
    let (_, coordinates) = read_npy_values(tessellation).ok()?;
    Some(coordinates.as_chunks::<3>().0.as_chunks::<3>().0.to_vec())
}

/// `tessellation` holds the triangles of exact faces from an earlier reading of this file, or else is given them.
pub(super) fn of_file(
    file: CadFile,
    shaping: Shaping,
    limits: &Limits,
    tessellation: &mut Option<Vec<u8>>,
) -> Result<Geometry, Refusal> {
    let mut triangles = match file.content {
        Content::Outline(loops) => {
            return of_loops(loops, shaping).map_err(|cause| Refusal::file("geometry", cause));
        }
        _ if shaping.thickness.is_some() => {
            return Err(Refusal::spec(
                "/geometry/thickness",
                "makes a solid of an outline or a DXF file, and this file holds a solid already",
            ));
        }
        Content::Triangles(triangles) => triangles,
        Content::Exact(exact) => match tessellation.as_deref().and_then(stored_triangles) {
            Some(triangles) => triangles,
            None => {
                let triangles = triangulate(&exact, file.format, file.unit, &limits.gmsh)
                    .map_err(|error| Refusal::unreadable("geometry", error))?;
                *tessellation =
                    Some(write_npy(&[triangles.len(), 3, 3], triangles.as_flattened().as_flattened()));
                triangles
            }
        },
    };
    triangles
        .as_flattened_mut()
        .iter_mut()
        .for_each(|corner| *corner = point::scaled(shaping.scale, *corner));
    Solid::of_triangles(&triangles).and_then(trimmed).map_err(|cause| Refusal::file("geometry", cause))
}

pub(super) fn of_outline(outline: &[Vec<Vec<f64>>], shaping: Shaping) -> Result<Geometry, Refusal> {
    const POINTER: &str = "/geometry/outline";
    for (number, corners) in outline.iter().enumerate() {
        if corners.len() < 3 {
            return Err(Refusal::spec(
                format!("{POINTER}/{number}"),
                "a polygon needs at least three corners",
            ));
        }
        if let Some(corner) = corners.iter().position(|corner| corner.len() != 2) {
            return Err(Refusal::spec(format!("{POINTER}/{number}/{corner}"), "must be [x, y]"));
        }
    }
    let loops =
        outline.iter().map(|corners| corners.iter().map(|corner| point::padded(corner)).collect()).collect();
    of_loops(loops, shaping).map_err(|cause| Refusal::spec(POINTER, cause))
}

fn of_loops(mut loops: Vec<Vec<Point>>, shaping: Shaping) -> Result<Geometry, String> {
    loops.iter_mut().flatten().for_each(|corner| *corner = point::scaled(shaping.scale, *corner));
    Solid::of_outline(&loops, shaping.thickness).and_then(trimmed)
}

fn trimmed(solid: Solid) -> Result<Geometry, String> {
    Geometry::of_solid(solid).map_err(|error| error.message)
}

/// Refuses by name what needs the tensor structure of patches.
pub(super) fn check_method(problem: &Problem) -> Result<(), Refusal> {
    if problem.geometry.solid().is_none() {
        return Ok(());
    }
    let part = match problem.geometry.with_sides() {
        Some(_) => "a part on which a rule's `within` takes a piece of a side",
        None => "a CAD part",
    };
    let no_coefficients = |pointer: &str| {
        Err(Refusal::spec(
            pointer,
            format!("{part} has no coefficients that could be given; use points or an image, and `sources`"),
        ))
    };
    match (&problem.task, &problem.measurement.sites) {
        (Task::Reconstruct(search), _) if matches!(search.solver.method, Method::TtCgls | Method::Amen) => {
            let name = search.solver.method.name();
            return Err(Refusal::spec(
                "/solver/method",
                format!(
                    "`{name}` needs matrices of low rank, which {part} does not have; use `auto` or `full_cgls`"
                ),
            ));
        }
        (Task::Reconstruct(_), Sites::Coefficients) => return no_coefficients("/observation/coefficients"),
        (Task::Simulate(Initial::Coefficients(_)), _) => return no_coefficients("/initial/coefficients"),
        (_, Sites::Coefficients)
            if problem.measurement.noise.as_ref().is_some_and(|noise| noise.len() > 1) =>
        {
            return no_coefficients("/observation/noise_std");
        }
        _ => {}
    }
    if matches!(problem.model.schedule.scheme, Scheme::CrankNicolson(_)) {
        let detail = format!(
            "`crank_nicolson` does not damp the fast modes of the cells that {part} cuts; use `exact` or `implicit_euler`"
        );
        return Err(Refusal::spec("/model/time_scheme", detail));
    }
    if problem.meshing.degree > HIGHEST_IMMERSED_DEGREE {
        return Err(Refusal::spec(
            "/discretization/degree",
            format!("must be at most {HIGHEST_IMMERSED_DEGREE} on {part}"),
        ));
    }
    Ok(())
}

/// A sentence that names the change of unit which would put most of the readings on the part, if there is one.
/// `scale` is the one that the part has had already.
pub(super) fn unit_advice(
    geometry: &Geometry,
    positions: &[Point],
    scale: f64,
    stated: Option<Unit>,
) -> Option<(String, Remedy)> {
    /// So many readings are tried.
    const TRIED: usize = 200;
    /// Parts are usually drawn in so many of the first units.
    const USUAL_UNITS: usize = 6;
    /// A change is named if it puts this much more of the readings on the part, and they then span this share of it.
    const LEAST_GAIN: f64 = 0.3;
    const LEAST_SPAN: f64 = 0.05;
    /// A larger factor replaces a smaller one if it puts this much more of the readings on the part.
    const LEAST_FURTHER_GAIN: f64 = LEAST_GAIN / 3.0;
    let tried: Vec<Point> =
        positions.iter().copied().step_by(positions.len().div_ceil(TRIED).max(1)).collect();
    let [low, high] = point::bounds(tried.iter().copied());
    let share_on_the_part = |factor: f64| {
        let located =
            tried.iter().filter_map(|&position| geometry.locate(point::scaled(1.0 / factor, position), None));
        located.count() as f64 / tried.len() as f64
    };
    let units = &Unit::ALL[..USUAL_UNITS];
    let of_the_part = units.iter().copied().filter(|unit| stated.is_none_or(|stated| stated == *unit));
    let pairs = of_the_part.flat_map(|own| {
        units.iter().map(move |&other| (own, other, own.millimetres / other.millimetres / scale))
    });
    let plausible =
        pairs.filter(|(.., factor)| point::distance(low, high) / factor > LEAST_SPAN * geometry.size());
    // Readings that shrink towards the origin may stay on the part, so the least factor that fits is the likeliest.
    let mut best = None;
    let mut least = share_on_the_part(1.0) + LEAST_GAIN;
    let mut candidates: Vec<_> = plausible.collect();
    candidates.sort_by(|a, b| a.2.total_cmp(&b.2));
    for (own, other, factor) in candidates {
        let share = share_on_the_part(factor);
        if share > least {
            best = Some((own.name, other.name, own.millimetres / other.millimetres));
            least = share + LEAST_FURTHER_GAIN;
        }
    }
    let (own, other, scale) = best?;
    let advice = format!(
        "The unit looks like the cause: with the part in {own} and the readings in {other}, set geometry.scale to {}.",
        scale as f32
    );
    Some((advice, Remedy::new(format!("Take the part to be in {own}"), "/geometry/scale", scale)))
}
