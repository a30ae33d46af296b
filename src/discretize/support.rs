//! Where a source's density is not negligible.

use crate::linalg::point::{self, Point};

/// Where a density lives: it falls off like a Gaussian of `width` from the segment `centre` ± `spine`.
#[derive(Clone, Copy, Debug)]
pub struct Support {
    /// A point of the part.
    pub centre: Point,
    pub spine: Point,
    pub width: f64,
}

impl Support {
    /// The offset of a point from the nearest point of the segment.
    pub(super) fn offset(&self, position: Point) -> Point {
        let offset = point::minus(position, self.centre);
        let along =
            point::dot(offset, self.spine) / point::dot(self.spine, self.spine).max(f64::MIN_POSITIVE);
        point::moved(offset, -along.clamp(-1.0, 1.0), self.spine)
    }
}
