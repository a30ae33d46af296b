//! A patch as a spec or a file states it, before any check.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// A tensor-product B-spline or NURBS patch.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct PatchData {
    /// The degree in each of the two or three directions.
    pub degrees: Vec<usize>,
    /// The knots of each direction, on any interval: points + degree + 1 of them.
    pub knots: Vec<Vec<f64>>,
    /// The first direction runs fastest. Points are not multiplied by their weights.
    pub control_points: Vec<Vec<f64>>,
    /// One positive weight for each control point; all 1 if omitted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub weights: Option<Vec<f64>>,
}
