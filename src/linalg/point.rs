//! Vectors in space. A 2D part lies in the plane z = 0.

pub type Point = [f64; 3];

pub fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub fn cross(a: Point, b: Point) -> Point {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

/// a + factor × b.
pub fn moved(a: Point, factor: f64, b: Point) -> Point {
    [a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]]
}

pub fn minus(a: Point, b: Point) -> Point {
    moved(a, -1.0, b)
}

pub fn scaled(factor: f64, a: Point) -> Point {
    [factor * a[0], factor * a[1], factor * a[2]]
}

pub fn length(a: Point) -> f64 {
    dot(a, a).sqrt()
}

pub fn distance(a: Point, b: Point) -> f64 {
    length(minus(a, b))
}

/// `None` for the zero vector.
pub fn unit(a: Point) -> Option<Point> {
    let size = length(a);
    (size > 0.0 && size.is_finite()).then(|| scaled(1.0 / size, a))
}

/// The unit normal of the plane that some vectors span, if they span one. Check that they all lie in it.
pub fn spanning_normal<I: Iterator<Item = Point>>(vectors: impl Fn() -> I) -> Option<Point> {
    let by_length = |a: &Point, b: &Point| length(*a).total_cmp(&length(*b));
    let longest = vectors().max_by(by_length)?;
    unit(vectors().map(|other| cross(longest, other)).max_by(by_length)?)
}

/// Where three planes meet, each given by a normal and the value of normal · x on it.
pub fn intersection(planes: [(Point, f64); 3]) -> Option<Point> {
    let duals = [0, 1, 2].map(|k| cross(planes[(k + 1) % 3].0, planes[(k + 2) % 3].0));
    let volume = dot(planes[0].0, duals[0]);
    volume.is_normal().then(|| (0..3).fold([0.0; 3], |sum, k| moved(sum, planes[k].1 / volume, duals[k])))
}

/// Fills missing coordinates with 0.
pub fn padded(coordinates: &[f64]) -> Point {
    std::array::from_fn(|axis| coordinates.get(axis).copied().unwrap_or(0.0))
}

/// The lowest and the highest corner of the box around some points.
pub fn bounds(points: impl IntoIterator<Item = Point>) -> [Point; 2] {
    points.into_iter().fold([[f64::INFINITY; 3], [f64::NEG_INFINITY; 3]], |[low, high], point| {
        [[0, 1, 2].map(|axis| low[axis].min(point[axis])), [0, 1, 2].map(|axis| high[axis].max(point[axis]))]
    })
}

/// A number to four digits, for a message.
pub fn rounded(value: f64) -> String {
    /// Magnitudes that are written without an exponent.
    const PLAIN: std::ops::Range<f64> = 1e-4..1e7;
    let short: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    if short == 0.0 || PLAIN.contains(&short.abs()) {
        format!("{}", short + 0.0)
    } else {
        format!("{short:e}")
    }
}

/// "(x, y)" or "(x, y, z)", for a message.
pub fn written(point: Point, dimension: usize) -> String {
    /// A coordinate below this share of the point's length is rounding, and is written as 0.
    const ROUNDING: f64 = 1e-12;
    let negligible = ROUNDING * length(point);
    let entries = point[..dimension].iter().map(|&x| rounded(if x.abs() < negligible { 0.0 } else { x }));
    format!("({})", entries.collect::<Vec<_>>().join(", "))
}
