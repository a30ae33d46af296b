//! A job after its checks, with every default filled in.

use std::sync::Arc;

use ndarray::ArrayView2;

use super::{Kind, Limits, Refusal, SolverSettings};
use crate::discretize::Mesh;
use crate::domain::{Geometry, Region, Side};
use crate::model::{CoefficientError, Equation, Model};
use crate::observe::Points;
use crate::report::Warning;
use crate::search::Prior;
use crate::source::Source;

pub struct Problem {
    pub name: Option<String>,
    pub geometry: Arc<Geometry>,
    pub model: Arc<Model>,
    pub meshing: Meshing,
    pub measurement: Measurement,
    pub task: Task,
    /// For a simulation that runs as a train.
    pub simulator: Option<SolverSettings>,
    pub correction: Option<Correction>,
    /// See [`Inputs::tessellation`](super::Inputs::tessellation).
    pub tessellation: Option<Vec<u8>>,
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
}

/// Blames the field of the spec that a coefficient came from.
pub fn coefficient_refusal(
    error: &CoefficientError,
    equation: &Equation,
    rules: &[(Side, usize)],
) -> Refusal {
    let rule = rules.iter().find(|(side, _)| Some(*side) == error.side);
    let pointer = match rule {
        Some((side, rule)) if equation.dirichlet_sides().contains(side) => {
            format!("/model/boundary/{rule}/value")
        }
        Some((_, rule)) => format!("/model/boundary/{rule}/coefficient"),
        None => format!("/model/{}", error.field),
    };
    Refusal::spec(pointer, error)
}

/// The given mesh of a reconstruction, if only trains can hold it. The job then works on an automatic mesh, and is
/// corrected on this one.
pub struct Correction {
    pub mesh: Mesh,
    pub solver: SolverSettings,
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
    /// Whether the spec lists the frames' times.
    pub has_listed_times: bool,
    /// See [`Fit::camera_error`](crate::report::Fit::camera_error).
    pub camera_error: Option<f64>,
}

impl Measurement {
    /// Frames × sites.
    pub fn by_frame(&self) -> ArrayView2<'_, f64> {
        let shape = (self.frames, self.values.len() / self.frames);
        ArrayView2::from_shape(shape, &self.values).expect("the values were checked against their shape")
    }

    pub fn noise_of(&self, reading: usize) -> Option<f64> {
        self.noise.as_ref().map(|noise| noise[reading.min(noise.len() - 1)])
    }
}

pub enum Sites {
    /// Those of the end state, in the order of the result files.
    Coefficients,
    Points(Points),
}

pub enum Task {
    Simulate(Initial),
    Reconstruct(Search),
}

pub enum Initial {
    Coefficients(Vec<f64>),
    Sources(Vec<Source>),
}

#[derive(Clone)]
pub struct Search {
    pub prior: Prior,
    /// Where the sources must lie.
    pub region: Arc<Region>,
    /// Whether a fitted source may be stretched or flat-topped.
    pub may_stretch: bool,
    pub solver: SolverSettings,
}
