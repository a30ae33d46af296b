//! One simulation on the bar at growing sizes: with full vectors, with two cores and with all cores.

use serde_json::{Value, json};

use crate::plot::{self, Series};
use crate::runner::{Runner, print_header};
use crate::shapes::bar;

const PLOT_FILE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/trains.svg");
/// B-splines across the bar. It has 16 along for every 7 across.
const SIZES: [usize; 8] = [14, 28, 42, 56, 84, 168, 336, 672];

/// Gaussian sources, rows of position, heat and width, read at some points.
fn simulation(across: usize, sources: &[[f64; 5]], points: &[[f64; 3]], solver: &Value) -> Value {
    let source = |source: &[f64; 5]| json!({"position": source[..3], "heat": source[3], "width": source[4]});
    json!({
        "kind": "simulate",
        "geometry": {"patches": [bar()]},
        "discretization": {"degree": 2, "size": [across, across, across * 16 / 7]},
        "model": {"diffusivity": 0.1, "end_time": 1, "time_scheme": "crank_nicolson", "time_steps": 100},
        "initial": {"sources": sources.iter().map(source).collect::<Vec<_>>()},
        "observation": {"points": points},
        "solver": solver,
    })
}

fn all_cores() -> Value {
    json!({"method": "amen", "tt_format": "directions"})
}

pub async fn run(runner: &Runner) {
    // A simulation that names another solver runs on full vectors, whatever its size.
    let formats = [
        ("full vectors", json!({"method": "full_cgls"}), 84),
        ("two cores", json!({"method": "amen", "tt_format": "space_time"}), 56),
        ("all cores", all_cores(), usize::MAX),
    ];
    print_header(&["format", "coefficients", "ranks", "sweeps", "local steps", "CPU s", "MiB"]);
    let mut all = Vec::new();
    for (name, solver, largest) in formats {
        let mut series = Series { name, points: Vec::new() };
        for across in SIZES.into_iter().filter(|across| *across <= largest) {
            let run = runner
                .run(&simulation(across, &[[0.3, 0.8, 12.0, 1.0, 0.4]], &[[0.5, 0.5, 12.3]], &solver))
                .await;
            let count = run.result["discretization"]["unknowns"].as_f64().unwrap();
            let work = |field: &str| {
                run.result["work"][field].as_u64().map_or(String::new(), |count| count.to_string())
            };
            println!(
                "| {name} | {count:.1e} | {} | {} | {} | {:.1} | {:.0} |",
                run.ranks(),
                work("sweeps"),
                work("local_iterations"),
                run.cpu_seconds,
                run.mebibytes()
            );
            series.points.push((count, [run.cpu_seconds, run.mebibytes()]));
        }
        all.push(series);
    }
    std::fs::write(
        PLOT_FILE,
        plot::svg("coefficients", ["CPU seconds on one thread", "peak memory, MiB"], &all),
    )
    .unwrap();
}
