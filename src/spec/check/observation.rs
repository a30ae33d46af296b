//! Where and what was measured: coefficients, a table or an image, inline or uploaded.

use rayon::prelude::*;
use serde_json::json;

use super::Context;
use super::image::{covered_plate, grid, image_size, in_part};
use super::ranges::{LARGEST, check_entries, is_moderate};
use super::upload::{Reader, Setting};
use crate::domain::Geometry;
use crate::formats::Selected;
use crate::linalg::point::{self, Point};
use crate::report::Warning;
use crate::spec::{Kind, Refusal};
use crate::spec::{Measurement, Points, Sites};
use crate::spec::{Numbers, ObservationSpec};

/// The measurement, and the geometry: the one given, or the plate that an image covers.
///
/// It leaves the frames' times in the spec, where they come from an upload.
pub(super) fn check(
    spec: &mut ObservationSpec,
    geometry: Option<Geometry>,
    has_end_time: bool,
    context: &mut Context<'_>,
) -> Result<(Geometry, Measurement), Refusal> {
    let grid = grid(spec, geometry.as_ref())?;
    context.settings["observation"] =
        json!({"grid": grid, "times": spec.times, "frames": spec.frames, "column": spec.column});
    let dimension = geometry.as_ref().map(Geometry::dimension);
    let reader = Reader::new(spec, Setting { dimension, is_image: grid.is_some(), has_end_time }, context)?;
    reader.take_observation(spec, context)?;
    let frames = spec.times.as_ref().map_or(1, Vec::len);
    let no_geometry = || {
        Refusal::spec(
            "/geometry",
            "give `patches`, a `box` or an uploaded geometry; only an image can do without",
        )
    };

    let (geometry, sites, mut shape) = match (spec.coefficients.take(), &spec.points, &grid) {
        (Some(_), ..) | (None, None, None) if spec.values.is_some() => {
            return Err(Refusal::spec(
                "/observation/values",
                "needs `points`, a `grid` or a `pixel_size`, and no `coefficients`",
            ));
        }
        (None, None, None) if context.kind == Kind::Reconstruct => {
            return Err(Refusal::spec(
                "/observation",
                "give `coefficients`, `points` with `values`, an image, or an uploaded observation",
            ));
        }
        (coefficients, None, None) => {
            if frames > 1 {
                return Err(Refusal::spec(
                    "/observation/times",
                    "coefficients are those of the end state; several times need points or an image",
                ));
            }
            let count = coefficients.as_ref().map_or(0, |numbers| numbers.data.len());
            if coefficients.as_ref().is_some_and(|numbers| numbers.shape.len() != 1) {
                return Err(Refusal::spec(
                    "/observation/coefficients",
                    "must be one flat array, with the first direction running fastest",
                ));
            }
            spec.values = coefficients;
            (geometry.ok_or_else(no_geometry)?, Sites::Coefficients, vec![count])
        }
        (None, Some(points), None) => {
            let geometry = geometry.ok_or_else(no_geometry)?;
            let positions = table_positions(points, &geometry)?;
            let shape = vec![positions.len()];
            let sites = located(&geometry, positions, None, 0.0);
            (geometry, sites, shape)
        }
        (None, None, Some(grid)) => {
            let size = image_size(grid, spec.values.as_ref(), geometry.as_ref(), context)?;
            context.settings["observation"]["grid"]["shape"] = json!(size);
            let geometry = geometry.map_or_else(|| covered_plate(grid, size, context), Ok)?;
            let [origin, across, down] = in_part(grid, &geometry);
            let pixel = |site: usize| {
                point::moved(
                    point::moved(origin, (site % size[1]) as f64, across),
                    (site / size[1]) as f64,
                    down,
                )
            };
            let sites = located(
                &geometry,
                (0..size[0] * size[1]).map(pixel).collect(),
                Some(size),
                point::length(across).max(point::length(down)),
            );
            (geometry, sites, size.to_vec())
        }
        _ => {
            return Err(Refusal::spec(
                "/observation",
                "give only one of `coefficients`, `points` and an image's `grid` or `pixel_size`",
            ));
        }
    };
    let count: usize = shape.iter().product();
    check_count((count * frames) as f64, context)?;
    let is_table = matches!(sites, Sites::Points(_));
    // With one time, the leading axis may be left out.
    if is_table
        && spec.times.is_some()
        && (frames > 1 || spec.values.as_ref().is_none_or(|values| values.shape != shape))
    {
        shape.insert(0, frames);
    }
    let pointer = if is_table { "/observation/values" } else { "/observation/coefficients" };
    let mut values = match (spec.values.take(), context.kind) {
        (_, Kind::Simulate) => Vec::new(),
        (None, _) => return Err(Refusal::spec(pointer, "is required, inline or as an uploaded observation")),
        (Some(values), _) if values.shape != shape => {
            let hint = if values.shape.len() > shape.len() {
                "; several frames need `observation.times`"
            } else {
                ""
            };
            return Err(Refusal::spec(
                pointer,
                format!("must have the shape {shape:?}, but has {:?}{hint}", values.shape),
            ));
        }
        (Some(values), _) => values.data,
    };
    check_entries(pointer, &shape, &values, "below 1e30 in size", |_, value| {
        value.is_nan() || is_moderate(value)
    })?;
    let background = context
        .inputs
        .background
        .as_deref()
        .map(|file| background(file, &reader, &geometry, &sites, context))
        .transpose()?;
    for frame in values.chunks_mut(count.max(1)) {
        frame.iter_mut().zip(background.iter().flatten()).for_each(|(value, before)| *value -= before);
    }
    check_usable(&sites, &values, &geometry, pointer, context)?;
    let noise =
        spec.noise_std.take().map(|noise| noise_levels(noise, &shape, &values, context.kind)).transpose()?;
    let echo = &mut context.settings["observation"];
    echo["noise_std"] = noise.as_deref().map_or(json!(null), |noise| {
        if let [one] = noise { json!(one) } else { json!("one for each reading") }
    });
    (echo["shape"], echo["background"], echo["seed"]) =
        (json!(shape), json!(background.is_some()), json!(spec.seed.unwrap_or(0)));
    Ok((
        geometry,
        Measurement { sites, frames, shape, values, noise, background, seed: spec.seed.unwrap_or(0) },
    ))
}

