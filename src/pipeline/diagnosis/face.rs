//! One frame of one flat face, after an instant. A Gaussian's image there has the same shape from every depth d, and
//! only its height falls, by exp(−d²/2σ²). So a deep strong source and a shallow weak one look the same.

use crate::domain::{Geometry, Region};
use crate::linalg::point::{self, Point};
use crate::model::Heating;
use crate::observe::Points;
use crate::spec::Problem;

/// In widths of a source's image: points that are closer than the first to a plane lie on it, and two places that are
/// closer than the second are one.
const FLAT: f64 = 0.02;
const SAME_PLACE: f64 = 0.25;
/// From so many widths deep a source would need 90 times the heat, which is no likely rival.
const DEEPEST_RIVAL: f64 = 3.0;

pub struct SeenFace {
    origin: Point,
    pub normal: Point,
    /// The width of a source's image.
    length: f64,
}

impl SeenFace {
    /// `None` if the readings can tell the depth.
    pub fn of(problem: &Problem, points: &Points, length: f64) -> Option<Self> {
        let model = &problem.model;
        if problem.geometry.dimension() != 3 || model.frames != 1 || model.heating != Heating::Instant {
            return None;
        }
        let used =
            || (0..points.count()).filter(|&site| points.counts(site)).map(|site| points.positions[site]);
        let origin = used().next()?;
        let normal = point::spanning_normal(|| used().map(|position| point::minus(position, origin)))?;
        let face = Self { origin, normal, length };
        used().all(|position| face.height(position).abs() < FLAT * length).then_some(face)
    }

    fn height(&self, position: Point) -> f64 {
        point::dot(point::minus(position, self.origin), self.normal)
    }

    fn at_height(&self, position: Point, height: f64) -> Point {
        point::moved(position, height - self.height(position), self.normal)
    }

    /// The place of the region that is nearest to this height, if it lies straight above or below `position`.
    fn in_line(&self, geometry: &Geometry, region: &Region, position: Point, height: f64) -> Option<Point> {
        let nearest = geometry.jet(region.nearest(geometry, self.at_height(position, height))).position;
        let aside = point::distance(self.at_height(nearest, 0.0), self.at_height(position, 0.0));
        (aside < SAME_PLACE * self.length).then_some(nearest)
    }

    /// Of the places in the region that give the same image, the one that needs the least heat.
    pub fn shallowest(&self, geometry: &Geometry, region: &Region, position: Point) -> Point {
        self.in_line(geometry, region, position, 0.0).unwrap_or(position)
    }

    /// Whether a source at another depth of the region would look the same.
    pub fn has_a_rival(&self, geometry: &Geometry, region: &Region, position: Point) -> bool {
        let deepest = DEEPEST_RIVAL * self.length;
        let mut rivals = [-deepest, 0.0, deepest]
            .into_iter()
            .filter_map(|height| self.in_line(geometry, region, position, height));
        rivals.any(|rival| {
            point::distance(rival, position) > SAME_PLACE * self.length && self.height(rival).abs() <= deepest
        })
    }

    /// The corners of a thin box around the face, if that is square to an axis.
    pub fn slab(&self, [mut low, mut high]: [Point; 2]) -> Option<[Point; 2]> {
        let margin = FLAT * self.length;
        let axis = (0..3).find(|&axis| {
            (1.0 - self.normal[axis].powi(2)).max(0.0).sqrt() * point::distance(low, high) < margin
        })?;
        low[axis] = self.origin[axis] - margin;
        high[axis] = self.origin[axis] + margin;
        Some([low, high])
    }
}
