//! `model`: the equation, its boundary rules and the heating.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::spec::values::{Ambient, Diffusivity, Quantity, Uncertain};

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
