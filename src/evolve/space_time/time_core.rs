//! The time core that AMEn starts from: the decay curves of modes from all over the spectrum, by TT-SVD.

use faer::c64;

use super::system::SpaceTime;
use crate::evolve::matrix::Combination;
use crate::linalg::{NumericalError, Transpose, vector};
use crate::tt::{Core, Train};

/// How many decay rates stand for the spectrum.
pub const SAMPLED_RATES: usize = 64;
/// Smaller singular values are rounding errors.
const LEAST_TOLERANCE: f64 = 1e-15;

impl SpaceTime {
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
        impulses: &[(usize, Transpose)],
        tolerance: f64,
        most_rank: usize,
    ) -> Result<Core, NumericalError> {
        let factors = self.sampled_factors();
        let mut table = Vec::new();
        for &(step, transpose) in impulses {
            for &factor in &factors {
                // The real part of the powers, and their imaginary part if they have one.
                for start in [c64::ONE, -c64::I].into_iter().take(1 + usize::from(factor.im != 0.0)) {
                    let powers = std::iter::successors(Some(start), |power| Some(power * factor));
                    let mut history = vec![0.0; self.steps];
                    let set = |(y, power): (&mut f64, c64)| *y = power.re;
                    match transpose {
                        Transpose::No => history[step..].iter_mut().zip(powers).for_each(set),
                        Transpose::Yes => history[..=step].iter_mut().rev().zip(powers).for_each(set),
                    }
                    let peak = vector::largest_magnitude(&history).max(1.0);
                    table.extend(history.iter().map(|y| y / peak));
                }
            }
        }
        let sizes = [self.steps, table.len() / self.steps];
        Ok(Train::from_full(&table, &sizes, tolerance.max(LEAST_TOLERANCE), most_rank)?.cores[0].flipped())
    }
}
