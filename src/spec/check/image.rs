//! Where an image's pixels lie, and the plate that it covers.

use serde_json::json;

use super::Context;
use super::geometry::note_contacts;
use super::ranges::is_moderate;
use crate::domain::Geometry;
use crate::linalg::point::{self, Point};
use crate::spec::{GridSpec, Numbers, ObservationSpec};
use crate::spec::{Kind, Refusal};

/// A grid's two steps are parallel if the sine of their angle is below this.
const LEAST_SINE: f64 = 1e-3;
/// In pixels. A pixel that rounding puts this little beyond the part still counts.
const ROUNDING: f64 = 1e-6;

pub(super) fn grid(spec: &ObservationSpec, geometry: Option<&Geometry>) -> Result<Option<GridSpec>, Refusal> {
    let dimension = geometry.map_or(2, Geometry::dimension);
    let grid = match (&spec.grid, spec.pixel_size) {
        (Some(_), Some(_)) => {
            return Err(Refusal::spec("/observation/pixel_size", "give `grid` or `pixel_size`, not both"));
        }
        (Some(grid), None) => grid,
        (None, size) => {
            let vector = |x: f64, y: f64| [x, y, 0.0][..dimension].to_vec();
            return Ok(size.map(|s| GridSpec {
                origin: vector(s / 2.0, s / 2.0),
                column_step: vector(s, 0.0),
                row_step: vector(0.0, s),
                shape: None,
            }));
        }
    };
    for (name, vector) in
        [("origin", &grid.origin), ("column_step", &grid.column_step), ("row_step", &grid.row_step)]
    {
        if !(dimension..=3).contains(&vector.len())
            || vector.len() != grid.origin.len()
            || !vector.iter().all(|&x| is_moderate(x))
        {
            let count = if dimension == 3 { "3" } else { "the same 2 or 3" };
            return Err(Refusal::spec(
                format!("/observation/grid/{name}"),
                format!("the origin and both steps need {count} finite coordinates"),
            ));
        }
    }
    let [across, down] =
        [&grid.column_step, &grid.row_step].map(|step| point::unit(point::padded(step)).unwrap_or_default());
    if point::length(point::cross(across, down)) < LEAST_SINE {
        return Err(Refusal::spec(
            "/observation/grid/row_step",
            "the two steps must not be zero or parallel",
        ));
    }
    Ok(Some(grid.clone()))
}

/// The origin and both steps in the part's coordinates.
pub(super) fn in_part(grid: &GridSpec, geometry: &Geometry) -> [Point; 3] {
    let step = |step: &[f64]| point::minus(geometry.point(step), geometry.point(&vec![0.0; step.len()]));
    [geometry.point(&grid.origin), step(&grid.column_step), step(&grid.row_step)]
}

/// Rows and columns: those of the values, those stated, or as many as reach the part's far end.
pub(super) fn image_size(
    grid: &GridSpec,
    values: Option<&Numbers>,
    geometry: Option<&Geometry>,
    context: &Context<'_>,
) -> Result<[usize; 2], Refusal> {
    let size = match (values.map(|values| &values.shape[..]), grid.shape, geometry) {
        (Some(&[.., rows, columns]), stated, _) if stated.is_none_or(|stated| stated == [rows, columns]) => {
            [rows as f64, columns as f64]
        }
        (Some(shape), ..) => {
            return Err(Refusal::spec(
                "/observation/values",
                format!("must be the grid's rows × columns, but has the shape {shape:?}"),
            ));
        }
        (None, ..) if context.kind == Kind::Reconstruct => {
            return Err(Refusal::spec(
                "/observation/values",
                "is required, inline or as an uploaded observation",
            ));
        }
        (None, Some(stated), _) => stated.map(|count| count as f64),
        (None, None, Some(geometry)) => {
            let [origin, across, down] = in_part(grid, geometry);
            let normal = point::cross(across, down);
            [point::cross(normal, across), point::cross(down, normal)].map(|dual| {
                let dual = point::scaled(1.0 / point::dot(normal, normal), dual);
                (geometry.extent(dual)[1] - point::dot(dual, origin) + ROUNDING).floor() + 1.0
            })
        }
        (None, None, None) => {
            return Err(Refusal::spec(
                "/observation/grid/shape",
                "give the image's rows and columns, or a geometry",
            ));
        }
    };
    if !size.iter().all(|count| *count >= 1.0) {
        return Err(Refusal::spec("/observation", "the image has no pixels on the part"));
    }
    check_count(size[0] * size[1], context).map(|()| size.map(|count| count as usize))
}

pub(super) fn covered_plate(
    grid: &GridSpec,
    [rows, columns]: [usize; 2],
    thickness: Option<f64>,
    context: &mut Context<'_>,
) -> Result<Geometry, Refusal> {
    let mut corner: Vec<f64> = (0..grid.origin.len())
        .map(|d| grid.origin[d] - (grid.column_step[d] + grid.row_step[d]) / 2.0)
        .collect();
    let edges: [Vec<f64>; 2] = [(&grid.column_step, columns), (&grid.row_step, rows)]
        .map(|(step, count)| step.iter().map(|x| x * count as f64).collect());
    context.settings["geometry"] =
        json!({"corner": corner, "edges": edges, "scale": 1.0, "thickness": thickness});
    let mut edges = edges.to_vec();
    if let Some(thickness) = thickness {
        let [across, down] = [0, 1].map(|k| point::padded(&edges[k]));
        // Under a flat image the slab lies towards positive z, whichever way the rows run.
        let normal = if corner.len() == 2 {
            [0.0, 0.0, 1.0]
        } else {
            point::unit(point::cross(across, down)).unwrap_or_default()
        };
        corner.resize(3, 0.0);
        edges = [across, down, point::scaled(thickness, normal)].map(Vec::from).into();
    }
    let plate = Geometry::new(&[Geometry::parallelepiped(&corner, &edges)], 1.0)
        .and_then(|plate| note_contacts(&plate, context).map(|()| plate));
    plate.map_err(|error| Refusal::spec("/observation/grid", error.message))
}

pub(super) fn check_count(readings: f64, context: &Context<'_>) -> Result<(), Refusal> {
    let limit = context.limits.max_readings;
    if readings > limit as f64 {
        Err(Refusal::limit("/observation", format!("{readings} readings"), "max-readings", limit))
    } else {
        Ok(())
    }
}
