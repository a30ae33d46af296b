//! The inner solvers by name: their defaults, and what each can take.

use serde::Serialize;

use super::{Method, Problem, Refusal, Search, SolverSpec, TimeScheme, TtFormat};
use crate::model::Scheme;
use crate::tt::amen;

/// The paper's caps on IAS steps and on sweeps. The second also holds for each product of `tt_cgls`.
const USUAL_IAS_STEPS: usize = 50;
const USUAL_SWEEPS: usize = 20;
/// The paper's tolerances for the iteration, and for a solve of the space-time system.
const USUAL_TOLERANCE: f64 = 1e-4;
const SIMULATION_TOLERANCE: f64 = 1e-6;
/// A sweep costs the cube of the rank, and takes seconds at this one.
const USUAL_RANK_CAP: usize = 200;
/// Several times what the paper's largest problem takes.
const USUAL_CGLS_STEPS: usize = 1_000;
/// The steps and the tolerance of the CGLS that `auto` falls back on.
const WORKING_SET: (usize, f64) = (200, 1e-8);

/// A default tolerance, as a share of the one that it serves, and kept within a range.
struct Derived {
    share: f64,
    range: [f64; 2],
}

/// The normal equations square the condition number.
const NORMAL_EQUATIONS: Derived = Derived { share: 1e-4, range: [1e-12, 1e-8] };
/// The equilibrated KKT system has a condition number of about 100. The updates of `directions` are errors already.
const KKT_RESIDUAL: Derived = Derived { share: 1e-2, range: [1e-10, 1e-6] };
const KKT_UPDATES: Derived = Derived { share: 0.1, range: [1e-10, 1e-5] };
/// The KKT residual magnifies the state's error. CGLS only needs A about as accurately as it needs u.
const STATE_IN_KKT: Derived = Derived { share: 1e-2, range: [1e-10, 1e-6] };
const PRODUCTS: Derived = Derived { share: 1e-3, range: [1e-10, 1e-6] };

impl Derived {
    fn of(&self, tolerance: f64) -> f64 {
        (self.share * tolerance).clamp(self.range[0], self.range[1])
    }
}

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
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tt_format: Option<TtFormat>,
    pub early_stopping: bool,
    /// Unless it was asked for, a search that only seeds a fit may end sooner.
    #[serde(skip)]
    pub is_tolerance_given: bool,
    /// Unless it was asked for, `auto` spends no work on `inner_tolerance`, and `amen` only does once u settles.
    #[serde(skip)]
    pub is_inner_tolerance_given: bool,
    /// `auto` chose trains only for their speed, so full vectors take over if they do not converge.
    #[serde(skip)]
    pub has_fallback: bool,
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
        let method = spec.method.unwrap_or(Method::Auto);
        let tolerance = spec.tolerance.unwrap_or(USUAL_TOLERANCE);
        let tt_format = method.uses_trains().then(|| spec.tt_format.unwrap_or(TtFormat::SpaceTime));
        let (inner_iterations, inner_tolerance) = match (method, tt_format) {
            (Method::Auto, _) => WORKING_SET,
            (Method::FullCgls | Method::TtCgls, _) => (USUAL_CGLS_STEPS, NORMAL_EQUATIONS.of(tolerance)),
            (Method::Amen, Some(TtFormat::Directions)) => (USUAL_SWEEPS, KKT_UPDATES.of(tolerance)),
            (Method::Amen, _) => (USUAL_SWEEPS, KKT_RESIDUAL.of(tolerance)),
        };
        let inner_tolerance = spec.inner_tolerance.unwrap_or(inner_tolerance);
        let tt_tolerance =
            if method == Method::Amen { STATE_IN_KKT.of(inner_tolerance) } else { PRODUCTS.of(tolerance) };
        Self {
            method,
            max_iterations: spec.max_iterations.unwrap_or(USUAL_IAS_STEPS),
            tolerance,
            inner_iterations: spec.inner_iterations.unwrap_or(inner_iterations),
            inner_tolerance,
            tt_tolerance: method.uses_trains().then(|| spec.tt_tolerance.unwrap_or(tt_tolerance)),
            max_rank: method.uses_trains().then(|| spec.max_rank.unwrap_or(USUAL_RANK_CAP)),
            tt_format,
            early_stopping: spec.early_stopping.unwrap_or(false),
            is_tolerance_given: spec.tolerance.is_some(),
            is_inner_tolerance_given: spec.inner_tolerance.is_some(),
            has_fallback: false,
        }
    }

    /// A simulation runs as a train if it names `amen` and a format. It ignores any other solver.
    pub fn for_a_simulation(spec: Option<&SolverSpec>) -> Self {
        match spec.filter(|spec| spec.method == Some(Method::Amen) && spec.tt_format.is_some()) {
            Some(spec) => Self::new(&SolverSpec {
                tt_tolerance: spec.tt_tolerance.or(Some(SIMULATION_TOLERANCE)),
                ..spec.clone()
            }),
            None => Self::new(&SolverSpec::default()),
        }
    }

    /// The settings that a simulation uses.
    pub fn echo_for_a_simulation(&self) -> serde_json::Value {
        let Self { method, tt_format, tt_tolerance, max_rank, inner_iterations, .. } = self;
        serde_json::json!({
            "method": method, "tt_format": tt_format, "tt_tolerance": tt_tolerance, "max_rank": max_rank,
            "inner_iterations": inner_iterations,
        })
    }

    pub fn usual_time_scheme(&self) -> TimeScheme {
        if self.method.uses_trains() { TimeScheme::ImplicitEuler } else { TimeScheme::Exact }
    }

    /// Whether the solver can keep u₀ non-negative, which is then the default.
    pub fn keeps_signs(&self) -> bool {
        self.method != Method::Amen
    }

    /// Refuses a problem that cannot be written as the solver's trains.
    pub(super) fn check_format(&self, problem: &Problem) -> Result<(), Refusal> {
        let name = self.method.name();
        if self.method.uses_trains() && problem.geometry.solid().is_some() {
            let detail = format!(
                "`{name}` needs matrices of low rank, which a CAD part or a rule on a piece of a side does not leave; use the method `auto`"
            );
            return Err(Refusal::spec("/solver/method", detail));
        }
        if self.method.uses_trains() && problem.model.schedule.scheme == Scheme::Exact {
            let detail = format!(
                "`{name}` solves for all time steps at once, and `exact` time has none; use `implicit_euler` or \
                 `crank_nicolson`, or the method `auto` or `full_cgls`"
            );
            return Err(Refusal::spec("/model/time_scheme", detail));
        }
        if self.tt_format == Some(TtFormat::Directions) { problem.check_directions() } else { Ok(()) }
    }

    /// Refuses a problem that the solver cannot take.
    pub fn check(&self, problem: &Problem, search: &Search) -> Result<(), Refusal> {
        self.check_format(problem)?;
        let name = self.method.name();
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
