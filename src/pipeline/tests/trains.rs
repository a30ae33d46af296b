//! Simulations that run as trains, and fits that trains correct.

use serde_json::{Value, json};

use super::{JobResult, Solved, box_field, inputs, run, solve, with};
use crate::linalg::vector;
use crate::report::Source;
use crate::spec::{Limits, prepare};

const POINTS: [[f64; 3]; 4] = [[0.3, 0.4, 0.5], [0.35, 0.33, 0.56], [0.7, 0.6, 0.0], [0.66, 0.7, 0.1]];

fn sources() -> [Source; 2] {
    [Source::new(&[0.3, 0.4, 0.5], 2.0, 0.04), Source::new(&[0.7, 0.65, 0.22], -1.0, 0.03)]
}

fn in_a_cube(size: usize, format: &str) -> Value {
    let sources = sources()
        .map(|source| json!({"position": source.position, "heat": source.heat, "width": source.width}));
    json!({
        "kind": "simulate",
        "geometry": {"box": [1, 1, 1]},
        "discretization": {"size": [size, size, size]},
        "model": {"diffusivity": 0.004, "ambient": 20, "time_scheme": "crank_nicolson", "time_steps": 100},
        "initial": {"sources": sources},
        "observation": {"points": POINTS, "times": [0.5, 1]},
        "solver": {"method": "amen", "tt_format": format},
    })
}

#[test]
fn more_coefficients_than_the_limit_match_the_closed_form() {
    let solved = solve(&with(&in_a_cube(240, "directions"), json!({"model": {"time_steps": 400}})));
    let at = |variance: f64| POINTS.map(|point| 20.0 + box_field(&[1.0; 3], &sources(), variance, &point));
    let exact = [at(0.004), at(0.008)].concat();
    let error = vector::distance(&solved.array("predicted.npy"), &exact) / vector::norm(&exact);
    assert!(
        error < 2e-5 && solved.result.converged && solved.codes().is_empty(),
        "{error:e}, {:?}",
        solved.codes()
    );
    assert_eq!(solved.result.files, ["predicted.npy", "sources.csv", "readings.csv"]);
    let work = solved.result.work;
    assert_eq!((&work.method[..], work.state_ranks.as_ref().map(Vec::len)), ("amen", Some(3)));
    assert!(
        work.state_numbers.unwrap() + work.operator_numbers.unwrap() < 400_000 && work.sweeps.unwrap() <= 5,
        "{work:?}"
    );
}

#[test]
fn both_formats_give_the_files_of_full_vectors() {
    let cooled =
        json!([{"type": "robin", "coefficient": 0.01}, {"type": "dirichlet", "sides": ["u0", "w1"]}]);
    let model = json!({"decay": 0.3, "heat_capacity": 2, "boundary": cooled, "heating": {"type": "instant", "start": 0.25}, "time_steps": 30});
    let of_sources = |format: &str| with(&in_a_cube(12, format), json!({"model": model}));
    let spike: Vec<u8> = (0..12 * 12 * 12).map(|j| u8::from(j == 772)).collect();
    let of_coefficients = |format: &str| {
        with(&of_sources(format), json!({"initial": {"sources": null, "coefficients": spike}}))
    };
    for spec in [&of_sources as &dyn Fn(&str) -> Value, &of_coefficients] {
        let full = solve(&with(&spec(""), json!({"solver": null})));
        for format in ["space_time", "directions"] {
            let solved = solve(&spec(format));
            assert_eq!(
                (&solved.result.files, &solved.result.sources),
                (&full.result.files, &full.result.sources)
            );
            for (name, ambient) in [("initial.npy", 0.0), ("final.npy", 20.0), ("predicted.npy", 20.0)] {
                let exact = full.array(name);
                let rise = vector::distance(&exact, &vec![ambient; exact.len()]);
                assert!(vector::distance(&solved.array(name), &exact) <= 1e-4 * rise, "{format}: {name}");
            }
        }
    }
}

#[test]
fn a_rank_cap_that_binds_gives_a_warning() {
    let solved = solve(&with(&in_a_cube(60, "directions"), json!({"solver": {"max_rank": 4}})));
    assert_eq!((solved.codes(), solved.result.converged), (vec!["not_converged"], false));
    assert!(solved.result.warnings[0].message.contains("raise solver.max_rank"));
}

