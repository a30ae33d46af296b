//! A CAD part's own surface, cut into triangles that are small enough to show a field.

use crate::domain::polygon::{self, Plane, Polygon};
use crate::domain::{Solid, Welded};
use crate::linalg::point::{self, Point};

/// A finer mesh is drawn with its nearest corners merged.
const MOST_FACETS: usize = 200_000;
/// An edge is drawn where the product of its two faces' normals is below this.
const CREASE: f64 = 0.85;
/// The spacing is at least the part's size over this.
const MOST_CELLS: f64 = 2000.0;

/// The boundary of a solid, or all of a flat part.
pub struct Skin<'a> {
    pub solid: &'a Solid,
    pub mesh: Welded,
    /// No triangle is much longer than this.
    pub spacing: f64,
}

impl<'a> Skin<'a> {
    /// With about `budget` nodes, unless the part's own facets have more.
    pub fn new(solid: &'a Solid, budget: usize) -> Self {
        let area = if solid.dimension == 2 { solid.measure } else { solid.boundary_measure };
        // Cuts through the facets' own edges give about as many nodes as the grid does.
        let spacing =
            (2.0 * area / budget as f64).sqrt().max(point::length(solid.frame.lengths) / MOST_CELLS);
        let faces = if solid.dimension == 2 {
            solid.cover.clone()
        } else {
            solid.facets.iter().map(|facet| facet.0.into()).collect()
        };
        let weld = if faces.len() > MOST_FACETS { spacing / 2.0 } else { solid.tolerance };
        let mut triangles = Vec::new();
        faces.into_iter().for_each(|face| push_pieces(face, solid, spacing, &mut triangles));
        Self { solid, mesh: Welded::new(triangles.into_iter(), weld), spacing }
    }

    /// Pairs of nodes along the creases of a solid, or the outline of a flat part.
    pub fn edges(&self) -> Vec<[usize; 2]> {
        let normal = |triangle: usize| self.mesh.facet(self.mesh.triangles[triangle]).normal();
        // Where one triangle's edge meets several shorter ones, it has no twin.
        let is_on_a_crease = |ends: [usize; 2]| {
            self.solid.normals(polygon::mean(&ends.map(|end| self.mesh.points[end]))).len() + 1
                >= self.solid.dimension
        };
        let mut edges = Vec::new();
        for uses in self.mesh.half_edges().chunk_by(|a, b| a.ends == b.ends) {
            let is_drawn = match uses {
                [first, second] if point::dot(normal(first.triangle), normal(second.triangle)) > CREASE => {
                    false
                }
                [_, _] => true,
                _ => is_on_a_crease(uses[0].ends),
            };
            edges.extend(is_drawn.then_some(uses[0].ends));
        }
        edges
    }
}

/// Cuts a face along the planes of a grid, so that neighbouring faces are cut in the same points.
fn push_pieces(face: Polygon, solid: &Solid, spacing: f64, triangles: &mut Vec<[Point; 3]>) {
    let frame = &solid.frame;
    let [low, high] = point::bounds(face.iter().map(|&corner| frame.coordinates(corner)));
    let margin = 2.0 * solid.tolerance;
    let cut = (0..solid.dimension).find_map(|d| {
        let level = (low[d].midpoint(high[d]) / spacing).round() * spacing;
        let plane = Plane { normal: frame.axes[d], height: level + point::dot(frame.axes[d], frame.corner) };
        (low[d] + margin < level && level < high[d] - margin).then_some(plane)
    });
    match cut {
        Some(plane) => {
            plane.split(face, 0.0).into_iter().for_each(|half| push_pieces(half, solid, spacing, triangles))
        }
        None => triangles.extend(polygon::fan(&face)),
    }
}
