//! Where on a CAD part's boundary a rule holds.

use std::sync::Arc;

use crate::domain::polygon::Bounds;
use crate::domain::{Geometry, Side};
use crate::linalg::Point;

#[derive(Clone)]
pub struct Zone {
    /// Its corners may be infinite.
    pub within: Bounds,
    /// On a part that was faceted, the patches and those of their sides that the rule names.
    pub sides: Option<(Arc<Geometry>, Vec<Side>)>,
}

impl Zone {
    /// Whether a point of the boundary is on one of the rule's sides, if it names any.
    pub fn takes_side_at(&self, position: Point) -> bool {
        let Some((patches, sides)) = &self.sides else { return true };
        let distance = |sides: &[Side]| {
            if sides.is_empty() { f64::INFINITY } else { patches.nearest(position, sides).1 }
        };
        let others: Vec<Side> =
            patches.outer_sides().iter().copied().filter(|side| !sides.contains(side)).collect();
        distance(sides) < distance(&others)
    }
}

impl std::fmt::Debug for Zone {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{:?} within {:?}", self.sides.as_ref().map(|(_, sides)| sides), self.within)
    }
}
