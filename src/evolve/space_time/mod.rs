//! All time steps at once, as one system of trains: 𝐊 y = e₁ ⊗ M₀ u₀.
//!
//! A step of the θ-method is (M + θτK) yₖ = (M − (1 − θ)τK) yₖ₋₁ = M₀ yₖ₋₁. So 𝐊 = T_M ⊗ M + T_K ⊗ K,
//! with lower bidiagonal T_M and T_K.
//!
//! A train has two cores, space and then time. Noise fills the bonds between the spatial directions,
//! where cores of their own would cost far more than they save; M and K still act through their
//! Kronecker factors. The bond to time stays small for any data, because every mode of the pencil
//! just decays.

mod shifted;
mod state;
mod stepping;
#[cfg(test)]
mod tests;

use std::cell::RefCell;
use std::rc::Rc;

use faer::c64;

pub use shifted::{Accuracy, MOST_KRYLOV_STEPS, SpaceProblem};
pub use state::StateSolver;
pub use stepping::TimeProblem;

use super::Pencil;
use super::matrix::{Combination, Matrix};
use super::region::Region;
use super::system::{Solver, Workspace, factor_width};
use crate::discretize::Space;
use crate::linalg::random::Random;
use crate::linalg::{NumericalError, Sense, vector};
use crate::model::Schedule;
use crate::tt::{Core, Factor, Operator, Train};

pub const SPACE: usize = 0;
pub const TIME: usize = 1;

/// How many decay rates stand for the spectrum in the first time core.
pub const SAMPLED_RATES: usize = 64;
/// Krylov spaces of M⁻¹K grow like the root of λT. Past this, those of (M + γK)⁻¹K are cheaper.
const STIFF: f64 = 500.0;

pub struct SpaceTime {
    region: Region,
    mass: Matrix,
    stiffness: Matrix,
    is_symmetric: bool,
    /// Solves with M + `shift` × K.
    solver: Solver,
    shift: f64,
    /// The matrices of yₖ and of yₖ₋₁, over the mean row sum of M so that they have no unit.
    now: Combination,
    before: Combination,
    /// About the largest eigenvalue of M⁻¹K, and the last time.
    fastest_rate: f64,
    duration: f64,
    /// The largest |v|²/κ.
    advection_rate: f64,
    pub steps: usize,
    /// The index in the time mode of each scheduled time.
    pub scheduled: Vec<usize>,
    work: RefCell<Workspace>,
}

impl SpaceTime {
    /// Takes the last time as one step if the schedule has none.
    pub fn new(space: &Space, pencil: &Pencil, schedule: &Schedule) -> Result<Self, NumericalError> {
        let (region, duration) = (Region::free(space), schedule.last());
        let step = schedule.scheme.step().unwrap_or(duration);
        let index = |time: f64| ((time / step).round() as usize).max(1) - 1;
        let volume: f64 = pencil.patches.iter().flat_map(|patch| patch.mass.row_sums()).sum();
        let unit = volume / space.count as f64;
        let part = |share: f64| Combination {
            mass: (1.0 + share * step * pencil.least_decay) / unit,
            stiffness: share * step / unit,
        };
        let implicitness = schedule.scheme.implicitness();
        let mut system = Self {
            mass: Matrix::new(pencil, &region, Combination::MASS),
            stiffness: Matrix::in_two_precisions(pencil, &region, Combination::STIFFNESS),
            is_symmetric: pencil.is_symmetric,
            solver: Solver::iterative(pencil, &region, Combination::MASS, 0.0)?,
            shift: 0.0,
            now: part(implicitness),
            before: part(implicitness - 1.0),
            fastest_rate: 0.0,
            duration,
            advection_rate: pencil.extremes.advection_rate,
            steps: index(duration) + 1,
            scheduled: schedule.times.iter().map(|&time| index(time)).collect(),
            work: RefCell::default(),
            region,
        };
        system.fastest_rate = system.estimate_fastest_rate()?;
        if system.fastest_rate * duration > STIFF {
            system.shift = (implicitness * step).max((step * duration).sqrt() / 4.0);
            let (region, shifted) = (&system.region, Combination { mass: 1.0, stiffness: system.shift });
            system.solver = match factor_width(pencil, region) {
                Some(width) if width < 300.0 => Solver::direct(pencil, region, shifted)?,
                _ => Solver::iterative(pencil, region, shifted, 0.0)?,
            };
        }
        Ok(system)
    }

