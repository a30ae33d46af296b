//! A job after its checks, with every default filled in.

use std::sync::Arc;

use super::{Kind, Limits, Refusal};
use crate::discretize::{Gaussian, Mesh};
use crate::domain::{Geometry, Place, Side};
use crate::linalg::Point;
use crate::model::Schedule;
use crate::model::{CoefficientError, Equation, Extremes};
use crate::report::Warning;
use crate::search::Prior;
use crate::spec::SolverSettings;

pub struct Problem {
    pub name: Option<String>,
    pub geometry: Arc<Geometry>,
    pub model: Model,
    pub meshing: Meshing,
    pub measurement: Measurement,
    pub task: Task,
    pub limits: Limits,
    pub warnings: Vec<Warning>,
    /// The echo of the spec, as far as it is known before solving.
    pub settings: serde_json::Value,
}

impl Problem {
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    pub fn kind(&self) -> Kind {
        if matches!(self.task, Task::Simulate(_)) { Kind::Simulate } else { Kind::Reconstruct }
    }

    /// The least ℓ = √(2κt) of any reading: how far heat had spread by the first frame.
    pub fn diffusion_length(&self) -> f64 {
        (2.0 * self.model.extremes.diffusivity[0] * self.model.schedule.times[0]).sqrt()
    }
}

pub struct Model {
    pub equation: Equation,
    pub extremes: Extremes,
    /// The frames' times, and then the end time if that is later.
    pub schedule: Schedule,
    /// `None` if it is to be estimated.
    pub ambient: Option<f64>,
    /// The position in `model.boundary` of the rule that holds for a side.
    pub rules: Vec<(Side, usize)>,
}

/// Blames the field of the spec that a coefficient came from.
pub fn coefficient_refusal(
    error: &CoefficientError,
    equation: &Equation,
    rules: &[(Side, usize)],
) -> Refusal {
    let rule = rules.iter().find(|(side, _)| Some(*side) == error.side);
    let pointer = match rule {
        Some((side, rule)) if equation.held_sides().contains(side) => format!("/model/boundary/{rule}/value"),
        Some((_, rule)) => format!("/model/boundary/{rule}/coefficient"),
        None => format!("/model/{}", error.field),
    };
    Refusal::spec(pointer, error)
}

pub struct Meshing {
    pub degree: usize,
    /// The user's own; otherwise the mesh is automatic.
    pub given: Option<Mesh>,
    pub tolerance: f64,
}

pub struct Measurement {
    pub sites: Sites,
    pub frames: usize,
    /// Of `values`, as the user gave them.
    pub shape: Vec<usize>,
    /// Frame after frame, less the background. NaN is a missing reading. Empty for `simulate`.
    pub values: Vec<f64>,
    /// One number, or one for each reading.
    pub noise: Option<Vec<f64>>,
    /// One frame.
    pub background: Option<Vec<f64>>,
    pub seed: u64,
}

impl Measurement {
    pub fn noise_of(&self, reading: usize) -> Option<f64> {
        self.noise.as_ref().map(|noise| noise[reading.min(noise.len() - 1)])
    }
}

pub enum Sites {
    /// Those of the end state, in the order of the result files.
    Coefficients,
    Points(Points),
}

pub struct Points {
    pub positions: Vec<Point>,
    /// `None` for a point that is not on the part.
    pub places: Vec<Option<Place>>,
    /// Rows and columns, if the points are an image's pixels.
    pub grid: Option<[usize; 2]>,
    /// The longer step between pixels; 0 for a table.
    pub pitch: f64,
}

pub enum Task {
    Simulate(Initial),
    Reconstruct(Search),
}

pub enum Initial {
    Coefficients(Vec<f64>),
    /// With their heats.
    Sources(Vec<(Gaussian, f64)>),
}

pub struct Search {
    pub prior: Prior,
    /// Where the sources must lie; anywhere if empty.
    pub region: Vec<Side>,
    pub solver: SolverSettings,
}
