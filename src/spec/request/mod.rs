//! The JSON document that describes a job, as the user wrote it.

mod model;
mod observation;
mod search;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use model::*;
pub use observation::*;
pub use search::*;

use super::Numbers;
use crate::domain::PatchData;

#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Spec {
    /// A label for people.
    #[schema(max_length = 200)]
    pub name: Option<String>,
    #[serde(default)]
    pub kind: Kind,
    #[serde(default)]
    pub geometry: GeometrySpec,
    #[serde(default)]
    pub discretization: DiscretizationSpec,
    pub model: ModelSpec,
    #[serde(default)]
    pub observation: ObservationSpec,
    pub prior: Option<PriorSpec>,
    pub solver: Option<SolverSpec>,
    /// For `simulate`.
    pub initial: Option<InitialSpec>,
    pub units: Option<UnitsSpec>,
}

/// The names of the units, for pictures and tables. Nothing is converted.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct UnitsSpec {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub length: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub temperature: Option<String>,
    /// That of `heat`, if `model.heat_capacity` is given.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub energy: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    #[default]
    Reconstruct,
    Simulate,
}

/// `patches`, `box` or an uploaded file. With none, the plate that an image covers.
#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct GeometrySpec {
    pub patches: Option<Vec<PatchData>>,
    /// Two or three lengths; one corner is at the origin.
    #[serde(rename = "box")]
    pub lengths: Option<Vec<f64>>,
    /// A flat part: polygons of [x, y]. One inside another is a hole.
    pub outline: Option<Vec<Vec<Vec<f64>>>>,
    /// Multiplies the coordinates of the patches, the box, the outline or the file, and nothing else.
    pub scale: Option<f64>,
    /// With an outline or a DXF file: the solid from z = 0 to this height. With an image and no other geometry: a
    /// slab whose face z = 0 the image covers.
    pub thickness: Option<f64>,
}

/// With neither `size` nor `element_size`, the mesh is automatic.
#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct DiscretizationSpec {
    /// 2 if `size` is given, and for the automatic mesh of a CAD solid that is not a plain block. Otherwise 3.
    pub degree: Option<usize>,
    /// B-splines in each direction, for one patch.
    pub size: Option<Vec<usize>>,
    /// The longest edge of an element.
    pub element_size: Option<f64>,
    /// The relative accuracy of the low-rank matrices (1e-6).
    pub tolerance: Option<f64>,
}

/// `coefficients` or `sources`.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct InitialSpec {
    pub coefficients: Option<Numbers>,
    pub sources: Option<Vec<SourceSpec>>,
}

/// A Gaussian, cut off at the part's sides and scaled so that the part holds all of `heat`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct SourceSpec {
    pub position: Vec<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub heat: Option<f64>,
    /// In place of `heat`, for a heating that lasts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub power: Option<f64>,
    /// In place of the heating's own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub start: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub duration: Option<f64>,
    /// The standard deviation; 0, the default, is a point.
    #[serde(default)]
    pub width: f64,
}
