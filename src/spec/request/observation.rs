//! `observation`: what was measured, where and when.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::spec::Numbers;
use crate::spec::values::{Column, Frames};

/// `coefficients`, `points` with `values`, an image, or an uploaded file.
#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ObservationSpec {
    /// The end state's coefficients, all of them, first direction fastest.
    pub coefficients: Option<Numbers>,
    /// One row of coordinates for each reading, or for each column of an uploaded log.
    pub points: Option<Numbers>,
    /// One for each point, or rows × columns; with `times`, a leading axis more.
    pub values: Option<Numbers>,
    pub grid: Option<GridSpec>,
    /// Short for a grid with origin (s/2, s/2) and steps (s, 0) and (0, s).
    pub pixel_size: Option<f64>,
    /// The time of each frame, rising. If omitted, those that an upload gives.
    pub times: Option<Vec<f64>>,
    /// In place of `times`: frame k of the file, from 0, is at k / `frame_rate`.
    pub frame_rate: Option<f64>,
    /// Which frames of an upload, counting from 0.
    pub frames: Option<Frames>,
    /// In place of `grid`: a camera that looks at the part from any angle.
    pub camera: Option<CameraSpec>,
    /// Which pixels count.
    pub region: Option<PixelRegion>,
    /// The standard deviation of the optics' blur, in pixels (0).
    pub blur: Option<f64>,
    /// Which value column of an uploaded table.
    pub column: Option<Column>,
    /// Which array of an uploaded `.mat`, HDF5 or `.npz` file, or which channel of a TIFF.
    pub variable: Option<String>,
    /// The rows and columns of a frame, for an upload that does not say.
    pub shape: Option<[usize; 2]>,
    /// An uploaded reading is `scale` × the stored value + `offset` (1).
    pub scale: Option<f64>,
    /// See `scale` (0).
    pub offset: Option<f64>,
    /// Replaces the one that an uploaded radiometric file stores.
    pub emissivity: Option<f64>,
    /// One number, or one for each reading. Estimated if omitted.
    pub noise_std: Option<Numbers>,
    /// For the noise that `simulate` adds.
    pub seed: Option<u64>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct CameraSpec {
    /// Four or more on a plane, or six or more that are not.
    pub matches: Vec<MatchSpec>,
    /// Rows and columns, for `simulate`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shape: Option<[usize; 2]>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MatchSpec {
    /// Column and row. The first pixel spans 0 to 1 in both.
    pub pixel: [f64; 2],
    pub point: Vec<f64>,
}

/// Polygons of [column, row]. A pixel counts if its middle is in one of `include`, if there are any, and in none of `exclude`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct PixelRegion {
    #[serde(default)]
    pub include: Vec<Vec<[f64; 2]>>,
    #[serde(default)]
    pub exclude: Vec<Vec<[f64; 2]>>,
}

/// Pixel (row, column) lies at origin + column × column_step + row × row_step.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct GridSpec {
    pub origin: Vec<f64>,
    pub column_step: Vec<f64>,
    pub row_step: Vec<f64>,
    /// Rows and columns, for `simulate`. If omitted there, the image reaches to the part's far end.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shape: Option<[usize; 2]>,
}
