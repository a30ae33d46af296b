//! Bad specs are refused by name, and odd ones end without a panic.

use super::*;
use crate::domain::samples;

fn small_image() -> Value {
    let values = frame(&[8.0, 6.0], &[Source::new(&[3.0, 3.0], 50.0, 0.3)], 2.0, 0.05, &mut Random::new(0));
    json!({
        "geometry": {"box": [8, 6]},
        "model": {"diffusivity": 1, "end_time": 1, "ambient": 20},
        "observation": {"pixel_size": 1, "values": values},
    })
}

#[test]
fn each_fault_is_named_by_its_pointer() {
    let mut folded = samples::block(&[0.0, 0.0], &[8.0, 6.0]);
    folded.control_points[3] = vec![1.0, 1.0];
    let cases = [
        (json!({"name": "x".repeat(201)}), "/name", "200"),
        (json!({"model": {"diffusivity": null}}), "/model/diffusivity", "missing"),
        (json!({"model": {"diffusivity": "x - 4"}}), "/model/diffusivity", "must be positive, but is"),
        (json!({"model": {"diffusivity": "1 + 2x"}}), "/model/diffusivity", "character 6"),
        (json!({"model": {"decay": "1 / x"}}), "/model/decay", "at (0, "),
        (json!({"model": {"velocity": [1, "z"]}}), "/model/velocity/1", "\"z\" is not one of x, y"),
        (json!({"model": {"end_time": null}}), "/model/end_time", "required"),
        (json!({"model": {"a/b": 1}}), "/model/a~1b", "unknown field"),
        (
            json!({"model": {"boundary": [{}, {"type": "robin"}]}}),
            "/model/boundary/1/coefficient",
            "needs its h",
        ),
        (
            json!({"model": {"boundary": [{"type": "dirichlet", "value": "ln(y - 9)"}]}}),
            "/model/boundary/0/value",
            "finite",
        ),
        (json!({"model": {"boundary": [{"sides": ["w0"]}]}}), "/model/boundary/0/sides", "2D"),
        (
            json!({"model": {"time_scheme": "implicit_euler", "time_steps": 3}, "observation": {"times": [0.5]}}),
            "/observation/times",
            "does not fall on a step",
        ),
        (
            json!({"geometry": {"box": null, "patches": [folded]}}),
            "/geometry/patches/0/control_points",
            "folds over itself",
        ),
        (json!({"geometry": {"scale": 1e-3}}), "/observation", "no reading lies on the part"),
        (json!({"observation": {"values": [[1, 2], [3]]}}), "/observation/values/1", "has 1 entries"),
        (json!({"observation": {"times": [0.5, 1]}}), "/observation/values", "[2, 6, 8]"),
        (json!({"observation": {"noise_std": [1, 2]}}), "/observation/noise_std", "shape"),
        (json!({"discretization": {"size": [2, 9]}}), "/discretization/size", "at least 3"),
        (json!({"discretization": {"element_size": 1e-9}}), "/discretization/element_size", "--max-unknowns"),
        (json!({"prior": {"first": {"r": 0.5, "beta": 3}}}), "/prior/first/beta", "must exceed 3"),
        (
            json!({"kind": "simulate", "initial": {"sources": [{"position": [9, 9], "heat": 1}]}}),
            "/initial/sources/0/position",
            "not on the part",
        ),
        (
            json!({"kind": "simulate", "initial": {"coefficients": [1]}}),
            "/discretization",
            "one particular mesh",
        ),
    ];
    for (change, pointer, words) in cases {
        let refusal = prepare(&inputs(&with(&small_image(), change.clone())), &Limits::default())
            .err()
            .unwrap_or_else(|| panic!("{change} was accepted"));
        assert!(
            refusal.faults[0].pointer == pointer && refusal.faults[0].detail.contains(words),
            "{change}: {refusal}"
        );
    }
}

#[test]
fn all_faulty_numbers_are_reported_at_once() {
    let spec = with(
        &small_image(),
        json!({"model": {"diffusivity": 0, "end_time": -1}, "solver": {"tolerance": 2}}),
    );
    assert_eq!(prepare(&inputs(&spec), &Limits::default()).err().unwrap().faults.len(), 3);
}