    /// By the power method, with a margin for its slow end.
    fn estimate_fastest_rate(&self) -> Result<f64, NumericalError> {
        let (mut x, mut load) = (Random::new(0).normals(self.size()), vec![0.0; self.size()]);
        let mut rate = vector::norm(&x);
        for _ in 0..16 {
            vector::scale(&mut x, 1.0 / rate.max(f64::MIN_POSITIVE));
            self.multiply(&self.stiffness, &x, &mut load, Sense::Plain);
            self.solver.solve(
                &self.region,
                &mut load,
                &mut x,
                Sense::Plain,
                0.05,
                &mut self.work.borrow_mut(),
            )?;
            rate = vector::norm(&x);
        }
        Ok(1.3 * rate)
    }

    /// Of the spatial mode.
    pub fn size(&self) -> usize {
        self.region.size()
    }

    fn multiply(&self, matrix: &Matrix, x: &[f64], out: &mut [f64], sense: Sense) {
        matrix.apply(&self.region, x, out, sense, &mut self.work.borrow_mut().scratch);
    }

    /// M₀ x or M₀ᵀ x.
    pub fn load(&self, x: &[f64], sense: Sense) -> Vec<f64> {
        let mut load = vec![0.0; x.len()];
        self.multiply(&self.mass, x, &mut load, sense);
        vector::scale(&mut load, self.before.mass);
        if self.before.stiffness != 0.0 {
            let mut flux = vec![0.0; x.len()];
            self.multiply(&self.stiffness, x, &mut flux, sense);
            vector::add_scaled(&mut load, self.before.stiffness, &flux);
        }
        load
    }

    /// 𝐊 or 𝐊ᵀ. Bond index 0 belongs to M, and 1 to K.
    pub fn operator(&self, sense: Sense) -> Operator<'_> {
        let product = |matrix, now: f64, before: f64| -> Vec<Factor<'_>> {
            let bidiagonal = move |x: &[f64], out: &mut [f64]| {
                out.iter_mut().zip(x).for_each(|(out, x)| *out = now * x);
                let last = x.len() - 1;
                match sense {
                    Sense::Plain => vector::add_scaled(&mut out[1..], -before, &x[..last]),
                    Sense::Transposed => vector::add_scaled(&mut out[..last], -before, &x[1..]),
                }
            };
            vec![Rc::new(move |x, out| self.multiply(matrix, x, out, sense)), Rc::new(bidiagonal)]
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

    /// The factor by which each of some modes from all over the spectrum changes in a step. Advection
    /// spreads the spectrum over the inside of the parabola (Im λ)² = Re λ × |v|²/κ.
    fn sampled_factors(&self) -> Vec<c64> {
        let mut rates = Vec::new();
        for sample in 0..SAMPLED_RATES {
            let angle = std::f64::consts::PI * sample as f64 / (SAMPLED_RATES - 1) as f64;
            let share = (1.0 - angle.cos()) / 2.0;
            let rate = (share * (self.fastest_rate * self.duration).ln_1p()).exp_m1() / self.duration;
            let frequency = (rate * self.advection_rate).sqrt().min(self.fastest_rate);
            rates.push(c64::new(rate, 0.0));
            rates.extend((frequency > 0.0).then_some(c64::new(rate, frequency)));
        }
        let at = |part: Combination, rate: c64| part.mass + part.stiffness * rate;
        rates.into_iter().map(|rate| at(self.before, rate) / at(self.now, rate)).collect()
    }

    /// A time core to start AMEn from. It spans, to the tolerance, how the sampled modes answer an
    /// impulse at each given step, in 𝐊 or in 𝐊ᵀ.
    pub fn time_core(
        &self,
        impulses: &[(usize, Sense)],
        tolerance: f64,
        most_rank: usize,
    ) -> Result<Core, NumericalError> {
        let (factors, mut table) = (self.sampled_factors(), Vec::new());
        for &(step, sense) in impulses {
            for &factor in &factors {
                // The real part of the powers, and their imaginary part if they have one.
                for start in [c64::ONE, -c64::I].into_iter().take(1 + usize::from(factor.im != 0.0)) {
                    let powers = std::iter::successors(Some(start), |power| Some(power * factor));
                    let (mut history, set) =
                        (vec![0.0; self.steps], |(y, power): (&mut f64, c64)| *y = power.re);
                    match sense {
                        Sense::Plain => history[step..].iter_mut().zip(powers).for_each(set),
                        Sense::Transposed => history[..=step].iter_mut().rev().zip(powers).for_each(set),
                    }
                    let peak = vector::largest_magnitude(&history).max(1.0);
                    table.extend(history.iter().map(|y| y / peak));
                }
            }
        }
        let sizes = [self.steps, table.len() / self.steps];
        Ok(Train::from_full(&table, &sizes, tolerance.max(1e-15), most_rank)?.cores[0].flipped())
    }
}
