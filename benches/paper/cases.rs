//! The paper's set-up on geometries of our own, since it does not give its own.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::runner::Runner;
use crate::shapes::{array, bar, ring, support};

const NOISE: f64 = 0.1;

/// The rows of the paper's Table 1.
pub fn hypermodel(r: f64) -> Value {
    let (beta, scale) = match r {
        1.0 => (1.50001, 3.3),
        0.5 => (3.002, 8.3),
        _ => (3.0, 1.5e-4),
    };
    json!({"r": r, "beta": beta, "scale": scale})
}

/// Four single coefficients, and the end state that they leave.
pub struct Case {
    /// Without a prior or a solver.
    pub spec: Value,
    truth: Vec<f64>,
    /// The error of least squares on the true support.
    pub oracle: f64,
}

impl Case {
    /// On the ring for two sizes, and on the bar for three. Noise-free data get amplitudes ten times as large.
    pub async fn new(runner: &Runner, size: &[usize], time_steps: usize, is_noisy: bool) -> Self {
        let mut spec = json!({
            "geometry": {"patches": [if size.len() == 2 { ring() } else { bar() }]},
            "discretization": {"degree": 2, "size": size, "tolerance": if is_noisy { 1e-6 } else { 1e-10 }},
            "model": {"diffusivity": 0.1, "end_time": 1, "time_scheme": "implicit_euler",
                      "time_steps": time_steps, "boundary": [{"type": "dirichlet"}]},
        });
        let count = size.iter().product();
        let support = support(size);
        let amplitudes = [1.0, 0.7, 0.85, 0.6].map(|share| share * if is_noisy { 1e3 } else { 1e4 });

        let (mut truth, mut columns) = (vec![0.0; count], faer::Mat::zeros(count, 4));
        for (k, &j) in support.iter().enumerate() {
            let mut simulation = spec.clone();
            simulation["kind"] = json!("simulate");
            simulation["initial"] =
                json!({"coefficients": (0..count).map(|i| u8::from(i == j)).collect::<Vec<_>>()});
            let column = array(&runner.server, &runner.run(&simulation).await.id, "final.npy").await;
            columns.col_mut(k).copy_from(faer::ColRef::from_slice(&column));
            truth[j] = amplitudes[k];
        }
        let mut random = StdRng::seed_from_u64(1);
        let level = if is_noisy { NOISE } else { 0.0 };
        let noise: Vec<f64> =
            (0..count).map(|_| level * random.sample::<f64, _>(rand_distr::StandardNormal)).collect();
        let noise = faer::ColRef::from_slice(&noise);
        let data = &columns * faer::ColRef::from_slice(&amplitudes) + noise;
        spec["observation"] = json!({"coefficients": data.iter().collect::<Vec<_>>(), "noise_std": NOISE});
        let miss = faer::linalg::solvers::SolveLstsq::solve_lstsq(&columns.qr(), noise.as_mat());
        Self { spec, truth, oracle: miss.norm_l2() / faer::ColRef::from_slice(&amplitudes).norm_l2() }
    }

    /// ‖u − u₀‖/‖u₀‖.
    pub fn error(&self, u: &[f64]) -> f64 {
        let truth = faer::ColRef::from_slice(&self.truth);
        (faer::ColRef::from_slice(u) - truth).norm_l2() / truth.norm_l2()
    }
}