#[test]
fn what_has_no_such_format_is_refused_by_name() {
    let square = |x: f64| json!({"degrees": [1, 1], "knots": [[0, 0, 1, 1], [0, 0, 1, 1]], "control_points": [[x, 0], [x + 1.0, 0], [x, 1], [x + 1.0, 1]]});
    let mut triangle = square(0.0);
    triangle["control_points"][3] = json!([0, 1]);
    let flat = |patches: Value| {
        json!({
            "geometry": {"box": null, "patches": patches},
            "discretization": {"size": null, "element_size": 0.1},
            "initial": {"sources": [{"position": [0.3, 0.3], "heat": 1, "width": 0.1}]},
            "observation": {"points": [[0.2, 0.2]]},
        })
    };
    let outlined = json!({"geometry": {"outline": [[[0, 0], [1, 0], [0, 1]]]}, "model": {"time_scheme": "implicit_euler"}});
    let refusals = [
        (flat(json!([square(0.0), square(1.0)])), "/solver/tt_format", "several patches"),
        (flat(json!([triangle])), "/solver/tt_format", "a collapsed side"),
        (with(&flat(Value::Null), outlined), "/solver/method", "CAD part"),
        (json!({"model": {"time_scheme": "exact"}}), "/model/time_scheme", "implicit_euler"),
        (json!({"model": {"boundary": [{"type": "dirichlet", "value": 3}]}}), "/model/boundary", "ambient"),
        (
            json!({"model": {"heating": {"type": "pulse", "duration": 0.1}}}),
            "/solver/method",
            "heating that lasts",
        ),
        (json!({"discretization": null}), "/discretization", "size"),
        (json!({"observation": null, "model": {"end_time": 1}}), "/discretization", "max-unknowns"),
        (json!({"discretization": {"size": [100_000, 9, 9]}}), "/solver/method", "memory"),
        (json!({"solver": {"tt_format": "space_time"}}), "/solver/method", "memory"),
    ];
    for (changes, pointer, cause) in refusals {
        let spec = with(&in_a_cube(400, "directions"), changes);
        let fault = prepare(&inputs(&spec), &Limits::default()).err().unwrap().faults.remove(0);
        assert!(fault.pointer == pointer && fault.detail.contains(cause), "{fault:?}");
    }
}

#[test]
fn auto_takes_trains_where_they_are_faster_or_nothing_else_fits() {
    let takes_trains = |size: usize, changes: Value, max_job_memory_bytes: u64| {
        let spec = with(&with(&in_a_cube(size, ""), json!({"solver": null})), changes);
        prepare(&inputs(&spec), &Limits { max_job_memory_bytes, ..Limits::default() })
            .unwrap()
            .simulator
            .is_some()
    };
    let drifting = || json!({"model": {"velocity": [0.01, 0, 0]}});
    assert!(takes_trains(200, json!({}), 16 << 30));
    assert!(!takes_trains(30, json!({}), 16 << 30));
    assert!(!takes_trains(200, json!({"model": {"time_scheme": "exact"}}), 16 << 30));
    assert!(!takes_trains(200, drifting(), 16 << 30));
    assert!(takes_trains(200, drifting(), 4 << 30));
}

#[test]
fn a_fit_on_a_mesh_that_only_trains_can_hold_is_corrected_on_it() {
    let sensors: Vec<[f64; 3]> =
        (0..100).map(|k| [0.14 + 0.035 * f64::from(k % 10), 0.24 + 0.035 * f64::from(k / 10), 0.0]).collect();
    let truth = Source::new(&[0.3, 0.4, 0.1], 2.0, 0.04);
    let changes = json!({
        "initial": {"sources": [{"position": truth.position, "heat": truth.heat, "width": truth.width}]},
        "model": {"time_steps": 20},
        "observation": {"points": sensors, "noise_std": 0.3},
    });
    let simulation = with(&in_a_cube(200, "directions"), changes);
    let values = solve(&simulation).array("predicted.npy");
    let frames: Vec<&[f64]> = values.chunks(sensors.len()).collect();
    let spec = with(
        &simulation,
        json!({"kind": null, "initial": null, "solver": null, "observation": {"values": frames}}),
    );
    let limits = Limits { max_job_memory_bytes: 2 << 30, ..Limits::default() };
    let problem = prepare(&inputs(&spec), &limits).unwrap();
    let result = run(&problem, &mut |_| std::ops::ControlFlow::Continue(())).unwrap().result;
    let solved = Solved { result, files: Vec::new(), steps: Vec::new() };
    solved.assert_finds(&[truth]);
    let JobResult { work, settings, converged, warnings, .. } = solved.result;
    assert!(converged && warnings.is_empty(), "{warnings:?}");
    assert!(work.state_numbers.unwrap() < 200_000 && work.sweeps.unwrap() <= 12, "{work:?}");
    assert_eq!(settings["discretization"]["size"], json!([200, 200, 200]));
}

#[test]
fn auto_falls_back_on_full_vectors_if_its_trains_do_not_converge() {
    let mut problem = prepare(
        &inputs(&with(&in_a_cube(30, "directions"), json!({"solver": {"max_rank": 3}}))),
        &Limits::default(),
    )
    .unwrap();
    problem.simulator.as_mut().unwrap().has_fallback = true;
    let result = run(&problem, &mut |_| std::ops::ControlFlow::Continue(())).unwrap().result;
    assert!(
        result.converged && result.work.method == "auto" && result.work.state_ranks.is_none(),
        "{result:?}"
    );
    assert!(result.warnings.iter().all(|warning| warning.code != "not_converged"));
}