/// `RETROHEAT_FUZZ_ROUNDS` makes the run longer.
#[test]
fn odd_specs_are_refused_or_solved_and_never_panic() {
    let oddities = [
        json!({"model": {"diffusivity": 1e-25}}),
        json!({"model": {"diffusivity": 1e25}}),
        json!({"model": {"diffusivity": "1e-6 + abs(x - 3.3)"}}),
        json!({"model": {"end_time": 1e-20}}),
        json!({"model": {"ambient": "estimate"}}),
        json!({"model": {"ambient": 1e29}}),
        json!({"model": {"decay": 1e4}}),
        json!({"model": {"decay": "-3 * x"}}),
        json!({"model": {"velocity": [2, "sin(x)"]}}),
        json!({"model": {"time_scheme": "crank_nicolson", "time_steps": 1}}),
        json!({"model": {"time_scheme": "implicit_euler"}}),
        json!({"model": {"boundary": [{"type": "dirichlet"}]}}),
        json!({"model": {"boundary": [{"type": "dirichlet", "value": "x", "sides": ["u0"]}, {"type": "robin", "coefficient": 1e20, "sides": ["v1"]}]}}),
        json!({"geometry": null}),
        json!({"geometry": {"box": [8, 6, 1e-5]}}),
        json!({"geometry": {"box": null, "patches": [samples::quarter_ring(0.0, 7.0)]}}),
        json!({"geometry": {"box": null, "patches": [samples::disk()], "scale": 5}}),
        json!({"discretization": {"degree": 1, "size": [2, 3]}}),
        json!({"discretization": {"degree": 9, "element_size": 100}}),
        json!({"discretization": {"tolerance": 0.1}}),
        json!({"observation": {"values": [[25]], "noise_std": 1}}),
        json!({"observation": {"values": [[1, null, 1e29], [0, 0, 0], [2, 2, -1e29]]}}),
        json!({"observation": {"pixel_size": null, "points": vec![[1, 1]; 9], "values": vec![30; 9]}}),
        json!({"observation": {"pixel_size": null, "values": null, "coefficients": vec![21; 16]}, "discretization": {"size": [4, 4]}}),
        json!({"observation": {"noise_std": 1e-29}}),
        json!({"observation": {"noise_std": 1e29}}),
        json!({"observation": {"times": [0.5]}}),
        json!({"prior": {"strategy": "plain", "first": {"r": -20, "scale": 1e29}}}),
        json!({"prior": {"strategy": "local_hybrid", "second": {"r": 2}}}),
        json!({"prior": {"strategy": "least_squares"}}),
        json!({"prior": {"nonnegative": false, "switch_at": 1}}),
        json!({"prior": {"region": {"sides": ["u0", "v0"]}}}),
        json!({"solver": {"early_stopping": true}}),
        json!({"solver": {"max_iterations": 1, "inner_tolerance": 1e-20}}),
        json!({"kind": "simulate", "initial": {"sources": [{"position": [0, 0], "heat": -1, "width": 1e9}]}}),
        json!({"kind": "simulate", "initial": {"sources": []}}),
    ];
    let (limits, mut random, mut solved) =
        (Limits { max_unknowns: 300, ..Limits::default() }, Random::new(0), 0);
    let rounds = std::env::var("RETROHEAT_FUZZ_ROUNDS").map_or(150, |rounds| rounds.parse().unwrap());
    for round in 0..rounds {
        let chosen = [round % oddities.len(), random.below(2 * oddities.len()), random.below(oddities.len())];
        let changes: Vec<_> = chosen
            .iter()
            .take(if round < oddities.len() { 1 } else { 3 })
            .filter_map(|&k| oddities.get(k))
            .collect();
        let spec = changes.iter().fold(small_image(), |spec, &change| with(&spec, change.clone()));
        let attempt = || {
            prepare(&inputs(&spec), &limits)
                .is_ok_and(|problem| run(&problem, &mut |_| ControlFlow::Continue(())).is_ok())
        };
        solved += usize::from(
            std::panic::catch_unwind(std::panic::AssertUnwindSafe(attempt))
                .unwrap_or_else(|_| panic!("{changes:?}")),
        );
    }
    assert!(2 * solved > rounds, "{solved} of {rounds}");
}
