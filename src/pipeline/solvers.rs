//! Runs IAS with the inner solver that a job names.

use std::cell::RefCell;

use super::log::Log;
use super::{Failure, Phase, diagnosis};
use crate::domain::Geometry;
use crate::evolve::Evolution;
use crate::evolve::space_time::SpaceTime;
use crate::evolve::space_time::directions::Directions;
use crate::search::paper::{
    BlockAmen, DirectionsAmen, DirectionsProducts, Explicit, TtCgls, TtMap, TwoCoreProducts,
};
use crate::search::{
    Cgls, CglsParams, Estimate, Goal, IasError, IasParams, InnerSolver, Projected, Strategy, Weighted,
    WorkingSet, WorkingSetParams, column_norms, ias,
};
use crate::spec::{Method, Search, TtFormat};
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
    /// Rounding errors bar a finer tolerance, and a looser one saves little.
    const RANGE: [f64; 2] = [1e-10, 1e-4];
    (ERROR / signal).min(search.solver.tolerance).clamp(RANGE[0], RANGE[1])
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
    let solver = &search.solver;
    let data = &weighted.data[..];
    let Evolution { space, centroids, .. } = operator.map.evolution;
    let allowed = space.functions_in(&search.region, centroids);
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
    let estimate = match solver.method {
        Method::Auto => {
            let params = WorkingSetParams {
                cgls,
                least_norm_for_unit_heat,
                goal: goal(search, purpose, &space.geometry, weighted.readings),
            };
            run(&mut WorkingSet::new(operator, data, &search.prior, &space.neighbours(), params))?
        }
        Method::FullCgls => {
            let matrix = Explicit::new(operator, data.len(), tolerance)?;
            let estimate = run(&mut Cgls::new(&matrix, data, cgls))?;
            log.applications += matrix.applications.get();
            estimate
        }
        Method::TtCgls | Method::Amen => {
            let (estimate, applications) = in_trains(search, operator, data, cgls, run)?;
            log.applications += applications;
            warn_of_the_rank_cap(search, log);
            estimate
        }
    };
    Ok(estimate)
}

/// Also counts the applications of A, which the evolution does not see.
fn in_trains(
    search: &Search,
    operator: &Projected<'_>,
    data: &[f64],
    cgls: CglsParams,
    run: impl FnOnce(&mut dyn InnerSolver) -> Result<Estimate, IasError>,
) -> Result<(Estimate, usize), IasError> {
    let solver = &search.solver;
    let Evolution { space, pencil, schedule, .. } = operator.map.evolution;
    let of_products = solver.product_params();
    let of_kkt = amen::Params {
        tolerance: solver.inner_tolerance,
        most_sweeps: solver.inner_iterations,
        ..of_products
    };
    // Least squares never asks the solver to confirm, so each of its solves has to be tight.
    let may_start_loose = !solver.is_inner_tolerance_given && search.prior.strategy != Strategy::LeastSquares;
    if solver.tt_format == Some(TtFormat::Directions) {
        let system = Directions::new(space, pencil, schedule)?;
        let products = RefCell::new(DirectionsProducts::new(&system, of_products)?);
        let map = TtMap::new(&products, operator, of_products);
        if solver.method == Method::TtCgls {
            return Ok((run(&mut TtCgls::new(&map, data, cgls))?, map.applications.get()));
        }
        let mut inner = DirectionsAmen::new(&system, &map, data, of_kkt);
        if may_start_loose {
            inner.forcing.start_loose();
        }
        Ok((run(&mut inner)?, inner.applications + map.applications.get()))
    } else {
        let system = SpaceTime::new(space, pencil, schedule)?;
        let products = RefCell::new(TwoCoreProducts::new(&system, of_products)?);
        let map = TtMap::new(&products, operator, of_products);
        if solver.method == Method::TtCgls {
            return Ok((run(&mut TtCgls::new(&map, data, cgls))?, map.applications.get()));
        }
        let mut inner = BlockAmen::new(&system, &map, data, of_kkt)?;
        if may_start_loose {
            inner.forcing.start_loose();
        }
        Ok((run(&mut inner)?, inner.applications + map.applications.get()))
    }
}

/// A cap that bound in any step has changed the path of the iteration, even if the last step converged.
fn warn_of_the_rank_cap(search: &Search, log: &mut Log<'_>) {
    const CODE: &str = "rank_capped";
    let is_capped = log.trains.as_ref().is_some_and(|trains| trains.is_capped);
    if is_capped && log.warnings.iter().all(|warning| warning.code != CODE) {
        let message = format!(
            "The rank cap of {} cut the trains in some steps, so a weak source may have been rounded away with the \
             noise. Raise solver.max_rank to rule that out.",
            search.solver.product_params().most_rank
        );
        log.warn(CODE, message);
        log.offer([diagnosis::set_the_solver(
            "max_rank",
            2.0 * search.solver.product_params().most_rank as f64,
        )]);
    }
}

fn goal(search: &Search, purpose: Purpose, geometry: &Geometry, readings: usize) -> Goal {
    /// On a CAD part each column costs a dozen sparse solves, and the fit mends a seed that is a cell off.
    const LEAST_GAIN_ON_A_SOLID: f64 = 0.05;
    /// The entries outside the working set move those in it by up to this share.
    const FIRST_ORDER: f64 = 1e-5;
    match purpose {
        Purpose::Seeds => {
            Goal::Seeds { readings, least_gain: geometry.solid().map(|_| LEAST_GAIN_ON_A_SOLID) }
        }
        Purpose::Answer
            if search.solver.is_inner_tolerance_given || search.solver.tolerance < FIRST_ORDER =>
        {
            Goal::Polished
        }
        Purpose::Answer => Goal::Minimiser,
    }
}
