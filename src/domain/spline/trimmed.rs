//! A CAD part as a geometry: one patch, which is the box around it, trimmed by the solid.
//!
//! A place is then a parameter of that box. The part has no sides, since its boundary is the solid's.

use std::sync::Arc;

use super::{Geometry, GeometryError, Place, Side};
use crate::domain::solid::polygon::{self, Bounds, Polygon};
use crate::domain::solid::{Solid, Welder};
use crate::linalg::indices;
use crate::linalg::point::{self, Point};

/// Facets stand off a patch's side by at most this share of the part's size.
const FACETING: f64 = 4e-5;
/// There are at most about so many facets along one direction of a side.
const MOST_FACETS: usize = 256;
/// The ends of a flat part's edges are one within this share of its size.
const SAME_CORNER: f64 = 1e-6;
/// A box is widened by this share of the size, so that it holds a side that lies in one of its faces.
const BOX_MARGIN: f64 = 1e-9;
/// Where a facet's edge is compared with its chord: off the middle, since a curve with an inflection crosses its
/// chord there.
const BULGE_PROBE: f64 = 0.4;
/// The fourth corner of a twisted quadrilateral leaves the plane of the others by this many times its bulge.
const CORNER_PER_BULGE: f64 = 4.0;

impl Geometry {
    pub fn of_solid(solid: Solid) -> Result<Self, GeometryError> {
        let frame = &solid.frame;
        let dimension = solid.dimension;
        let edges: Vec<_> = (0..dimension)
            .map(|d| point::scaled(frame.lengths[d], frame.axes[d])[..dimension].to_vec())
            .collect();
        let mut geometry = Self::new(&[Self::parallelepiped(&frame.corner[..dimension], &edges)], 1.0)?;
        geometry.solid = Some(solid.into());
        Ok(geometry)
    }

    pub fn solid(&self) -> Option<&Arc<Solid>> {
        self.solid.as_ref()
    }

    pub fn faceted_from(&self) -> Option<&Arc<Self>> {
        self.faceted_from.as_ref()
    }

    /// The patches whose sides a spec may name: the part's own, or those that it was faceted from.
    pub fn with_sides(&self) -> Option<&Self> {
        if self.solid.is_some() { self.faceted_from.as_deref() } else { Some(self) }
    }

    /// The same part as a solid, so that a rule can hold on a piece of a side.
    pub fn faceted(self: Arc<Self>) -> Result<Self, GeometryError> {
        let faces = self.outer_sides().iter().flat_map(|&side| self.facets(side));
        let solid = if self.dimension() == 2 {
            let mut ends = Welder::new(SAME_CORNER * self.size());
            let numbered: Vec<[usize; 2]> =
                faces.map(|wall| [0, 1].map(|end| ends.number([wall[end][0], wall[end][1], 0.0]))).collect();
            Solid::of_edges(
                &numbered.iter().map(|edge| edge.map(|end| ends.points[end])).collect::<Vec<_>>(),
                None,
            )
        } else {
            Solid::of_triangles(&faces.map(|face| [face[0], face[1], face[2]]).collect::<Vec<_>>())
        };
        let mut geometry = Self::of_solid(solid.map_err(GeometryError::whole)?)?;
        geometry.faceted_from = Some(self);
        Ok(geometry)
    }

    /// The share of a side that lies within a box.
    pub fn share_within(&self, side: Side, within: Bounds) -> f64 {
        let planes = polygon::box_planes(polygon::widened(within, BOX_MARGIN * self.size()));
        let facets = self.facets(side);
        let whole: f64 = facets.iter().map(|facet| polygon::area(facet)).sum();
        facets.into_iter().map(|facet| polygon::area(&polygon::clipped(facet, &planes, 0.0))).sum::<f64>()
            / whole
    }

    /// Triangles that face outwards. For a flat part, upright walls whose first two corners are their foot.
    fn facets(&self, side: Side) -> Vec<Polygon> {
        let axes = self.facet_axes(side);
        let corner = |i: usize, j: usize| self.on_side(side, [axes[0][i], axes[1][j]]);
        if self.dimension() == 2 {
            let wall = |i: usize| {
                let [start, end] = [corner(i - 1, 0), corner(i, 0)];
                [(start, 0.0), (end, 0.0), (end, self.size()), (start, self.size())]
                    .map(|([x, y, _], z)| [x, y, z])
                    .into()
            };
            return (1..axes[0].len()).map(wall).collect();
        }
        let faces_outwards = (side.upper == (side.direction != 1)) == (self.handedness[side.patch] > 0.0);
        let triangles = indices(&[1..axes[0].len(), 1..axes[1].len(), 0..1]).flat_map(|[i, j, _]| {
            let p = corner(i - 1, j - 1);
            let q = corner(i, j - 1);
            let r = corner(i, j);
            let s = corner(i - 1, j);
            if faces_outwards { [vec![p, q, r], vec![p, r, s]] } else { [vec![r, q, p], vec![s, r, p]] }
        });
        triangles.collect()
    }

