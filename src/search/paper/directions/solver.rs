//! One block AMEn solve for each IAS step, each on the cores of the last.

use super::equations::{KktEquations, MULTIPLIER, STATE};
use crate::evolve::space_time::directions::{Directions, Interface};
use crate::linalg::{NumericalError, vector};
use crate::search::ias::{InnerReport, Stage, TrainReport, relative_change};
use crate::search::paper::equilibration::Equilibration;
use crate::search::paper::shortfall::{KKT_SETTINGS, shortfall};
use crate::search::paper::tt_cgls::TtMap;
use crate::search::{Estimate, InnerSolver, LinearMap};
use crate::tt::amen::{self, Params};

/// Noise drives the ranks into the hundreds, which the usual 4 directions a step would take 20 sweeps to reach.
const ENRICHMENT: usize = 16;
/// While u still moves, a solve only has to reach this share of its last relative change.
const FORCING: f64 = 0.05;
const LOOSEST: f64 = 3e-3;
/// A loose solve may leave u as it was, which says little of how tight the next one has to be.
const FASTEST_TIGHTENING: f64 = 0.03;

pub struct DirectionsAmen<'a> {
    system: &'a Directions,
    /// For its sensor, and for the residual of a u that the local hybrid has clipped.
    map: &'a TtMap<'a>,
    data: &'a [f64],
    params: Params,
    amen: Option<amen::Solver<Interface>>,
    /// The next solve's tolerance, unless all are to reach that of `params`.
    forced: Option<f64>,
    was_tight: bool,
    /// Local solves with the projected 𝐊 or 𝐊ᵀ in the last direction.
    pub applications: usize,
}

impl<'a> DirectionsAmen<'a> {
    pub fn new(system: &'a Directions, map: &'a TtMap<'a>, data: &'a [f64], params: Params) -> Self {
        Self { system, map, data, params, amen: None, forced: None, was_tight: false, applications: 0 }
    }

    /// Lets the tolerance tighten as u settles.
    pub fn start_loose(&mut self) {
        self.forced = Some(LOOSEST);
    }
}

impl InnerSolver for DirectionsAmen<'_> {
    fn solve(&mut self, state: &mut Estimate, _: Stage) -> Result<InnerReport, NumericalError> {
        let system = self.system;
        let params =
            Params { tolerance: self.forced.unwrap_or(0.0).max(self.params.tolerance), ..self.params };
        let equilibration = Equilibration::new(state);
        let mut equations = KktEquations::new(
            system,
            self.map.readout,
            self.data,
            &equilibration,
            &state.u,
            params.tolerance,
        );
        let amen = self.amen.get_or_insert_with(|| {
            amen::Solver::new(&equations, &system.even_frame(), 2, system.last_direction(), ENRICHMENT)
        });
        // At the cap further sweeps gain little, and the next step moves u anyway.
        amen.stops_at_the_cap = self.forced.is_some();
        let report = amen.solve(&mut equations, params)?;
        self.applications += equations.applications;

        let u = equilibration.scaled(&equations.control);
        self.was_tight = params.tolerance == self.params.tolerance;
        self.forced = self
            .forced
            .map(|last| (FORCING * relative_change(&u, &state.u)).clamp(FASTEST_TIGHTENING * last, LOOSEST));
        state.u = u;
        let train = amen.component(STATE);
        let mut work = TrainReport::new(&train, report, equations.local_steps, system.numbers());
        work.is_capped |= amen.cut(MULTIPLIER).is_some();
        Ok(InnerReport {
            iterations: report.sweeps,
            residual: vector::norm(&equations.misfit(&train)),
            trains: Some(work),
            shortfall: shortfall(report, params, KKT_SETTINGS),
        })
    }

    fn confirm(&mut self, _: &mut Estimate, _: &mut InnerReport) -> Result<bool, NumericalError> {
        self.forced = None;
        Ok(self.was_tight)
    }

    fn residual(&mut self, u: &[f64]) -> Result<f64, NumericalError> {
        Ok(vector::distance(&self.map.apply(u, 0.0)?, self.data))
    }
}
