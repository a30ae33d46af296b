//! A pinhole camera, placed by matched points with the direct linear transformation (Hartley and Zisserman, chapters 4 and 7).

use faer::Mat;

use crate::linalg::dense::{self, Svd};
use crate::linalg::point::{self, Point};

/// Points count as lying on a plane, or on a line, within this share of their extent.
const FLAT: f64 = 2e-3;
/// The matches fix the camera if the second smallest singular value of their equations is at least this share of the largest.
const DETERMINED: f64 = 1e-6;
/// In diagonals of the image. An estimate outside these is that of no real lens, and the usual one is taken.
const SHORTEST_FOCAL_LENGTH: f64 = 0.2;
const LONGEST_FOCAL_LENGTH: f64 = 50.0;

#[derive(Clone, Copy, Debug)]
pub struct Match {
    /// Column and row.
    pub pixel: [f64; 2],
    pub point: Point,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum CameraError {
    #[error("give at least four matches on a plane, or six that are not")]
    TooFew,
    #[error("the matches do not fix the camera, since too many lie on one line or one plane; add others")]
    Degenerate,
    #[error("no camera has all the matched points in front of it; two matches may be swapped")]
    Inconsistent,
}

#[derive(Clone, Debug)]
pub struct Camera {
    /// (column, row, 1) is proportional to `rows` · (x − `centre`) + `offsets`.
    rows: [Point; 3],
    offsets: Point,
    centre: Point,
    /// The normal of the plane through `centre`, if all the matches lie on one.
    pub plane: Option<Point>,
    /// The root-mean-square miss of the matches, in pixels.
    pub error: f64,
}

impl Camera {
    /// `size` is the image's rows and columns.
    pub fn from_matches(matches: &[Match], size: [usize; 2]) -> Result<Self, CameraError> {
        if matches.len() < 4 {
            return Err(CameraError::TooFew);
        }
        let share = 1.0 / matches.len() as f64;
        let centre = matches.iter().fold([0.0; 3], |sum, own| point::moved(sum, share, own.point));
        let offsets = Mat::from_fn(matches.len(), 3, |k, d| matches[k].point[d] - centre[d]);
        let spread = Svd::new(offsets.as_ref()).map_err(|_| CameraError::Degenerate)?;
        let dimension = spread.values.iter().filter(|value| **value > FLAT * spread.values[0]).count();
        match (dimension, matches.len()) {
            (..=1, _) => return Err(CameraError::Degenerate),
            (3, ..=5) => return Err(CameraError::TooFew),
            _ => {}
        }
        // In these axes the points have unit spread, which keeps the equations well conditioned.
        let axis = |d: usize| point::padded(spread.right.col_as_slice(d));
        let axes: Vec<Point> =
            (0..dimension).map(|d| point::scaled(1.0 / (share.sqrt() * spread.values[0]), axis(d))).collect();
        let mut camera = solved(matches, centre, &axes, size)?;
        if dimension == 2 {
            camera.lift(axis(0), axis(1), size);
        }
        let depths = || matches.iter().map(|own| camera.homogeneous(own.point)[2]);
        if depths().any(|depth| depth <= 0.0) {
            return Err(CameraError::Inconsistent);
        }
        let miss = |own: &Match| {
            camera
                .pixel(own.point)
                .map_or(0.0, |seen| crate::linalg::vector::distance(&seen, &own.pixel).powi(2))
        };
        camera.error = (matches.iter().map(miss).sum::<f64>() * share).sqrt();
        Ok(camera)
    }

    /// A plane's matches do not say how what is off the plane is seen. With square pixels and the optical axis in the
    /// middle of the image they give the focal length, and so that too. It serves only to find what hides the plane.
    fn lift(&mut self, first: Point, second: Point, size: [usize; 2]) {
        /// In lengths of the image: a usual lens, for a view so square-on that it does not show its own.
        const USUAL_FOCAL_LENGTH: f64 = 2.0;
        let middle = [size[1] as f64 / 2.0, size[0] as f64 / 2.0];
        let [a, b] = [first, second].map(|axis| {
            let [x, y, w] = self.rows.map(|row| point::dot(row, axis));
            [x - middle[0] * w, y - middle[1] * w, w]
        });
        // The two axes are orthogonal and equally long, which gives two equations for f².
        let equations = [
            (a[0] * b[0] + a[1] * b[1], a[2] * b[2]),
            (a[0] * a[0] + a[1] * a[1] - b[0] * b[0] - b[1] * b[1], a[2] * a[2] - b[2] * b[2]),
        ];
        let squared = -equations.iter().map(|(p, q)| p * q).sum::<f64>()
            / equations.iter().map(|(_, q)| q * q).sum::<f64>();
        let length = middle[0].hypot(middle[1]) * 2.0;
        let focal = Some(squared.sqrt())
            .filter(|focal| (SHORTEST_FOCAL_LENGTH * length..LONGEST_FOCAL_LENGTH * length).contains(focal))
            .unwrap_or(USUAL_FOCAL_LENGTH * length);
        let [a, b] = [a, b].map(|[x, y, w]| [x / focal, y / focal, w]);
        let [x, y, w] = point::scaled(1.0 / (point::length(a) * point::length(b)).sqrt(), point::cross(a, b));
        let normal = point::cross(first, second);
        for (row, along) in
            self.rows.iter_mut().zip([focal * x + middle[0] * w, focal * y + middle[1] * w, w])
        {
            *row = point::moved(*row, along, normal);
        }
        self.plane = Some(normal);
    }

