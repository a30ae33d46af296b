//! Convex polygons in space, and how planes cut them (Sutherland and Hodgman, 1974).

use crate::linalg::point::{self, Point};

/// The corners in order, counter-clockwise as seen from the side that the normal points to.
pub type Polygon = Vec<Point>;

/// The lowest and the highest corner of a box whose edges follow the axes.
pub type Bounds = [Point; 2];

/// The points x with normal · x = height. The normal has unit length.
#[derive(Clone, Copy, Debug)]
pub struct Plane {
    pub normal: Point,
    pub height: f64,
}

impl Plane {
    pub fn across(axis: usize, height: f64) -> Self {
        Self { normal: std::array::from_fn(|d| f64::from(d == axis)), height }
    }

    /// `None` for a polygon without area.
    pub fn of(polygon: &[Point]) -> Option<Self> {
        let normal = point::unit(vector_area(polygon))?;
        Some(Self { normal, height: point::dot(normal, polygon[0]) })
    }

    pub fn flipped(self) -> Self {
        Self { normal: point::scaled(-1.0, self.normal), height: -self.height }
    }

    /// Positive on the side that the normal points to.
    pub fn distance(&self, position: Point) -> f64 {
        point::dot(self.normal, position) - self.height
    }

    /// What lies below the plane, and what lies above it. Either may be empty.
    ///
    /// A corner within `tolerance` counts as on the plane. A polygon with only such corners is on neither side.
    pub fn split(&self, polygon: Polygon, tolerance: f64) -> [Polygon; 2] {
        let height = |corner: Point| {
            Some(self.distance(corner)).filter(|height| height.abs() > tolerance).unwrap_or(0.0)
        };
        let reaches_below = polygon.iter().any(|&corner| height(corner) < 0.0);
        let reaches_above = polygon.iter().any(|&corner| height(corner) > 0.0);
        match (reaches_below, reaches_above) {
            (false, false) => return Default::default(),
            (true, false) => return [polygon, Vec::new()],
            (false, true) => return [Vec::new(), polygon],
            (true, true) => {}
        }
        let mut below = Vec::with_capacity(polygon.len() + 1);
        let mut above = Vec::with_capacity(polygon.len() + 1);
        for [start, end] in edges(&polygon) {
            let [from, to] = [start, end].map(height);
            below.extend((from <= 0.0).then_some(start));
            above.extend((from >= 0.0).then_some(start));
            if from * to < 0.0 {
                let crossing = point::moved(start, from / (from - to), point::minus(end, start));
                below.push(crossing);
                above.push(crossing);
            }
        }
        [below, above]
    }

    /// A square in the plane that holds all of the plane's points within a box.
    pub fn square_over(&self, [low, high]: Bounds) -> Polygon {
        let middle = mean(&[low, high]);
        let centre = point::moved(middle, -self.distance(middle), self.normal);
        let helper = if self.normal[0].abs() < 0.5 { [1.0, 0.0, 0.0] } else { [0.0, 1.0, 0.0] };
        let first = point::unit(point::cross(helper, self.normal)).unwrap_or_default();
        let second = point::cross(self.normal, first);
        let reach = point::distance(low, high);
        [(reach, first), (reach, second), (-reach, first), (-reach, second)]
            .map(|(step, along)| point::moved(centre, step, along))
            .into()
    }
}

/// Each corner with the next one.
pub fn edges<T: Copy>(corners: &[T]) -> impl Iterator<Item = [T; 2]> {
    (0..corners.len()).map(|k| [corners[k], corners[(k + 1) % corners.len()]])
}

/// The triangles that share the first corner.
pub fn fan<T: Copy>(corners: &[T]) -> impl Iterator<Item = [T; 3]> {
    (2..corners.len()).map(|k| [corners[0], corners[k - 1], corners[k]])
}

/// The normal times the area.
pub fn vector_area(polygon: &[Point]) -> Point {
    fan(polygon).fold([0.0; 3], |sum, [a, b, c]| {
        point::moved(sum, 0.5, point::cross(point::minus(b, a), point::minus(c, a)))
    })
}

pub fn area(polygon: &[Point]) -> f64 {
    point::length(vector_area(polygon))
}

pub fn mean(points: &[Point]) -> Point {
    points.iter().fold([0.0; 3], |sum, &corner| point::moved(sum, 1.0 / points.len() as f64, corner))
}

/// The six planes of a box, with their normals outwards: the lower and the upper one of each axis in turn.
pub fn box_planes([low, high]: Bounds) -> [Plane; 6] {
    std::array::from_fn(|face| match (face / 2, face % 2) {
        (axis, 0) => Plane::across(axis, low[axis]).flipped(),
        (axis, _) => Plane::across(axis, high[axis]),
    })
}

/// The faces on those planes, in the same order.
pub fn box_faces(bounds: Bounds) -> [Polygon; 6] {
    std::array::from_fn(|face| {
        let axis = face / 2;
        let end = face % 2;
        let corner = |[first, second]: [usize; 2]| {
            let mut corner = bounds[end];
            corner[(axis + 1) % 3] = bounds[first][(axis + 1) % 3];
            corner[(axis + 2) % 3] = bounds[second][(axis + 2) % 3];
            corner
        };
        let round =
            if end == 1 { [[0, 0], [1, 0], [1, 1], [0, 1]] } else { [[0, 0], [0, 1], [1, 1], [1, 0]] };
        round.map(corner).into()
    })
}

/// What lies below all of the planes.
pub fn clipped(polygon: Polygon, planes: &[Plane], tolerance: f64) -> Polygon {
    planes.iter().fold(polygon, |rest, plane| {
        let [below, _] = plane.split(rest, tolerance);
        below
    })
}

pub fn widened([low, high]: Bounds, margin: f64) -> Bounds {
    [low.map(|x| x - margin), high.map(|x| x + margin)]
}

/// The point of a box that is nearest to a position.
pub fn clamped(position: Point, [low, high]: Bounds) -> Point {
    [0, 1, 2].map(|d| position[d].max(low[d]).min(high[d]))
}

/// Whether a point of the xy-plane lies inside a loop in it, which need not be convex.
pub fn encloses(corners: &[Point], [x, y, _]: Point) -> bool {
    let passes_on_the_right = |[a, b]: &[Point; 2]| {
        (a[1] > y) != (b[1] > y) && a[0] + (y - a[1]) / (b[1] - a[1]) * (b[0] - a[0]) > x
    };
    edges(corners).filter(passes_on_the_right).count() % 2 == 1
}
