//! The local saddle points of the KKT system, solved on the null space of the constraint.
//!
//! Eliminating the state and the multiplier leaves H x = Âᵀz for the control alone, with the positive
//! definite H = R + ÂᵀÂ and the map Â = 𝐂 𝐊⁻¹ 𝐌₀ G of the projected blocks. For the time core H is as
//! small as the rank. For the spatial core the system is solved by descent, preconditioned with the
//! Hessian of a rough Â that has a separable mass matrix.

use faer::{Mat, MatRef};

use super::kkt::{BACKWARDS, CONTROL, FORWARDS, Kkt, LOAD, MULTIPLIER, OBSERVATION, RIDGE, STATE};
use crate::evolve::space_time::{Accuracy, SpaceProblem, TIME, TimeProblem};
use crate::linalg::{NumericalError, Transpose, dense, vector};
use crate::search::orthogonal::damped_solve;
use crate::tt::Core;
use crate::tt::amen::{Local, LocalSolver};

/// Corrections in one local solve.
const MOST_ROUNDS: usize = 12;

/// About what one correction with the rough Hessian can gain.
const ROUND_GAIN: f64 = 3e-3;
/// The error that its solves may leave in the gradient. At 0.3 the steps triple.
const ROUGHNESS: f64 = 0.005;
/// The shares of the goal that the first state and multiplier may miss by, and that each increment may add.
const FIRST_SHARE: f64 = 0.25;
const INCREMENT_SHARE: f64 = 0.125;
/// The goal lies a factor of 2√2 below the tolerance, so the gradient may stay this much above it.
const GRADIENT_SLACK: f64 = 1.5;
/// Keeps a time core that misses the first step from dividing by zero.
const LEAST_COVERAGE: f64 = 1e-30;

pub struct NullSpace<'a> {
    pub kkt: &'a Kkt<'a>,
    /// Solves with the projected 𝐊 or 𝐊ᵀ in the spatial core.
    pub applications: usize,
}

impl LocalSolver for NullSpace<'_> {
    fn solve(&mut self, local: &Local<'_>, x: &mut [Core], goal: f64) -> Result<(), NumericalError> {
        if local.mode == TIME {
            solve_time_core(self.kkt, local, x);
            return Ok(());
        }
        let mut reduced = Reduced::new(self.kkt, local);
        reduced.solve(x, goal)?;
        self.applications += reduced.applications;
        Ok(())
    }
}

fn solve_time_core(kkt: &Kkt<'_>, local: &Local<'_>, x: &mut [Core]) {
    let system = kkt.system;
    let projected = &local.left.blocks;
    let forwards = TimeProblem::new(system, Transpose::No, &projected[FORWARDS]);
    let load = -&projected[LOAD][0];
    // The state at each scheduled step, as a function of the control.
    let mut response = &forwards.inverse * &load;
    let mut reached = 0;
    let responses = system.scheduled.iter().map(|&step| {
        (std::mem::replace(&mut reached, step)..step).for_each(|_| response = &forwards.advance * &response);
        response.clone()
    });
    let responses: Vec<Mat<f64>> = responses.collect();

    let mut hessian = projected[RIDGE][0].clone();
    for ((j, k), gram) in kkt.coupled().into_iter().zip(&projected[OBSERVATION]) {
        hessian += responses[j].transpose() * gram * &responses[k];
    }
    let data = local.right_side(STATE);
    let mut right_side = Mat::zeros(hessian.nrows(), 1);
    for (response, &step) in responses.iter().zip(&system.scheduled) {
        right_side += response.transpose() * data.wide().subcols(step, 1);
    }
    let control = dense::flattened(dense::solve(hessian.as_ref(), right_side.as_ref()).as_ref());
    x.iter_mut().for_each(|core| core.data.fill(0.0));
    x[CONTROL].data[..control.len()].copy_from_slice(&control);
    x[STATE] = forwards.solve((load * x[CONTROL].wide()).as_ref());
    let backwards = TimeProblem::new(system, Transpose::Yes, &projected[BACKWARDS]);
    x[MULTIPLIER] = backwards.solve(local.residual(x)[STATE].wide());
}

/// The problem of the spatial core, as one for the control's first step.
struct Reduced<'a> {
    kkt: &'a Kkt<'a>,
    forwards: SpaceProblem<'a>,
    backwards: SpaceProblem<'a>,
    /// The time core's columns at the first step, and at the scheduled steps.
    first: MatRef<'a, f64>,
    scheduled: Mat<f64>,
    /// How much of e₁ the time core spans, squared.
    coverage: f64,
    /// How much larger than a residual of 𝐊 its effect on the gradient can be.
    amplification: f64,
    applications: usize,
}

