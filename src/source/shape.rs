//! The shape of a source: a Gaussian that may be stretched along one axis, and may have a flat top.
//!
//! Its covariance is Σ = s² I + v vᵀ, which in a plane is any ellipse. A flat top mixes in concentric Gaussians
//! that leave the heat and Σ as they are. The shape is cut off at the part's sides and scaled to unit heat.

use crate::discretize::{Space, Support};
use crate::linalg::SparseVector;
use crate::linalg::point::{self, Point};

/// Factors on Σ, with weights, whose sum follows an even disc to 9%. A Gaussian misses it by 40%.
/// The weights are a least-squares fit that keeps the heat and the variance.
const DISC: [(f64, f64); 4] =
    [(1.0, -3.435_017_85), (0.4, 3.796_828_87), (0.55, -16.463_693_43), (0.7, 17.101_882_41)];
/// In standard deviations: how far along its long axis a stretched shape is followed.
pub const SPINE: f64 = 4.5;
/// The slots of a density: its value, and its derivatives by position (3), variance, stretch (3) and flatness.
const SLOTS: usize = 9;
/// A round Gaussian needs only those up to the variance.
const SLOTS_OF_A_BALL: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shape {
    pub centre: Point,
    /// s².
    pub variance: f64,
    /// v, unless the shape is round.
    pub stretch: Option<Point>,
    /// 0 is a Gaussian and 1 an even disc. Below 0 the shape is a peak with a skirt.
    pub flatness: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ShapeParameter {
    Position(usize),
    Variance,
    Stretch(usize),
    Flatness,
}

impl ShapeParameter {
    /// Where its derivative stands in [`Shape::loads`].
    pub fn slot(self) -> usize {
        match self {
            Self::Position(axis) => 1 + axis,
            Self::Variance => 4,
            Self::Stretch(axis) => 5 + axis,
            Self::Flatness => 8,
        }
    }
}

impl Shape {
    pub fn round(centre: Point, variance: f64) -> Self {
        Self { centre, variance, stretch: None, flatness: None }
    }

    pub fn is_gaussian_ball(&self) -> bool {
        self.stretch.is_none() && self.flatness.is_none()
    }

    /// Whether it is nearer to a disc than to a Gaussian.
    pub fn is_flat_topped(&self) -> bool {
        self.flatness.is_some_and(|flatness| flatness > 0.5)
    }

    /// The distance of a point from the centre, in standard deviations along that direction.
    pub fn distance(&self, position: Point) -> f64 {
        let offset = point::minus(position, self.centre);
        let v = self.long_axis();
        let along = point::dot(v, offset).powi(2) / (self.variance + point::dot(v, v));
        ((point::dot(offset, offset) - along).max(0.0) / self.variance).sqrt()
    }

    pub fn parameters(&self, dimension: usize) -> Vec<ShapeParameter> {
        let mut parameters: Vec<_> = (0..dimension).map(ShapeParameter::Position).collect();
        parameters.push(ShapeParameter::Variance);
        if self.stretch.is_some() {
            parameters.extend((0..dimension).map(ShapeParameter::Stretch));
        }
        parameters.extend(self.flatness.map(|_| ShapeParameter::Flatness));
        parameters
    }

    pub fn get(&self, parameter: ShapeParameter) -> f64 {
        match parameter {
            ShapeParameter::Position(axis) => self.centre[axis],
            ShapeParameter::Variance => self.variance,
            ShapeParameter::Stretch(axis) => self.long_axis()[axis],
            ShapeParameter::Flatness => self.flatness.unwrap_or(0.0),
        }
    }

    pub fn shifted(mut self, parameter: ShapeParameter, change: f64) -> Self {
        match parameter {
            ShapeParameter::Position(axis) => self.centre[axis] += change,
            ShapeParameter::Variance => self.variance += change,
            ShapeParameter::Stretch(axis) => self.stretch.get_or_insert_default()[axis] += change,
            ShapeParameter::Flatness => *self.flatness.get_or_insert_default() += change,
        }
        self
    }

    /// v, which is zero for a round shape.
    pub fn long_axis(&self) -> Point {
        self.stretch.unwrap_or_default()
    }

    pub fn covariance(&self) -> [Point; 3] {
        let v = self.long_axis();
        [0, 1, 2].map(|a| [0, 1, 2].map(|b| v[a] * v[b] + if a == b { self.variance } else { 0.0 }))
    }

    /// The mean of Σ's diagonal.
    pub fn mean_variance(&self, dimension: usize) -> f64 {
        self.variance + point::dot(self.long_axis(), self.long_axis()) / dimension as f64
    }

    /// The concentric Gaussians: each one's factor on Σ, its weight, and the weight's slope in the flatness.
    pub fn layers(&self) -> impl Iterator<Item = (f64, f64, f64)> + use<> {
        let count = if self.flatness.is_some() { DISC.len() } else { 1 };
        let flatness = self.flatness.unwrap_or(0.0);
        DISC.into_iter().take(count).map(move |(factor, of_disc)| {
            let of_gaussian = f64::from(factor == 1.0);
            (factor, of_gaussian + flatness * (of_disc - of_gaussian), of_disc - of_gaussian)
        })
    }

    /// The density at an offset from the centre, up to a constant factor, and then its derivatives by slot.
    pub fn density(&self, offset: Point, dimension: usize) -> [f64; SLOTS] {
        let v = self.long_axis();
        // p = Σ⁻¹ offset, by Sherman and Morrison.
        let along = point::dot(v, offset) / (self.variance + point::dot(v, v));
        let p = point::scaled(1.0 / self.variance, point::moved(offset, -along, v));
        let mut value = 0.0;
        let mut steepness = 0.0;
        let mut by_flatness = 0.0;
        for (factor, weight, slope) in self.layers() {
            let bell = (-0.5 * point::dot(p, offset) / factor).exp() / factor.sqrt().powi(dimension as i32);
            value += weight * bell;
            steepness += weight * bell / factor;
            by_flatness += slope * bell;
        }
        let [x, y, z] = point::scaled(steepness, p);
        let [vx, vy, vz] = point::scaled(steepness * point::dot(p, v), p);
        [value, x, y, z, steepness * point::dot(p, p) / 2.0, vx, vy, vz, by_flatness]
    }

    /// ∫ shape × Bᵢ for the free functions.
    pub fn load(&self, space: &Space) -> SparseVector {
        let [load] = self.first_loads(space);
        load
    }

    /// The load, and then its derivatives by slot.
    pub fn loads(&self, space: &Space) -> Vec<SparseVector> {
        match self.is_gaussian_ball() {
            true => self.first_loads::<SLOTS_OF_A_BALL>(space).into(),
            false => self.first_loads::<SLOTS>(space).into(),
        }
    }

    fn first_loads<const K: usize>(&self, space: &Space) -> [SparseVector; K] {
        /// A point is a Gaussian that is far narrower than any element.
        const POINT: f64 = 1e-6;
        /// A thinner needle would take very many quadrature cells, and no mesh could show it.
        const THINNEST: f64 = 0.05;
        let narrowest = space.immersed.as_ref().map_or(0.0, |immersed| immersed.narrowest_bell());
        let least =
            (POINT * space.geometry.size()).max(narrowest).max(THINNEST * point::length(self.long_axis()));
        let shape = Self { variance: self.variance.max(least * least), ..*self };
        let support = Support {
            centre: shape.centre,
            spine: point::scaled(SPINE, shape.long_axis()),
            width: shape.variance.sqrt(),
        };
        support.loads(space, |offset| {
            let density = shape.density(offset, space.dimension());
            std::array::from_fn(|slot| density[slot])
        })
    }
}
