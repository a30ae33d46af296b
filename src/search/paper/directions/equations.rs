//! The optimality conditions, projected on the cores around the active one.
//!
//! The projected gradient is right for an entry of u if the cores hold either the whole multiplier or that entry's own
//! state. Noise gives the multiplier full rank, and sources in one plane show in the state only as their sum. So where the
//! rank cap cuts the multiplier, the cores also hold some *probes*: the states of u with its entries weighed at random.

use super::control::Reduced;
use crate::evolve::space_time::directions::{Directions, Interface, Load, LocalProblem, allowance, train_at};
use crate::linalg::random::Random;
use crate::linalg::{NumericalError, Transpose, vector};
use crate::search::paper::equilibration::Equilibration;
use crate::search::paper::readout::Readout;
use crate::tt::amen::{Equations, LocalUpdates, Site, Update};
use crate::tt::{Core, Heading, Train};

/// The components are the state, then any probes, and last the multiplier.
pub const STATE: usize = 0;
/// A probe only has to bring its directions into the cores, and the gradient errs by this share of the noise.
const PROBE_TOLERANCE: f64 = 3e-3;

/// Corrections of u in one local solve. Each gains about a factor of 30.
const MOST_ROUNDS: usize = 6;
/// u is corrected until the next correction would be below this share of the tolerance.
const CONTROL_SHARE: f64 = 0.4;
/// However small a correction is, y and λ follow it to this share, or the gradient would not notice it.
const LEAST_GAIN: f64 = 0.02;
/// λ is never rounded by more than this share, or a source could hide in what is lost.
const LOOSEST_MULTIPLIER: f64 = 0.1;

pub struct KktEquations<'a> {
    system: &'a Directions,
    readout: Readout<'a>,
    data: &'a [f64],
    equilibration: &'a Equilibration,
    tolerance: f64,
    /// x, and 𝐌₀Gx.
    pub control: Vec<f64>,
    load: [Load; 1],
    probes: Vec<[Load; 1]>,
    /// Which of 𝐊 and 𝐊ᵀ acts on each component.
    transposes: Vec<Transpose>,
    pub local_steps: usize,
    pub applications: usize,
}

impl<'a> KktEquations<'a> {
    pub fn new(
        system: &'a Directions,
        readout: Readout<'a>,
        data: &'a [f64],
        equilibration: &'a Equilibration,
        u: &[f64],
        tolerance: f64,
        probes: usize,
    ) -> Self {
        let control = equilibration.control(u);
        let load = [system.starting_from(&equilibration.scaled(&control))];
        let probe = |seed: usize| {
            let mut weighed = Random::new(seed as u64).normals(u.len());
            vector::multiply(&mut weighed, u);
            [system.starting_from(&weighed)]
        };
        Self {
            probes: (0..probes).map(probe).collect(),
            transposes: [vec![Transpose::No; 1 + probes], vec![Transpose::Yes]].concat(),
            system,
            readout,
            data,
            equilibration,
            tolerance,
            control,
            load,
            local_steps: 0,
            applications: 0,
        }
    }

    /// The last component.
    pub fn multiplier(&self) -> usize {
        self.transposes.len() - 1
    }

    /// z − 𝐂y.
    pub fn misfit(&self, state: &Train) -> Vec<f64> {
        let states = state.full_slices(&self.system.steps.scheduled);
        let mut misfit = self.readout.read(states.iter().map(Vec::as_slice));
        vector::update(&mut misfit, self.data, |reading, measured| measured - reading);
        misfit
    }

    fn adjoint_load(&self, site: &Site<'_, Interface>, misfit: Vec<f64>) -> Core {
        Load::projected(&self.system.at_scheduled_steps(self.readout.transposed(misfit)), site)
    }

