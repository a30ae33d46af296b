//! A parallel projection that fits a scene into a box of pixels.

use super::canvas::{Spot, hull};
use crate::linalg::indices;
use crate::linalg::point::{self, Point};
use crate::views::Scene;

pub struct Camera {
    /// The directions to the right, downwards and towards the viewer.
    pub axes: [Point; 3],
    /// Pixels for each unit of length.
    pub scale: f64,
    shift: Spot,
    /// Left, top, right and bottom of the scene's box.
    pub frame: [f64; 4],
}

impl Camera {
    /// Fills the width, unless the height does not allow it. The scene starts at `top`.
    pub fn new(scene: &Scene, [left, top]: [f64; 2], [width, height]: [f64; 2]) -> Self {
        let eye = point::unit(scene.eye).unwrap_or([0.0, 0.0, 1.0]);
        let right = point::unit(point::cross([0.0, 0.0, 1.0], eye)).unwrap_or([1.0, 0.0, 0.0]);
        let axes = [right, point::cross(right, eye), eye];
        let corner = |ends: [usize; 3]| [0, 1, 2].map(|d| ends[d] as f64 * scene.extent[d]);
        let turned: Vec<Spot> = indices(&[0..2, 0..2, 0..2])
            .map(|ends| axes.map(|axis| point::dot(axis, corner(ends))))
            .collect();
        let [x0, y0, x1, y1] = hull(&turned, 0.0);
        let scale = (width / (x1 - x0)).min(height / (y1 - y0));
        let left = left + (width - scale * (x1 - x0)) / 2.0;
        let frame = [left, top, left + scale * (x1 - x0), top + scale * (y1 - y0)];
        Self { axes, scale, shift: [left - scale * x0, top - scale * y0, 0.0], frame }
    }

    /// Where a position, relative to the scene's origin, is seen.
    pub fn spot<T: Into<f64>>(&self, offset: [T; 3]) -> Spot {
        let offset = offset.map(Into::into);
        point::moved(self.shift, self.scale, self.axes.map(|axis| point::dot(axis, offset)))
    }
}
