//! A DXF spline as a polyline: from its control points and weights, or else through its fit points.

use faer::Mat;

use super::codes;
use super::records::Record;
use crate::domain::{Basis, HIGHEST_DEGREE};
use crate::formats::error::Result;
use crate::linalg::dense;

/// A span is halved until its middle is within this share of the control polygon's size of the chord.
const FLATNESS: f64 = 1e-5;
/// So many halvings are always made, since a span with an inflection has its middle on the chord.
const FEWEST_HALVINGS: usize = 2;
const MOST_HALVINGS: usize = 8;
/// The spline through fit points takes a dense solve.
const MOST_FIT_POINTS: usize = 2_000;
/// A flag of a spline.
const CLOSED: u32 = 1;

struct Curve {
    basis: Basis,
    points: Vec<[f64; 2]>,
    weights: Vec<f64>,
}

pub fn polyline(entity: &Record<'_>) -> Result<Vec<[f64; 2]>> {
    let points = entity.points(codes::FIRST_POINT)?;
    let curve =
        if points.is_empty() { through_fit_points(entity)? } else { of_control_points(entity, points)? };
    let [low, high] = crate::linalg::point::bounds(curve.points.iter().map(|&[x, y]| [x, y, 0.0]));
    let tolerance = FLATNESS * crate::linalg::point::distance(low, high);
    let mut polyline = vec![curve.at(0.0)];
    curve
        .basis
        .breakpoints()
        .array_windows()
        .for_each(|&span| curve.follow(span, tolerance, 0, &mut polyline));
    if entity.has_flag(CLOSED) {
        polyline.push(polyline[0]);
    }
    Ok(polyline)
}

fn of_control_points(entity: &Record<'_>, points: Vec<[f64; 2]>) -> Result<Curve> {
    let degree = entity.number_or(codes::DEGREE, 3.0)? as usize;
    let knots = entity.numbers(codes::KNOT)?;
    if !(1..=HIGHEST_DEGREE).contains(&degree) || knots.len() != points.len() + degree + 1 {
        return Err(entity.fault(&format!(
            "has degree {degree}, {} control points and {} knots, which do not fit together",
            points.len(),
            knots.len()
        )));
    }
    let weights = Some(entity.numbers(codes::WEIGHT)?)
        .filter(|weights| !weights.is_empty())
        .unwrap_or_else(|| vec![1.0; points.len()]);
    if weights.len() != points.len() || weights.iter().any(|weight| *weight <= 0.0) {
        return Err(entity.fault("needs one positive weight for each control point"));
    }
    let basis = Basis::new(degree, &knots)
        .map_err(|cause| entity.fault(&format!("is not a valid spline: {cause}")))?;
    Ok(Curve { basis, points, weights })
}

/// The cubic with the chords' lengths as its parameter. An end has the stated tangent, or else no curvature.
fn through_fit_points(entity: &Record<'_>) -> Result<Curve> {
    let mut fit = entity.points(codes::SECOND_POINT)?;
    fit.extend(fit.first().copied().filter(|_| entity.has_flag(CLOSED)));
    fit.dedup();
    if !(2..=MOST_FIT_POINTS).contains(&fit.len()) {
        return Err(entity.fault(&format!("needs control points, or from 2 to {MOST_FIT_POINTS} fit points")));
    }
    let mut lengths = vec![0.0];
    fit.array_windows()
        .for_each(|[a, b]| lengths.push(lengths[lengths.len() - 1] + (b[0] - a[0]).hypot(b[1] - a[1])));
    let total = lengths[fit.len() - 1];
    let knots = [&[0.0; 3], &lengths[..], &[total; 3]].concat();
    let basis =
        Basis::new(3, &knots).map_err(|cause| entity.fault(&format!("is not a valid spline: {cause}")))?;
    let parameters = &basis.knots()[3..fit.len() + 3];

    let mut matrix = Mat::zeros(basis.size(), basis.size());
    let mut right = Mat::from_fn(basis.size(), 2, |row, d| fit.get(row).map_or(0.0, |point| point[d]));
    let mut add = |row: usize, factor: f64, parameter: f64, of_slopes: bool| {
        let at = basis.at(parameter);
        (at.first..)
            .zip(if of_slopes { at.slopes() } else { at.values() })
            .for_each(|(column, entry)| matrix[(row, column)] += factor * entry);
    };
    parameters.iter().enumerate().for_each(|(row, &parameter)| add(row, 1.0, parameter, false));
    // The slope is a parabola on a span, so three of its values give the curvature at the span's end.
    let spans = [[0.0, parameters[1]], [1.0, parameters[fit.len() - 2]]];
    let curvature = |[end, inner]: [f64; 2]| {
        [(-3.0, end), (4.0, end.midpoint(inner)), (-1.0, inner)]
            .map(|(factor, at)| (factor / (inner - end), at))
    };
    if entity.has_flag(CLOSED) {
        for (span, sign) in spans.into_iter().zip([1.0, -1.0]) {
            add(fit.len(), sign, span[0], true);
            curvature(span).into_iter().for_each(|(factor, at)| add(fit.len() + 1, sign * factor, at, true));
        }
    }
    for (end, (span, code)) in spans
        .into_iter()
        .zip([codes::START_TANGENT, codes::END_TANGENT])
        .enumerate()
        .filter(|_| !entity.has_flag(CLOSED))
    {
        let [x, y] = entity.point(code)?;
        if x.hypot(y) > 0.0 {
            add(fit.len() + end, 1.0, span[0], true);
            [x, y]
                .into_iter()
                .enumerate()
                .for_each(|(d, component)| right[(fit.len() + end, d)] = total * component / x.hypot(y));
        } else {
            curvature(span).into_iter().for_each(|(factor, at)| add(fit.len() + end, factor, at, true));
        }
    }
    let solution = dense::solve(matrix.as_ref(), right.as_ref());
    let points = (0..basis.size()).map(|row| [solution[(row, 0)], solution[(row, 1)]]).collect();
    Ok(Curve { weights: vec![1.0; basis.size()], basis, points })
}

impl Curve {
    fn at(&self, parameter: f64) -> [f64; 2] {
        let at = self.basis.at(parameter);
        let terms =
            || (at.first..).zip(at.values()).map(|(k, value)| (self.points[k], value * self.weights[k]));
        let total: f64 = terms().map(|(_, weight)| weight).sum();
        [0, 1].map(|d| terms().map(|(point, weight)| point[d] * weight).sum::<f64>() / total)
    }

    /// Appends the points after a span's start.
    fn follow(&self, [start, end]: [f64; 2], tolerance: f64, halvings: usize, polyline: &mut Vec<[f64; 2]>) {
        let middle = start.midpoint(end);
        let [a, b, c] = [start, middle, end].map(|parameter| self.at(parameter));
        let twice_the_area = (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
        let is_bent = twice_the_area.abs() > tolerance * (c[0] - a[0]).hypot(c[1] - a[1]);
        if self.basis.degree() > 1 && (halvings < FEWEST_HALVINGS || (is_bent && halvings < MOST_HALVINGS)) {
            self.follow([start, middle], tolerance, halvings + 1, polyline);
            self.follow([middle, end], tolerance, halvings + 1, polyline);
        } else {
            polyline.push(c);
        }
    }
}