    fn on_side(&self, side: Side, along: [f64; 2]) -> Point {
        let mut parameter = side.cell().low;
        side.along().into_iter().zip(along).for_each(|(d, value)| parameter[d] = value);
        self.jet(Place { patch: side.patch, parameter }).position
    }

    /// Parameters along a side, halved until the facets between them follow it.
    fn facet_axes(&self, side: Side) -> [Vec<f64>; 2] {
        let mut axes = side.along().map(|d| self.patches()[side.patch].bases[d].breakpoints());
        loop {
            let mut is_bent = [false; 2];
            for [i, j, _] in indices(&[1..axes[0].len(), 1..axes[1].len(), 0..1]) {
                let at = |[s, t]: [f64; 2]| {
                    self.on_side(
                        side,
                        [
                            axes[0][i - 1] * (1.0 - s) + axes[0][i] * s,
                            axes[1][j - 1] * (1.0 - t) + axes[1][j] * t,
                        ],
                    )
                };
                let bulges = |[start, inner, end]: [Point; 3]| {
                    let chord = point::unit(point::minus(end, start)).unwrap_or_default();
                    point::length(point::cross(chord, point::minus(inner, start))) > FACETING * self.size()
                };
                let along_first =
                    [0.0, 1.0].iter().any(|&t| bulges([0.0, BULGE_PROBE, 1.0].map(|s| at([s, t]))));
                let along_second =
                    [0.0, 1.0].iter().any(|&s| bulges([0.0, BULGE_PROBE, 1.0].map(|t| at([s, t]))));
                let plane = polygon::Plane::of(&[[0.0, 0.0], [1.0, 0.0], [1.0, 1.0]].map(at));
                let is_twisted = plane.is_some_and(|plane| {
                    plane.distance(at([0.0, 1.0])).abs() > CORNER_PER_BULGE * FACETING * self.size()
                });
                is_bent = [is_bent[0] || along_first || is_twisted, is_bent[1] || along_second || is_twisted];
            }
            let halved: Vec<usize> =
                (0..2).filter(|&d| is_bent[d] && 2 * axes[d].len() <= MOST_FACETS + 2).collect();
            if halved.is_empty() {
                return axes;
            }
            for d in halved {
                axes[d] = axes[d]
                    .array_windows()
                    .flat_map(|&[start, end]| [start, start.midpoint(end)])
                    .chain([1.0])
                    .collect();
            }
        }
    }

    /// [`Self::nearest`] for a solid.
    pub(super) fn nearest_in(&self, solid: &Solid, target: Point, sides: &[Side]) -> (Place, f64) {
        let position = match self.faceted_from.as_ref().filter(|_| !sides.is_empty()) {
            Some(patches) => {
                solid.nearest_on_boundary(patches.jet(patches.nearest(target, sides).0).position)
            }
            None => solid.nearest(target),
        };
        (Place { patch: 0, parameter: solid.frame.parameter(position) }, point::distance(position, target))
    }

    /// The outward normals of those of `sides` that a place lies on, or of a solid's faces.
    pub fn normals(&self, place: Place, sides: &[Side]) -> Vec<Point> {
        /// In the parameter.
        const ON_THE_SIDE: f64 = 1e-9;
        if let Some(solid) = &self.solid {
            return solid.normals(self.jet(place).position);
        }
        let is_on = |side: &&Side| {
            side.patch == place.patch
                && (place.parameter[side.direction] - f64::from(side.upper)).abs() < ON_THE_SIDE
        };
        sides.iter().filter(is_on).filter_map(|&side| self.normal(side, place.parameter)).collect()
    }

    /// Points all over the part, its boundary included.
    pub fn survey(&self) -> Vec<Point> {
        /// The steps of the lattice along each edge of a solid's box.
        const STEPS: usize = 24;
        /// The most corners of its facets that are taken besides.
        const MOST_CORNERS: usize = 20_000;
        let Some(solid) = &self.solid else {
            let mut positions = Vec::new();
            self.patches().iter().for_each(|patch| patch.survey(|_, jet| positions.push(jet.position)));
            return positions;
        };
        let lattice = indices(&[0, 1, 2].map(|d| 0..if d < solid.dimension { STEPS + 1 } else { 1 }));
        let in_the_box = lattice.map(|index| {
            solid.frame.position([0, 1, 2].map(|d| solid.frame.lengths[d] * index[d] as f64 / STEPS as f64))
        });
        let corners = solid.corners().step_by((3 * solid.facets.len()).div_ceil(MOST_CORNERS));
        in_the_box.map(|position| solid.nearest(position)).chain(corners).collect()
    }
}
