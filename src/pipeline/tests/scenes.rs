//! Recordings of the plate, summed from many short instants. They share no code with the product's closed form.

use ndarray::Array3;

use super::*;
use crate::formats::write_npy;

pub const NOISE: f64 = 0.05;
const SHAPE: (usize, usize) = (PLATE[1] as usize, PLATE[0] as usize);

#[derive(Clone)]
pub struct Scene {
    /// A source with a `power` stays on. One with a `duration` is a pulse, and any other an instant.
    pub sources: Vec<Source>,
    pub times: Vec<f64>,
    pub diffusivity: [f64; 2],
    pub decay: f64,
    pub is_endless: bool,
    /// The variance that the optics add.
    pub blur: f64,
}

impl Scene {
    /// The first two sources are 5.5 apart.
    pub fn new(times: &[f64]) -> Self {
        let sources = vec![
            Source::new(&[14.0, 20.0], 500.0, 1.2),
            Source::new(&[18.4, 16.7], 300.0, 1.0),
            Source::new(&[37.0, 11.0], 200.0, 1.4),
        ];
        Self { sources, times: times.into(), diffusivity: [6.0; 2], decay: 0.0, is_endless: false, blur: 0.0 }
    }

    pub fn pulsed(mut self, start: f64, duration: f64) -> Self {
        self.sources
            .iter_mut()
            .for_each(|source| (source.start, source.duration) = (Some(start), Some(duration)));
        self
    }

    /// The sources keep their heats as powers.
    pub fn on_since(mut self, start: f64) -> Self {
        self.sources
            .iter_mut()
            .for_each(|source| (source.start, source.power) = (Some(start), Some(source.heat)));
        self
    }

    /// The age and the heat of each instant that a source is made of.
    fn instants(source: &Source, time: f64) -> Vec<(f64, f64)> {
        let oldest = time - source.start.unwrap_or(0.0);
        let (youngest, power) = match (source.power, source.duration) {
            _ if oldest <= 0.0 => return Vec::new(),
            (Some(power), _) => (0.0, power),
            (None, Some(duration)) => ((oldest - duration).max(0.0), source.heat / duration),
            (None, None) => return vec![(oldest, source.heat)],
        };
        let rule = crate::linalg::gauss::GaussRule::new(24);
        rule.on(youngest.powf(0.25), oldest.powf(0.25))
            .map(|(root, weight)| (root.powi(4), 4.0 * root.powi(3) * weight * power))
            .collect()
    }

    /// At 20 degrees.
    pub fn clean(&self) -> Array3<f64> {
        let mut frames = Array3::from_elem((self.times.len(), SHAPE.0, SHAPE.1), 20.0);
        for (mut frame, &time) in frames.outer_iter_mut().zip(&self.times) {
            for (source, (age, heat)) in self.sources.iter().flat_map(|source| {
                Self::instants(source, time).into_iter().map(move |instant| (source, instant))
            }) {
                let [across, down] = [0, 1].map(|d| {
                    let own = source
                        .covariance
                        .as_ref()
                        .map_or(source.width.powi(2), |covariance| covariance[d][d]);
                    // Far from the walls of a very long line, it is endless.
                    let (length, shift) = if self.is_endless { (1e4, 5e3) } else { (PLATE[d], 0.0) };
                    let bell = [Source::new(&[source.position[d] + shift], 1.0, own.sqrt())];
                    let value = |k: usize| {
                        box_field(
                            &[length],
                            &bell,
                            2.0 * self.diffusivity[d] * age + self.blur,
                            &[k as f64 + 0.5 + shift],
                        )
                    };
                    (0..PLATE[d] as usize).map(value).collect::<Vec<f64>>()
                });
                let heat = heat * (-self.decay * age).exp();
                frame
                    .indexed_iter_mut()
                    .for_each(|((row, column), value)| *value += heat * down[row] * across[column]);
            }
        }
        frames
    }

    pub fn noisy(&self, seed: u64) -> Array3<f64> {
        with_noise(&self.clean(), seed)
    }

    /// With κ = 6 and an unknown ambient, unless `changes` say otherwise.
    pub fn inputs(&self, frames: &Array3<f64>, changes: Value) -> Inputs {
        let usual = json!({"model": {"diffusivity": 6, "ambient": "estimate"}, "observation": {"pixel_size": 1, "times": self.times}});
        Inputs {
            observation: Some(write_npy(frames.shape(), &frames.iter().copied().collect::<Vec<_>>())),
            ..inputs(&with(&usual, changes))
        }
    }

    pub fn solve(&self, frames: &Array3<f64>, changes: Value) -> Solved {
        solve_inputs(&self.inputs(frames, changes))
    }
}

pub fn with_noise(clean: &Array3<f64>, seed: u64) -> Array3<f64> {
    let mut random = Random::new(seed);
    clean.mapv(|value| value + NOISE * random.normal())
}

/// Errors in units of their error bars.
#[derive(Default)]
pub struct Tally(pub Vec<f64>);

impl Tally {
    pub fn add_estimate(&mut self, solved: &Solved, pointer: &str, truth: f64) {
        let estimate = solved.result.estimates[pointer];
        self.0.push((estimate.value - truth) / estimate.std);
    }

    /// The 95% intervals must cover about as often, and must not be needlessly wide.
    #[track_caller]
    pub fn assert_covers(&self) {
        let count = self.0.len() as f64;
        let covered = self.0.iter().filter(|score| score.abs() < 1.96).count() as f64 / count;
        let spread = vector::norm(&self.0) / count.sqrt();
        assert!(
            covered > 0.95 - 3.0 * (0.05 / count).sqrt() && (0.6..1.4).contains(&spread),
            "{covered} covered, spread {spread}"
        );
    }
}
