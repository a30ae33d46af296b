//! The boundary rules on the pieces' exposed faces.
//!
//! A Dirichlet value g is the Robin rule −κ ∂y/∂n = β (y − g) with a very large β (Babuška's penalty method). That is
//! exact for a wall which lies κ/β further out.

use super::space::Immersed;
use crate::domain::Side;
use crate::domain::polygon::{self, Plane, Polygon};
use crate::linalg::gauss::GaussRule;
use crate::linalg::point::{self, Point};
use crate::model::{CoefficientError, Equation};

/// The wall moves by this share of an element, times the element's share of the part, so it falls at second order.
/// A smaller one would force the splines to vanish all through the cells that a curved wall cuts.
const WALL_SHIFT: f64 = 2e-3;

/// A polygon of the boundary, in the frame's coordinates, on which heat is exchanged.
pub struct Exchange {
    pub piece: usize,
    pub corners: Polygon,
    side: Side,
    /// h, or β.
    pub coefficient: f64,
}

/// Those of one cell.
pub fn exchanges(
    space: &Immersed,
    equation: &Equation,
    cell: usize,
) -> Result<Vec<Exchange>, CoefficientError> {
    if equation.is_insulated() {
        return Ok(Vec::new());
    }
    let solid = &space.solid;
    let checked = equation.checked(solid.dimension);
    let shortest = space.edges().fold(f64::INFINITY, f64::min);
    let shift = WALL_SHIFT * shortest * space.longest_edge() / point::length(solid.frame.lengths);
    let mut found = Vec::new();
    for (piece, face) in exposed_faces(space, cell) {
        for (side, corners) in by_zone(space, equation, face) {
            let middle = on_the_part(space, polygon::mean(&corners));
            let coefficient = match equation.robin.iter().find(|(own, _)| *own == side) {
                Some((_, cooling)) => checked.cooling(side, cooling, middle)?,
                None if equation.dirichlet.iter().any(|(own, _)| *own == side) => {
                    checked.diffusivity(middle)? / shift
                }
                None => continue,
            };
            found.push(Exchange { piece, corners, side, coefficient });
        }
    }
    Ok(found)
}

fn on_the_part(space: &Immersed, coordinates: Point) -> Point {
    let mut position = space.solid.frame.position(coordinates);
    position[space.solid.dimension..].fill(0.0);
    position
}

/// The walls inside a cell, and those parts of its faces that have no material beyond them.
fn exposed_faces(space: &Immersed, cell: usize) -> Vec<(usize, Polygon)> {
    let grid = &space.grid;
    let mut faces = Vec::new();
    for (number, piece) in grid.pieces_of(cell).zip(&grid.cells[cell].pieces) {
        faces.extend(piece.walls.iter().map(|wall| (number, wall.clone())));
    }
    for face in 0..2 * space.solid.dimension {
        grid.across_face(cell, face, |piece, beyond, part| {
            faces.extend(beyond.is_none().then_some((piece, part)))
        });
    }
    faces
}

/// Cuts a face along the zones' boxes. Where they overlap, the later zone wins.
fn by_zone(space: &Immersed, equation: &Equation, face: Polygon) -> Vec<(Side, Polygon)> {
    let frame = &space.solid.frame;
    let in_frame = |plane: Plane| Plane {
        normal: frame.components(plane.normal),
        height: -plane.distance(frame.corner),
    };
    let mut ruled = Vec::new();
    let mut unruled = vec![face];
    for (rule, zone) in equation.zones.iter().enumerate().rev() {
        // A box that ends right on a face takes that face.
        let planes =
            polygon::box_planes(polygon::widened(zone.within, 2.0 * space.grid.tolerance)).map(in_frame);
        for mut inside in std::mem::take(&mut unruled) {
            if !zone.takes_side_at(on_the_part(space, polygon::mean(&inside))) {
                unruled.push(inside);
                continue;
            }
            for plane in &planes[..2 * space.solid.dimension] {
                let outside;
                [inside, outside] = plane.split(inside, 0.0);
                unruled.extend((!outside.is_empty()).then_some(outside));
            }
            ruled.extend((!inside.is_empty()).then_some((Side::zone(rule), inside)));
        }
    }
    ruled
}

/// The load ∮ β (g − ambient) Bᵢ of the Dirichlet values g.
pub fn dirichlet_load(
    space: &Immersed,
    equation: &Equation,
    ambient: f64,
) -> Result<Vec<f64>, CoefficientError> {
    let checked = equation.checked(space.solid.dimension);
    // On an oblique face, a function's degree is the sum of its degrees along the axes.
    let gauss = GaussRule::new((3 * space.local[0]).div_ceil(2) + 1);
    let mut load = vec![0.0; space.count()];
    for (number, cell) in space.grid.cells.iter().enumerate() {
        for Exchange { piece, corners, side, coefficient } in exchanges(space, equation, number)? {
            let Some((_, Some(field))) = equation.dirichlet.iter().find(|(own, _)| *own == side) else {
                continue;
            };
            for triangle in polygon::fan(&corners) {
                let scale = coefficient * space.grid.rule.area(&triangle, cell.bounds);
                for (node, share) in on_triangle(&gauss, triangle) {
                    let rise = checked.dirichlet_value(side, field, on_the_part(space, node))? - ambient;
                    space.for_each_function_of(piece, node, |number, value| {
                        load[number] += scale * share * rise * value
                    });
                }
            }
        }
    }
    Ok(load)
}

/// A square's rule, collapsed onto a triangle. The weights sum to 1.
fn on_triangle(gauss: &GaussRule, [apex, first, second]: [Point; 3]) -> impl Iterator<Item = (Point, f64)> {
    gauss.on(0.0, 1.0).flat_map(move |(along, along_weight)| {
        let towards = point::minus(point::moved(first, along, point::minus(second, first)), apex);
        gauss.on(0.0, 1.0).map(move |(out, out_weight)| {
            (point::moved(apex, out, towards), 2.0 * out * out_weight * along_weight)
        })
    })
}
