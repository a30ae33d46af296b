//! The space-time system with two cores, space and then time: 𝐊 y = e₁ ⊗ M₀ u₀, with M₀ = M − (1 − θ)τK.
//!
//! The bond to time stays small for any data, noise included, because every mode of the pencil just decays.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::steps::Steps;
use crate::discretize::Space;
use crate::evolve::Pencil;
use crate::evolve::matrix::{Combination, Matrix};
use crate::evolve::region::Region;
use crate::evolve::system::{Solver, Workspace, factor_width};
use crate::linalg::random::Random;
use crate::linalg::{NumericalError, Transpose, vector};
use crate::model::Schedule;
use crate::tt::{Factor, Operator, Train};

pub const SPACE: usize = 0;
pub const TIME: usize = 1;

/// Krylov spaces of M⁻¹K grow like the root of λT. Past this, those of (M + γK)⁻¹K are cheaper.
const STIFF: f64 = 500.0;
/// γ is this share of the geometric mean of the step and the duration, which suits all ages between them.
const SHIFT_SHARE: f64 = 0.25;
/// A sparse factor with more entries in a row is slower than preconditioned conjugate gradients.
const WIDEST_FACTOR: f64 = 300.0;

pub struct SpaceTime {
    pub(super) region: Region,
    mass: Matrix,
    pub(super) stiffness: Matrix,
    pub(super) is_symmetric: bool,
    /// Solves with M + `shift` × K.
    pub(super) solver: Solver,
    pub(super) shift: f64,
    /// The matrices of yₖ and of yₖ₋₁, over the mean row sum of M so that they have no unit.
    pub(super) now: Combination,
    pub(super) before: Combination,
    /// About the largest eigenvalue of M⁻¹K, and the last time.
    pub(super) fastest_rate: f64,
    pub(super) duration: f64,
    /// The largest |v|²/κ.
    pub(super) advection_rate: f64,
    pub steps: usize,
    /// The index in the time mode of each scheduled time.
    pub scheduled: Vec<usize>,
    pub(super) work: RefCell<Workspace>,
    /// Of all local solves so far.
    pub krylov_steps: Cell<usize>,
}

impl SpaceTime {
    /// Takes the last time as one step if the schedule has none.
    pub fn new(space: &Space, pencil: &Pencil, schedule: &Schedule) -> Result<Self, NumericalError> {
        let region = Region::free(space);
        let volume: f64 = pencil.patches.iter().flat_map(|patch| patch.mass.row_sums()).sum();
        let steps = Steps::new(schedule, pencil.least_decay, volume / space.count as f64);
        let mut system = Self {
            mass: Matrix::new(pencil, &region, Combination::MASS),
            stiffness: Matrix::in_two_precisions(pencil, &region, Combination::STIFFNESS),
            is_symmetric: pencil.is_symmetric,
            solver: Solver::iterative(pencil, &region, Combination::MASS, 0.0)?,
            shift: 0.0,
            now: steps.now,
            before: steps.before,
            fastest_rate: 0.0,
            duration: schedule.last(),
            advection_rate: pencil.extremes.advection_rate,
            steps: steps.count(),
            scheduled: steps.scheduled.iter().map(|count| count - 1).collect(),
            work: RefCell::default(),
            krylov_steps: Cell::new(0),
            region,
        };
        system.fastest_rate = system.estimate_fastest_rate()?;
        if system.fastest_rate * system.duration > STIFF {
            let of_one_step = schedule.scheme.implicitness() * steps.length;
            system.shift = of_one_step.max(SHIFT_SHARE * (steps.length * system.duration).sqrt());
            let shifted = Combination { mass: 1.0, stiffness: system.shift };
            system.solver = match factor_width(pencil, &system.region) {
                Some(width) if width < WIDEST_FACTOR => Solver::direct(pencil, &system.region, shifted)?,
                _ => Solver::iterative(pencil, &system.region, shifted, 0.0)?,
            };
        }
        Ok(system)
    }

