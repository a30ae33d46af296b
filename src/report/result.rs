//! What a job that succeeded answers.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct JobResult {
    /// Strongest first. For `simulate`, the sources that were given.
    pub sources: Vec<Source>,
    /// `null` for `simulate`.
    pub fit: Option<Fit>,
    pub warnings: Vec<Warning>,
    pub converged: bool,
    /// IAS steps.
    pub iterations: usize,
    pub discretization: Mesh,
    pub work: Work,
    /// The spec with every default filled in, less its large arrays.
    #[schema(value_type = Object)]
    pub settings: serde_json::Value,
    pub files: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Source {
    pub position: Vec<f64>,
    /// ∫u₀ dx over the part.
    pub heat: f64,
    /// The Gaussian's standard deviation.
    pub width: f64,
    /// One standard deviation, for sources that were fitted to readings.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub position_std: Option<Vec<f64>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub heat_std: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub width_std: Option<f64>,
}

impl Source {
    pub fn new(position: &[f64], heat: f64, width: f64) -> Self {
        Self { position: position.to_vec(), heat, width, position_std: None, heat_std: None, width_std: None }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Fit {
    /// As given or estimated; the root mean square if each reading has its own.
    pub noise_std: f64,
    pub reduced_chi_square: f64,
    /// As given or estimated.
    pub ambient: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ambient_std: Option<f64>,
    pub readings: Readings,
}

/// What became of the readings.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Readings {
    pub used: usize,
    pub missing: usize,
    /// Readings whose place is not on the part.
    pub outside: usize,
    pub outliers: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Warning {
    /// Such as `model_mismatch`. Later releases may add codes.
    pub code: String,
    pub message: String,
}

impl Warning {
    pub fn new(code: &str, message: impl Into<String>) -> Self {
        Self { code: code.into(), message: message.into() }
    }
}

impl From<crate::formats::Note> for Warning {
    fn from(note: crate::formats::Note) -> Self {
        Self::new(note.code, note.message)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Mesh {
    /// Every basis function once, those on Dirichlet sides too.
    pub unknowns: usize,
    pub degree: usize,
    pub patches: Vec<PatchMesh>,
    /// The tensor-train ranks in which M is kept; the largest over the patches.
    pub mass_ranks: Vec<usize>,
    pub stiffness_ranks: Vec<usize>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct PatchMesh {
    /// B-splines in each direction.
    pub size: Vec<usize>,
    /// On [0, 1].
    pub knots: Vec<Vec<f64>>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Work {
    /// The solver that ran.
    pub method: String,
    /// Applications of A or its transpose, over the whole part or a window of it.
    pub operator_applications: usize,
    pub seconds: f64,
    pub peak_memory_bytes: u64,
}
