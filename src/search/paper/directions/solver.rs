//! One block AMEn solve for each IAS step, each on the cores of the last.

use super::equations::{KktEquations, STATE};
use crate::evolve::space_time::directions::{Directions, Interface};
use crate::linalg::{NumericalError, vector};
use crate::search::ias::{InnerReport, Stage, TrainReport, relative_change};
use crate::search::paper::equilibration::Equilibration;
use crate::search::paper::forcing::{Forcing, ForcingParams};
use crate::search::paper::shortfall::{KKT_SETTINGS, shortfall};
use crate::search::paper::tt_cgls::TtMap;
use crate::search::{Estimate, InnerSolver, LinearMap};
use crate::tt::amen::{self, Params};

/// Noise drives the ranks into the hundreds, which the usual 4 directions a step would take 20 sweeps to reach.
const ENRICHMENT: usize = 16;
/// With the state, they tell apart three sources in one plane across the last direction.
const PROBES: usize = 2;
/// A loose solve may leave u as it was, which says little of how tight the next one has to be.
const FORCING: ForcingParams = ForcingParams { share: 0.05, loosest: 3e-3, fastest: 0.03 };

pub struct DirectionsAmen<'a> {
    system: &'a Directions,
    /// For its sensor, and for the residual of a u that the local hybrid has clipped.
    map: &'a TtMap<'a>,
    data: &'a [f64],
    amen: Option<amen::Solver<Interface>>,
    pub forcing: Forcing,
    /// Local solves with the projected 𝐊 or 𝐊ᵀ in the last direction.
    pub applications: usize,
}

impl<'a> DirectionsAmen<'a> {
    pub fn new(system: &'a Directions, map: &'a TtMap<'a>, data: &'a [f64], params: Params) -> Self {
        Self { system, map, data, amen: None, forcing: Forcing::new(FORCING, params), applications: 0 }
    }
}

/// Whether some bond between the directions can have a higher rank than the cap.
fn can_the_cap_bind(system: &Directions, most_rank: usize) -> bool {
    system.sizes[..system.last_direction()].iter().product::<usize>() > most_rank
}

impl InnerSolver for DirectionsAmen<'_> {
    fn solve(&mut self, state: &mut Estimate, _: Stage) -> Result<InnerReport, NumericalError> {
        let system = self.system;
        let params = self.forcing.for_the_next_solve();
        let equilibration = Equilibration::new(state);
        let mut equations = KktEquations::new(
            system,
            self.map.readout,
            self.data,
            &equilibration,
            &state.u,
            params.tolerance,
            if can_the_cap_bind(system, params.most_rank) { PROBES } else { 0 },
        );
        let amen = self.amen.get_or_insert_with(|| {
            amen::Solver::new(
                &equations,
                &system.even_frame(),
                equations.multiplier() + 1,
                system.last_direction(),
                ENRICHMENT,
            )
        });
        // At the cap further sweeps gain little, and the next step moves u anyway.
        amen.stops_at_the_cap = self.forcing.is_loose();
        let report = amen.solve(&mut equations, params)?;
        self.applications += equations.applications;

        let u = equilibration.scaled(&equations.control);
        self.forcing.note(relative_change(&u, &state.u));
        state.u = u;
        let train = amen.component(STATE);
        let mut work = TrainReport::new(&train, report, equations.local_steps, system.numbers());
        work.is_capped |= amen.cut(equations.multiplier()).is_some();
        Ok(InnerReport {
            iterations: report.sweeps,
            residual: vector::norm(&equations.misfit(&train)),
            trains: Some(work),
            shortfall: shortfall(report, params, KKT_SETTINGS),
        })
    }

    fn confirm(&mut self, _: &mut Estimate, _: &mut InnerReport) -> Result<bool, NumericalError> {
        Ok(self.forcing.confirm())
    }

    fn residual(&mut self, u: &[f64]) -> Result<f64, NumericalError> {
        Ok(vector::distance(&self.map.apply(u, 0.0)?, self.data))
    }
}
