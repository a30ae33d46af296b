//! The optimality conditions, projected on the cores around the active one.

use super::control::Reduced;
use crate::evolve::space_time::directions::{Directions, Interface, Load, LocalProblem, allowance, train_at};
use crate::linalg::{NumericalError, Transpose, vector};
use crate::search::paper::equilibration::Equilibration;
use crate::search::paper::readout::Readout;
use crate::tt::amen::{Equations, LocalUpdates, Site, Update};
use crate::tt::{Core, Heading, Train};

/// The components, and which of 𝐊 and 𝐊ᵀ acts on each.
pub const STATE: usize = 0;
pub const MULTIPLIER: usize = 1;
const SENSES: [Transpose; 2] = [Transpose::No, Transpose::Yes];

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
    ) -> Self {
        let control = equilibration.control(u);
        let load = [system.starting_from(&equilibration.scaled(&control))];
        Self {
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
        problems: &[LocalProblem<'_>; 2],
        x: &mut [Core],
        gains: [f64; 2],
    ) -> [f64; 2] {
        let of_state = |core: &Core| allowance(site, core, Transpose::No, self.tolerance);
        let state =
            problems[STATE].update(&Load::projected(&self.load, site), &mut x[STATE], gains, of_state);
        // λ answers the misfit, and may err by as much in units of the noise as y, which answers the data.
        let misfit = self.misfit(&train_at(site, &x[STATE]));
        let share = vector::norm(&misfit) / vector::norm(self.data).max(f64::MIN_POSITIVE);
        let tolerance = (self.tolerance / share.min(1.0)).min(LOOSEST_MULTIPLIER);
        let of_multiplier = |core: &Core| allowance(site, core, Transpose::Yes, tolerance);
        let multiplier = problems[MULTIPLIER].update(
            &self.adjoint_load(site, misfit),
            &mut x[MULTIPLIER],
            gains,
            of_multiplier,
        );
        [state, multiplier]
    }
}

impl Equations for KktEquations<'_> {
    type Interface = Interface;

    fn outer(&self) -> Interface {
        self.system.outer(SENSES.len())
    }

    fn extended(
        &self,
        behind: &Interface,
        mode: usize,
        heading: Heading,
        test: &Core,
        trial: &Core,
    ) -> Interface {
        self.system.extended(&SENSES, behind, mode, heading, [test, trial])
    }

    fn residual(&self, site: &Site<'_, Interface>, x: &[Core]) -> Vec<Core> {
        let misfit = self.misfit(&train_at(site, &x[STATE]));
        let mut rows = vec![Load::projected(&self.load, site), self.adjoint_load(site, misfit)];
        for (component, row) in rows.iter_mut().enumerate() {
            let product = self.system.times(site, component, SENSES[component], &x[component]);
            vector::add_scaled(&mut row.data, -1.0, &product.data);
        }
        rows
    }
}

impl LocalUpdates for KktEquations<'_> {
    fn update(&mut self, site: &Site<'_, Interface>, x: &mut [Core]) -> Result<Update, NumericalError> {
        let problem = |component: usize| LocalProblem::new(self.system, site, component, SENSES[component]);
        let problems = [problem(STATE)?, problem(MULTIPLIER)?];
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
                    reduced.correction(&self.control, &x[MULTIPLIER], CONTROL_SHARE * allowed)?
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
        self.local_steps += problems.iter().map(|problem| problem.steps.get()).sum::<usize>();
        let of_the_state = vector::distance(&x[STATE].data, &before) / allowances[STATE];
        // λ magnifies the errors of y, so it never settles as y does. It matters through u alone.
        Ok(Update { excess: of_the_state.max(control_error), allowances: allowances.to_vec() })
    }
}
