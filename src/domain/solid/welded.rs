//! Triangles that share their corners, and the edges at which they meet.

use std::collections::HashMap;

use super::polygon::{area, edges};
use super::surface::Facet;
use crate::linalg::indices;
use crate::linalg::point::{self, Point};

/// Numbers points so that those within a tolerance of each other get one number.
pub struct Welder {
    pub points: Vec<Point>,
    tolerance: f64,
    buckets: HashMap<[usize; 3], Vec<usize>>,
}

impl Welder {
    pub fn new(tolerance: f64) -> Self {
        Self { points: Vec::new(), tolerance, buckets: HashMap::new() }
    }

    pub fn number(&mut self, position: Point) -> usize {
        /// In tolerances. Most points are then far from their bucket's sides, and need one look-up.
        const BUCKET: f64 = 16.3;
        /// Makes the buckets' numbers positive, and keeps round coordinates off their sides.
        const MIDDLE: f64 = 1e13 + 0.37;
        let bucket = |x: f64| (x / (BUCKET * self.tolerance) + MIDDLE).clamp(0.0, 2.0 * MIDDLE) as usize;
        let around = position.map(|x| bucket(x - self.tolerance)..bucket(x + self.tolerance) + 1);
        let is_near = |number: &usize| point::distance(self.points[*number], position) <= self.tolerance;
        let known =
            indices(&around).filter_map(|key| self.buckets.get(&key)).flatten().copied().find(is_near);
        let key = position.map(bucket);
        known.unwrap_or_else(|| {
            self.buckets.entry(key).or_default().push(self.points.len());
            self.points.push(position);
            self.points.len() - 1
        })
    }
}

pub struct Welded {
    pub points: Vec<Point>,
    pub triangles: Vec<[usize; 3]>,
}

/// One triangle's use of an edge.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct HalfEdge {
    /// Rising.
    pub ends: [usize; 2],
    pub triangle: usize,
    /// Whether the triangle runs from the first end to the second.
    pub is_forward: bool,
}

impl Welded {
    /// Triangles that lose a corner are left out.
    pub fn new(triangles: impl Iterator<Item = [Point; 3]>, tolerance: f64) -> Self {
        let mut welder = Welder::new(tolerance);
        let numbered = triangles.map(|corners| corners.map(|corner| welder.number(corner)));
        let triangles = numbered.filter(|[a, b, c]| a != b && b != c && c != a).collect();
        Self { points: welder.points, triangles }
    }

    pub fn facet(&self, triangle: [usize; 3]) -> Facet {
        Facet(triangle.map(|corner| self.points[corner]))
    }

    pub fn area(&self, triangles: &[[usize; 3]]) -> f64 {
        triangles.iter().map(|&triangle| area(&self.facet(triangle).0)).sum()
    }

    /// Sorted, so that the uses of one edge follow one another.
    pub fn half_edges(&self) -> Vec<HalfEdge> {
        let mut all = Vec::with_capacity(3 * self.triangles.len());
        for (triangle, corners) in self.triangles.iter().enumerate() {
            all.extend(edges(corners).map(|[a, b]| HalfEdge {
                ends: [a.min(b), a.max(b)],
                triangle,
                is_forward: a < b,
            }));
        }
        all.sort_unstable();
        all
    }

    /// The directed edges that no opposite one cancels. A closed surface has none, manifold or not.
    pub fn open_edges(&self) -> Vec<[usize; 2]> {
        let mut open = Vec::new();
        for uses in self.half_edges().chunk_by(|a, b| a.ends == b.ends) {
            let excess: isize = uses.iter().map(|own| if own.is_forward { 1 } else { -1 }).sum();
            let [a, b] = uses[0].ends;
            open.extend(std::iter::repeat_n(if excess > 0 { [a, b] } else { [b, a] }, excess.unsigned_abs()));
        }
        open
    }
}
