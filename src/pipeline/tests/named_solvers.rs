//! The named solvers through the whole pipeline.

use serde_json::{Value, json};

use super::{Solved, inputs, solve, with};
use crate::linalg::{dense, vector};
use crate::spec::{Limits, Problem, Refusal, prepare};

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
    prepare(&inputs(spec), limits)
}

/// A quarter ring with held sides.
fn on_the_ring(size: [usize; 2]) -> Value {
    let corner = 0.5_f64.sqrt();
    let ring = json!({
        "degrees": [1, 2],
        "knots": [[0, 0, 1, 1], [0, 0, 0, 1, 1, 1]],
        "control_points": [[3, 0], [6, 0], [3, 3], [6, 6], [0, 3], [0, 6]],
        "weights": [1, 1, corner, corner, 1, 1],
    });
    json!({
        "geometry": {"patches": [ring]},
        "discretization": {"size": size},
        "model": {"diffusivity": 0.1, "end_time": 1, "time_scheme": "implicit_euler", "time_steps": 20,
                  "boundary": [{"type": "dirichlet"}]},
    })
}

/// With all coefficients observed no fit follows, so the answer is the named solver's own.
#[test]
fn each_solver_ends_at_least_squares_on_the_true_support() {
    let problem = on_the_ring([10, 12]);
    let spikes = [(34, 90.0), (85, -60.0)];
    let columns = spikes.map(|(entry, _)| {
        let unit: Vec<u8> = (0..120).map(|j| u8::from(j == entry)).collect();
        solve(&with(&problem, json!({"kind": "simulate", "initial": {"coefficients": unit}})))
            .array("final.npy")
    });
    let mut data: Vec<f64> =
        crate::linalg::random::Random::new(2).normals(120).iter().map(|noise| 0.01 * noise).collect();
    columns.iter().zip(spikes).for_each(|(column, (_, size))| vector::add_scaled(&mut data, size, column));
    let best = dense::least_squares(dense::view(&columns.concat(), 120, 2), dense::view(&data, 120, 1));
    let mut oracle = vec![0.0; 120];
    spikes.iter().enumerate().for_each(|(k, &(entry, _))| oracle[entry] = best[(k, 0)]);

    let in_trains = ["tt_cgls", "amen"].into_iter().flat_map(|method| {
        [("space_time", 1), ("directions", 2)]
            .map(|(format, bonds)| (json!({"method": method, "tt_format": format}), Some(bonds)))
    });
    for (solver, bonds) in [(json!({"method": "full_cgls"}), None)].into_iter().chain(in_trains) {
        let observation = json!({"coefficients": data, "noise_std": 0.01});
        let solved = solve(&with(
            &problem,
            json!({"observation": observation, "prior": {"nonnegative": false}, "solver": solver}),
        ));
        let miss = vector::distance(&solved.array("initial.npy"), &oracle);
        // The noise moves the oracle itself by about 0.04.
        assert!(
            miss < 0.005 && solved.result.converged && solved.codes().is_empty(),
            "{solver}: {miss:e}, {:?}",
            solved.codes()
        );
        let work = &solved.result.work;
        assert_eq!(work.state_ranks.as_ref().map(Vec::len), bonds, "{solver}");
        assert_eq!(
            work.local_iterations,
            solved.steps.iter().map(|step| step.local_iterations).sum(),
            "{solver}"
        );
        assert_eq!(work.local_iterations.is_some_and(|steps| steps > 0), bonds.is_some(), "{solver}");
    }
}

#[test]
fn naming_a_solver_is_enough() {
    for method in NAMED {
        let Solved { result, steps, .. } = solve(&spec(method, &json!({})));
        assert_eq!((result.work.method.as_str(), result.converged), (method, true), "{:?}", result.warnings);
        assert_eq!(result.sources.len(), 2, "{method}");
        for source in &result.sources {
            let miss = SOURCES.map(|place| vector::distance(&place, &source.position));
            assert!(miss[0].min(miss[1]) < 0.05 && (source.heat - 50.0).abs() < 2.0, "{method}: {source:?}");
        }
        // The fit would find the sources from any start, so the search's own last step has to explain the readings.
        let last = steps.last().unwrap();
        assert!(last.residual < 2.0 * 320_f64.sqrt() && (2..20).contains(&last.active), "{method}: {last:?}");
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
        let Solved { result, .. } = solve(&spec(method, &changes));
        let advice = format!("raise solver.{cap}");
        let is_warned =
            result.warnings.iter().any(|w| w.code == "not_converged" && w.message.contains(&advice));
        assert!(is_warned && !result.converged, "{method}: {:?}", result.warnings);
        assert_eq!(result.warnings.iter().any(|warning| warning.code == "rank_capped"), cap == "max_rank");
    }
}

#[test]
fn least_squares_and_early_stopping_fit_to_the_noise_and_no_further() {
    let noise = 320_f64.sqrt();
    for method in ["full_cgls", "amen"] {
        let Solved { steps, .. } =
            solve(&spec(method, &json!({"prior": {"strategy": "least_squares", "nonnegative": false}})));
        let last = steps.last().unwrap();
        assert!((last.residual / noise - 1.0).abs() < 0.01 && last.active > 50, "{method}: {last:?}");
    }
    let first_step = |early_stopping: bool| {
        let prior = json!({"nonnegative": false, "first": {"scale": 1e8}});
        let changes =
            json!({"prior": prior, "solver": {"early_stopping": early_stopping, "max_iterations": 1}});
        solve(&spec("full_cgls", &changes)).steps.remove(0)
    };
    let (early, damped) = (first_step(true), first_step(false));
    assert!(early.residual <= noise && early.residual > 0.8 * noise, "{early:?}");
    assert!(
        damped.residual < 0.8 * noise && damped.inner_iterations > 2 * early.inner_iterations,
        "{damped:?}"
    );
}
