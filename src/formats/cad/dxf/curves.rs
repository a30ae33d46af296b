//! The curves of a drawing, each as a polyline in its entity's own coordinates.

use std::f64::consts::TAU;

use super::records::Record;
use super::{codes, splines};
use crate::formats::error::Result;

/// An arc that needs this little more than a whole number of pairs of chords gets that number.
const COUNT_ROUNDING: f64 = 1e-6;
/// An ellipse is whole if it misses a turn by less than this share, since 2π is often written with few digits.
const WHOLE_TURN: f64 = 1e-5;

/// A closed curve ends where it starts.
pub type Polyline = Vec<[f64; 2]>;

/// A whole circle gets so many chords. They stand off it by 3e-5 of its radius, and miss 4e-5 of its area.
const CHORDS_IN_A_TURN: f64 = 400.0;

/// Flags of a polyline, and of one of its vertices.
const CLOSED: u32 = 1;
const IN_SPACE: u32 = 8;
const MESH: u32 = 16 | 64;
const SPLINE_FRAME: u32 = 16;

/// `None` for an entity that is no curve. `vertices` are the records that belong to it.
pub fn polyline(entity: &Record<'_>, vertices: &[Record<'_>]) -> Result<Option<Polyline>> {
    let mut points = match &*entity.kind {
        "LINE" => {
            return Ok(Some(vec![entity.point(codes::FIRST_POINT)?, entity.point(codes::SECOND_POINT)?]));
        }
        "SPLINE" => return splines::polyline(entity).map(Some),
        "ELLIPSE" => return ellipse(entity).map(Some),
        "CIRCLE" | "ARC" => {
            let radius = entity.number_or(codes::RADIUS, 0.0)?;
            let angles =
                [entity.number_or(codes::START_ANGLE, 0.0)?, entity.number_or(codes::END_ANGLE, 360.0)?]
                    .map(f64::to_radians);
            arc(
                entity.point(codes::FIRST_POINT)?,
                [[radius, 0.0], [0.0, radius]],
                angles[0],
                counter_clockwise(angles),
            )
        }
        "LWPOLYLINE" => with_bulges(light_vertices(entity)?, entity.has_flag(CLOSED)),
        "POLYLINE" if entity.has_flag(MESH) => {
            return Err(entity.fault("is a mesh in space, not an outline; export the part as STL or STEP"));
        }
        "POLYLINE" => {
            let on_the_curve =
                vertices.iter().filter(|vertex| vertex.kind == "VERTEX" && !vertex.has_flag(SPLINE_FRAME));
            let vertices = on_the_curve
                .map(|vertex| Ok((vertex.point(codes::FIRST_POINT)?, vertex.number_or(codes::BULGE, 0.0)?)));
            with_bulges(vertices.collect::<Result<_>>()?, entity.has_flag(CLOSED))
        }
        _ => return Ok(None),
    };
    if is_seen_from_below(entity)? && !(entity.kind == "POLYLINE" && entity.has_flag(IN_SPACE)) {
        points.iter_mut().for_each(|[x, _]| *x = -*x);
    }
    Ok(Some(points))
}

/// Whether the entity's normal is −z. By the arbitrary axis algorithm, its own x is then the drawing's −x.
pub fn is_seen_from_below(entity: &Record<'_>) -> Result<bool> {
    /// The tangent of an angle that is only rounding.
    const TILT: f64 = 1e-4;
    let [x, y] = entity.point(codes::NORMAL)?;
    let z = entity.number_or(codes::NORMAL_Z, 1.0)?;
    if x.hypot(y) > TILT * z.abs() {
        return Err(entity.fault("does not lie in the xy-plane; export the face as a flat drawing"));
    }
    Ok(z < 0.0)
}

/// The angle from the first to the second, which is a whole turn if they agree.
fn counter_clockwise([start, end]: [f64; 2]) -> f64 {
    /// In radians.
    const SAME_ANGLE: f64 = 1e-9;
    Some((end - start).rem_euclid(TAU))
        .filter(|sweep| *sweep > SAME_ANGLE)
        .unwrap_or(if start == end && start != 0.0 { 0.0 } else { TAU })
}

/// centre + cos t × the first axis + sin t × the second.
fn arc(centre: [f64; 2], [first, second]: [[f64; 2]; 2], start: f64, sweep: f64) -> Polyline {
    // An even number of chords has a corner in the middle, by which the arc is told from others with its ends.
    let chords = 2.0 * (sweep.abs().min(TAU) / TAU * CHORDS_IN_A_TURN / 2.0 - COUNT_ROUNDING).ceil().max(1.0);
    let at = |k: usize| {
        let (sine, cosine) = (start + sweep * k as f64 / chords).sin_cos();
        [0, 1].map(|d| centre[d] + cosine * first[d] + sine * second[d])
    };
    (0..=chords as usize).map(at).collect()
}

fn ellipse(entity: &Record<'_>) -> Result<Polyline> {
    let major = entity.point(codes::SECOND_POINT)?;
    let ratio =
        entity.number_or(codes::AXIS_RATIO, 1.0)? * if is_seen_from_below(entity)? { -1.0 } else { 1.0 };
    let angles =
        [entity.number_or(codes::START_PARAMETER, 0.0)?, entity.number_or(codes::END_PARAMETER, TAU)?];
    let sweep = if ((angles[1] - angles[0]) / TAU - 1.0).abs() < WHOLE_TURN {
        TAU
    } else {
        counter_clockwise(angles)
    };
    Ok(arc(
        entity.point(codes::FIRST_POINT)?,
        [major, [-ratio * major[1], ratio * major[0]]],
        angles[0],
        sweep,
    ))
}

/// Each vertex with its bulge.
fn light_vertices(entity: &Record<'_>) -> Result<Vec<([f64; 2], f64)>> {
    let mut vertices: Vec<([f64; 2], f64)> = Vec::new();
    for (code, value) in &entity.values {
        match (*code, vertices.last_mut()) {
            (codes::FIRST_POINT, _) => vertices.push(([entity.parsed(value)?, 0.0], 0.0)),
            (codes::FIRST_POINT_Y, Some(([_, y], _))) => *y = entity.parsed(value)?,
            (codes::BULGE, Some((_, bulge))) => *bulge = entity.parsed(value)?,
            _ => {}
        }
    }
    Ok(vertices)
}

/// A bulge is the tangent of a quarter of the angle through which the arc to the next vertex turns.
fn with_bulges(mut vertices: Vec<([f64; 2], f64)>, is_closed: bool) -> Polyline {
    /// An arc with less is a line.
    const STRAIGHT: f64 = 1e-7;
    vertices.extend(vertices.first().copied().filter(|_| is_closed));
    let mut points: Polyline = vertices.first().map(|(first, _)| *first).into_iter().collect();
    for &[(start, bulge), (end, _)] in vertices.array_windows() {
        if bulge.abs() > STRAIGHT {
            let half = [0, 1].map(|d| (end[d] - start[d]) / 2.0);
            let aside = (1.0 / bulge - bulge) / 2.0;
            let centre = [start[0] + half[0] - aside * half[1], start[1] + half[1] + aside * half[0]];
            let spoke = [0, 1].map(|d| start[d] - centre[d]);
            let along = arc(centre, [spoke, [-spoke[1], spoke[0]]], 0.0, 4.0 * bulge.atan());
            points.extend(&along[1..along.len() - 1]);
        }
        points.push(end);
    }
    points
}
