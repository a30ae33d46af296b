//! The optimality conditions of min ‖𝐂y − z‖² + Σ uⱼ²/θⱼ subject to 𝐊y = 𝐌₀u, as a block system of trains.
//!
//! ```text
//! ⎡ 𝐂ᵀ𝐂    0       𝐊ᵀ    ⎤ ⎡y⎤   ⎡𝐂ᵀz⎤
//! ⎢  0     R    −G 𝐌₀ᵀ  ⎥ ⎢x⎥ = ⎢ 0 ⎥
//! ⎣  𝐊  −𝐌₀ G     0     ⎦ ⎣λ⎦   ⎣ 0 ⎦
//! ```
//!
//! The control gets a time mode, in which only the first step is not zero. It is equilibrated: u = Gx
//! and R = G²/θ with G = (1/θⱼ + ‖Aeⱼ‖²)^(−1/2), so that the reduced Hessian has a unit diagonal however
//! many decades θ spans. y is scaled by the sensor's gain. Every row and unknown is then in noise
//! units, and one tolerance suits them all.

use std::rc::Rc;

use super::readout::Readout;
use crate::evolve::space_time::SpaceTime;
use crate::linalg::{Sense, vector};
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
    /// The diagonals of G, times `gain`, and of R.
    pub scales: Vec<f64>,
    pub ridges: Vec<f64>,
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
        let columns = state.variances.iter().zip(&state.norms);
        let ridges: Vec<f64> = columns.map(|(variance, norm)| 1.0 / (1.0 + variance * norm * norm)).collect();
        let scales =
            state.variances.iter().zip(&ridges).map(|(variance, ridge)| gain * (variance * ridge).sqrt());
        Self { system, readout, data, gain, scales: scales.collect(), ridges }
    }

    /// G⁻¹u, and 0 where u must stay zero.
    pub fn control(&self, u: &[f64]) -> Vec<f64> {
        u.iter()
            .zip(&self.scales)
            .map(|(u, &scale)| if scale > 0.0 { u * self.gain / scale } else { 0.0 })
            .collect()
    }

    /// Gx.
    pub fn initial(&self, control: &[f64]) -> Vec<f64> {
        control.iter().zip(&self.scales).map(|(x, scale)| x * scale / self.gain).collect()
    }

    /// 𝐂y, from the states at the scheduled times.
    pub fn read<'s>(&self, states: impl Iterator<Item = &'s [f64]>) -> Vec<f64> {
        let mut rows = self.readout.read(states);
        vector::scale(&mut rows, 1.0 / self.gain);
        rows
    }

    /// 𝐂ᵀ rows, as a load for each scheduled step.
    pub fn spread(&self, mut rows: Vec<f64>) -> Vec<(usize, Vec<f64>)> {
        vector::scale(&mut rows, 1.0 / self.gain);
        self.system.scheduled.iter().copied().zip(self.readout.spread(rows)).collect()
    }

    /// M₀ G x.
    pub fn load(&self, control: &[f64]) -> Vec<f64> {
        let mut initial = control.to_vec();
        vector::multiply(&mut initial, &self.scales);
        self.system.load(&initial, Sense::Plain)
    }

    /// G M₀ᵀ λ.
    pub fn pull(&self, multiplier: &[f64]) -> Vec<f64> {
        let mut pull = self.system.load(multiplier, Sense::Transposed);
        vector::multiply(&mut pull, &self.scales);
        pull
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
                out.copy_from_slice(&self.spread(self.read(states))[j].1);
            };
            vec![Rc::new(gram), moving(steps[j], steps[k])]
        });
        let against = |part: fn(&Self, &[f64]) -> Vec<f64>| {
            let negated =
                move |x: &[f64], out: &mut [f64]| vector::update(out, &part(self, x), |_, entry| -entry);
            Operator::from_products(&[vec![Rc::new(negated) as Factor<'_>, moving(0, 0)]])
        };
        let ridge: Vec<Factor<'_>> = vec![
            Rc::new(|x, out| out.iter_mut().zip(x).zip(&self.ridges).for_each(|((out, x), r)| *out = r * x)),
            Rc::new(|x, out| out.copy_from_slice(x)),
        ];
        let blocks = [
            (STATE, STATE, Operator::from_products(&observation.collect::<Vec<_>>())),
            (STATE, MULTIPLIER, self.system.operator(Sense::Transposed)),
            (CONTROL, CONTROL, Operator::from_products(&[ridge])),
            (CONTROL, MULTIPLIER, against(Self::pull)),
            (MULTIPLIER, STATE, self.system.operator(Sense::Plain)),
            (MULTIPLIER, CONTROL, against(Self::load)),
        ];
        System {
            blocks: blocks
                .into_iter()
                .map(|(row, column, operator)| Block { row, column, operator })
                .collect(),
            right_sides: vec![Some(self.system.impulses(&self.spread(self.data.to_vec()))), None, None],
        }
    }
}
