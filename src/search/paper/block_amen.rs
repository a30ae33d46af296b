//! `amen` with two cores: the u update as one KKT system for the state, the control and the multiplier.

use super::forcing::{Forcing, ForcingParams};
use super::kkt::{CONTROL, Kkt, STATE};
use super::kkt_local::NullSpace;
use super::readout::Readout;
use super::shortfall::{KKT_SETTINGS, shortfall};
use super::tt_cgls::TtMap;
use crate::evolve::space_time::SpaceTime;
use crate::linalg::random::Random;
use crate::linalg::{NumericalError, Transpose, dense, vector};
use crate::search::ias::{InnerReport, Stage, TrainReport, relative_change};
use crate::search::{Estimate, InnerSolver, LinearMap};
use crate::tt::Core;
use crate::tt::amen::{self, BlockTrain, Params};

const FORCING: ForcingParams = ForcingParams { share: 1e-3, loosest: 1e-4, fastest: 0.0 };
/// The first time core is this much finer than the tolerance of a product.
const TIME_CORE_MARGIN: f64 = 10.0;

pub struct BlockAmen<'a> {
    system: &'a SpaceTime,
    readout: Readout<'a>,
    data: &'a [f64],
    gain: f64,
    /// From the last IAS step.
    time_core: Core,
    pub forcing: Forcing,
    /// For the residual of a u that the local hybrid has clipped.
    map: &'a TtMap<'a>,
    pub applications: usize,
}

impl<'a> BlockAmen<'a> {
    pub fn new(
        system: &'a SpaceTime,
        map: &'a TtMap<'a>,
        data: &'a [f64],
        params: Params,
    ) -> Result<Self, NumericalError> {
        let mut impulses = vec![(0, Transpose::No), (0, Transpose::Yes)];
        impulses.extend(system.scheduled.iter().map(|&step| (step, Transpose::Yes)));
        Ok(Self {
            system,
            readout: map.readout,
            data,
            gain: sensor_gain(map.readout, data.len()),
            time_core: system.time_core(
                &impulses,
                map.params.tolerance / TIME_CORE_MARGIN,
                params.most_rank,
            )?,
            forcing: Forcing::new(FORCING, params),
            map,
            applications: 0,
        })
    }
}

/// ‖𝐂‖ by the power method.
fn sensor_gain(readout: Readout<'_>, rows: usize) -> f64 {
    /// The gain only sets a scale, so a few steps do.
    const STEPS: usize = 4;
    /// Its square must not underflow.
    const LEAST: f64 = 1e-150;
    let mut readings = Random::new(0).normals(rows);
    for _ in 0..STEPS {
        let length = vector::norm(&readings).max(f64::MIN_POSITIVE);
        vector::scale(&mut readings, 1.0 / length);
        readings = readout.read(readout.transposed(readings).iter().map(Vec::as_slice));
    }
    vector::norm(&readings).sqrt().max(LEAST)
}

impl InnerSolver for BlockAmen<'_> {
    fn solve(&mut self, state: &mut Estimate, _: Stage) -> Result<InnerReport, NumericalError> {
        let kkt = Kkt::new(self.system, self.readout, self.data, self.gain, state);
        let control = kkt.equilibration.control(&state.u);
        let mut heads = vec![Core::zeros(1, control.len(), self.time_core.left); 3];
        let embedded =
            dense::view(&control, control.len(), 1) * self.time_core.wide().subcols(0, 1).transpose();
        heads[CONTROL] = Core::from_tall(embedded.as_ref(), control.len());
        let mut x = BlockTrain { heads, tail: vec![self.time_core.clone()] };

        let params = self.forcing.for_the_next_solve();
        let mut local = NullSpace { kkt: &kkt, applications: 0 };
        let report = amen::solve(&kkt.equations(), &mut x, &mut local, params)?;
        self.applications += local.applications;

        let u = kkt.equilibration.scaled(&x.component(CONTROL).at_last(0).to_full());
        self.forcing.note(relative_change(&u, &state.u));
        state.u = u;
        let train = x.component(STATE);
        let states = train.full_slices(&self.system.scheduled);
        self.time_core = x.tail.remove(0);
        Ok(InnerReport {
            iterations: report.sweeps,
            residual: vector::distance(&kkt.read(states.iter().map(Vec::as_slice)), self.data),
            trains: Some(TrainReport::new(
                &train,
                report,
                self.system.krylov_steps.take(),
                self.system.numbers(),
            )),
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
