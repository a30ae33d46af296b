//! The named solvers through the whole pipeline.

use std::ops::ControlFlow;

use serde_json::{Value, json};

use super::run;
use crate::report::{Iteration, JobResult, Progress};
use crate::spec::{Inputs, Limits, Problem, Refusal, prepare};

const NAMED: [&str; 3] = ["full_cgls", "tt_cgls", "amen"];
const SOURCES: [[f64; 2]; 2] = [[3.0, 3.4], [7.0, 4.4]];

/// Two point sources of heat 50 in an insulated plate, from the closed form, with the changes merged in.
fn spec(method: &str, changes: &Value) -> Value {
    let mut random = crate::linalg::random::Random::new(1);
    let mut pixel = |row: u32, column: u32| {
        let at = [column, row].map(|index| 0.5 * f64::from(index) + 0.25);
        let bell =
            |source: &[f64; 2]| (-((at[0] - source[0]).powi(2) + (at[1] - source[1]).powi(2)) / 1.6).exp();
        50.0 / (1.6 * std::f64::consts::PI) * SOURCES.iter().map(bell).sum::<f64>() + 0.2 * random.normal()
    };
    let values: Vec<Vec<f64>> =
        (0..16).map(|row| (0..20).map(|column| pixel(row, column)).collect()).collect();
    let mut spec = json!({
        "discretization": {"size": [18, 15]},
        "model": {"diffusivity": 0.4, "end_time": 1},
        "observation": {"pixel_size": 0.5, "values": values, "noise_std": 0.2},
        "solver": {"method": method, "tolerance": 1e-2},
    });
    for (section, fields) in changes.as_object().unwrap() {
        fields.as_object().unwrap().iter().for_each(|(field, value)| spec[section][field] = value.clone());
    }
    spec
}

fn prepared(spec: &Value, limits: &Limits) -> Result<Problem, Refusal> {
    prepare(&Inputs { spec: spec.to_string().into(), ..Inputs::default() }, limits)
}

fn solved(spec: &Value) -> (JobResult, Vec<Iteration>) {
    let mut steps = Vec::new();
    let mut observer = |progress| {
        if let Progress::Iteration(step) = progress {
            steps.push(step);
        }
        ControlFlow::Continue(())
    };
    (run(&prepared(spec, &Limits::default()).unwrap(), &mut observer).unwrap().result, steps)
}

#[test]
fn naming_a_solver_is_enough() {
    for method in NAMED {
        let (result, steps) = solved(&spec(method, &json!({})));
        assert_eq!((result.work.method.as_str(), result.converged), (method, true), "{:?}", result.warnings);
        assert_eq!(result.sources.len(), 2, "{method}");
        for source in &result.sources {
            let miss = SOURCES.map(|place| crate::linalg::vector::distance(&place, &source.position));
            assert!(miss[0].min(miss[1]) < 0.05 && (source.heat - 50.0).abs() < 2.0, "{method}: {source:?}");
        }
        let has_trains = method != "full_cgls";
        assert!(steps.iter().all(|step| step.max_rank.is_some() == has_trains));
        let scheme = if has_trains { "implicit_euler" } else { "exact" };
        assert_eq!(result.settings["model"]["time_scheme"], scheme);
        assert_eq!(result.settings["prior"]["nonnegative"], method != "amen");
    }
}

#[test]
fn a_setting_that_a_solver_cannot_take_is_refused_by_name() {
    let exact = json!({"model": {"time_scheme": "exact"}});
    let refusals = [
        ("tt_cgls", exact.clone(), "/model/time_scheme", "implicit_euler"),
        ("amen", exact, "/model/time_scheme", "crank_nicolson"),
        ("amen", json!({"prior": {"nonnegative": true}}), "/prior/nonnegative", "tt_cgls"),
        ("amen", json!({"solver": {"early_stopping": true}}), "/solver/early_stopping", "full_cgls"),
        // 320 readings × 1,000² unknowns × 8 bytes.
        ("full_cgls", json!({"discretization": {"size": [1000, 1000]}}), "/solver/method", "2.4 GiB"),
    ];
    for (method, changes, pointer, advice) in refusals {
        let fault = prepared(&spec(method, &changes), &Limits::default()).err().unwrap().faults.remove(0);
        assert!(fault.pointer == pointer && fault.detail.contains(advice), "{fault:?}");
    }
    let (large, limits) = (
        json!({"discretization": {"size": [500, 500]}}),
        Limits { max_job_memory_bytes: 1 << 29, ..Limits::default() },
    );
    assert!(prepared(&spec("auto", &large), &limits).is_ok());
    assert!(
        prepared(&spec("amen", &large), &limits).err().unwrap().to_string().contains("memory for `amen`")
    );
}

#[test]
fn a_cap_gives_a_warning() {
    let caps = [("full_cgls", "inner_iterations", 1), ("tt_cgls", "max_rank", 2), ("amen", "max_rank", 2)];
    for (method, cap, value) in caps {
        let changes = json!({"prior": {"nonnegative": false}, "solver": {cap: value, "max_iterations": 3}});
        let (result, _) = solved(&spec(method, &changes));
        let advice = format!("raise solver.{cap}");
        let is_warned =
            result.warnings.iter().any(|w| w.code == "not_converged" && w.message.contains(&advice));
        assert!(is_warned && !result.converged, "{method}: {:?}", result.warnings);
    }
}

#[test]
fn least_squares_and_early_stopping_fit_to_the_noise_and_no_further() {
    let noise = 320_f64.sqrt();
    for method in ["full_cgls", "amen"] {
        let (_, steps) =
            solved(&spec(method, &json!({"prior": {"strategy": "least_squares", "nonnegative": false}})));
        let last = steps.last().unwrap();
        assert!((last.residual / noise - 1.0).abs() < 0.01 && last.active > 50, "{method}: {last:?}");
    }
    let first_step = |early_stopping: bool| {
        let prior = json!({"nonnegative": false, "first": {"scale": 1e8}});
        let changes =
            json!({"prior": prior, "solver": {"early_stopping": early_stopping, "max_iterations": 1}});
        solved(&spec("full_cgls", &changes)).1.remove(0)
    };
    let (early, damped) = (first_step(true), first_step(false));
    assert!(early.residual <= noise && early.residual > 0.8 * noise, "{early:?}");
    assert!(
        damped.residual < 0.8 * noise && damped.inner_iterations > 2 * early.inner_iterations,
        "{damped:?}"
    );
}
