//! The JSON document that describes a job, as the user wrote it.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Numbers;
use super::values::{Ambient, Column, Diffusivity, Frames, Quantity, Uncertain};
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

/// ∂y/∂t = ∇·(κ∇y) − v·∇y − c (y − ambient) + Σ g(t) s(x)/C, from y = ambient.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ModelSpec {
    /// κ.
    pub diffusivity: Diffusivity,
    /// g.
    #[serde(default)]
    pub heating: HeatingSpec,
    /// C (1). With ρ cₚ, or ρ cₚ × thickness for a plate, `heat` is an energy and `power` a power.
    pub heat_capacity: Option<Uncertain>,
    /// Defaults to the last of `observation.times`.
    pub end_time: Option<f64>,
    pub time_scheme: Option<TimeScheme>,
    pub time_steps: Option<usize>,
    pub ambient: Option<Ambient>,
    /// Later rules win. Sides without a rule are insulated.
    #[serde(default)]
    pub boundary: Vec<BoundaryRule>,
    /// c, negative for growth.
    pub decay: Option<Uncertain>,
    /// v, one entry for each coordinate.
    pub velocity: Option<Vec<Quantity>>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct HeatingSpec {
    #[serde(rename = "type", default)]
    pub kind: HeatingKind,
    /// On the clock of the frames (0). With "each", every source has its own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub start: Option<Uncertain>,
    /// For a `pulse`. It may be "each" too.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub duration: Option<Uncertain>,
    /// For a `profile`, counted from `start`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub times: Option<Vec<f64>>,
    /// The relative power at each of `times`. It is linear between them, and 0 outside them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub values: Option<Vec<f64>>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum HeatingKind {
    #[default]
    Instant,
    Pulse,
    Continuous,
    Profile,
    Steady,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum TimeScheme {
    Exact,
    ImplicitEuler,
    CrankNicolson,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct BoundaryRule {
    #[serde(rename = "type", default)]
    pub kind: BoundaryKind,
    /// All outer sides if omitted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sides: Option<Vec<SideName>>,
    /// Counts from 0. All patches if omitted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub patch: Option<usize>,
    /// The lowest and the highest corner of a box. The rule holds only on the boundary inside it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub within: Option<Vec<Vec<f64>>>,
    /// For `dirichlet`; the ambient if omitted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<Quantity>,
    /// For `robin`: h in −κ ∂y/∂n = h (y − ambient).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub coefficient: Option<Uncertain>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum BoundaryKind {
    #[default]
    Insulated,
    Dirichlet,
    Robin,
    /// The part goes on without end beyond this side of a box.
    Open,
}

/// For a box, u, v and w are x, y and z.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum SideName {
    U0,
    U1,
    V0,
    V1,
    W0,
    W1,
}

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

#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct PriorSpec {
    pub strategy: Option<Strategy>,
    /// The step from which `global_hybrid` updates θ with the second model (10).
    pub switch_at: Option<usize>,
    pub first: Option<HypermodelSpec>,
    pub second: Option<HypermodelSpec>,
    /// True by default, where the solver can keep a sign.
    pub nonnegative: Option<bool>,
    pub region: Option<RegionSpec>,
    pub shape: Option<ShapeChoice>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum ShapeChoice {
    /// A source is stretched or flat-topped where the data call for that.
    #[default]
    Auto,
    Round,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Strategy {
    Plain,
    GlobalHybrid,
    LocalHybrid,
    LeastSquares,
}

/// A generalized gamma hyperprior: r < 0, or rβ > 3/2.
#[derive(Clone, Copy, Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct HypermodelSpec {
    pub r: Option<f64>,
    pub beta: Option<f64>,
    /// ϑ; automatic if omitted.
    pub scale: Option<f64>,
}

/// Keeps the sources on these sides.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct RegionSpec {
    /// The sources lie on these sides.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sides: Option<Vec<SideName>>,
    /// The sources lie on the part's boundary.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub surface: Option<bool>,
    /// The sources lie inside the box with this lowest and this highest corner.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub within: Option<Vec<Vec<f64>>>,
    /// All patches if omitted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub patch: Option<usize>,
}

#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct SolverSpec {
    pub method: Option<Method>,
    /// IAS steps (50).
    pub max_iterations: Option<usize>,
    /// On the relative change of u (1e-4).
    pub tolerance: Option<f64>,
    /// The cap on CGLS steps or AMEn sweeps in one IAS step.
    pub inner_iterations: Option<usize>,
    /// The relative residual of the normal equations or of the KKT system.
    pub inner_tolerance: Option<f64>,
    /// The accuracy of each AMEn solve of the space-time system.
    pub tt_tolerance: Option<f64>,
    pub max_rank: Option<usize>,
    /// For `tt_cgls` and `amen`. With `amen` it also makes a simulation run as a train.
    pub tt_format: Option<TtFormat>,
    /// Stop CGLS at the noise level and leave out the damping (false).
    pub early_stopping: Option<bool>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    Auto,
    FullCgls,
    TtCgls,
    Amen,
}

/// The cores of the space-time state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum TtFormat {
    /// One for space and one for time.
    SpaceTime,
    /// The paper's: one for each direction, and one for time.
    Directions,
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
