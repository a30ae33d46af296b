//! Runs IAS with the inner solver that a job names.

use super::log::Log;
use super::{Failure, Phase};
use crate::evolve::space_time::SpaceTime;
use crate::search::paper::{BlockAmen, Explicit, TtCgls, TtMap};
use crate::search::{
    Cgls, CglsParams, Estimate, Goal, IasParams, InnerSolver, Projected, Weighted, WorkingSet,
    WorkingSetParams, column_norms, ias,
};
use crate::spec::{Method, Search};
use crate::tt::amen;

/// What the search's estimate is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Answer,
    /// A fit goes on from it.
    Seeds,
}

/// The accuracy of A at which its error is far below the noise, for a signal of this norm in units of the noise.
pub fn operator_tolerance(search: &Search, signal: f64) -> f64 {
    /// In units of the noise, over all readings.
    const ERROR: f64 = 0.03;
    (ERROR / signal).min(search.solver.tolerance).clamp(1e-10, 1e-4)
}

/// `tolerance` is that of each application of A.
pub fn run_ias(
    search: &Search,
    operator: &Projected<'_>,
    weighted: &Weighted,
    purpose: Purpose,
    tolerance: f64,
    log: &mut Log<'_>,
) -> Result<Estimate, Failure> {
    log.phase(Phase::Solving)?;
    let (solver, data, evolution) = (&search.solver, &weighted.data[..], operator.map.evolution);
    let space = &evolution.space;
    let allowed = space.functions_in(&search.region, &evolution.anchors);
    let norms = column_norms(operator)?;
    let least_norm_for_unit_heat = norms.least_for_unit_heat;
    let params = IasParams {
        most_steps: solver.max_iterations,
        tolerance: solver.tolerance,
        readings: weighted.readings,
    };
    let run = |inner: &mut dyn InnerSolver| {
        ias(inner, &search.prior, norms.norms, &allowed, params, &mut |step| log.step(step))
    };
    let cgls = CglsParams {
        most_steps: solver.inner_iterations,
        tolerance: solver.inner_tolerance,
        operator_tolerance: tolerance,
        nonnegative: search.prior.nonnegative,
        stop_early_at: solver.early_stopping.then_some(weighted.readings as f64),
    };
    let space_time = || SpaceTime::new(space, &evolution.pencil, &evolution.schedule);
    // The second entry counts the applications of A that the evolution has not seen.
    let (estimate, applications) = match solver.method {
        Method::Auto => {
            let params = WorkingSetParams {
                cgls,
                least_norm_for_unit_heat,
                goal: goal(search, purpose, weighted.readings),
            };
            (run(&mut WorkingSet::new(operator, data, &search.prior, &space.neighbours(), params)), 0)
        }
        Method::FullCgls => {
            let matrix = Explicit::new(operator, data.len(), tolerance)?;
            (run(&mut Cgls::new(&matrix, data, cgls)), matrix.applications.get())
        }
        Method::TtCgls => {
            let system = space_time()?;
            let map = TtMap::new(&system, operator, solver.product_params())?;
            (run(&mut TtCgls::new(&map, data, cgls)), map.applications.get())
        }
        Method::Amen => {
            let system = space_time()?;
            let params = amen::Params {
                tolerance: solver.inner_tolerance,
                most_sweeps: solver.inner_iterations,
                ..solver.product_params()
            };
            let map = TtMap::new(&system, operator, solver.product_params())?;
            let mut inner = BlockAmen::new(&map, data, params, !solver.is_inner_tolerance_given)?;
            (run(&mut inner), inner.applications + map.applications.get())
        }
    };
    log.applications += applications;
    Ok(estimate?)
}

fn goal(search: &Search, purpose: Purpose, readings: usize) -> Goal {
    /// The entries outside the working set move those in it by up to this share.
    const FIRST_ORDER: f64 = 1e-5;
    match purpose {
        Purpose::Seeds => Goal::Seeds { readings },
        Purpose::Answer
            if search.solver.is_inner_tolerance_given || search.solver.tolerance < FIRST_ORDER =>
        {
            Goal::Polished
        }
        Purpose::Answer => Goal::Minimiser,
    }
}
