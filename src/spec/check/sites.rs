//! Where the readings lie on the part.

use rayon::prelude::*;
use serde_json::json;

use super::image::{check_count, covered_plate, image_size, in_part};
use super::ranges::{check_entries, is_moderate};
use super::{Context, camera};
use crate::domain::{Geometry, Place};
use crate::linalg::point::{self, Point};
use crate::observe::{Lattice, Points};
use crate::spec::{CameraSpec, GridSpec, Kind, Numbers, ObservationSpec, Refusal, Sites};

pub(super) struct Placed {
    pub geometry: Geometry,
    pub sites: Sites,
    /// Of one frame.
    pub shape: Vec<usize>,
    pub camera_error: Option<f64>,
}

/// `thickness` makes a slab of the plate that an image covers. Coefficients are moved to the spec's `values`.
pub(super) fn place(
    spec: &mut ObservationSpec,
    grid: Option<&GridSpec>,
    geometry: Option<Geometry>,
    thickness: Option<f64>,
    context: &mut Context<'_>,
) -> Result<Placed, Refusal> {
    if thickness.is_some() && (geometry.is_some() || grid.is_none()) {
        return Err(Refusal::spec(
            "/geometry/thickness",
            "makes a slab under an image, so it needs an image and no other geometry, or else an outline or a DXF file",
        ));
    }
    check_one_layout(spec, grid.is_some(), context.kind)?;
    if let Some(grid) = grid {
        return on_a_grid(grid, spec.values.as_ref(), geometry, thickness, context);
    }
    let missing = || {
        Refusal::spec(
            "/geometry",
            "give `patches`, a `box`, an `outline` or an uploaded geometry; only an image with a `grid` or a `pixel_size` can do without",
        )
    };
    let geometry = geometry.ok_or_else(missing)?;
    if let Some(camera) = &spec.camera {
        return in_perspective(camera, spec.values.as_ref(), geometry, context);
    }
    let Some(points) = &spec.points else { return as_coefficients(spec, geometry) };
    let positions = table_positions(points, &geometry)?;
    let places = located(&geometry, &positions);
    Ok(Placed {
        geometry,
        shape: vec![positions.len()],
        sites: Sites::Points(Points::table(positions, places)),
        camera_error: None,
    })
}

/// The readings are coefficients, a table, an image on a grid or an image in perspective, and only one of these.
fn check_one_layout(spec: &ObservationSpec, has_grid: bool, kind: Kind) -> Result<(), Refusal> {
    let ways = [spec.coefficients.is_some(), spec.points.is_some(), has_grid, spec.camera.is_some()];
    if spec.values.is_some() && (ways[0] || ways == [false; 4]) {
        return Err(Refusal::spec(
            "/observation/values",
            "needs `points`, a `grid`, a `pixel_size` or a `camera`, and no `coefficients`",
        ));
    }
    match ways.into_iter().filter(|is_given| *is_given).count() {
        0 if kind == Kind::Reconstruct => {
            return Err(Refusal::spec(
                "/observation",
                "give `coefficients`, `points` with `values`, an image, or an uploaded observation",
            ));
        }
        2.. => {
            return Err(Refusal::spec(
                "/observation",
                "give only one of `coefficients`, `points` and an image's `grid`, `pixel_size` or `camera`",
            ));
        }
        _ => {}
    }
    Ok(())
}

fn as_coefficients(spec: &mut ObservationSpec, geometry: Geometry) -> Result<Placed, Refusal> {
    if spec.times.as_ref().is_some_and(|times| times.len() > 1) {
        return Err(Refusal::spec(
            "/observation/times",
            "coefficients are those of the end state; several times need points or an image",
        ));
    }
    spec.values = spec.coefficients.take();
    if spec.values.as_ref().is_some_and(|numbers| numbers.shape.len() != 1) {
        return Err(Refusal::spec(
            "/observation/coefficients",
            "must be one flat array, with the first direction running fastest",
        ));
    }
    let count = spec.values.as_ref().map_or(0, |numbers| numbers.data.len());
    Ok(Placed { geometry, sites: Sites::Coefficients, shape: vec![count], camera_error: None })
}

