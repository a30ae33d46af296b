//! The Galerkin system of one core, for 𝐊 or for 𝐊ᵀ.
//!
//! The time core's is block bidiagonal, and is solved by substitution. A spatial core's is solved by the
//! generalised conjugate residual method on P⁻¹𝐊, with the separable model as P. That residual is close to
//! the error itself, so one goal serves on any mesh.

use std::cell::Cell;

use faer::Mat;

use super::operator::{Directions, Interface, MASS, STIFFNESS};
use super::separable::{LocalInverse, ModalMap};
use crate::evolve::matrix::Combination;
use crate::linalg::{NumericalError, Transpose, dense, vector};
use crate::tt::amen::Site;
use crate::tt::{Core, LocalMatrix};

/// The method keeps two cores for each step, and starts again after so many.
const RESTART: usize = 20;
/// A local solve that needs more is left to the next sweep.
const MOST_STEPS: usize = 100;

pub struct LocalProblem<'a> {
    system: &'a Directions,
    transpose: Transpose,
    solver: Solver<'a>,
    /// Krylov steps so far.
    pub steps: Cell<usize>,
}

enum Solver<'a> {
    Space(LocalMatrix<'a>, Box<LocalInverse<'a>>),
    /// The projections of M and K.
    Time(&'a [Mat<f64>]),
}

impl Directions {
    /// 𝐊x or 𝐊ᵀx for a component, tested on the site's cores.
    pub fn times(
        &self,
        site: &Site<'_, Interface>,
        component: usize,
        transpose: Transpose,
        x: &Core,
    ) -> Core {
        self.core(site.mode, transpose).times(
            &site.left.components[component],
            &site.right.components[component],
            x,
        )
    }

    /// For the site of the last spatial core.
    pub fn modal_map(&self, site: &Site<'_, Interface>) -> Result<ModalMap, NumericalError> {
        self.model.modal_map(site.left_cores, &site.left.model, &self.steps)
    }
}

impl<'a> LocalProblem<'a> {
    pub fn new(
        system: &'a Directions,
        site: &Site<'a, Interface>,
        component: usize,
        transpose: Transpose,
    ) -> Result<Self, NumericalError> {
        let left = &site.left.components[component];
        let solver = if site.mode > system.last_direction() {
            Solver::Time(left)
        } else {
            let matrix =
                LocalMatrix::new(system.core(site.mode, transpose), left, &site.right.components[component]);
            Solver::Space(
                matrix,
                system.model.local_inverse(site.mode, &site.left.model, &site.right.model, transpose)?.into(),
            )
        };
        Ok(Self { system, transpose, solver, steps: Cell::new(0) })
    }

    /// Improves `x` until its error is about `goal(first error, x)`.
    pub fn improve(&self, right_side: &Core, x: &mut Core, goal: impl Fn(f64, &Core) -> f64) {
        let (matrix, inverse) = match &self.solver {
            Solver::Time(projected) => return *x = self.substituted(projected, right_side),
            Solver::Space(matrix, inverse) => (matrix, inverse),
        };
        let mut residual = right_side.clone();
        if x.data.iter().any(|entry| *entry != 0.0) {
            vector::add_scaled(&mut residual.data, -1.0, &matrix.times(x).data);
        }
        let mut error = inverse.times(&residual);
        let mut estimate = x.clone();
        vector::add_scaled(&mut estimate.data, 1.0, &error.data);
        let goal = goal(vector::norm(&error.data), &estimate);
        // Directions, and their orthonormal images.
        let mut earlier: Vec<(Vec<f64>, Vec<f64>)> = Vec::new();
        for _ in 0..MOST_STEPS {
            if vector::norm(&error.data) <= goal {
                break;
            }
            self.steps.update(|steps| steps + 1);
            let mut direction = error.data.clone();
            let mut image = inverse.times(&matrix.times(&error)).data;
            for (earlier_direction, earlier_image) in &earlier {
                let overlap = vector::dot(&image, earlier_image);
                vector::add_scaled(&mut image, -overlap, earlier_image);
                vector::add_scaled(&mut direction, -overlap, earlier_direction);
            }
            let length = vector::norm(&image);
            if !length.is_normal() {
                break;
            }
            vector::scale(&mut image, 1.0 / length);
            vector::scale(&mut direction, 1.0 / length);
            let weight = vector::dot(&error.data, &image);
            vector::add_scaled(&mut x.data, weight, &direction);
            vector::add_scaled(&mut error.data, -weight, &image);
            if earlier.len() == RESTART {
                earlier.clear();
            }
            earlier.push((direction, image));
        }
        // What is left estimates the error, so adding it helps, and shows the sweep what an enrichment would gain.
        vector::add_scaled(&mut x.data, 1.0, &error.data);
    }

    /// Steps forwards through 𝐊, or backwards through 𝐊ᵀ.
    fn substituted(&self, projected: &[Mat<f64>], right_side: &Core) -> Core {
        let steps = &self.system.steps;
        let matrix =
            |part: Combination| part.mass * &projected[MASS] + part.stiffness * &projected[STIFFNESS];
        let inverse = |part: Combination| {
            dense::solve(matrix(part).as_ref(), Mat::identity(right_side.left, right_side.left).as_ref())
        };
        let of_first_row = inverse(Combination { mass: self.system.first_row, stiffness: 0.0 });
        let of_a_step = inverse(steps.now);
        let coupling = matrix(steps.before);
        let mut states = right_side.wide().to_owned();
        let mut carried = faer::Col::zeros(right_side.left);
        for count in 0..=steps.count() {
            let step = if self.transpose == Transpose::No { count } else { steps.count() - count };
            let state = if step == 0 { &of_first_row } else { &of_a_step } * (states.col(step) + carried);
            carried = &coupling * &state;
            states.col_mut(step).copy_from(state);
        }
        Core::from_wide(states.as_ref(), right_side.size)
    }
}
