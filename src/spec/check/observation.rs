//! Where and what was measured: coefficients, a table or an image, inline or uploaded.

use serde_json::json;

use super::cad::unit_advice;
use super::image::{check_count, grid};
use super::ranges::{LARGEST, check_entries, is_moderate};
use super::sites::{self, Placed};
use super::upload::{Reader, Setting};
use super::{Context, camera, frames};
use crate::domain::Geometry;
use crate::formats::Selected;
use crate::linalg::point::{self, Point};
use crate::observe::Points;
use crate::report::Warning;
use crate::spec::{
    GeometrySpec, HeatingKind, Kind, Measurement, ModelSpec, Numbers, ObservationSpec, Refusal, Sites,
};

/// A background's reading is at the observation's place if it is within this share of the part's size.
const SAME_PLACE: f64 = 1e-4;

/// The measurement, and the geometry: the one given, or the plate that an image covers.
///
/// It leaves the frames' times in the spec, where they come from an upload or from a frame rate.
pub(super) fn check(
    spec: &mut ObservationSpec,
    geometry: Option<Geometry>,
    part: &GeometrySpec,
    model: &ModelSpec,
    context: &mut Context<'_>,
) -> Result<(Geometry, Measurement), Refusal> {
    let grid = grid(spec, geometry.as_ref())?;
    let has_listed_times = spec.times.is_some();
    context.settings["observation"] = json!({"grid": grid, "times": spec.times, "frame_rate": spec.frame_rate, "frames": spec.frames, "column": spec.column});
    let setting = Setting {
        dimension: geometry.as_ref().map(Geometry::dimension),
        is_image: grid.is_some() || spec.camera.is_some(),
        has_end_time: model.end_time.is_some() || model.heating.kind == HeatingKind::Steady,
    };
    let reader = Reader::new(spec, setting, context)?;
    if context.inputs.observation.is_none() {
        frames::without_an_upload(spec, context.kind, model.end_time)?;
    }
    reader.take_observation(spec, context)?;
    let frames = spec.times.as_ref().map_or(1, Vec::len);
    let Placed { geometry, mut sites, mut shape, camera_error } =
        sites::place(spec, grid.as_ref(), geometry, part.thickness, context)?;
    camera::apply_optics(
        spec,
        if let Sites::Points(points) = &mut sites { Some(points) } else { None },
        context,
    )?;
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
    let given = spec.values.take();
    let mut values = match context.kind {
        Kind::Simulate => Vec::new(),
        Kind::Reconstruct => checked_values(given, &mut shape, is_table, pointer)?,
    };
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
    let seed = spec.seed.unwrap_or(0);
    let measurement =
        Measurement { sites, frames, shape, values, noise, background, seed, has_listed_times, camera_error };
    echo(&measurement, context);
    Ok((geometry, measurement))
}

fn echo(measurement: &Measurement, context: &mut Context<'_>) {
    let echo = &mut context.settings["observation"];
    echo["noise_std"] = match measurement.noise.as_deref() {
        None => json!(null),
        Some([one]) => json!(one),
        Some(_) => json!("one for each reading"),
    };
    echo["shape"] = json!(measurement.shape);
    echo["background"] = json!(measurement.background.is_some());
    echo["seed"] = json!(measurement.seed);
}

/// The readings, if they have the `shape` that their places and times call for and can be computed with.
fn checked_values(
    given: Option<Numbers>,
    shape: &mut Vec<usize>,
    is_table: bool,
    pointer: &str,
) -> Result<Vec<f64>, Refusal> {
    let Some(values) = given else {
        return Err(Refusal::spec(pointer, "is required, inline or as an uploaded observation"));
    };
    // A steady state's one frame may come with a leading axis, though it has no time.
    if is_table && values.shape.split_first() == Some((&1, &shape[..])) {
        *shape = values.shape;
    } else if values.shape != *shape {
        let hint = if values.shape.len() > shape.len() {
            "; several frames need `observation.times` or `observation.frame_rate`"
        } else {
            ""
        };
        let detail = format!("must have the shape {shape:?}, but has {:?}{hint}", values.shape);
        return Err(Refusal::spec(pointer, detail));
    }
    check_entries(pointer, shape, &values.data, "below 1e30 in size", |_, value| {
        value.is_nan() || is_moderate(value)
    })?;
    Ok(values.data)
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
    let found = [values.shape()[1], values.shape()[2]];
    let wanted = own.grid.unwrap_or([own.positions.len(), 1]);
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
        point::distance(geometry.point(&row.to_vec()), *own) > SAME_PLACE * geometry.size()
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
    if let Sites::Points(points) = sites {
        check_on_the_part(points, geometry, context)?;
        is_any_usable = values
            .iter()
            .zip((0..points.places.len()).cycle())
            .any(|(value, site)| !value.is_nan() && points.counts(site));
    }
    if is_any_usable || context.kind == Kind::Simulate {
        Ok(())
    } else {
        Err(Refusal::spec(pointer, "every reading on the part is missing"))
    }
}

/// Refuses readings of which none lies on the part, and warns if some do not.
fn check_on_the_part(points: &Points, geometry: &Geometry, context: &mut Context<'_>) -> Result<(), Refusal> {
    let Points { positions, places, grid, lattice, .. } = points;
    let outside = places.iter().filter(|place| place.is_none()).count();
    let span = |[low, high]: [Point; 2]| {
        format!(
            "from {} to {}",
            point::written(low, geometry.dimension()),
            point::written(high, geometry.dimension())
        )
    };
    let spans = || {
        let part = span(geometry.bounds());
        format!(
            "The readings reach {}, and the part {part}; check the units and the placement",
            span(point::bounds(positions.iter().copied()))
        )
    };
    let is_in_perspective = grid.is_some() && lattice.is_none();
    if outside == places.len() && is_in_perspective {
        return Err(Refusal::spec(
            "/observation/camera/matches",
            "no pixel sees the part; a pixel is [column, row]",
        ));
    }
    let advice = || {
        let scale = context.settings["geometry"]["scale"].as_f64()?;
        unit_advice(geometry, positions, scale, context.unit)
    };
    if outside == places.len() {
        let advice =
            advice().map_or("No usual change of the unit would put them on it.".into(), |(advice, _)| advice);
        return Err(Refusal::spec(
            "/observation",
            format!("no reading lies on the part. {}. {advice}", spans()),
        ));
    }
    // A camera that looks at a part is expected to see the room too.
    if outside > 0 && !is_in_perspective {
        let (advice, remedy) = advice().unzip();
        let message = format!(
            "{outside} of {} places are not on the part, and were ignored. {} if that is unexpected.{}",
            places.len(),
            spans(),
            advice.map(|advice| format!(" {advice}")).unwrap_or_default()
        );
        context.warnings.push(Warning::new("points_outside", message).offering(remedy));
    }
    Ok(())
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
