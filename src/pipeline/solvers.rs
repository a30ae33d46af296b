//! Builds the inner solver that a job names.

use super::Failure;
use crate::evolve::space_time::SpaceTime;
use crate::search::paper::{BlockAmen, Explicit, TtCgls, TtMap};
use crate::search::{Cgls, CglsParams, InnerSolver, Projected, WorkingSet, WorkingSetParams};
use crate::spec::{Method, Search, SolverSettings};
use crate::tt::amen;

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
    /// Lends the solver to `work`. Also returns the applications of A that the forward map has not counted.
    pub fn with_solver<T>(
        &self,
        setting: &Setting<'_>,
        work: impl FnOnce(&mut dyn InnerSolver) -> T,
    ) -> Result<(T, usize), Failure> {
        let Setting { search, operator, data, .. } = *setting;
        let cgls = CglsParams {
            most_steps: self.inner_iterations,
            tolerance: self.inner_tolerance,
            operator_tolerance: setting.operator_tolerance,
            nonnegative: search.prior.nonnegative,
            stop_early_at: self.early_stopping.then_some(setting.readings as f64),
        };
        let evolution = operator.map.evolution;
        let space_time = || SpaceTime::new(&evolution.space, &evolution.pencil, &evolution.schedule);
        Ok(match self.method {
            Method::Auto => {
                let params = WorkingSetParams {
                    cgls,
                    least_norm_for_unit_heat: setting.least_norm_for_unit_heat,
                    // The small entries move the large ones by up to 1e-5 of their size.
                    polish: self.is_inner_tolerance_given || self.tolerance < 1e-5,
                    seeds_fit_of: setting.seeds_fit.then_some(setting.readings),
                };
                (work(&mut WorkingSet::new(operator, data, &search.prior, setting.neighbours, params)), 0)
            }
            Method::FullCgls => {
                let matrix = Explicit::new(operator, data.len(), setting.operator_tolerance)?;
                (work(&mut Cgls::new(&matrix, data, cgls)), matrix.applications.get())
            }
            Method::TtCgls => {
                let system = space_time()?;
                let map = TtMap::new(&system, operator, self.product_params())?;
                (work(&mut TtCgls::new(&map, data, cgls)), map.applications.get())
            }
            Method::Amen => {
                let (system, products) = (space_time()?, self.product_params());
                let params = amen::Params {
                    tolerance: self.inner_tolerance,
                    most_sweeps: self.inner_iterations,
                    ..products
                };
                let map = TtMap::new(&system, operator, products)?;
                let mut solver = BlockAmen::new(&map, data, params, !self.is_inner_tolerance_given)?;
                (work(&mut solver), solver.applications + map.applications.get())
            }
        })
    }
}
