//! Joins a drawing's curves, which come in any order and direction, into closed loops.

use std::collections::{BTreeSet, HashSet};

use super::drawing::Curve;
use crate::domain::Welder;
use crate::formats::error::{FormatError, Note, Result, invalid};
use crate::formats::text::quoted;
use crate::linalg::point::{self, Point};

/// Ends this close, beside the drawing's size, meet. The wider ones are tried only if a loop stays open.
const GAPS: [f64; 4] = [1e-7, 1e-5, 1e-4, 5e-4];

/// A curve between two numbered ends.
struct Strand<'a> {
    ends: [usize; 2],
    points: &'a [Point],
    layer: &'a str,
}

pub fn closed_loops(curves: &[Curve], notes: &mut Vec<Note>) -> Result<Vec<Vec<Point>>> {
    let in_space = |curve: &Curve| curve.points.iter().map(|&[x, y]| [x, y, 0.0]).collect::<Vec<_>>();
    let curves: Vec<(Vec<Point>, &str)> =
        curves.iter().map(|curve| (in_space(curve), &*curve.layer)).collect();
    let [low, high] = point::bounds(curves.iter().flat_map(|(points, _)| points).copied());
    let size = Some(point::distance(low, high))
        .filter(|size| size.is_normal())
        .ok_or_else(|| invalid!("the DXF file's curves have no length"))?;
    let [finest, wider @ ..] = GAPS;
    let (loops, repeats) = joined(&curves, finest * size).or_else(|refusal| {
        let (gap, joined) = wider
            .iter()
            .find_map(|gap| Some((gap * size, joined(&curves, gap * size).ok()?)))
            .ok_or(refusal)?;
        notes.push(Note::mended(format!(
            "Gaps of up to {} between the ends of curves were closed.",
            point::rounded(gap)
        )));
        Ok::<_, FormatError>(joined)
    })?;
    if repeats > 0 {
        notes.push(Note::mended(format!("{repeats} curves that are drawn twice were taken once.")));
    }
    Ok(loops)
}

/// The loops, and how many curves were left out as repeats.
fn joined(curves: &[(Vec<Point>, &str)], gap: f64) -> Result<(Vec<Vec<Point>>, usize)> {
    let mut ends = Welder::new(gap);
    let mut middles = Welder::new(gap);
    let mut seen = HashSet::new();
    let mut strands = Vec::new();
    let mut repeats = 0;
    for (points, layer) in curves
        .iter()
        .filter(|(points, _)| points.iter().any(|&other| point::distance(other, points[0]) > gap))
    {
        let [first, last] = [points[0], points[points.len() - 1]].map(|end| ends.number(end));
        // A closed curve may start anywhere, so it is known by the box around it.
        let key = if first == last {
            let [low, high] = point::bounds(points.iter().copied()).map(|corner| middles.number(corner));
            [low, high, middles.number(centroid(points)), points.len()]
        } else {
            [first.min(last), first.max(last), middles.number(centroid(points)), 0]
        };
        if seen.insert(key) {
            strands.push(Strand { ends: [first, last], points, layer });
        } else {
            repeats += 1;
        }
    }
    let mut meeting = vec![Vec::new(); ends.points.len()];
    for (number, strand) in strands.iter().enumerate().filter(|(_, strand)| strand.ends[0] != strand.ends[1])
    {
        strand.ends.iter().for_each(|&end| meeting[end].push(number));
    }
    if let Some(end) = meeting.iter().position(|here| here.len() % 2 == 1) {
        return Err(refuse_end(
            ends.points[end],
            meeting[end].iter().map(|&number| strands[number].layer).collect(),
            meeting[end].len(),
        ));
    }
    Ok((walked(&strands, meeting), repeats))
}

/// The centre of a polyline's length.
fn centroid(points: &[Point]) -> Point {
    let total: f64 = points.array_windows().map(|&[a, b]| point::distance(a, b)).sum();
    points.array_windows().fold([0.0; 3], |sum, &[a, b]| {
        point::moved(sum, point::distance(a, b) / total / 2.0, point::moved(a, 1.0, b))
    })
}

/// An even number of strands meets at each end, so every walk comes back to its start.
fn walked(strands: &[Strand<'_>], mut meeting: Vec<Vec<usize>>) -> Vec<Vec<Point>> {
    let mut is_used = vec![false; strands.len()];
    let mut loops = Vec::new();
    for first in 0..strands.len() {
        let start = strands[first].ends[0];
        let mut corners = Vec::new();
        let mut next = (!is_used[first]).then_some((first, start));
        while let Some((number, from)) = next {
            let Strand { ends, points, .. } = strands[number];
            is_used[number] = true;
            let to = if from == ends[0] {
                corners.extend(&points[..points.len() - 1]);
                ends[1]
            } else {
                corners.extend(points[1..].iter().rev());
                ends[0]
            };
            let unused = || std::iter::from_fn(|| meeting[to].pop()).find(|&other| !is_used[other]);
            next = (to != start).then(unused).flatten().map(|other| (other, to));
        }
        loops.extend((!corners.is_empty()).then_some(corners));
    }
    loops
}

fn refuse_end(place: Point, layers: BTreeSet<&str>, count: usize) -> FormatError {
    let what = if count == 1 {
        "a curve ends without meeting another".into()
    } else {
        format!("{count} curves meet")
    };
    let layers: Vec<String> = layers.into_iter().map(quoted).collect();
    invalid!(
        "the outline is not closed: {what} at {}, on the layer {}. Close it, and delete or switch off all that is not the \
         part's edge. If this is a drawing sheet with a frame and several views, export the part's face alone",
        point::written(place, 2),
        layers.join(" and ")
    )
}
