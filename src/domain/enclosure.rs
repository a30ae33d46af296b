//! The box around a part, and the part's walls that are no sides of that box.
//!
//! Heat that reaches none of those walls spreads in the part just as it would in the box.

use std::collections::BTreeMap;

use super::{Cuboid, Geometry, Side, Solid};
use crate::linalg::point::{self, Point};

/// Walls that take more points than these have so much detail that some heat surely reaches it.
const MOST_POINTS: usize = 200_000;
/// A patch's side lies in a side of the box if it is within this share of the part's size.
const IN_A_SIDE: f64 = 1e-7;

#[derive(Clone)]
pub struct Enclosure {
    pub cuboid: Cuboid,
    /// Points all over the walls inside the box: holes, pockets, and curved or slanted faces.
    pub inner_walls: Vec<Point>,
}

impl Enclosure {
    /// The points on the walls are about `spacing` apart. `None` if that would take too many.
    pub fn of(geometry: &Geometry, spacing: f64) -> Option<Self> {
        let mut enclosure = match (Cuboid::of(geometry), geometry.solid()) {
            (Some(cuboid), _) => Self { cuboid, inner_walls: Vec::new() },
            (None, Some(solid)) => Self::of_solid(solid, spacing)?,
            (None, None) => Self::of_patches(geometry, spacing)?,
        };
        let cell = |position: Point| position.map(|x| (2.0 * x / spacing).floor() as i64);
        let one_in_each_cell: BTreeMap<[i64; 3], Point> =
            enclosure.inner_walls.iter().map(|&position| (cell(position), position)).collect();
        enclosure.inner_walls = one_in_each_cell.into_values().collect();
        Some(enclosure)
    }

    fn of_solid(solid: &Solid, spacing: f64) -> Option<Self> {
        let frame = &solid.frame;
        let cuboid = Cuboid {
            dimension: solid.dimension,
            corner: frame.corner,
            axes: frame.axes,
            lengths: frame.lengths,
        };
        let in_plane = |mut corner: Point| {
            corner[solid.dimension..].fill(0.0);
            corner
        };
        let mut open: Vec<[Point; 3]> = solid.facets.iter().map(|facet| facet.0.map(in_plane)).collect();
        open.retain(|corners| !lie_in_one_side(&cuboid, corners, solid.tolerance));
        let mut inner_walls = Vec::new();
        // Each triangle is halved across its longest edge until it is small.
        while let Some(mut corners) = open.pop() {
            let edge = |first: usize| point::distance(corners[first], corners[(first + 1) % 3]);
            let longest = (0..3).max_by(|&a, &b| edge(a).total_cmp(&edge(b)))?;
            if edge(longest) <= spacing {
                inner_walls.extend(corners);
            } else {
                corners.rotate_left(longest);
                let [a, b, c] = corners;
                let middle = point::moved(a, 0.5, point::minus(b, a));
                open.extend([[a, middle, c], [middle, b, c]]);
            }
            if inner_walls.len() > MOST_POINTS {
                return None;
            }
        }
        Some(Self { cuboid, inner_walls })
    }

    fn of_patches(geometry: &Geometry, spacing: f64) -> Option<Self> {
        let mut walls = Vec::new();
        for &side in geometry.outer_sides() {
            walls.extend(points_on(geometry, side, spacing, MOST_POINTS - walls.len())?);
        }
        let [low, high] = point::bounds(walls.iter().copied());
        let cuboid = Cuboid {
            dimension: geometry.dimension(),
            corner: low,
            axes: [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]],
            lengths: point::minus(high, low),
        };
        walls.retain(|&position| !lie_in_one_side(&cuboid, &[position], IN_A_SIDE * geometry.size()));
        Some(Self { cuboid, inner_walls: walls })
    }
}

fn lie_in_one_side(cuboid: &Cuboid, positions: &[Point], tolerance: f64) -> bool {
    let lie_at = |axis: usize, height: f64| {
        positions.iter().all(|&position| (cuboid.coordinates(position)[axis] - height).abs() <= tolerance)
    };
    (0..cuboid.dimension).any(|axis| lie_at(axis, 0.0) || lie_at(axis, cuboid.lengths[axis]))
}

/// A lattice on a side that holds the ends of the patch's own cells. `None` if it would have more than `most` points.
fn points_on(geometry: &Geometry, side: Side, spacing: f64, most: usize) -> Option<Vec<Point>> {
    let patch = &geometry.patches()[side.patch];
    let mut fastest = [0.0_f64; 3];
    patch.survey(|_, jet| (0..3).for_each(|d| fastest[d] = fastest[d].max(point::length(jet.tangents[d]))));
    let mut axes = patch.cell_ends();
    axes[side.direction] = vec![f64::from(side.upper)];
    axes[geometry.dimension()..].fill(vec![0.0]);
    for d in side.along().into_iter().filter(|&d| d < geometry.dimension()) {
        let steps = Some((fastest[d] / spacing).ceil()).filter(|steps| *steps < most as f64)?;
        axes[d].extend((1..steps as usize).map(|k| k as f64 / steps));
        axes[d].sort_by(f64::total_cmp);
    }
    if axes.iter().map(Vec::len).product::<usize>() > most {
        return None;
    }
    let mut positions = Vec::new();
    patch.for_each_jet([&axes[0], &axes[1], &axes[2]], |_, jet| positions.push(jet.position));
    Some(positions)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::samples;

    #[test]
    fn only_the_arcs_of_a_quarter_ring_are_inner_walls() {
        let ring = Geometry::new(&[samples::quarter_ring(4.0, 10.0)], 1.0).unwrap();
        let Enclosure { cuboid, inner_walls } = Enclosure::of(&ring, 0.5).unwrap();
        assert!(point::distance(cuboid.lengths, [10.0, 10.0, 0.0]) < 1e-9);
        let is_on_an_arc = |x: &Point| [4.0, 10.0].iter().any(|r| (point::length(*x) - r).abs() < 1e-9);
        assert!(inner_walls.iter().all(is_on_an_arc));
        for (radius, k) in [4.0, 10.0].into_iter().flat_map(|radius| (1..50).map(move |k| (radius, k))) {
            let (sin, cos) = (f64::from(k) * 0.031).sin_cos();
            assert!(inner_walls.iter().any(|x| point::distance(*x, [radius * cos, radius * sin, 0.0]) < 0.6));
        }
    }

    #[test]
    fn only_the_hole_of_a_drilled_slab_is_an_inner_wall() {
        let square = |low: f64, high: f64| [[low, low], [high, low], [high, high], [low, high]];
        let loops = [square(0.0, 20.0), square(4.0, 8.0)].map(|ring| ring.map(|[x, y]| [x, y, 0.0]).to_vec());
        for thickness in [None, Some(3.0)] {
            let slab = Geometry::of_solid(Solid::of_outline(&loops, thickness).unwrap()).unwrap();
            let walls = Enclosure::of(&slab, 1.0).unwrap().inner_walls;
            let from_the_hole = |x: &Point| (x[0] - 6.0).abs().max((x[1] - 6.0).abs()) - 2.0;
            assert!(walls.len() >= 16 && walls.iter().all(|x| from_the_hole(x).abs() < 1e-6));
        }
    }
}
