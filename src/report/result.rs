//! What a job that succeeded answers.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct JobResult {
    /// Strongest first. For `simulate`, the sources that were given.
    pub sources: Vec<Source>,
    /// Each unknown constant, under its JSON pointer into the spec.
    #[serde(default)]
    pub estimates: BTreeMap<String, Estimated>,
    /// `null` for `simulate`.
    pub fit: Option<Fit>,
    /// For a recording: the readings over time beside the strongest sources.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub histories: Vec<History>,
    /// Which frames `predicted.npy` holds, if it does not hold all. They count from 0 among those that the job used.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub predicted_frames: Option<Vec<usize>>,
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

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Estimated {
    pub value: f64,
    /// One standard deviation.
    pub std: f64,
}

/// One site's readings and the model's, as means over runs of frames.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct History {
    pub position: Vec<f64>,
    pub times: Vec<f64>,
    pub measured: Vec<Option<f64>>,
    pub predicted: Vec<Option<f64>>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Source {
    pub position: Vec<f64>,
    /// All that the source gives: up to the last reading if it stays on, and what the part holds of it if it is steady.
    pub heat: f64,
    /// The standard deviation; the geometric mean over the axes if the source is stretched.
    pub width: f64,
    /// One standard deviation, for sources that were fitted to readings.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub position_std: Option<Vec<f64>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub heat_std: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub width_std: Option<f64>,
    /// Where it is in an image, as [column, row]. The first pixel spans 0 to 1 in both.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pixel: Option<[f64; 2]>,
    /// The second moments of a fitted source about its position.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub covariance: Option<Vec<Vec<f64>>>,
    /// For a `pulse`, and for `continuous` and `steady` heating.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub power: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub power_std: Option<f64>,
    /// Where each source has its own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub start: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub start_std: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub duration: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub duration_std: Option<f64>,
}

impl Source {
    /// What a table shows beside the position: each name, value and deviation. A fitted source's own timing is among them.
    pub fn quantities(&self) -> impl Iterator<Item = (&'static str, f64, Option<f64>)> + use<> {
        let all = [
            ("heat", Some(self.heat), self.heat_std),
            ("power", self.power, self.power_std),
            ("width", Some(self.width), self.width_std),
            ("start", self.start_std.and(self.start), self.start_std),
            ("duration", self.duration_std.and(self.duration), self.duration_std),
        ];
        all.into_iter().filter_map(|(name, value, deviation)| Some((name, value?, deviation)))
    }

    /// A coordinate's deviation. One that was held fixed, as on a face, has none.
    pub fn error_bar(&self, axis: usize) -> Option<f64> {
        /// The fit holds a coordinate with a weight that leaves it a tenth of this share of the others' deviation.
        const FIXED: f64 = 1e-3;
        let deviations = self.position_std.as_ref()?;
        let largest = deviations.iter().copied().fold(0.0, f64::max);
        deviations.get(axis).copied().filter(|deviation| *deviation > FIXED * largest)
    }

    pub fn new(position: &[f64], heat: f64, width: f64) -> Self {
        Self { position: position.to_vec(), heat, width, ..Self::default() }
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
    /// The residuals' root mean square, over the largest distance of a used reading from the ambient.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unexplained: Option<f64>,
    /// The root-mean-square miss of a camera's matches, in pixels.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub camera_error: Option<f64>,
    pub readings: Readings,
}

/// What became of the readings.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Readings {
    pub used: usize,
    pub missing: usize,
    /// Readings whose place is not on the part.
    pub outside: usize,
    /// Bad pixels, and readings that are no temperatures.
    pub outliers: usize,
    /// Readings outside `observation.region`.
    #[serde(default)]
    pub excluded: usize,
    #[serde(default)]
    pub saturated: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Warning {
    /// Such as `model_mismatch`. Later releases may add codes.
    pub code: String,
    pub message: String,
    /// Changes of the spec that may do away with it, the likeliest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub remedies: Vec<Remedy>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Remedy {
    /// What it does, in a few words.
    pub label: String,
    /// The spec's field at this JSON pointer gets `value`.
    pub pointer: String,
    pub value: serde_json::Value,
}

impl Remedy {
    pub fn new(
        label: impl Into<String>,
        pointer: impl Into<String>,
        value: impl Into<serde_json::Value>,
    ) -> Self {
        Self { label: label.into(), pointer: pointer.into(), value: value.into() }
    }
}

impl Warning {
    pub fn new(code: &str, message: impl Into<String>) -> Self {
        Self { code: code.into(), message: message.into(), remedies: Vec::new() }
    }

    pub fn offering(self, remedies: impl IntoIterator<Item = Remedy>) -> Self {
        Self { remedies: remedies.into_iter().collect(), ..self }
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
    /// Whether the readings were predicted by the closed form of a box, so that the mesh only served the search and the files.
    #[serde(default)]
    pub closed_form: bool,
    /// For tensor trains: all AMEn sweeps.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sweeps: Option<usize>,
    /// The Krylov steps inside those sweeps.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub local_iterations: Option<usize>,
    /// The ranks between the cores of the last space-time state.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub state_ranks: Option<Vec<usize>>,
    /// How many numbers that state takes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub state_numbers: Option<usize>,
    /// How many numbers M and K take, as they are applied.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub operator_numbers: Option<usize>,
    pub seconds: f64,
    pub peak_memory_bytes: u64,
}
