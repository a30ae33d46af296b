//! `tt_cgls`: CGLS in which every product with A = 𝐂 𝐊⁻¹ 𝐌₀ or its transpose is an AMEn solve.

use std::cell::{Cell, RefCell};

use super::products::{Product, Products};
use super::readout::Readout;
use super::shortfall::{PRODUCT_SETTINGS, shortfall};
use crate::linalg::NumericalError;
use crate::search::ias::{InnerReport, Stage, TrainReport};
use crate::search::{Cgls, CglsParams, Estimate, InnerSolver, LinearMap, Projected};
use crate::tt::amen::{Params, Report, Stop};

pub struct TtMap<'a> {
    pub(super) readout: Readout<'a>,
    pub(super) params: Params,
    products: &'a RefCell<dyn Products + 'a>,
    /// Of the current IAS step: the work, and a solve that fell short.
    work: RefCell<TrainReport>,
    failure: Cell<Option<Report>>,
    pub applications: Cell<usize>,
}

impl<'a> TtMap<'a> {
    /// Only the sensor of `operator` is used. `params` are those of the products.
    pub fn new(
        products: &'a RefCell<dyn Products + 'a>,
        operator: &'a Projected<'a>,
        params: Params,
    ) -> Self {
        Self {
            readout: Readout(operator),
            params,
            products,
            work: RefCell::default(),
            failure: Cell::new(None),
            applications: Cell::new(0),
        }
    }

    fn counted<T>(&self, product: Product<T>) -> T {
        self.applications.update(|count| count + 1);
        self.work.borrow_mut().add(product.work);
        if product.report.stop != Stop::Converged {
            self.failure.set(Some(product.report));
        }
        product.value
    }
}

impl LinearMap for TtMap<'_> {
    fn unknowns(&self) -> usize {
        self.readout.0.unknowns()
    }

    fn apply(&self, u: &[f64], _: f64) -> Result<Vec<f64>, NumericalError> {
        let states = self.counted(self.products.borrow_mut().forwards(u)?);
        Ok(self.readout.read(states.iter().map(Vec::as_slice)))
    }

    fn transposed(&self, residual: &[f64], _: f64) -> Result<Vec<f64>, NumericalError> {
        let mut product = self.products.borrow_mut().backwards(self.readout.transposed(residual.to_vec()))?;
        // This train is a multiplier, and no state.
        product.work.state_ranks.clear();
        Ok(self.counted(product))
    }
}

pub struct TtCgls<'a> {
    map: &'a TtMap<'a>,
    cgls: Cgls<'a>,
}

impl<'a> TtCgls<'a> {
    pub fn new(map: &'a TtMap<'a>, data: &'a [f64], params: CglsParams) -> Self {
        Self {
            map,
            cgls: Cgls::new(map, data, CglsParams { operator_tolerance: map.params.tolerance, ..params }),
        }
    }
}

impl InnerSolver for TtCgls<'_> {
    fn solve(&mut self, state: &mut Estimate, stage: Stage) -> Result<InnerReport, NumericalError> {
        let report = self.cgls.solve(state, stage)?;
        let failure =
            self.map.failure.take().and_then(|failure| shortfall(failure, self.map.params, PRODUCT_SETTINGS));
        Ok(InnerReport {
            trains: Some(self.map.work.take()),
            shortfall: failure.or(report.shortfall),
            ..report
        })
    }

    fn residual(&mut self, u: &[f64]) -> Result<f64, NumericalError> {
        self.cgls.residual(u)
    }
}
