//! A part that is known only by its boundary.

use super::frame::Frame;
use super::mending::{Remark, mend};
use super::outline::Outline;
use super::polygon::{self, Bounds, Polygon, fan};
use super::surface::{Facet, Ray, Surface};
use crate::linalg::point::{self, Point};

/// Files round their numbers, often to single precision. These shares of the size, and of the distance from the
/// origin, are lost in that.
const ROUNDING_OF_SIZE: f64 = 2e-6;
const ROUNDING_OF_DISTANCE: f64 = 3e-7;
/// The least and the largest share of the size by which a reading may miss the facets.
const LEAST_SLACK: f64 = 2e-4;
const MOST_SLACK: f64 = 4e-3;
/// The sizes of a part that can be computed with.
pub const SIZES: std::ops::Range<f64> = 1e-20..1e20;

/// A flat part is a prism here: its facets are the walls, which reach far above and below the plane z = 0.
pub struct Solid {
    pub dimension: usize,
    pub facets: Vec<Facet>,
    /// Convex polygons that cover a flat part.
    pub cover: Vec<Polygon>,
    pub frame: Frame,
    /// The volume and the area, or the area and the perimeter.
    pub measure: f64,
    pub boundary_measure: f64,
    /// Faces this close to each other are one.
    pub tolerance: f64,
    /// A point this close to the part is on it, since a curved face stands off its facets.
    pub slack: f64,
    pub remarks: Vec<Remark>,
    surface: Surface,
}

impl Solid {
    pub fn of_triangles(triangles: &[[Point; 3]]) -> Result<Self, String> {
        let size = checked_size(triangles.as_flattened())?;
        let mended = mend(triangles, size)?;
        let solid = Self::new(3, mended.facets, mended.volume, size);
        Ok(Self {
            slack: solid.slack.max((2.0 * mended.sag).min(MOST_SLACK * size)),
            remarks: mended.remarks,
            ..solid
        })
    }

    /// A flat part, or the solid from z = 0 to `thickness`.
    pub fn of_outline(loops: &[Vec<Point>], thickness: Option<f64>) -> Result<Self, String> {
        Self::of_edges(
            &loops.iter().flat_map(|corners| polygon::edges(corners)).collect::<Vec<_>>(),
            thickness,
        )
    }

    /// The same from the loops' edges, in any order and direction.
    pub fn of_edges(edges: &[[Point; 2]], thickness: Option<f64>) -> Result<Self, String> {
        let size = checked_size(edges.as_flattened())?;
        let Outline { edges, cover } = Outline::new(edges, size)?;
        let area: f64 = cover.iter().map(|trapezoid| polygon::area(trapezoid)).sum();
        let [bottom, top] = thickness.map_or([-size, size], |thickness| [0.0, thickness]);
        let lifted = |[x, y, _]: Point, z: f64| [x, y, z];
        let wall = |&[start, end]: &[Point; 2]| {
            vec![lifted(start, bottom), lifted(end, bottom), lifted(end, top), lifted(start, top)]
        };
        let mut faces: Vec<Polygon> = edges.iter().map(wall).collect();
        let facets = |faces: &[Polygon]| faces.iter().flat_map(|face| fan(face)).map(Facet).collect();
        let Some(thickness) = thickness else {
            let perimeter = edges.iter().map(|&[start, end]| point::distance(start, end)).sum();
            return Ok(Self {
                cover,
                boundary_measure: perimeter,
                ..Self::new(2, facets(&faces), area, size)
            });
        };
        /// Beyond this ratio of the size to the thickness, or the reverse, the faces cannot be told apart.
        const SLENDEREST: f64 = 5e4;
        if !(1.0 / SLENDEREST..SLENDEREST).contains(&(thickness / size)) {
            return Err(format!(
                "a thickness of {} is out of proportion to the outline's size, {}",
                point::rounded(thickness),
                point::rounded(size)
            ));
        }
        faces.extend(
            cover.iter().map(|trapezoid| trapezoid.iter().map(|&corner| lifted(corner, top)).collect()),
        );
        faces.extend(cover.iter().map(|trapezoid| trapezoid.iter().rev().copied().collect()));
        Ok(Self::new(3, facets(&faces), area * thickness, size.hypot(thickness)))
    }

