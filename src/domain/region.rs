//! Where in a part the sources may lie.

use std::sync::Arc;

use super::solid::polygon::{self, Bounds};
use super::{Geometry, Place, Side};
use crate::linalg::point::{self, Point};

/// The nearest point in both the box and the part is sought by so many projections on each in turn.
const PROJECTIONS: usize = 12;
/// A place that is this share of the part's size from a face of the box touches it.
const ON_A_WALL: f64 = 1e-9;

/// By default, the whole part.
#[derive(Clone, Default)]
pub struct Region {
    pub is_on_the_boundary: bool,
    /// Of the boundary, these sides only. There are none on a CAD part.
    pub sides: Vec<Side>,
    pub within: Option<Bounds>,
    /// Points of the region, if it has a box. The search falls back on them.
    samples: Arc<[Point]>,
}

impl Region {
    pub fn boundary(sides: Vec<Side>) -> Self {
        Self { is_on_the_boundary: true, sides, ..Self::default() }
    }

    /// What lies inside a box. `None` if that is nothing.
    pub fn within(self, bounds: Bounds, geometry: &Geometry) -> Option<Self> {
        /// Starts of the search are taken from so many of the survey's points, and as many facets.
        const STARTS: usize = 400;
        let mut region = Self { within: Some(bounds), ..self };
        let survey = geometry.survey();
        let on_facets =
            geometry.solid().into_iter().flat_map(|solid| solid.boundary_points(bounds).take(STARTS));
        let starts = survey.iter().copied().step_by(survey.len().div_ceil(STARTS)).chain(on_facets);
        let samples: Vec<Point> = starts
            .filter_map(|start| region.projected(geometry, start, bounds))
            .map(|place| geometry.jet(place).position)
            .collect();
        region.samples = samples.into();
        (!region.samples.is_empty()).then_some(region)
    }

    /// The nearest place of the region. With a box on a part that is not convex, it may be only a near one.
    pub fn nearest(&self, geometry: &Geometry, target: Point) -> Place {
        let Some(bounds) = self.within else { return self.nearest_without_the_box(geometry, target) };
        self.projected(geometry, target, bounds).unwrap_or_else(|| {
            let by_distance =
                |a: &Point, b: &Point| point::distance(*a, target).total_cmp(&point::distance(*b, target));
            self.nearest_without_the_box(
                geometry,
                self.samples.iter().copied().min_by(by_distance).unwrap_or(target),
            )
        })
    }

    fn nearest_without_the_box(&self, geometry: &Geometry, target: Point) -> Place {
        match geometry.solid().filter(|_| self.is_on_the_boundary && self.sides.is_empty()) {
            Some(solid) => {
                Place { patch: 0, parameter: solid.frame.parameter(solid.nearest_on_boundary(target)) }
            }
            None => geometry.nearest(target, &self.sides).0,
        }
    }

    fn projected(&self, geometry: &Geometry, mut position: Point, bounds: Bounds) -> Option<Place> {
        (0..PROJECTIONS).find_map(|_| {
            let place = self.nearest_without_the_box(geometry, polygon::clamped(position, bounds));
            position = geometry.jet(place).position;
            self.is_in_the_box(position, geometry.slack()).then_some(place)
        })
    }

    pub fn is_in_the_box(&self, position: Point, slack: f64) -> bool {
        self.within
            .is_none_or(|bounds| point::distance(polygon::clamped(position, bounds), position) <= slack)
    }

    /// The outward normals of the part's faces and of the box's that a place touches.
    pub fn walls(&self, geometry: &Geometry, place: Place) -> Vec<Point> {
        let position = geometry.jet(place).position;
        let planes = self.within.into_iter().flat_map(polygon::box_planes);
        let of_the_box = planes
            .filter(|plane| plane.distance(position) > -ON_A_WALL * geometry.size())
            .map(|plane| plane.normal);
        geometry.normals(place, geometry.outer_sides()).into_iter().chain(of_the_box).collect()
    }
}
