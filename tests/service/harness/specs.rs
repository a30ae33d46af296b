//! Small real jobs.

use std::f64::consts::PI;

use serde_json::{Value, json};

pub fn simulation() -> Value {
    json!({
        "kind": "simulate",
        "geometry": {"box": [1, 1]},
        "discretization": {"size": [12, 12]},
        "model": {"diffusivity": 0.005, "end_time": 1},
        "initial": {"sources": [{"position": [0.4, 0.6], "heat": 1, "width": 0.1}]},
    })
}

/// Injected faults pick their jobs by name.
pub fn named(name: &str) -> Value {
    let mut spec = simulation();
    spec["name"] = name.into();
    spec
}

/// Goes with [`readings_csv`].
pub fn reconstruction() -> Value {
    json!({
        "geometry": {"box": [1, 1]},
        "discretization": {"size": [20, 20]},
        "model": {"diffusivity": 0.005, "end_time": 1},
        "observation": {"noise_std": 0.1},
    })
}

/// The heat kernel of one unit of heat at (0.4, 0.6), which has not reached the sides yet.
pub fn readings_csv() -> String {
    let variance = 2.0 * 0.005 + 0.03_f64.powi(2);
    let rows = (0..400).map(|index| {
        let [x, y] = [index % 20, index / 20].map(|step| (f64::from(step) + 0.5) / 20.0);
        let squared_distance = (x - 0.4).powi(2) + (y - 0.6).powi(2);
        format!("{x},{y},{:.4}\n", (-squared_distance / (2.0 * variance)).exp() / (2.0 * PI * variance))
    });
    std::iter::once("x,y,T\n".into()).chain(rows).collect()
}