    fn new(dimension: usize, mut facets: Vec<Facet>, measure: f64, size: f64) -> Self {
        facets.retain(|facet| polygon::area(&facet.0) > 0.0);
        let frame = Frame::fitting(&facets, dimension);
        let tolerance = ROUNDING_OF_SIZE * size + ROUNDING_OF_DISTANCE * point::length(frame.corner);
        Self {
            dimension,
            cover: Vec::new(),
            frame,
            measure,
            boundary_measure: facets.iter().map(|facet| polygon::area(&facet.0)).sum(),
            tolerance,
            slack: LEAST_SLACK * size + tolerance,
            remarks: Vec::new(),
            surface: Surface::new(facets.clone()),
            facets,
        }
    }

    fn in_plane(&self, mut position: Point) -> Point {
        position[self.dimension..].fill(0.0);
        position
    }

    pub fn contains(&self, position: Point) -> bool {
        self.surface.winding(Ray::oblique(self.in_plane(position), self.dimension)) > 0
    }

    /// The nearest point of the part.
    pub fn nearest(&self, target: Point) -> Point {
        let target = self.in_plane(target);
        if self.contains(target) {
            target
        } else {
            self.on_facets(target).next().map_or(target, |(position, _)| position)
        }
    }

    /// The nearest point of the boundary. Faces in which bodies touch are no part of that.
    pub fn nearest_on_boundary(&self, target: Point) -> Point {
        let target = self.in_plane(target);
        let exposed = self.on_facets(target).find(|(position, facet)| self.is_exposed(facet, *position));
        exposed.map_or(target, |(position, _)| position)
    }

    /// Each facet's nearest point, nearest first.
    fn on_facets(&self, target: Point) -> impl Iterator<Item = (Point, &Facet)> {
        self.surface.by_distance(target).map(move |(facet, _)| (self.in_plane(facet.nearest(target)), facet))
    }

    /// Whether there is no material just outside a point of a facet.
    pub fn is_exposed(&self, facet: &Facet, position: Point) -> bool {
        /// The probe moves this share of the way to the facet's middle, which takes it off the edges.
        const INWARDS: f64 = 1e-3;
        let position = point::moved(position, INWARDS, point::minus(polygon::mean(&facet.0), position));
        !self.contains(point::moved(position, 2.0 * self.tolerance, facet.normal()))
    }

    /// The outward normals of the faces that a position lies on: none inside, one on a face, and more on an edge.
    pub fn normals(&self, position: Point) -> Vec<Point> {
        /// Facets whose normals have a larger product belong to one curved face.
        const ONE_FACE: f64 = 0.85;
        let mut normals: Vec<Point> = Vec::new();
        for (facet, _) in
            self.surface.by_distance(position).take_while(|(_, distance)| *distance <= self.tolerance)
        {
            if normals.iter().all(|&known| point::dot(known, facet.normal()) < ONE_FACE)
                && self.is_exposed(facet, position)
            {
                normals.push(facet.normal());
            }
        }
        normals
    }

    /// The corners of the facets. Those of a flat part are in its plane.
    pub fn corners(&self) -> impl Iterator<Item = Point> {
        self.facets.iter().flat_map(|facet| facet.0).map(|corner| self.in_plane(corner))
    }

    /// A point on each exposed facet that reaches into a box.
    pub fn boundary_points(&self, within: Bounds) -> impl Iterator<Item = Point> {
        let planes = polygon::box_planes(polygon::widened(within, self.tolerance));
        self.facets.iter().filter_map(move |facet| {
            let inside = polygon::clipped(facet.0.into(), &planes, 0.0);
            let middle = self.in_plane(polygon::mean(&inside));
            (!inside.is_empty() && self.is_exposed(facet, middle)).then_some(middle)
        })
    }
}

/// The diagonal of the box around some points, unless it is beyond what can be computed with.
fn checked_size(points: &[Point]) -> Result<f64, String> {
    /// In sizes. Further from the origin, rounding would come to a thousandth of the part.
    const FURTHEST: f64 = 3e3;
    if points.is_empty() || !points.as_flattened().iter().all(|x| x.is_finite()) {
        return Err("the part has no corners, or some that are not finite".into());
    }
    let [low, high] = point::bounds(points.iter().copied());
    let size = point::distance(low, high);
    if !SIZES.contains(&size) {
        return Err(format!(
            "the part's size, {}, is too small or too large to compute with",
            point::rounded(size)
        ));
    }
    if point::length(low) > FURTHEST * size {
        return Err(format!(
            "the part lies at {}, too far from the origin for its size of {}; move it nearer",
            point::written(low, 3),
            point::rounded(size)
        ));
    }
    Ok(size)
}