    /// Solves for y and then for λ, with u as it is. Returns the errors that are allowed in them.
    fn follow_the_control(
        &self,
        site: &Site<'_, Interface>,
        [forwards, backwards]: &[LocalProblem<'_>; 2],
        x: &mut [Core],
        gains: [f64; 2],
    ) -> [f64; 2] {
        let of_state = |core: &Core| allowance(site, core, Transpose::No, self.tolerance);
        let state = forwards.update(&Load::projected(&self.load, site), &mut x[STATE], gains, of_state);
        // λ answers the misfit, and may err by as much in units of the noise as y, which answers the data.
        let misfit = self.misfit(&train_at(site, &x[STATE]));
        let share = vector::norm(&misfit) / vector::norm(self.data).max(f64::MIN_POSITIVE);
        let tolerance = (self.tolerance / share.min(1.0)).min(LOOSEST_MULTIPLIER);
        let of_multiplier = |core: &Core| allowance(site, core, Transpose::Yes, tolerance);
        let multiplier = backwards.update(
            &self.adjoint_load(site, misfit),
            &mut x[self.multiplier()],
            gains,
            of_multiplier,
        );
        [state, multiplier]
    }
}

impl Equations for KktEquations<'_> {
    type Interface = Interface;

    fn outer(&self) -> Interface {
        self.system.outer(self.transposes.len())
    }

    fn extended(
        &self,
        behind: &Interface,
        mode: usize,
        heading: Heading,
        test: &Core,
        trial: &Core,
    ) -> Interface {
        self.system.extended(&self.transposes, behind, mode, heading, [test, trial])
    }

    fn residual(&self, site: &Site<'_, Interface>, x: &[Core]) -> Vec<Core> {
        let misfit = self.misfit(&train_at(site, &x[STATE]));
        let loads = [&self.load].into_iter().chain(&self.probes).map(|load| Load::projected(load, site));
        let mut rows: Vec<Core> = loads.chain([self.adjoint_load(site, misfit)]).collect();
        for (component, row) in rows.iter_mut().enumerate() {
            let product = self.system.times(site, component, self.transposes[component], &x[component]);
            vector::add_scaled(&mut row.data, -1.0, &product.data);
        }
        rows
    }
}

impl LocalUpdates for KktEquations<'_> {
    fn update(&mut self, site: &Site<'_, Interface>, x: &mut [Core]) -> Result<Update, NumericalError> {
        let problem =
            |component: usize| LocalProblem::new(self.system, site, component, self.transposes[component]);
        let problems = [problem(STATE)?, problem(self.multiplier())?];
        let before = x[STATE].data.clone();
        let gains = self.system.gains_at(site);
        let mut allowances = self.follow_the_control(site, &problems, x, gains);
        // In units of the tolerance: how far u was from the minimiser.
        let mut control_error = 0.0_f64;
        if site.mode == self.system.last_direction() {
            let reduced = Reduced::new(self.system, site, &problems, self.readout, self.equilibration)?;
            for _ in 0..MOST_ROUNDS {
                let allowed = self.tolerance * vector::norm(&self.equilibration.scaled(&self.control));
                let Some(correction) =
                    reduced.correction(&self.control, &x[self.multiplier()], CONTROL_SHARE * allowed)?
                else {
                    break;
                };
                vector::add_scaled(&mut self.control, 1.0, &correction);
                let u = self.equilibration.scaled(&self.control);
                let moved = vector::norm(&self.equilibration.scaled(&correction));
                control_error = control_error.max(moved / (self.tolerance * vector::norm(&u)));
                self.load = [self.system.starting_from(&u)];
                allowances = self.follow_the_control(site, &problems, x, [0.0, LEAST_GAIN]);
                self.applications += 2;
            }
            self.applications += 2 + reduced.applications.get();
        }
        let of_the_state = vector::distance(&x[STATE].data, &before) / allowances[STATE];
        let [for_the_state, for_the_multiplier] = allowances;
        let mut allowances = vec![for_the_state];
        for (load, x) in self.probes.iter().zip(&mut x[STATE + 1..]) {
            let of_probe = |core: &Core| allowance(site, core, Transpose::No, PROBE_TOLERANCE);
            allowances.push(problems[0].update(&Load::projected(load, site), x, gains, of_probe));
        }
        allowances.push(for_the_multiplier);
        self.local_steps += problems.iter().map(|problem| problem.steps.get()).sum::<usize>();
        // λ magnifies the errors of y, so it never settles as y does. It matters through u alone.
        Ok(Update { excess: of_the_state.max(control_error), allowances })
    }
}
