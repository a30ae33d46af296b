//! The numbers that all sources share, and which of them the data must give.

use super::Timing;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Constant {
    Diffusivity,
    DiffusivityAlong(usize),
    Decay,
    /// The Robin coefficient of the rule at this position in the list of rules.
    Cooling(usize),
    Start,
    Duration,
}

/// A constant that is fitted with the sources.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unknown {
    pub constant: Constant,
    pub belief: Option<Belief>,
}

/// A Gaussian prior.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Belief {
    pub value: f64,
    pub deviation: f64,
}

/// A value for each constant. Where a coefficient is an expression, its least value stands here.
#[derive(Clone, Debug, PartialEq)]
pub struct Constants {
    /// Along x, y and z. A flat part's third repeats the first.
    pub diffusivity: [f64; 3],
    pub decay: f64,
    /// For each boundary rule.
    pub cooling: Vec<f64>,
    pub timing: Timing,
}

/// The diffusion length √(2κt): the standard deviation of heat that started at a point.
pub fn diffusion_length(diffusivity: f64, age: f64) -> f64 {
    (2.0 * diffusivity * age).sqrt()
}

impl Constants {
    pub fn get(&self, constant: Constant) -> f64 {
        match constant {
            Constant::Diffusivity => self.diffusivity[0],
            Constant::DiffusivityAlong(axis) => self.diffusivity[axis],
            Constant::Decay => self.decay,
            Constant::Cooling(rule) => self.cooling[rule],
            Constant::Start => self.timing.start,
            Constant::Duration => self.timing.duration,
        }
    }

    pub fn set(&mut self, constant: Constant, value: f64) {
        match constant {
            Constant::Diffusivity => {
                let first = self.diffusivity[0];
                self.diffusivity = self.diffusivity.map(|along| value * (along / first));
            }
            Constant::DiffusivityAlong(axis) => self.diffusivity[axis] = value,
            Constant::Decay => self.decay = value,
            Constant::Cooling(rule) => self.cooling[rule] = value,
            Constant::Start => self.timing.start = value,
            Constant::Duration => self.timing.duration = value,
        }
    }

    pub fn shifted(&self, constant: Constant, change: f64) -> Self {
        let mut shifted = self.clone();
        shifted.set(constant, self.get(constant) + change);
        shifted
    }

    /// The least and the greatest κ over the axes of a part.
    pub fn diffusivity_range(&self, dimension: usize) -> [f64; 2] {
        let along = || self.diffusivity[..dimension].iter().copied();
        [along().fold(f64::INFINITY, f64::min), along().fold(0.0, f64::max)]
    }
}

impl Constant {
    /// Where it stands in a spec.
    pub fn pointer(self) -> String {
        match self {
            Self::Diffusivity => "/model/diffusivity".into(),
            Self::DiffusivityAlong(axis) => format!("/model/diffusivity/{axis}"),
            Self::Decay => "/model/decay".into(),
            Self::Cooling(rule) => format!("/model/boundary/{rule}/coefficient"),
            Self::Start => "/model/heating/start".into(),
            Self::Duration => "/model/heating/duration".into(),
        }
    }

    /// The same for a message, as in `model.heating.start`.
    pub fn field(self) -> String {
        self.pointer()[1..].replace('/', ".")
    }
}
