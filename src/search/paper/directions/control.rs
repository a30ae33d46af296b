//! The local saddle point of the last direction, reduced to the control.
//!
//! Eliminating y and λ leaves the Hessian H = R + ÂᵀÂ, with Â = 𝐂 𝐊⁻¹ 𝐌₀ G of the projected blocks. Flexible
//! conjugate gradients (Notay, 2000) solve with it. Their preconditioner is the Hessian of the separable model,
//! whose Â is diagonal in the model's eigenvectors and so costs next to nothing.

use std::cell::Cell;

use crate::evolve::space_time::directions::{Directions, Interface, Load, LocalProblem, ModalMap, train_at};
use crate::linalg::{NumericalError, vector};
use crate::search::orthogonal::damped_solve;
use crate::search::paper::equilibration::Equilibration;
use crate::search::paper::readout::Readout;
use crate::tt::Core;
use crate::tt::amen::Site;

/// The relative error of a product with Â or Âᵀ, and about what one correction can gain with such products.
const PRODUCT_ERROR: f64 = 2e-3;
const GAIN: f64 = 0.03;
/// The model is only a model, so a closer solve with its Hessian would not help.
const MODEL_GAIN: f64 = 0.02;
/// What is left after so many steps goes to the next correction.
const MOST_STEPS: usize = 40;

pub struct Reduced<'a> {
    system: &'a Directions,
    site: &'a Site<'a, Interface>,
    /// For 𝐊 and for 𝐊ᵀ.
    problems: &'a [LocalProblem<'a>; 2],
    readout: Readout<'a>,
    equilibration: &'a Equilibration,
    model: ModalMap,
    pub applications: Cell<usize>,
}

impl<'a> Reduced<'a> {
    pub fn new(
        system: &'a Directions,
        site: &'a Site<'a, Interface>,
        problems: &'a [LocalProblem<'a>; 2],
        readout: Readout<'a>,
        equilibration: &'a Equilibration,
    ) -> Result<Self, NumericalError> {
        Ok(Self {
            system,
            site,
            problems,
            readout,
            equilibration,
            model: system.modal_map(site)?,
            applications: Cell::new(0),
        })
    }

    /// A step towards the minimiser, for a control and its multiplier. `None` if u is within `goal` of it.
    pub fn correction(
        &self,
        control: &[f64],
        multiplier: &Core,
        goal: f64,
    ) -> Result<Option<Vec<f64>>, NumericalError> {
        let size_in_u = |x: &[f64]| vector::norm(&self.equilibration.scaled(x));
        let mut residual = self.gradient_of(multiplier);
        vector::add_scaled(&mut residual, -1.0, &self.equilibration.damped(control));
        let mut direction = self.preconditioned(&residual)?;
        if size_in_u(&direction) <= goal {
            return Ok(None);
        }
        let goal = (goal / 2.0).max(GAIN * size_in_u(&direction));
        let mut correction = vec![0.0; control.len()];
        // Directions d, with Hd/(dᵀHd).
        let mut earlier: Vec<(Vec<f64>, Vec<f64>)> = Vec::new();
        while size_in_u(&direction) > goal && earlier.len() < MOST_STEPS {
            for (earlier_direction, earlier_product) in &earlier {
                let overlap = vector::dot(&direction, earlier_product);
                vector::add_scaled(&mut direction, -overlap, earlier_direction);
            }
            let (curvature, mut product) = self.hessian_times(&direction);
            if !curvature.is_normal() {
                break;
            }
            let length = vector::dot(&residual, &direction) / curvature;
            vector::add_scaled(&mut correction, length, &direction);
            vector::add_scaled(&mut residual, -length, &product);
            vector::scale(&mut product, 1.0 / curvature);
            earlier.push((direction, product));
            direction = self.preconditioned(&residual)?;
        }
        Ok(Some(correction))
    }

    /// G 𝐌₀ᵀ λ.
    fn gradient_of(&self, multiplier: &Core) -> Vec<f64> {
        self.equilibration.scaled(&self.system.load_of(&train_at(self.site, multiplier).at_last(0).to_full()))
    }

    fn solved(&self, problem: &LocalProblem<'_>, loads: &[Load]) -> Core {
        self.applications.update(|count| count + 1);
        let right_side = Load::projected(loads, self.site);
        let mut x = Core::zeros(right_side.left, right_side.size, right_side.right);
        problem.improve(&right_side, &mut x, |error, _| PRODUCT_ERROR * error);
        x
    }

    /// dᵀHd and Hd.
    fn hessian_times(&self, direction: &[f64]) -> (f64, Vec<f64>) {
        let [forwards, backwards] = self.problems;
        let state =
            self.solved(forwards, &[self.system.starting_from(&self.equilibration.scaled(direction))]);
        let states = train_at(self.site, &state).full_slices(&self.system.steps.scheduled);
        let image = self.readout.read(states.iter().map(Vec::as_slice));
        let mut product = self.equilibration.damped(direction);
        let curvature = vector::dot(&image, &image) + vector::dot(direction, &product);
        let multiplier =
            self.solved(backwards, &self.system.at_scheduled_steps(self.readout.transposed(image)));
        vector::add_scaled(&mut product, 1.0, &self.gradient_of(&multiplier));
        (curvature, product)
    }

    fn preconditioned(&self, residual: &[f64]) -> Result<Vec<f64>, NumericalError> {
        damped_solve(
            &self.equilibration.ridges,
            residual.to_vec(),
            MODEL_GAIN * vector::norm(residual),
            |direction| {
                let states = self.model.states(&self.equilibration.scaled(direction));
                let image = self.readout.read(states.iter().map(Vec::as_slice));
                let curvature = vector::dot(&image, &image);
                Ok((
                    curvature,
                    self.equilibration.scaled(&self.model.transposed(&self.readout.transposed(image))),
                ))
            },
        )
    }
}
