//! Shows how an uploaded file was understood.

use serde::Serialize;
use utoipa::ToSchema;

use super::result::Warning;
use super::{Limits, Refusal};

#[derive(Debug, Serialize, ToSchema)]
pub struct GeometrySummary {
    /// `gismo`, `geopdes`, `g2` or `geomdl`.
    pub format: String,
    pub dimension: usize,
    pub patches: usize,
    /// The area or the volume.
    pub measure: f64,
    /// The lowest and the highest corner.
    pub bounds: Vec<Vec<f64>>,
    pub interfaces: usize,
    pub warnings: Vec<Warning>,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct ObservationSummary {
    /// `table` or `grid`.
    pub layout: String,
    /// `[rows, columns]`, or `[frames, rows, columns]` for several frames of a grid.
    pub shape: Vec<usize>,
    /// The names of a table's columns.
    pub columns: Vec<String>,
    pub min: f64,
    pub max: f64,
    pub warnings: Vec<Warning>,
}

pub fn inspect_geometry(_file: &[u8], _limits: &Limits) -> Result<GeometrySummary, Refusal> {
    Err(Refusal::file("geometry", "this build reads no geometry files"))
}

pub fn inspect_observation(_file: &[u8], _limits: &Limits) -> Result<ObservationSummary, Refusal> {
    Err(Refusal::file("observation", "this build reads no observation files"))
}