pub(super) fn check_count(readings: f64, context: &Context<'_>) -> Result<(), Refusal> {
    let limit = context.limits.max_readings;
    if readings > limit as f64 {
        Err(Refusal::limit("/observation", format!("{readings} readings"), "max-readings", limit))
    } else {
        Ok(())
    }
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

fn located(geometry: &Geometry, positions: Vec<Point>, grid: Option<[usize; 2]>, pitch: f64) -> Sites {
    // Readings come in rows, so each starts its search from the one before.
    let in_order = |run: &[Point]| -> Vec<_> {
        run.iter()
            .scan(None, |hint, &position| {
                *hint = geometry.locate(position, *hint);
                Some(*hint)
            })
            .collect()
    };
    let places = positions.par_chunks(4_096).flat_map_iter(in_order).collect();
    Sites::Points(Points { positions, places, grid, pitch })
}

fn background(
    file: &[u8],
    reader: &Reader,
    geometry: &Geometry,
    sites: &Sites,
    context: &mut Context<'_>,
) -> Result<Vec<f64>, Refusal> {
    let (Sites::Points(own), Kind::Reconstruct) = (sites, context.kind) else {
        return Err(Refusal::file("background", "a background belongs to a measured table or image"));
    };
    let Selected { points, values, .. } = reader.background(file, context)?;
    let (found, wanted) =
        ([values.shape()[1], values.shape()[2]], own.grid.unwrap_or([own.positions.len(), 1]));
    if found != wanted {
        return Err(Refusal::file(
            "background",
            format!(
                "it has {} × {} readings, and the observation has {} × {}",
                found[0], found[1], wanted[0], wanted[1]
            ),
        ));
    }
    let is_elsewhere = |(row, own): (ndarray::ArrayView1<'_, f64>, &Point)| {
        point::distance(geometry.point(&row.to_vec()), *own) > 1e-4 * geometry.size()
    };
    if let Some(row) =
        points.and_then(|points| points.rows().into_iter().zip(&own.positions).position(is_elsewhere))
    {
        return Err(Refusal::file(
            "background",
            format!(
                "its reading {} is at another place than the observation's; list both in the same order",
                row + 1
            ),
        ));
    }
    let values: Vec<f64> = values.iter().copied().collect();
    check_entries("/background", &wanted, &values, "below 1e30 in size", |_, value| {
        value.is_nan() || is_moderate(value)
    })
    .map(|()| values)
}

fn check_usable(
    sites: &Sites,
    values: &[f64],
    geometry: &Geometry,
    pointer: &str,
    context: &mut Context<'_>,
) -> Result<(), Refusal> {
    let mut is_any_usable = values.iter().any(|value| !value.is_nan());
    if let Sites::Points(Points { positions, places, .. }) = sites {
        let outside = places.iter().filter(|place| place.is_none()).count();
        let span = |[low, high]: [Point; 2]| {
            format!(
                "from {} to {}",
                point::written(low, geometry.dimension()),
                point::written(high, geometry.dimension())
            )
        };
        let spans = || {
            let extents =
                [0, 1, 2].map(|axis| geometry.extent(std::array::from_fn(|d| f64::from(d == axis))));
            let part = span([0, 1].map(|end| extents.map(|extent| extent[end])));
            format!(
                "The readings reach {}, and the part {part}; check the units and the placement",
                span(point::bounds(positions.iter().copied()))
            )
        };
        if outside == places.len() {
            return Err(Refusal::spec("/observation", format!("no reading lies on the part. {}", spans())));
        }
        if outside > 0 {
            let message = format!(
                "{outside} of {} places are not on the part, and were ignored. {} if that is unexpected.",
                places.len(),
                spans()
            );
            context.warnings.push(Warning::new("points_outside", message));
        }
        is_any_usable =
            values.iter().zip(places.iter().cycle()).any(|(value, place)| !value.is_nan() && place.is_some());
    }
    if is_any_usable || context.kind == Kind::Simulate {
        Ok(())
    } else {
        Err(Refusal::spec(pointer, "every reading on the part is missing"))
    }
}

fn noise_levels(noise: Numbers, shape: &[usize], values: &[f64], kind: Kind) -> Result<Vec<f64>, Refusal> {
    const POINTER: &str = "/observation/noise_std";
    let least = if kind == Kind::Simulate { 0.0 } else { 1.0 / LARGEST };
    // A simulation that is read as coefficients learns their number from the mesh.
    let is_checked_later = shape == [0] && noise.shape.len() == 1 && !noise.data.is_empty();
    if !(noise.shape.is_empty() || noise.shape == shape || is_checked_later) {
        return Err(Refusal::spec(
            POINTER,
            format!("must be one number or have the shape {shape:?}, but has {:?}", noise.shape),
        ));
    }
    let is_unused = |reading: usize| noise.data.len() == values.len() && values[reading].is_nan();
    check_entries(POINTER, &noise.shape, &noise.data, "a positive number", |reading, level| {
        (least..=LARGEST).contains(&level) || is_unused(reading)
    })?;
    Ok(noise.data)
}
