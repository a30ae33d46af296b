//! A part that is one rectangle or one box, in any pose.

use super::{Geometry, Place, Side};
use crate::linalg::point::{self, Point};

#[derive(Clone, Debug)]
pub struct Cuboid {
    pub dimension: usize,
    pub corner: Point,
    /// The unit vectors along u, v and w.
    pub axes: [Point; 3],
    pub lengths: [f64; 3],
}

impl Cuboid {
    /// `None` for any other part.
    pub fn of(geometry: &Geometry) -> Option<Self> {
        let [patch] = geometry.patches() else { return None };
        let jet = (patch.is_rectangular() && geometry.solid().is_none()).then(|| patch.jet([0.0; 3]))?;
        Some(Self {
            dimension: geometry.dimension(),
            corner: jet.position,
            axes: jet.tangents.map(|tangent| point::unit(tangent).unwrap_or_default()),
            lengths: jet.tangents.map(point::length),
        })
    }

    /// A vector's components along the axes.
    pub fn components(&self, vector: Point) -> Point {
        self.axes.map(|axis| point::dot(axis, vector))
    }

    pub fn coordinates(&self, position: Point) -> Point {
        self.components(point::minus(position, self.corner))
    }

    /// The place nearest to a position.
    pub fn place(&self, position: Point) -> Place {
        let coordinates = self.coordinates(position);
        let parameter = [0, 1, 2].map(|d| (coordinates[d] / self.lengths[d]).clamp(0.0, 1.0));
        Place { patch: 0, parameter }
    }

    /// The place of a position that is within `slack` of the part.
    pub fn locate(&self, position: Point, slack: f64) -> Option<Place> {
        let coordinates = self.coordinates(position);
        let extent = |d: usize| if d < self.dimension { self.lengths[d] } else { 0.0 };
        let is_inside = (0..3).all(|d| (-slack..=extent(d) + slack).contains(&coordinates[d]));
        is_inside.then(|| self.place(position))
    }

    /// The same part, with each of these sides moved outwards by `margin`.
    pub fn extended(&self, sides: &[Side], margin: f64) -> Self {
        let mut extended = self.clone();
        for side in sides {
            extended.lengths[side.direction] += margin;
            if !side.upper {
                extended.corner = point::moved(extended.corner, -margin, self.axes[side.direction]);
            }
        }
        extended
    }

    /// `None` if its size is beyond what can be computed with.
    pub fn geometry(&self) -> Option<Geometry> {
        let edge = |d: usize| point::scaled(self.lengths[d], self.axes[d])[..self.dimension].to_vec();
        let edges: Vec<_> = (0..self.dimension).map(edge).collect();
        Geometry::new(&[Geometry::parallelepiped(&self.corner[..self.dimension], &edges)], 1.0).ok()
    }
}