    /// The same image from the other side: of the plane of the matches, or of the part if the view has no perspective.
    /// A camera that saves its frames mirrored looks like that.
    pub fn reflected(&self) -> Self {
        let reflect = |row: Point| {
            self.plane.map_or(row, |normal| point::moved(row, -2.0 * point::dot(row, normal), normal))
        };
        Self { rows: self.rows.map(reflect), ..self.clone() }
    }

    /// The third entry is positive in front of the camera.
    pub fn homogeneous(&self, position: Point) -> Point {
        let offset = point::minus(position, self.centre);
        [0, 1, 2].map(|k| point::dot(self.rows[k], offset) + self.offsets[k])
    }

    pub fn pixel(&self, position: Point) -> Option<[f64; 2]> {
        let [x, y, w] = self.homogeneous(position);
        (w > 0.0).then_some([x / w, y / w])
    }

    /// The two planes that meet in a pixel's ray, each as its normal and its height along that normal.
    pub fn ray(&self, pixel: [f64; 2]) -> [(Point, f64); 2] {
        [0, 1].map(|k| {
            let normal = point::moved(self.rows[k], -pixel[k], self.rows[2]);
            (normal, point::dot(normal, self.centre) + pixel[k] * self.offsets[2] - self.offsets[k])
        })
    }

    /// Where a pixel's ray meets the plane of the matches, if that is in front of the camera.
    pub fn on_the_plane(&self, pixel: [f64; 2]) -> Option<Point> {
        let normal = self.plane?;
        let [a, b] = self.ray(pixel);
        let position = point::intersection([a, b, (normal, point::dot(normal, self.centre))])?;
        (self.homogeneous(position)[2] > 0.0).then_some(position)
    }
}

fn solved(matches: &[Match], centre: Point, axes: &[Point], size: [usize; 2]) -> Result<Camera, CameraError> {
    let count = axes.len() + 1;
    let scale = size[0].max(size[1]) as f64;
    let middle = [0, 1].map(|k| matches.iter().map(|own| own.pixel[k]).sum::<f64>() / matches.len() as f64);
    let coordinate = |k: usize, d: usize| {
        axes.get(d).map_or(1.0, |axis| point::dot(*axis, point::minus(matches[k].point, centre)))
    };
    // Two equations for each match, and enough rows of zeros for the decomposition to be complete.
    let equations = Mat::from_fn((2 * matches.len()).max(3 * count), 3 * count, |row, column| {
        let (k, which) = (row / 2, row % 2);
        match (matches.get(k), column / count) {
            (Some(own), 2) => -(own.pixel[which] - middle[which]) / scale * coordinate(k, column % count),
            (Some(_), block) if block == which => coordinate(k, column % count),
            _ => 0.0,
        }
    });
    let svd = Svd::new(equations.as_ref()).map_err(|_| CameraError::Degenerate)?;
    if svd.values[3 * count - 2] <= DETERMINED * svd.values[0] {
        return Err(CameraError::Degenerate);
    }
    let entries = dense::flattened(svd.right.subcols(3 * count - 1, 1));
    let sign = entries[3 * count - 1].signum();
    let entry = |k: usize, d: usize| {
        sign * if k == 2 {
            entries[2 * count + d]
        } else {
            scale * entries[k * count + d] + middle[k] * entries[2 * count + d]
        }
    };
    let rows =
        [0, 1, 2].map(|k| (0..axes.len()).fold([0.0; 3], |sum, d| point::moved(sum, entry(k, d), axes[d])));
    Ok(Camera { rows, offsets: [0, 1, 2].map(|k| entry(k, axes.len())), centre, plane: None, error: 0.0 })
}
