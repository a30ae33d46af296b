//! The paper's set-up on geometries of our own, since it does not give its own.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::harness::Server;

const NOISE: f64 = 0.1;

/// A quarter annulus with radii 6 and 12.
fn ring() -> Value {
    let corner = 0.5_f64.sqrt();
    json!({
        "degrees": [1, 2],
        "knots": [[0, 0, 1, 1], [0, 0, 0, 1, 1, 1]],
        "control_points": [[6, 0], [12, 0], [6, 6], [12, 12], [0, 6], [0, 12]],
        "weights": [1, 1, corner, corner, 1, 1],
    })
}

/// A bar 25 long that twists by one radian, narrows and bends, so that no direction separates.
fn bar() -> Value {
    let mut points = Vec::new();
    for along in [0.0, 0.25, 0.5, 0.75, 1.0_f64] {
        let (sin, cos) = along.sin_cos();
        for j in [-1.0, 0.0, 1.0] {
            for i in [-1.0, 0.0, 1.0] {
                let stretch = (1.0 - 0.25 * along) * if i * j == 0.0 { 1.2 } else { 1.0 };
                let (x, y) = (4.0 * i * stretch, 3.6 * j * stretch);
                points.push([x * cos - y * sin, x * sin + y * cos + 3.0 * along * along, 25.0 * along]);
            }
        }
    }
    let across = [0, 0, 0, 1, 1, 1];
    json!({"degrees": [2, 2, 4], "knots": [across, across, [0, 0, 0, 0, 0, 1, 1, 1, 1, 1]], "control_points": points})
}

/// The rows of the paper's Table 1.
pub fn hypermodel(r: f64) -> Value {
    let (beta, scale) = match r {
        1.0 => (1.50001, 3.3),
        0.5 => (3.002, 8.3),
        _ => (3.0, 1.5e-4),
    };
    json!({"r": r, "beta": beta, "scale": scale})
}

pub async fn array(server: &Server, id: &str, name: &str) -> Vec<f64> {
    let bytes = server.file(id, name).await;
    <ndarray::Array1<f64> as ndarray_npy::ReadNpyExt>::read_npy(&bytes[..]).unwrap().to_vec()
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
    pub async fn new(server: &Server, size: &[usize], time_steps: usize, is_noisy: bool) -> Self {
        let mut spec = json!({
            "geometry": {"patches": [if size.len() == 2 { ring() } else { bar() }]},
            "discretization": {"degree": 2, "size": size, "tolerance": if is_noisy { 1e-6 } else { 1e-10 }},
            "model": {"diffusivity": 0.1, "end_time": 1, "time_scheme": "implicit_euler",
                      "time_steps": time_steps, "boundary": [{"type": "dirichlet"}]},
        });
        let count = size.iter().product();
        let places = [[0.45, 0.3, 0.25], [0.55, 0.7, 0.3], [0.5, 0.25, 0.7], [0.4, 0.75, 0.75]];
        let support = places.map(|place| {
            let directions = place[3 - size.len()..].iter().zip(size).rev();
            directions.fold(0, |flat, (share, &n)| flat * n + (share * (n - 1) as f64).round() as usize)
        });
        let amplitudes = [1.0, 0.7, 0.85, 0.6].map(|share| share * if is_noisy { 1e3 } else { 1e4 });

        let (mut truth, mut columns) = (vec![0.0; count], faer::Mat::zeros(count, 4));
        for (k, &j) in support.iter().enumerate() {
            let mut simulation = spec.clone();
            simulation["kind"] = json!("simulate");
            simulation["initial"] =
                json!({"coefficients": (0..count).map(|i| u8::from(i == j)).collect::<Vec<_>>()});
            let column = array(server, &server.run(&simulation).await, "final.npy").await;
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
