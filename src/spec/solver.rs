//! The inner solvers by name: their defaults, and what each can take.

use serde::Serialize;

use super::{Method, Problem, Refusal, Search, SolverSpec, TimeScheme};
use crate::model::Scheme;
use crate::tt::amen;

/// The paper's cap, which also holds for each product of `tt_cgls`.
const USUAL_SWEEPS: usize = 20;
const USUAL_RANK_CAP: usize = 200;

#[derive(Clone, Debug, Serialize)]
pub struct SolverSettings {
    pub method: Method,
    pub max_iterations: usize,
    pub tolerance: f64,
    pub inner_iterations: usize,
    pub inner_tolerance: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tt_tolerance: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_rank: Option<usize>,
    pub early_stopping: bool,
    /// Unless it was asked for, `auto` spends no work on `inner_tolerance`, and `amen` only does once u settles.
    #[serde(skip)]
    pub is_inner_tolerance_given: bool,
}

impl Method {
    /// As a spec spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::FullCgls => "full_cgls",
            Self::TtCgls => "tt_cgls",
            Self::Amen => "amen",
        }
    }

    fn uses_trains(self) -> bool {
        matches!(self, Self::TtCgls | Self::Amen)
    }
}

impl SolverSettings {
    pub fn new(spec: &SolverSpec) -> Self {
        let (method, tolerance) = (spec.method.unwrap_or(Method::Auto), spec.tolerance.unwrap_or(1e-4));
        let (inner_iterations, inner_tolerance) = match method {
            Method::Auto => (200, 1e-8),
            Method::FullCgls | Method::TtCgls => (1_000, (1e-4 * tolerance).clamp(1e-12, 1e-8)),
            Method::Amen => (USUAL_SWEEPS, (tolerance / 100.0).clamp(1e-10, 1e-6)),
        };
        let inner_tolerance = spec.inner_tolerance.unwrap_or(inner_tolerance);
        // The KKT residual magnifies the state's error; CGLS only needs A as accurately as it needs u.
        let needed = if method == Method::Amen { inner_tolerance / 100.0 } else { tolerance / 1000.0 };
        let tt_tolerance = spec.tt_tolerance.unwrap_or(needed.clamp(1e-10, 1e-6));
        Self {
            method,
            max_iterations: spec.max_iterations.unwrap_or(50),
            tolerance,
            inner_iterations: spec.inner_iterations.unwrap_or(inner_iterations),
            inner_tolerance,
            tt_tolerance: method.uses_trains().then_some(tt_tolerance),
            max_rank: method.uses_trains().then(|| spec.max_rank.unwrap_or(USUAL_RANK_CAP)),
            early_stopping: spec.early_stopping.unwrap_or(false),
            is_inner_tolerance_given: spec.inner_tolerance.is_some(),
        }
    }

    pub fn usual_time_scheme(&self) -> TimeScheme {
        if self.method.uses_trains() { TimeScheme::ImplicitEuler } else { TimeScheme::Exact }
    }

    /// Whether the solver can keep u₀ non-negative, which is then the default.
    pub fn keeps_signs(&self) -> bool {
        self.method != Method::Amen
    }

    /// Refuses a problem that the solver cannot take.
    pub fn check(&self, problem: &Problem, search: &Search) -> Result<(), Refusal> {
        let name = self.method.name();
        if self.method.uses_trains() && problem.model.schedule.scheme == Scheme::Exact {
            let detail = format!(
                "`{name}` solves for all time steps at once, and `exact` time has none; use `implicit_euler` or \
                 `crank_nicolson`, or the method `auto` or `full_cgls`"
            );
            return Err(Refusal::spec("/model/time_scheme", detail));
        }
        if search.prior.nonnegative && !self.keeps_signs() {
            let detail = format!(
                "`{name}` solves a linear system, which cannot keep a sign; leave this out, or use the method \
                 `auto`, `full_cgls` or `tt_cgls`"
            );
            return Err(Refusal::spec("/prior/nonnegative", detail));
        }
        if self.method == Method::Amen && self.early_stopping {
            let detail = "this stops CGLS, which `amen` does not use; leave it out, or use the method `auto`, \
                          `full_cgls` or `tt_cgls`";
            return Err(Refusal::spec("/solver/early_stopping", detail));
        }
        problem.check_named_solver_memory(self)
    }

    /// For the solves with 𝐊 and 𝐊ᵀ that make a product with A.
    pub fn product_params(&self) -> amen::Params {
        amen::Params {
            tolerance: self.tt_tolerance.unwrap_or(self.inner_tolerance),
            most_sweeps: USUAL_SWEEPS,
            most_rank: self.max_rank.unwrap_or(USUAL_RANK_CAP),
        }
    }
}
