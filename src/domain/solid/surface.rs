//! A closed surface of triangles in a search tree: what it encloses, and which of its points is nearest.
//!
//! A point is inside if the signed crossings of a ray from it, which sum to the winding number, are positive.

use rstar::{AABB, PointDistance, RTree, RTreeObject, SelectionFunction};

use super::polygon::{edges, vector_area};
use crate::linalg::point::{self, Point};

/// Directions that no designer's edge follows, in a plane and in space.
const OBLIQUE_2D: Point = [0.973_126_841, 0.230_276_511, 0.0];
const OBLIQUE_3D: Point = [0.131_709_437, 0.217_345_911, 0.967_162_753];

/// A triangle whose corners run counter-clockwise as seen from outside.
#[derive(Clone, Copy, Debug)]
pub struct Facet(pub [Point; 3]);

impl Facet {
    /// Zero if it has no area.
    pub fn normal(&self) -> Point {
        point::unit(vector_area(&self.0)).unwrap_or_default()
    }

    pub fn nearest(&self, target: Point) -> Point {
        let normal = self.normal();
        let is_left_of = |[start, end]: [Point; 2]| {
            point::dot(point::cross(point::minus(end, start), point::minus(target, start)), normal) > 0.0
        };
        if edges(&self.0).all(is_left_of) {
            return point::moved(target, -point::dot(point::minus(target, self.0[0]), normal), normal);
        }
        let on_edge = |[start, end]: [Point; 2]| {
            let along = point::minus(end, start);
            let share = point::dot(point::minus(target, start), along)
                / point::dot(along, along).max(f64::MIN_POSITIVE);
            point::moved(start, share.clamp(0.0, 1.0), along)
        };
        let by_distance =
            |a: &Point, b: &Point| point::distance(*a, target).total_cmp(&point::distance(*b, target));
        edges(&self.0).map(on_edge).min_by(by_distance).unwrap_or(self.0[0])
    }

    /// 1 if a ray leaves the material here, −1 if it enters, and 0 if it misses.
    ///
    /// Two facets compute the same product for their common edge, so no ray slips between them.
    pub fn crossing(&self, ray: &Ray) -> i32 {
        let [a, b, c] = self.0.map(|corner| point::minus(corner, ray.origin));
        let turns =
            [[a, b], [b, c], [c, a]].map(|[start, end]| point::dot(point::cross(start, end), ray.direction));
        let ahead = point::dot(a, vector_area(&self.0));
        let has_sign = |sign: f64| turns.iter().all(|turn| turn * sign > 0.0) && ahead * sign > 0.0;
        i32::from(has_sign(1.0)) - i32::from(has_sign(-1.0))
    }
}

impl RTreeObject for Facet {
    type Envelope = AABB<Point>;

    fn envelope(&self) -> AABB<Point> {
        let [low, high] = point::bounds(self.0);
        AABB::from_corners(low, high)
    }
}

impl PointDistance for Facet {
    fn distance_2(&self, target: &Point) -> f64 {
        point::distance(self.nearest(*target), *target).powi(2)
    }
}

#[derive(Clone, Copy)]
pub struct Ray {
    origin: Point,
    direction: Point,
}

impl Ray {
    /// A ray that passes clear of a part's edges. For a flat part it stays in the plane.
    pub fn oblique(origin: Point, dimension: usize) -> Self {
        let direction = if dimension == 2 { OBLIQUE_2D } else { OBLIQUE_3D };
        Self { origin, direction }
    }
}

impl SelectionFunction<Facet> for Ray {
    fn should_unpack_parent(&self, envelope: &AABB<Point>) -> bool {
        /// Rounding must not hide a box that has no thickness.
        const ALLOWANCE: f64 = 1.0 + 1e-9;
        let reach = |corner: Point, d: usize| (corner[d] - self.origin[d]) / self.direction[d];
        let axes = || (0..3).filter(|&d| self.direction[d] > 0.0);
        let enters = axes().map(|d| reach(envelope.lower(), d)).fold(0.0, f64::max);
        let leaves = axes().map(|d| reach(envelope.upper(), d)).fold(f64::INFINITY, f64::min);
        enters <= leaves * ALLOWANCE
    }
}

pub struct Surface(RTree<Facet>);

impl Surface {
    pub fn new(facets: Vec<Facet>) -> Self {
        Self(RTree::bulk_load(facets))
    }

    /// The winding number: how many bodies hold the ray's origin.
    pub fn winding(&self, ray: Ray) -> i32 {
        self.0.locate_with_selection_function(ray).map(|facet| facet.crossing(&ray)).sum()
    }

    /// Every facet with its distance, nearest first.
    pub fn by_distance(&self, target: Point) -> impl Iterator<Item = (&Facet, f64)> {
        self.0.nearest_neighbor_iter_with_distance_2(target).map(|(facet, squared)| (facet, squared.sqrt()))
    }
}
