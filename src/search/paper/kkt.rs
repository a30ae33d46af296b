//! The optimality conditions of min ‖𝐂y − z‖² + Σ uⱼ²/θⱼ subject to 𝐊y = 𝐌₀u, as a block system of trains.
//!
//! ```text
//! ⎡ 𝐂ᵀ𝐂    0       𝐊ᵀ    ⎤ ⎡y⎤   ⎡𝐂ᵀz⎤
//! ⎢  0     R    −G 𝐌₀ᵀ  ⎥ ⎢x⎥ = ⎢ 0 ⎥
//! ⎣  𝐊  −𝐌₀ G     0     ⎦ ⎣λ⎦   ⎣ 0 ⎦
//! ```
//!
//! The control gets a time mode, in which only the first step is not zero. G and R are those of its
//! [`Equilibration`], and y is scaled by the sensor's gain. Every row and unknown is then in noise
//! units, and one tolerance suits them all.

use std::rc::Rc;

use super::equilibration::Equilibration;
use super::readout::Readout;
use crate::evolve::space_time::SpaceTime;
use crate::linalg::{Transpose, vector};
use crate::search::Estimate;
use crate::tt::amen::{Block, System};
use crate::tt::{Factor, Operator};

/// The components, which are also the rows.
pub const STATE: usize = 0;
pub const CONTROL: usize = 1;
pub const MULTIPLIER: usize = 2;

/// The blocks 𝐂ᵀ𝐂, 𝐊ᵀ, R, 𝐊 and −𝐌₀G.
pub const OBSERVATION: usize = 0;
pub const BACKWARDS: usize = 1;
pub const RIDGE: usize = 2;
pub const FORWARDS: usize = 4;
pub const LOAD: usize = 5;

pub struct Kkt<'a> {
    pub system: &'a SpaceTime,
    readout: Readout<'a>,
    pub data: &'a [f64],
    /// Readings in noise units for each unit of temperature.
    gain: f64,
    pub equilibration: Equilibration,
}

/// e_to e_fromᵀ.
fn moving<'a>(to: usize, from: usize) -> Factor<'a> {
    Rc::new(move |x, out| {
        out.fill(0.0);
        out[to] = x[from];
    })
}

impl<'a> Kkt<'a> {
    pub fn new(
        system: &'a SpaceTime,
        readout: Readout<'a>,
        data: &'a [f64],
        gain: f64,
        state: &Estimate,
    ) -> Self {
        Self { system, readout, data, gain, equilibration: Equilibration::new(state) }
    }

    /// The largest entry of G, times the gain.
    pub fn largest_scale(&self) -> f64 {
        self.gain * vector::largest_magnitude(&self.equilibration.scales)
    }

    /// 𝐂y, from the states at the scheduled times.
    pub fn read<'s>(&self, states: impl Iterator<Item = &'s [f64]>) -> Vec<f64> {
        let mut rows = self.readout.read(states);
        vector::scale(&mut rows, 1.0 / self.gain);
        rows
    }

    /// 𝐂ᵀ rows, as a load for each scheduled step.
    pub fn adjoint_loads(&self, mut rows: Vec<f64>) -> Vec<(usize, Vec<f64>)> {
        vector::scale(&mut rows, 1.0 / self.gain);
        self.system.scheduled.iter().copied().zip(self.readout.transposed(rows)).collect()
    }

    /// M₀ G x.
    pub fn load(&self, control: &[f64]) -> Vec<f64> {
        let mut initial = self.equilibration.scaled(control);
        vector::scale(&mut initial, self.gain);
        self.system.load(&initial, Transpose::No)
    }

    /// G M₀ᵀ λ.
    pub fn gradient(&self, multiplier: &[f64]) -> Vec<f64> {
        let mut gradient = self.equilibration.scaled(&self.system.load(multiplier, Transpose::Yes));
        vector::scale(&mut gradient, self.gain);
        gradient
    }

    /// The two scheduled times of each bond index of 𝐂ᵀ𝐂.
    pub fn coupled(&self) -> Vec<(usize, usize)> {
        self.readout.coupled()
    }

    pub fn equations(&self) -> System<'_> {
        let steps = &self.system.scheduled;
        let observation = self.coupled().into_iter().map(|(j, k)| -> Vec<Factor<'_>> {
            let gram = move |x: &[f64], out: &mut [f64]| {
                let states = (0..steps.len()).map(|time| if time == k { x } else { &[] });
                out.copy_from_slice(&self.adjoint_loads(self.read(states))[j].1);
            };
            vec![Rc::new(gram), moving(steps[j], steps[k])]
        });
        let negated_at_the_first_step = |part: fn(&Self, &[f64]) -> Vec<f64>| {
            let negated =
                move |x: &[f64], out: &mut [f64]| vector::update(out, &part(self, x), |_, entry| -entry);
            Operator::from_products(&[vec![Rc::new(negated) as Factor<'_>, moving(0, 0)]])
        };
        let ridge: Vec<Factor<'_>> = vec![
            Rc::new(|x, out| out.copy_from_slice(&self.equilibration.damped(x))),
            Rc::new(|x, out| out.copy_from_slice(x)),
        ];
        let blocks = [
            (STATE, STATE, Operator::from_products(&observation.collect::<Vec<_>>())),
            (STATE, MULTIPLIER, self.system.operator(Transpose::Yes)),
            (CONTROL, CONTROL, Operator::from_products(&[ridge])),
            (CONTROL, MULTIPLIER, negated_at_the_first_step(Self::gradient)),
            (MULTIPLIER, STATE, self.system.operator(Transpose::No)),
            (MULTIPLIER, CONTROL, negated_at_the_first_step(Self::load)),
        ];
        System {
            blocks: blocks
                .into_iter()
                .map(|(row, column, operator)| Block { row, column, operator })
                .collect(),
            right_sides: vec![
                Some(self.system.impulses(&self.adjoint_loads(self.data.to_vec()))),
                None,
                None,
            ],
        }
    }
}
