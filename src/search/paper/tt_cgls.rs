//! `tt_cgls`: CGLS in which every product with A = 𝐂 𝐊⁻¹ 𝐌₀ or its transpose is an AMEn solve.

use std::cell::{Cell, RefCell};

use super::readout::{Readout, state_at};
use super::shortfall;
use crate::evolve::space_time::{SpaceTime, StateSolver};
use crate::linalg::{NumericalError, Sense};
use crate::search::ias::{InnerReport, Stage};
use crate::search::{Cgls, CglsParams, Estimate, InnerSolver, LinearMap, Projected};
use crate::tt::Train;
use crate::tt::amen::{Params, Report, Stop};

pub struct TtMap<'a> {
    pub(super) system: &'a SpaceTime,
    pub(super) readout: Readout<'a>,
    pub(super) params: Params,
    forwards: RefCell<StateSolver<'a>>,
    backwards: RefCell<StateSolver<'a>>,
    /// Of the current IAS step: the largest rank, and a solve that fell short.
    rank: Cell<usize>,
    failure: Cell<Option<Report>>,
    pub applications: Cell<usize>,
}

impl<'a> TtMap<'a> {
    /// Only the sensor of `operator` is used.
    pub fn new(
        system: &'a SpaceTime,
        operator: &'a Projected<'a>,
        params: Params,
    ) -> Result<Self, NumericalError> {
        Ok(Self {
            system,
            readout: Readout(operator),
            params,
            forwards: StateSolver::new(system, Sense::Plain, params)?.into(),
            backwards: StateSolver::new(system, Sense::Transposed, params)?.into(),
            rank: Cell::new(0),
            failure: Cell::new(None),
            applications: Cell::new(0),
        })
    }

    fn noted(&self, (states, report): (Train, Report)) -> Train {
        self.applications.update(|count| count + 1);
        self.rank.update(|rank| rank.max(report.rank));
        if report.stop != Stop::Converged {
            self.failure.set(Some(report));
        }
        states
    }
}

impl LinearMap for TtMap<'_> {
    fn unknowns(&self) -> usize {
        self.system.size()
    }

    fn apply(&self, u: &[f64], _: f64) -> Result<Vec<f64>, NumericalError> {
        let load = self.system.load(u, Sense::Plain);
        let train = self.noted(self.forwards.borrow_mut().solve(&[(0, load)])?);
        let states: Vec<_> = self.system.scheduled.iter().map(|&step| state_at(&train, step)).collect();
        Ok(self.readout.read(states.iter().map(Vec::as_slice)))
    }

    fn transposed(&self, residual: &[f64], _: f64) -> Result<Vec<f64>, NumericalError> {
        let steps = self.system.scheduled.iter().copied();
        let loads: Vec<_> = steps.zip(self.readout.spread(residual.to_vec())).collect();
        let train = self.noted(self.backwards.borrow_mut().solve(&loads)?);
        Ok(self.system.load(&state_at(&train, 0), Sense::Transposed))
    }
}

pub struct TtCgls<'a> {
    map: &'a TtMap<'a>,
    cgls: Cgls<'a>,
}

impl<'a> TtCgls<'a> {
    pub fn new(map: &'a TtMap<'a>, data: &'a [f64], params: CglsParams) -> Self {
        Self { map, cgls: Cgls::new(map, data, params) }
    }
}

impl InnerSolver for TtCgls<'_> {
    fn solve(&mut self, state: &mut Estimate, stage: Stage) -> Result<InnerReport, NumericalError> {
        let report = self.cgls.solve(state, stage)?;
        let failure = self
            .map
            .failure
            .take()
            .and_then(|failure| shortfall(failure, self.map.params, ["tt_tolerance"; 2]));
        Ok(InnerReport {
            max_rank: Some(self.map.rank.take()),
            shortfall: failure.or(report.shortfall),
            ..report
        })
    }

    fn residual(&mut self, u: &[f64]) -> Result<f64, NumericalError> {
        self.cgls.residual(u)
    }
}
