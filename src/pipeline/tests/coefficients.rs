//! The paper's problem: all coefficients of the end state are observed.

use super::*;
use crate::domain::samples;

/// Four spikes in the twisted block, and the job that looks for them.
fn spiked(size: [usize; 3], scale: f64, steps: usize) -> (Vec<f64>, Value) {
    let mut truth = vec![0.0; size.iter().product()];
    for (place, amplitude) in [
        ([0.5, 0.3, 0.25], 900.0),
        ([0.45, 0.7, 0.3], 700.0),
        ([0.55, 0.3, 0.7], 650.0),
        ([0.5, 0.7, 0.75], 1000.0),
    ] {
        truth[crate::linalg::flat_index(size, [0, 1, 2].map(|d| (place[d] * size[d] as f64) as usize))] =
            amplitude;
    }
    let common = json!({
        "geometry": {"patches": [samples::twisted_block()], "scale": scale},
        "discretization": {"size": size},
        "model": {"diffusivity": 0.1, "end_time": 1, "ambient": 5, "time_scheme": "implicit_euler", "time_steps": steps, "boundary": [{"type": "dirichlet"}]},
        "observation": {"noise_std": 0.1},
    });
    let data = solve(&with(&common, json!({"kind": "simulate", "initial": {"coefficients": truth}})))
        .array("predicted.npy");
    (
        truth,
        with(
            &common,
            json!({"observation": {"coefficients": data}, "prior": {"nonnegative": false, "first": {"scale": 3.3}}}),
        ),
    )
}

#[test]
fn spikes_come_back_with_a_pinned_amount_of_work() {
    for (size, scale, steps) in [([10, 12, 20], 2.0, 50), ([10, 12, 20], 2.0, 1_000), ([24, 28, 44], 4.5, 50)]
    {
        let (truth, spec) = spiked(size, scale, steps);
        let solved = solve(&spec);
        assert!(vector::distance(&solved.array("initial.npy"), &truth) < 1e-3 * vector::norm(&truth));
        assert_eq!(
            (solved.result.sources.len(), solved.codes(), solved.steps.len()),
            (4, vec![], solved.result.iterations)
        );
        assert!((solved.result.fit.unwrap().reduced_chi_square - 1.0).abs() < 0.1);
        let JobResult { iterations, work, .. } = solved.result;
        assert!(iterations <= 16 && work.operator_applications <= 40, "{size:?}: {iterations}, {work:?}");
    }
}

#[test]
fn the_final_state_is_that_of_the_initial_one() {
    let (_, spec) = spiked([10, 12, 20], 2.0, 50);
    let solved = solve(&spec);
    let forwards = json!({"kind": "simulate", "prior": null, "observation": null, "initial": {"coefficients": solved.array("initial.npy")}});
    let exact = solve(&with(&spec, forwards)).array("final.npy");
    assert!(vector::distance(&solved.array("final.npy"), &exact) < 0.01);
}

#[test]
fn the_noise_and_the_ambient_can_be_left_out() {
    let (truth, spec) = spiked([12, 14, 24], 3.0, 50);
    let solved = solve(&with(
        &spec,
        json!({"model": {"ambient": "estimate"}, "observation": {"noise_std": null}, "prior": null}),
    ));
    let fit = solved.result.fit.as_ref().unwrap();
    assert!(
        (fit.noise_std / 0.1 - 1.0).abs() < 0.2 && (fit.ambient - 5.0).abs() < 4.0 * fit.ambient_std.unwrap(),
        "{fit:?}"
    );
    assert!(vector::distance(&solved.array("initial.npy"), &truth) < 1e-3 * vector::norm(&truth));
}

#[test]
fn too_few_steps_are_not_a_silent_success() {
    let solved = solve(&with(&spiked([10, 12, 20], 2.0, 50).1, json!({"solver": {"max_iterations": 5}})));
    assert_eq!((solved.result.converged, solved.codes()), (false, vec!["not_converged"]));
}
