//! `prior` and `solver`: what is assumed of the sources, and how they are looked for.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::model::SideName;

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
