//! The inner solvers by name: their defaults, what each can take, and how it is built.

use serde::Serialize;

use super::problem::{Problem, Search};
use super::spec::{Method, SolverSpec, TimeScheme};
use super::{Failure, Refusal};
use crate::inverse::{CglsParams, InnerSolver, Projected, WorkingSet, WorkingSetParams};

#[derive(Clone, Debug, Serialize)]
pub struct SolverSettings {
    pub method: Method,
    pub max_iterations: usize,
    pub tolerance: f64,
    pub inner_iterations: usize,
    pub inner_tolerance: f64,
    pub early_stopping: bool,
    /// `auto` only spends work on `inner_tolerance` if it was asked for.
    #[serde(skip)]
    is_inner_tolerance_given: bool,
}

/// The whitened problem that an inner solver is built for.
pub struct Setting<'a> {
    pub search: &'a Search,
    pub operator: &'a Projected<'a>,
    /// Projected like the operator.
    pub data: &'a [f64],
    pub readings: usize,
    pub neighbours: &'a (dyn Fn(usize) -> Vec<usize> + Sync),
    /// The accuracy of A at which its error stays well below the noise.
    pub operator_tolerance: f64,
    pub least_norm_for_unit_heat: f64,
    /// Whether the answer only seeds the source fit.
    pub seeds_fit: bool,
}

impl SolverSettings {
    pub fn new(spec: &SolverSpec) -> Self {
        Self {
            method: spec.method.unwrap_or(Method::Auto),
            max_iterations: spec.max_iterations.unwrap_or(50),
            tolerance: spec.tolerance.unwrap_or(1e-4),
            inner_iterations: spec.inner_iterations.unwrap_or(200),
            inner_tolerance: spec.inner_tolerance.unwrap_or(1e-8),
            early_stopping: spec.early_stopping.unwrap_or(false),
            is_inner_tolerance_given: spec.inner_tolerance.is_some(),
        }
    }

    pub fn usual_time_scheme(&self) -> TimeScheme {
        TimeScheme::Exact
    }

    /// Whether the solver can keep u₀ non-negative, which is then the default.
    pub fn keeps_signs(&self) -> bool {
        true
    }

    /// Refuses a problem that the solver cannot take.
    pub fn check(&self, _problem: &Problem, _search: &Search) -> Result<(), Refusal> {
        match self.method {
            Method::Auto => Ok(()),
            _ => Err(Refusal::spec("/solver/method", "this build has only `auto`")),
        }
    }

    pub fn build<'a>(&self, setting: &Setting<'a>) -> Result<Box<dyn InnerSolver + 'a>, Failure> {
        let cgls = CglsParams {
            most_steps: self.inner_iterations,
            tolerance: self.inner_tolerance,
            operator_tolerance: setting.operator_tolerance,
            nonnegative: setting.search.prior.nonnegative,
            stop_early_at: self.early_stopping.then_some(setting.readings as f64),
        };
        let params = WorkingSetParams {
            cgls,
            least_norm_for_unit_heat: setting.least_norm_for_unit_heat,
            polish: self.is_inner_tolerance_given,
            seeds_fit_of: setting.seeds_fit.then_some(setting.readings),
        };
        Ok(Box::new(WorkingSet::new(
            setting.operator,
            setting.data,
            &setting.search.prior,
            setting.neighbours,
            params,
        )))
    }
}