    /// By the power method.
    fn estimate_fastest_rate(&self) -> Result<f64, NumericalError> {
        /// So many steps with such loose solves come within the margin of the largest eigenvalue.
        const STEPS: usize = 16;
        const LOOSENESS: f64 = 0.05;
        const MARGIN: f64 = 1.3;
        let mut x = Random::new(0).normals(self.size());
        let mut load = vec![0.0; self.size()];
        let mut rate = vector::norm(&x);
        for _ in 0..STEPS {
            vector::scale(&mut x, 1.0 / rate.max(f64::MIN_POSITIVE));
            self.multiply(&self.stiffness, &x, &mut load, Transpose::No);
            self.solver.solve(
                &self.region,
                &mut load,
                &mut x,
                Transpose::No,
                LOOSENESS,
                &mut self.work.borrow_mut(),
            )?;
            rate = vector::norm(&x);
        }
        Ok(MARGIN * rate)
    }

    /// The u with M u = `load`, for the pencil that the system was made of.
    pub fn coefficients_of(
        &self,
        pencil: &Pencil,
        mut load: Vec<f64>,
        tolerance: f64,
    ) -> Result<Vec<f64>, NumericalError> {
        let solver = Solver::iterative(pencil, &self.region, Combination::MASS, 0.0)?;
        let mut coefficients = vec![0.0; load.len()];
        solver.solve(
            &self.region,
            &mut load,
            &mut coefficients,
            Transpose::No,
            tolerance,
            &mut self.work.borrow_mut(),
        )?;
        Ok(coefficients)
    }

    /// How many numbers the stencils of M and K take, counted in double precision.
    pub fn numbers(&self) -> usize {
        (self.mass.bytes() + self.stiffness.bytes()) / size_of::<f64>()
    }

    /// Of the spatial mode.
    pub fn size(&self) -> usize {
        self.region.size()
    }

    fn multiply(&self, matrix: &Matrix, x: &[f64], out: &mut [f64], transpose: Transpose) {
        matrix.apply(&self.region, x, out, transpose, &mut self.work.borrow_mut().scratch);
    }

    /// M₀ x or M₀ᵀ x.
    pub fn load(&self, x: &[f64], transpose: Transpose) -> Vec<f64> {
        let mut load = vec![0.0; x.len()];
        self.multiply(&self.mass, x, &mut load, transpose);
        vector::scale(&mut load, self.before.mass);
        if self.before.stiffness != 0.0 {
            let mut flux = vec![0.0; x.len()];
            self.multiply(&self.stiffness, x, &mut flux, transpose);
            vector::add_scaled(&mut load, self.before.stiffness, &flux);
        }
        load
    }

    /// 𝐊 or 𝐊ᵀ. Bond index 0 belongs to M, and 1 to K.
    pub fn operator(&self, transpose: Transpose) -> Operator<'_> {
        let product = |matrix, now: f64, before: f64| -> Vec<Factor<'_>> {
            let bidiagonal = move |x: &[f64], out: &mut [f64]| {
                out.iter_mut().zip(x).for_each(|(out, x)| *out = now * x);
                let last = x.len() - 1;
                match transpose {
                    Transpose::No => vector::add_scaled(&mut out[1..], -before, &x[..last]),
                    Transpose::Yes => vector::add_scaled(&mut out[..last], -before, &x[1..]),
                }
            };
            vec![Rc::new(move |x, out| self.multiply(matrix, x, out, transpose)), Rc::new(bidiagonal)]
        };
        Operator::from_products(&[
            product(&self.mass, self.now.mass, self.before.mass),
            product(&self.stiffness, self.now.stiffness, self.before.stiffness),
        ])
    }

    /// Σ e_step ⊗ load over one or more pairs.
    pub fn impulses(&self, loads: &[(usize, Vec<f64>)]) -> Train {
        let space = faer::Mat::from_fn(self.size(), loads.len(), |row, k| loads[k].1[row]);
        let time = faer::Mat::from_fn(self.steps, loads.len(), |step, k| f64::from(step == loads[k].0));
        Train::from_factors(space.as_ref(), time.as_ref())
    }
}
