//! Recognises a trim loop that only follows the edge of its surface.

use crate::domain::PatchData;

/// A loop may miss the edge by this share of the domain, since files round to about six digits.
const ROUNDING: f64 = 1e-5;

/// Whether the control polygon of a loop, in the surface's parameters, runs once round the whole domain.
///
/// A spline lies in the hull of its control points, so the curve follows the edge where they do.
pub fn is_whole_domain(surface: &PatchData, outline: &[Vec<f64>]) -> bool {
    let in_unit_square = |point: &Vec<f64>| {
        [0, 1].map(|direction| {
            let knots = &surface.knots[direction];
            let start = knots[surface.degrees[direction]];
            let end = knots[knots.len() - 1 - surface.degrees[direction]];
            (point[direction] - start) / (end - start)
        })
    };
    let corners: Vec<[f64; 2]> = outline.iter().map(in_unit_square).collect();
    let steps = || corners.iter().zip(corners.iter().cycle().skip(1));
    let follows_a_side = |(from, to): (&[f64; 2], &[f64; 2])| {
        let is_on = |direction: usize, side: f64| {
            [from, to].iter().all(|end| (end[direction] - side).abs() <= ROUNDING)
        };
        (0..2).any(|direction| is_on(direction, 0.0) || is_on(direction, 1.0))
    };
    let area = steps().map(|(from, to)| from[0] * to[1] - to[0] * from[1]).sum::<f64>() / 2.0;
    let perimeter = 4.0;
    steps().all(follows_a_side) && (area.abs() - 1.0).abs() <= perimeter * ROUNDING
}
