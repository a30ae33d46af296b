//! What a camera adds to an image: its place, its blur, and the region that counts.

use serde_json::json;

use super::Context;
use super::ranges::is_moderate;
use crate::domain::Geometry;
use crate::observe::{Camera, Match, Points, seen_by};
use crate::report::{Remedy, Warning};
use crate::spec::{CameraSpec, ObservationSpec, PixelRegion, Refusal};

/// The most matches of a camera, and the most corners of all of a region's polygons.
const MOST_MATCHES: usize = 1_000;
const MOST_CORNERS: usize = 10_000;
/// In pixels. Clicks are more accurate than this, so a larger miss is a wrong match or a distorting lens.
const DOUBTFUL_MISS: f64 = 3.0;
/// In pixels.
const WIDEST_BLUR: f64 = 100.0;

/// The pixels' places, and the miss of the matches.
pub(super) fn placed(
    spec: &CameraSpec,
    geometry: &Geometry,
    size: [usize; 2],
    context: &mut Context<'_>,
) -> Result<(Points, f64), Refusal> {
    const POINTER: &str = "/observation/camera/matches";
    if spec.matches.len() > MOST_MATCHES {
        return Err(Refusal::spec(POINTER, format!("may have at most {MOST_MATCHES} entries")));
    }
    let mut matches = Vec::new();
    for (k, given) in spec.matches.iter().enumerate() {
        if !given.pixel.iter().all(|&x| is_moderate(x)) {
            return Err(Refusal::spec(format!("{POINTER}/{k}/pixel"), "must be a column and a row"));
        }
        if !(geometry.dimension()..=3).contains(&given.point.len())
            || !given.point.iter().all(|&x| is_moderate(x))
        {
            return Err(Refusal::spec(
                format!("{POINTER}/{k}/point"),
                format!("must have {} finite coordinates", geometry.dimension()),
            ));
        }
        let mut point = geometry.point(&given.point);
        point[geometry.dimension()..].fill(0.0);
        matches.push(Match { pixel: given.pixel, point });
    }
    let camera = Camera::from_matches(&matches, size).map_err(|error| Refusal::spec(POINTER, error))?;
    if camera.error > DOUBTFUL_MISS {
        let message = format!(
            "The best camera misses the matches by {:.1} pixels, so the readings may be misplaced by as much. Check \
             observation.camera.matches, in which a pixel is [column, row].",
            camera.error
        );
        context
            .warnings
            .push(Warning::new("camera_mismatch", message).offering(mended(spec, &matches, &camera, size)));
    }
    Ok((seen_by(&camera, &matches, geometry, size), camera.error))
}

/// The matches with their columns and rows swapped, or without one of them, if a camera then meets them.
fn mended(spec: &CameraSpec, matches: &[Match], camera: &Camera, size: [usize; 2]) -> Option<Remedy> {
    /// Each match that is left out costs a fit of the camera.
    const MOST_TRIED: usize = 30;
    /// On a plane, and in space. With fewer, a camera meets whichever are left.
    const FEWEST: [usize; 2] = [6, 8];
    let trial = |label: String, without: Option<usize>, turn: fn([f64; 2]) -> [f64; 2]| {
        let kept = || (0..matches.len()).filter(|k| Some(*k) != without);
        let changed: Vec<Match> =
            kept().map(|k| Match { pixel: turn(matches[k].pixel), point: matches[k].point }).collect();
        let error = Camera::from_matches(&changed, size).ok()?.error;
        let listed = kept().map(|k| json!({"pixel": turn(matches[k].pixel), "point": spec.matches[k].point}));
        Some((error, Remedy::new(label, "/observation/camera/matches", listed.collect::<Vec<_>>())))
    };
    let fewest = FEWEST[usize::from(camera.plane.is_none())];
    let left_out = (0..matches.len()).filter(|_| (fewest..=MOST_TRIED).contains(&matches.len()));
    let trials = left_out
        .map(|k| trial(format!("Leave out match {}", k + 1), Some(k), |pixel| pixel))
        .chain([trial("Swap columns and rows".into(), None, |[column, row]| [row, column])]);
    let (error, remedy) = trials.flatten().min_by(|a, b| a.0.total_cmp(&b.0))?;
    (error <= DOUBTFUL_MISS).then_some(remedy)
}

/// Gives an image's pixels their blur, and leaves out those outside the region.
pub(super) fn apply_optics(
    spec: &ObservationSpec,
    points: Option<&mut Points>,
    context: &mut Context<'_>,
) -> Result<(), Refusal> {
    let Some((size, points)) = points.and_then(|points| Some((points.grid?, points))) else {
        let field = [("region", spec.region.is_some()), ("blur", spec.blur.is_some())]
            .into_iter()
            .find(|(_, is_given)| *is_given);
        return field.map_or(Ok(()), |(field, _)| {
            Err(Refusal::spec(format!("/observation/{field}"), "is in pixels, and so belongs to an image"))
        });
    };
    points.blur = spec.blur.unwrap_or(0.0);
    if !(0.0..=WIDEST_BLUR).contains(&points.blur) {
        return Err(Refusal::spec(
            "/observation/blur",
            format!("must be between 0 and {WIDEST_BLUR} pixels"),
        ));
    }
    if let Some(region) = &spec.region {
        points.is_excluded = excluded(region, size)?;
        if !(0..points.count()).any(|site| points.counts(site)) && points.on_part().next().is_some() {
            return Err(Refusal::spec(
                "/observation/region",
                "leaves no pixel on the part; a corner is [column, row]",
            ));
        }
    }
    let echo = &mut context.settings["observation"];
    echo["blur"] = json!(points.blur);
    echo["region"] = json!(spec.region);
    echo["camera"] = json!(spec.camera);
    Ok(())
}

fn excluded(region: &PixelRegion, [rows, columns]: [usize; 2]) -> Result<Vec<bool>, Refusal> {
    let mut is_excluded = vec![!region.include.is_empty(); rows * columns];
    if region.include.iter().chain(&region.exclude).map(Vec::len).sum::<usize>() > MOST_CORNERS {
        return Err(Refusal::spec("/observation/region", format!("may have at most {MOST_CORNERS} corners")));
    }
    for (name, polygons) in [("include", &region.include), ("exclude", &region.exclude)] {
        for (k, polygon) in polygons.iter().enumerate() {
            if polygon.len() < 3 || !polygon.iter().flatten().all(|&x| is_moderate(x)) {
                return Err(Refusal::spec(
                    format!("/observation/region/{name}/{k}"),
                    "needs at least three corners, each [column, row]",
                ));
            }
            for (row, pixels) in is_excluded.chunks_mut(columns).enumerate() {
                spans(polygon, row as f64 + 0.5, columns)
                    .for_each(|span| pixels[span].fill(name == "exclude"));
            }
        }
    }
    Ok(is_excluded)
}

/// The columns whose middles lie inside a polygon at this height, by the even-odd rule.
fn spans(polygon: &[[f64; 2]], y: f64, columns: usize) -> impl Iterator<Item = std::ops::Range<usize>> {
    let edges = polygon.iter().zip(polygon.iter().cycle().skip(1));
    let crossed = edges.filter(|(a, b)| (a[1] <= y) != (b[1] <= y));
    let mut crossings: Vec<usize> = crossed
        .map(|(a, b)| a[0] + (y - a[1]) / (b[1] - a[1]) * (b[0] - a[0]))
        .map(|x| ((x - 0.5).ceil().max(0.0) as usize).min(columns))
        .collect();
    crossings.sort_unstable();
    (0..crossings.len() / 2).map(move |k| crossings[2 * k]..crossings[2 * k + 1])
}
