//! A flat surface that was stored with three coordinates is a 2D part.

use crate::linalg::point::{self, Point};

/// The share of their size by which points may miss a plane across an axis, and an oblique plane.
const FLAT_ALONG_AN_AXIS: f64 = 1e-6;
const FLAT_OBLIQUELY: f64 = 2e-5;

/// An orthonormal frame whose third axis is normal to the part.
#[derive(Clone, Debug)]
pub struct Plane {
    axes: [Point; 3],
    /// The plane's distance from the origin along the normal.
    height: f64,
}

impl Plane {
    /// The plane that holds all the points to within rounding, if there is one.
    pub fn through(points: &[Point]) -> Option<Self> {
        let [low, high] = point::bounds(points.iter().copied());
        let size = point::distance(low, high);
        let unit = |axis: usize| -> Point { std::array::from_fn(|d| f64::from(d == axis)) };
        for [a, b, normal] in [[0, 1, 2], [0, 2, 1], [1, 2, 0]] {
            if high[normal] - low[normal] <= FLAT_ALONG_AN_AXIS * size {
                return Some(Self { axes: [unit(a), unit(b), unit(normal)], height: low[normal] });
            }
        }
        let offsets = || points.iter().map(|&other| point::minus(other, points[0]));
        let normal = point::spanning_normal(offsets)?;
        if offsets().any(|offset| point::dot(offset, normal).abs() > FLAT_OBLIQUELY * size) {
            return None;
        }
        let normal = point::scaled(normal[2].signum(), normal);
        let first = point::unit(point::moved(unit(0), -normal[0], normal))?;
        Some(Self {
            axes: [first, point::cross(normal, first), normal],
            height: point::dot(points[0], normal),
        })
    }

    /// A point's two coordinates in the plane, and its distance from it.
    pub fn coordinates(&self, point: Point) -> Point {
        point::minus(self.direction(point), [0.0, 0.0, self.height])
    }

    pub fn direction(&self, vector: Point) -> Point {
        self.axes.map(|axis| point::dot(axis, vector))
    }

    /// Says which coordinates the part has, unless they are simply x and y.
    pub fn note(&self) -> Option<String> {
        (self.axes[2] != [0.0, 0.0, 1.0]).then(|| {
            let [first, second, _] = self.axes.map(|axis| point::written(axis, 3));
            format!(
                "The surface is flat but does not lie in a plane of constant z. Its two coordinates, here and in every \
                 result, are the components along {first} and {second}. Points may also be given with all three."
            )
        })
    }
}
