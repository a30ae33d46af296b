//! The coefficients and boundary conditions of the differential equation.

use super::Field;
use super::zone::Zone;
use crate::domain::{Geometry, Side};
use crate::linalg::point::{self, Point};

/// The share of its surveyed range by which the decay may be lower between the survey's points.
const DECAY_MARGIN: f64 = 0.02;

#[derive(Clone, Debug)]
pub struct Equation {
    pub diffusivity: Field,
    /// Factors on κ along x, y and z.
    pub anisotropy: [f64; 3],
    pub velocity: [Field; 3],
    pub decay: Field,
    /// Cooled sides and their h.
    pub robin: Vec<(Side, Field)>,
    /// The sides with a prescribed temperature, and its value; `None` is the ambient. Where they meet, the later one wins.
    pub dirichlet: Vec<(Side, Option<Field>)>,
    /// On a CAD part, where each rule holds. [`Side::zone`] names them, and the later one wins.
    pub zones: Vec<Zone>,
}

/// A coefficient that has no usable value somewhere.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{message}")]
pub struct CoefficientError {
    /// `diffusivity`, `velocity`, `decay` or `boundary`.
    pub field: &'static str,
    /// For `boundary`.
    pub side: Option<Side>,
    pub message: String,
}

/// The ranges of the coefficients over the survey points of the part.
#[derive(Clone, Copy, Debug)]
pub struct Extremes {
    pub diffusivity: [f64; 2],
    pub decay: [f64; 2],
    /// The largest |v|, |v|/κ and |v|²/κ.
    pub speed: f64,
    pub speed_over_diffusivity: f64,
    pub advection_rate: f64,
}

impl Extremes {
    /// A lower bound on c, with a margin for what the survey may have missed.
    pub fn least_decay(&self) -> f64 {
        self.decay[0] - DECAY_MARGIN * (self.decay[1] - self.decay[0])
    }
}

/// Beyond this size products of coefficients overflow.
const LARGEST: f64 = 1e40;

/// Evaluates an equation's coefficients, and says where one is out of range.
#[derive(Clone, Copy)]
pub struct Checked<'a> {
    equation: &'a Equation,
    dimension: usize,
}

impl Checked<'_> {
    fn value(
        &self,
        name: &'static str,
        field: &Field,
        position: Point,
        least: f64,
    ) -> Result<f64, CoefficientError> {
        let value = field.at(position);
        if (least..LARGEST).contains(&value) {
            return Ok(value);
        }
        let wanted = match least {
            _ if !(-LARGEST..LARGEST).contains(&value) => "be finite, and below 1e40 in size",
            0.0 => "not be negative",
            _ => "be positive",
        };
        let place = if field.varies() {
            format!(" at {}", point::written(position, self.dimension))
        } else {
            String::new()
        };
        let message = format!("must {wanted}, but is {}{place}", point::rounded(value));
        Err(CoefficientError { field: name, side: None, message })
    }

    pub fn diffusivity(&self, position: Point) -> Result<f64, CoefficientError> {
        self.value("diffusivity", &self.equation.diffusivity, position, 1.0 / LARGEST)
    }

    /// aᵀκb.
    pub fn conduction(&self, position: Point, a: Point, b: Point) -> Result<f64, CoefficientError> {
        let products = [0, 1, 2].map(|axis| a[axis] * b[axis]);
        Ok(self.diffusivity(position)? * point::dot(self.equation.anisotropy, products))
    }

    pub fn decay(&self, position: Point) -> Result<f64, CoefficientError> {
        self.value("decay", &self.equation.decay, position, -LARGEST)
    }

    pub fn velocity(&self, position: Point) -> Result<Point, CoefficientError> {
        let [x, y, z] =
            self.equation.velocity.each_ref().map(|field| self.value("velocity", field, position, -LARGEST));
        Ok([x?, y?, z?])
    }

    pub fn cooling(&self, side: Side, field: &Field, position: Point) -> Result<f64, CoefficientError> {
        self.value("boundary", field, position, 0.0)
            .map_err(|error| CoefficientError { side: Some(side), ..error })
    }

    pub fn dirichlet_value(
        &self,
        side: Side,
        field: &Field,
        position: Point,
    ) -> Result<f64, CoefficientError> {
        self.value("boundary", field, position, -LARGEST)
            .map_err(|error| CoefficientError { side: Some(side), ..error })
    }
}

