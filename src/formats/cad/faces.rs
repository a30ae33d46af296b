//! Cuts the polygons of a mesh into triangles, by clipping ears.

use crate::domain::polygon::{edges, fan, vector_area};
use crate::linalg::point::{self, Point};

/// Clipping takes time with the cube of the corners at worst. A larger polygon becomes a fan, whose overlaps cancel.
const MOST_CORNERS: usize = 2_000;

/// Appends the triangles of a polygon, which need not be convex.
pub fn push_triangles(mut corners: Vec<Point>, triangles: &mut Vec<[Point; 3]>) {
    let normal = vector_area(&corners);
    let turn = |a: Point, b: Point, c: Point| {
        point::dot(point::cross(point::minus(b, a), point::minus(c, a)), normal)
    };
    let mut tip = 0;
    while (4..=MOST_CORNERS).contains(&corners.len()) {
        let count = corners.len();
        let around = |tip: usize| [count - 1, 0, 1].map(|step| corners[(tip + step) % count]);
        let is_ear = |tip: &usize| {
            let ear @ [a, b, c] = around(*tip);
            let is_inside = |other: &Point| {
                !ear.contains(other) && edges(&ear).all(|[start, end]| turn(start, end, *other) >= 0.0)
            };
            turn(a, b, c) > 0.0 && !corners.iter().any(is_inside)
        };
        let Some(found) = (tip..tip + count).find(is_ear) else { break };
        triangles.push(around(found));
        tip = found % count;
        corners.remove(tip);
    }
    triangles.extend(fan(&corners));
}
