//! A reconstruction from sensors in the bar: on an automatic mesh, and on one of 10⁸ coefficients that takes trains.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::runner::{Runner, print_header};
use crate::shapes::{array, bar};

const SIZE: [usize; 3] = [352, 352, 808];
const SOURCES: [[f64; 3]; 2] = [[0.3, 0.8, 12.0], [-0.9, 0.4, 9.5]];
const SENSORS_FOR_EACH: usize = 150;
const NOISE: f64 = 2e-3;

/// The largest error of a coordinate, in units of its error bar.
fn largest_score(result: &Value) -> f64 {
    let numbers = |list: &Value| -> Vec<f64> { serde_json::from_value(list.clone()).unwrap() };
    let scores = result["sources"].as_array().unwrap().iter().zip(SOURCES).flat_map(|(found, truth)| {
        let errors = numbers(&found["position"]).into_iter().zip(truth).map(|(found, truth)| found - truth);
        errors
            .zip(numbers(&found["position_std"]))
            .map(|(error, bar)| (error / bar).abs())
            .collect::<Vec<_>>()
    });
    scores.fold(0.0, f64::max)
}

pub async fn run(runner: &Runner) {
    let mut random = StdRng::seed_from_u64(0);
    let around = SOURCES.iter().flat_map(|source| [source; SENSORS_FOR_EACH]);
    let points: Vec<[f64; 3]> =
        around.map(|source| source.map(|x| x + random.random_range(-1.0..1.0))).collect();
    let mut spec = json!({
        "geometry": {"patches": [bar()]},
        "discretization": {"degree": 2, "size": SIZE},
        "model": {"diffusivity": 0.1, "time_scheme": "crank_nicolson", "time_steps": 100},
        "observation": {"points": points, "times": [0.5, 1], "noise_std": NOISE},
    });
    let mut simulation = spec.clone();
    let source =
        |(position, heat): (&[f64; 3], f64)| json!({"position": position, "heat": heat, "width": 0.4});
    simulation["kind"] = json!("simulate");
    simulation["initial"] =
        json!({"sources": SOURCES.iter().zip([1.0, 0.7]).map(source).collect::<Vec<_>>()});
    simulation["solver"] = json!({"method": "amen", "tt_format": "directions"});
    let values = array(&runner.server, &runner.run(&simulation).await.id, "predicted.npy").await;
    spec["observation"]["values"] = json!(values.chunks(points.len()).collect::<Vec<_>>());

    print_header(&["mesh", "sources", "largest error, in error bars", "ranks", "sweeps", "CPU s", "MiB"]);
    for (name, mesh) in [("automatic", json!({})), ("10⁸ coefficients", spec["discretization"].clone())] {
        spec["discretization"] = mesh;
        let run = runner.run(&spec).await;
        println!(
            "| {name} | {} | {:.2} | {} | {} | {:.1} | {:.0} |",
            run.result["sources"].as_array().unwrap().len(),
            largest_score(&run.result),
            run.ranks(),
            run.result["work"]["sweeps"].as_u64().map_or(String::new(), |sweeps| sweeps.to_string()),
            run.cpu_seconds,
            run.mebibytes()
        );
    }
}