fn on_a_grid(
    grid: &GridSpec,
    values: Option<&Numbers>,
    geometry: Option<Geometry>,
    thickness: Option<f64>,
    context: &mut Context<'_>,
) -> Result<Placed, Refusal> {
    let size = image_size(grid, values, geometry.as_ref(), context)?;
    context.settings["observation"]["grid"]["shape"] = json!(size);
    let geometry = geometry.map_or_else(|| covered_plate(grid, size, thickness, context), Ok)?;
    let [origin, across, down] = in_part(grid, &geometry);
    let pixel = |site: usize| {
        point::moved(point::moved(origin, (site % size[1]) as f64, across), (site / size[1]) as f64, down)
    };
    let positions: Vec<Point> = (0..size[0] * size[1]).map(pixel).collect();
    let places = located(&geometry, &positions);
    let points = Points {
        grid: Some(size),
        lattice: Some(Lattice { origin, across, down }),
        pitch: point::length(across).max(point::length(down)),
        ..Points::table(positions, places)
    };
    Ok(Placed { geometry, sites: Sites::Points(points), shape: size.to_vec(), camera_error: None })
}

fn in_perspective(
    spec: &CameraSpec,
    values: Option<&Numbers>,
    geometry: Geometry,
    context: &mut Context<'_>,
) -> Result<Placed, Refusal> {
    let size = match (values.map(|values| &values.shape[..]), spec.shape) {
        (Some(&[.., rows, columns]), stated) if stated.is_none_or(|stated| stated == [rows, columns]) => {
            [rows, columns]
        }
        (Some(shape), _) => {
            return Err(Refusal::spec(
                "/observation/values",
                format!("must be the camera's rows × columns, but has the shape {shape:?}"),
            ));
        }
        (None, Some(stated)) if context.kind == Kind::Simulate => stated,
        (None, _) if context.kind == Kind::Simulate => {
            return Err(Refusal::spec("/observation/camera/shape", "give the image's rows and columns"));
        }
        (None, _) => {
            return Err(Refusal::spec(
                "/observation/values",
                "is required, inline or as an uploaded observation",
            ));
        }
    };
    if size.contains(&0) {
        return Err(Refusal::spec("/observation", "the image has no pixels"));
    }
    check_count(size[0] as f64 * size[1] as f64, context)?;
    let (points, error) = camera::placed(spec, &geometry, size, context)?;
    Ok(Placed { geometry, sites: Sites::Points(points), shape: size.to_vec(), camera_error: Some(error) })
}

fn table_positions(points: &Numbers, geometry: &Geometry) -> Result<Vec<Point>, Refusal> {
    let dimension = geometry.dimension();
    match points.shape[..] {
        [_, coordinates] if (dimension..=3).contains(&coordinates) => {
            check_entries(
                "/observation/points",
                &points.shape,
                &points.data,
                "a finite coordinate",
                |_, x| is_moderate(x),
            )?;
            Ok(points.data.chunks(coordinates).map(|coordinates| geometry.point(coordinates)).collect())
        }
        _ => Err(Refusal::spec(
            "/observation/points",
            format!(
                "must be a list of points with {dimension} coordinates each, but has the shape {:?}",
                points.shape
            ),
        )),
    }
}

fn located(geometry: &Geometry, positions: &[Point]) -> Vec<Option<Place>> {
    /// Readings come in rows, so within such a run each starts its search from the one before.
    const RUN: usize = 2_048;
    if let Some(cuboid) = crate::domain::Cuboid::of(geometry) {
        return positions.iter().map(|&position| cuboid.locate(position, geometry.slack())).collect();
    }
    positions.par_chunks(RUN).flat_map_iter(|run| geometry.locate_in_turn(run)).collect()
}