fn widened([low, high]: [f64; 2], value: f64) -> [f64; 2] {
    [low.min(value), high.max(value)]
}

impl Equation {
    /// Whether no side has a Robin or a Dirichlet rule. Open sides are the model's, and do not count.
    pub fn is_insulated(&self) -> bool {
        self.robin.is_empty() && self.dirichlet.is_empty()
    }

    /// Plain diffusion in an insulated part.
    pub fn diffusion(diffusivity: Field) -> Self {
        let zero = || Field::Constant(0.0);
        Self {
            diffusivity,
            anisotropy: [1.0; 3],
            velocity: [zero(), zero(), zero()],
            decay: zero(),
            robin: Vec::new(),
            dirichlet: Vec::new(),
            zones: Vec::new(),
        }
    }

    pub fn is_symmetric(&self) -> bool {
        self.velocity.iter().all(Field::is_zero)
    }

    pub fn dirichlet_sides(&self) -> Vec<Side> {
        self.dirichlet.iter().map(|(side, _)| *side).collect()
    }

    pub fn checked(&self, dimension: usize) -> Checked<'_> {
        Checked { equation: self, dimension }
    }

    /// Checks every coefficient on the survey points, sides included.
    pub fn extremes(&self, geometry: &Geometry) -> Result<Extremes, CoefficientError> {
        let checked = self.checked(geometry.dimension());
        let mut positions = vec![geometry.patches()[0].jet([0.5; 3]).position];
        if self.velocity.iter().chain([&self.diffusivity, &self.decay]).any(Field::varies) {
            positions = geometry.survey();
        }
        let empty = [f64::INFINITY, f64::NEG_INFINITY];
        let mut extremes = Extremes {
            diffusivity: empty,
            decay: empty,
            speed: 0.0,
            speed_over_diffusivity: 0.0,
            advection_rate: 0.0,
        };
        for position in positions {
            let mean = checked.diffusivity(position)?;
            let along = self.anisotropy[..geometry.dimension()].iter().map(|factor| factor * mean);
            extremes.diffusivity = along.clone().fold(extremes.diffusivity, widened);
            extremes.decay = widened(extremes.decay, checked.decay(position)?);
            let diffusivity = along.fold(f64::INFINITY, f64::min);
            let speed = point::length(checked.velocity(position)?);
            extremes.speed = extremes.speed.max(speed);
            extremes.speed_over_diffusivity = extremes.speed_over_diffusivity.max(speed / diffusivity);
            extremes.advection_rate = extremes.advection_rate.max(speed * speed / diffusivity);
        }
        let on = |side: Side| self.samples(side, geometry).into_iter();
        for (side, field) in &self.robin {
            on(*side).try_for_each(|position| checked.cooling(*side, field, position).map(drop))?;
        }
        for (side, field) in self.dirichlet.iter().filter_map(|(side, field)| Some((*side, field.as_ref()?)))
        {
            on(side).try_for_each(|position| checked.dirichlet_value(side, field, position).map(drop))?;
        }
        Ok(extremes)
    }

    /// Points of a side, or of a zone.
    fn samples(&self, side: Side, geometry: &Geometry) -> Vec<Point> {
        /// The most points of a zone at which its coefficients are checked.
        const MOST_ON_A_ZONE: usize = 2_000;
        if let Some(solid) = geometry.solid() {
            let zone = &self.zones[side.patch];
            return solid
                .boundary_points(zone.within)
                .take(MOST_ON_A_ZONE)
                .filter(|&position| zone.takes_side_at(position))
                .collect();
        }
        let patch = &geometry.patches()[side.patch];
        let corners = [side.cell().low, side.cell().high];
        side.samples(patch)
            .into_iter()
            .chain(corners)
            .map(|parameter| patch.jet(parameter).position)
            .collect()
    }
}