impl<'a> Reduced<'a> {
    fn new(kkt: &'a Kkt<'a>, local: &Local<'a>) -> Self {
        let system = kkt.system;
        let time = local.frame[TIME].wide();
        let steps = &system.scheduled;
        Self {
            kkt,
            forwards: SpaceProblem::new(system, Transpose::No, &local.right.blocks[FORWARDS]),
            backwards: SpaceProblem::new(system, Transpose::Yes, &local.right.blocks[BACKWARDS]),
            first: time.subcols(0, 1),
            scheduled: Mat::from_fn(time.nrows(), steps.len(), |row, k| time[(row, steps[k])]),
            coverage: time.col(0).squared_norm_l2().max(LEAST_COVERAGE),
            amplification: (system.steps as f64).sqrt() * kkt.largest_scale().max(1.0),
            applications: 0,
        }
    }

    /// The state core for a control, times `wanted`.
    fn state(
        &mut self,
        control: &[f64],
        wanted: MatRef<'_, f64>,
        accuracy: Accuracy,
    ) -> Result<Vec<f64>, NumericalError> {
        self.applications += 1;
        self.forwards.solve(self.kkt.load(control), self.first, wanted, accuracy)
    }

    /// The multiplier core for a misfit, times `wanted`.
    fn multiplier(
        &mut self,
        misfit: Vec<f64>,
        wanted: MatRef<'_, f64>,
        accuracy: Accuracy,
    ) -> Result<Vec<f64>, NumericalError> {
        self.applications += 1;
        let mut sum = vec![0.0; self.kkt.system.size() * wanted.ncols()];
        for (k, (_, load)) in self.kkt.adjoint_loads(misfit).into_iter().enumerate() {
            let part = self.backwards.solve(load, self.scheduled.subcols(k, 1), wanted, accuracy)?;
            vector::add_scaled(&mut sum, 1.0, &part);
        }
        Ok(sum)
    }

    fn contracted(&self, core: &[f64], weights: MatRef<'_, f64>) -> Vec<f64> {
        dense::flattened(
            dense::product(dense::view(core, self.kkt.system.size(), weights.nrows()), weights).as_ref(),
        )
    }

    fn readings(&self, state: &[f64]) -> Vec<f64> {
        self.kkt.read(self.contracted(state, self.scheduled.as_ref()).chunks(self.kkt.system.size()))
    }

    fn damped(&self, control: &[f64]) -> Vec<f64> {
        control
            .iter()
            .zip(&self.kkt.equilibration.ridges)
            .map(|(x, ridge)| x * ridge / self.coverage)
            .collect()
    }

    fn solve(&mut self, x: &mut [Core], goal: f64) -> Result<(), NumericalError> {
        let everything = Mat::identity(self.first.nrows(), self.first.nrows());
        let everything = everything.as_ref();
        let mut control = self.contracted(&x[CONTROL].data, self.first);
        let mut state = self.state(&control, everything, Accuracy::Within(FIRST_SHARE * goal))?;
        let mut misfit = self.kkt.data.to_vec();
        vector::add_scaled(&mut misfit, -1.0, &self.readings(&state));
        let mut multiplier = self.multiplier(misfit, everything, Accuracy::Within(FIRST_SHARE * goal))?;
        // Both follow the control by increments from here on, so that their errors stay what they are.
        for _ in 0..MOST_ROUNDS {
            let mut descent = self.kkt.gradient(&self.contracted(&multiplier, self.first));
            vector::add_scaled(&mut descent, -1.0, &self.damped(&control));
            let size = vector::norm(&descent);
            if size <= GRADIENT_SLACK * goal {
                break;
            }
            let direction = self.preconditioned(descent.clone(), goal.max(ROUND_GAIN * size))?;
            let accuracy = Accuracy::Within(INCREMENT_SHARE * goal.min(size / self.amplification));
            let state_change = self.state(&direction, everything, accuracy)?;
            let image = self.readings(&state_change);
            let curvature = vector::dot(&image, &image) + vector::dot(&direction, &self.damped(&direction));
            let length = vector::dot(&descent, &direction) / curvature;
            if !length.is_finite() {
                break;
            }
            vector::add_scaled(&mut control, length, &direction);
            vector::add_scaled(&mut state, length, &state_change);
            vector::add_scaled(&mut multiplier, -length, &self.multiplier(image, everything, accuracy)?);
        }
        vector::scale(&mut control, 1.0 / self.coverage);
        x[CONTROL].data =
            dense::flattened((dense::view(&control, control.len(), 1) * self.first.transpose()).as_ref());
        x[STATE].data = state;
        x[MULTIPLIER].data = multiplier;
        Ok(())
    }

    /// The rough H⁻¹ × `residual`, until what is left is within `goal`.
    fn preconditioned(&mut self, residual: Vec<f64>, goal: f64) -> Result<Vec<f64>, NumericalError> {
        let accuracy = Accuracy::Rough(ROUGHNESS / self.amplification);
        let scheduled = self.scheduled.clone();
        let damping = self.damped(&vec![1.0; residual.len()]);
        damped_solve(&damping, residual, goal, |direction| {
            let states = self.state(direction, scheduled.as_ref(), accuracy)?;
            let image = self.kkt.read(states.chunks(direction.len()));
            let curvature = vector::dot(&image, &image);
            Ok((curvature, self.kkt.gradient(&self.multiplier(image, self.first, accuracy)?)))
        })
    }
}
