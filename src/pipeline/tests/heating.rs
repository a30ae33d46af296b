//! Sources that stay on, parts that go on, and whole recordings.

use super::scenes::{Scene, Tally, with_noise};
use super::*;
use crate::domain::samples;

const FOUR: [f64; 4] = [0.25, 0.5, 0.75, 1.0];

fn pulse() -> Value {
    json!({"type": "pulse", "start": 0.1, "duration": 0.45})
}

#[test]
fn a_believed_heat_capacity_widens_the_heats_and_moves_nothing() {
    let scene = Scene::new(&[1.0]);
    let solve = |capacity: Value| {
        scene.solve(&scene.noisy(1), json!({"model": {"heat_capacity": capacity}})).result.sources.remove(0)
    };
    let (exact, believed) = (solve(json!(2)), solve(json!({"value": 2, "std": 0.2})));
    let expected = exact.heat_std.unwrap().hypot(0.1 * exact.heat);
    assert!(
        (believed.heat_std.unwrap() / expected - 1.0).abs() < 1e-6
            && vector::distance(&believed.position, &exact.position) < 1e-9
    );
    assert!(vector::distance(&exact.pixel.unwrap(), &exact.position) < 1e-9);
}

#[test]
fn the_intervals_of_heat_and_power_cover_for_every_heating() {
    let steady = Scene { decay: 0.4, ..Scene::new(&[0.0]).on_since(-40.0) };
    let cases = [
        (Scene::new(&FOUR).pulsed(0.1, 0.45), json!({"heating": pulse()}), 1.0 / 0.45),
        (
            Scene::new(&FOUR).pulsed(0.1, 0.45),
            json!({"heating": {"type": "profile", "times": [0.1, 0.55], "values": [3, 3]}}),
            f64::NAN,
        ),
        (
            Scene::new(&[1.0]).on_since(0.2),
            json!({"heating": {"type": "continuous", "start": 0.2}}),
            1.0 / 0.8,
        ),
        (steady, json!({"heating": {"type": "steady"}, "decay": 0.4}), 0.4),
    ];
    for (scene, model, power_per_heat) in cases {
        let (clean, mut tally) = (scene.clean(), Tally::default());
        let with_heat = |source: &Source| Source {
            heat: source.power.map_or(source.heat, |power| power / power_per_heat),
            ..source.clone()
        };
        let truth: Vec<Source> = scene.sources.iter().map(with_heat).collect();
        for seed in 0..12 {
            let solved = scene.solve(&with_noise(&clean, seed), json!({"model": model}));
            assert_eq!(solved.codes(), [""; 0], "{model} {seed}");
            tally.0.extend(solved.scores(&truth));
            let first = &solved.result.sources[0];
            match first.power.zip(first.power_std) {
                Some((power, deviation)) => assert!(
                    (power / first.heat / power_per_heat - 1.0).abs()
                        + (deviation / first.heat_std.unwrap() / power_per_heat - 1.0).abs()
                        < 1e-6
                ),
                None => assert!(power_per_heat.is_nan()),
            }
        }
        tally.assert_covers();
    }
}

#[test]
fn a_mesh_finds_what_the_closed_form_does() {
    let scene = Scene::new(&FOUR).pulsed(0.1, 0.45);
    let (frames, model) = (scene.noisy(0), json!({"heating": pulse(), "heat_capacity": 3.7e-3}));
    let exact = scene.solve(&frames, json!({"model": model}));
    let halves = [samples::block(&[0.0, 0.0], &[20.0, 36.0]), samples::block(&[20.0, 0.0], &[28.0, 36.0])];
    let meshed =
        scene.solve(&frames, json!({"model": with(&model, on_a_mesh()), "geometry": {"patches": halves}}));
    assert!(exact.result.work.closed_form && !meshed.result.work.closed_form);
    assert!(vector::largest_magnitude(&meshed.scores(&exact.result.sources)) < 0.5);
    assert!((exact.result.sources[0].heat / (3.7e-3 * 500.0) - 1.0).abs() < 0.01);
}

#[test]
fn a_source_beyond_an_open_side_is_found() {
    let mut scene = Scene { is_endless: true, ..Scene::new(&FOUR) };
    scene.sources[2].position = vec![49.0, 11.0];
    for diffusivity in [json!(6), json!("6 + 0 * x")] {
        let solved = scene.solve(
            &scene.noisy(1),
            json!({"model": {"diffusivity": diffusivity, "boundary": [{"type": "open"}]}}),
        );
        solved.assert_finds(&scene.sources);
        assert_eq!(
            solved.array("final.npy").len(),
            solved.result.discretization.patches[0].size.iter().product::<usize>()
        );
    }
}

#[test]
fn a_source_may_be_far_wider_than_heat_has_spread() {
    let scene = Scene {
        sources: vec![Source::new(&[24.0, 18.0], 900.0, 4.0)],
        diffusivity: [0.05; 2],
        ..Scene::new(&[1.0]).on_since(0.0)
    };
    scene
        .solve(&scene.noisy(2), json!({"model": {"diffusivity": 0.05, "heating": {"type": "continuous"}}}))
        .assert_finds(&scene.sources);
}

#[test]
fn a_simulation_gives_each_source_its_own_power_and_timing() {
    let mut scene = Scene::new(&[0.0, 0.25, 0.5, 0.75, 1.0]).pulsed(0.1, 0.45);
    (scene.sources[2].start, scene.sources[2].duration) = (Some(0.3), Some(0.2));
    let sources = json!([
        {"position": [14, 20], "heat": 500, "width": 1.2},
        {"position": [18.4, 16.7], "power": 300.0 / 0.45, "width": 1},
        {"position": [37, 11], "heat": 200, "width": 1.4, "start": 0.3, "duration": 0.2},
    ]);
    let spec = json!({
        "kind": "simulate", "geometry": {"box": PLATE}, "initial": {"sources": sources},
        "model": {"diffusivity": 6, "ambient": 20, "end_time": 1, "heating": pulse()},
        "observation": {"pixel_size": 1, "frame_rate": 4},
    });
    let exact = scene.clean();
    for (changes, tolerance) in [(json!({}), 1e-5), (json!({"model": {"diffusivity": "6 + 0 * x"}}), 1e-3)] {
        let errors: Vec<f64> = solve(&with(&spec, changes))
            .array("predicted.npy")
            .iter()
            .zip(&exact)
            .map(|(a, b)| a - b)
            .collect();
        assert!(
            errors.len() == exact.len() && vector::largest_magnitude(&errors) < tolerance * 20.0,
            "{}",
            vector::largest_magnitude(&errors)
        );
    }
}

#[test]
fn a_source_in_a_flow_leaves_the_plume_of_a_sum_of_instants() {
    let points: Vec<[f64; 2]> = (0..30).map(|k| [8.0 + 0.4 * f64::from(k), 10.5]).collect();
    let solved = solve(&json!({
        "kind": "simulate", "geometry": {"box": [30, 20]}, "observation": {"points": points},
        "model": {"diffusivity": 1, "velocity": [3, 0], "end_time": 2, "heating": {"type": "continuous"}},
        "initial": {"sources": [{"position": [10, 10], "power": 1, "width": 1}]},
    }));
    let instant = |age: f64, x: &[f64]| {
        box_field(
            &[999.0; 2],
            &[Source::new(&[510.0 + 3.0 * age, 510.0], 1.0, 1.0)],
            2.0 * age,
            &[x[0] + 500.0, x[1] + 500.0],
        )
    };
    let exact: Vec<f64> = points
        .iter()
        .map(|x| (0..400).map(|k| 0.005 * instant(0.005 * (f64::from(k) + 0.5), x)).sum())
        .collect();
    assert!(vector::distance(&solved.array("predicted.npy"), &exact) < 1e-3 * vector::norm(&exact));
}

#[test]
fn a_steady_bar_between_a_dirichlet_and_a_cooled_side_loses_all_its_power() {
    let boundary = json!([{"type": "dirichlet", "sides": ["u0"], "value": 1}, {"type": "robin", "sides": ["u1"], "coefficient": 0.5}]);
    let solved = solve(&json!({
        "kind": "simulate", "geometry": {"box": [10, 1]}, "observation": {"points": [[1, 0.5], [9, 0.5]]},
        "model": {"diffusivity": 2, "heating": {"type": "steady"}, "boundary": boundary},
        "initial": {"sources": [{"position": [5, 0.5], "power": 3, "width": 0.3}]},
    }));
    // The slopes a and a − 3/2 on the two sides meet −κ y′ = h y at the end.
    let slope = (3.0 - 0.5 * (1.0 - 7.5)) / (2.0 + 5.0);
    assert!(vector::distance(&solved.array("predicted.npy"), &[1.0 + slope, 1.0 + 9.0 * slope - 6.0]) < 1e-3);
}

#[test]
fn a_long_recording_keeps_a_small_result() {
    let times: Vec<f64> = (0..400).map(|k| f64::from(k) / 200.0).collect();
    let scene = Scene::new(&times).pulsed(0.1, 0.45);
    let clean = scene.clean();
    let observation = json!({"times": null, "frame_rate": 200, "frames": {"from": 10}});
    let solved = scene
        .solve(&with_noise(&clean, 3), json!({"model": {"heating": pulse()}, "observation": observation}));
    solved.assert_finds(&scene.sources);
    let (frames, predicted) =
        (solved.result.predicted_frames.clone().unwrap(), solved.array("predicted.npy"));
    let exact: Vec<f64> =
        frames.iter().flat_map(|frame| clean.index_axis(ndarray::Axis(0), 10 + frame)).copied().collect();
    assert!(
        predicted.len() <= 1 << 19
            && vector::distance(&predicted, &exact) < 0.005 * (exact.len() as f64).sqrt()
    );
    assert!(solved.result.histories.len() == 3 && solved.result.histories[0].times.len() <= 240);
    assert!((solved.result.fit.unwrap().reduced_chi_square - 1.0).abs() < 0.05);
}

#[test]
fn bad_heatings_are_refused_by_their_field() {
    let scene = Scene::new(&FOUR);
    let frames = scene.noisy(0);
    let heated = |heating: Value| json!({"model": {"heating": heating}});
    for (changes, pointer) in [
        (heated(json!({"type": "pulse", "duration": -1})), "/model/heating/duration"),
        (heated(json!({"type": "pulse"})), "/model/heating/duration"),
        (heated(json!({"duration": 1})), "/model/heating/duration"),
        (heated(json!({"start": "soon"})), "/model/heating/start"),
        (heated(json!({"start": 2})), "/model/heating/start"),
        (heated(json!({"start": {"value": 0, "std": 0}})), "/model/heating/start/std"),
        (
            heated(json!({"type": "profile", "times": [0, 2, 1], "values": [1, 1, 1]})),
            "/model/heating/times/2",
        ),
        (heated(json!({"type": "profile", "times": [0, 1], "values": [0, 0]})), "/model/heating/values"),
        (heated(json!({"type": "steady"})), "/model/heating/type"),
        (heated(json!({"type": "steady", "start": 0})), "/model/heating/start"),
        (json!({"model": {"diffusivity": [1, 2, 3]}}), "/model/diffusivity"),
        (json!({"model": {"diffusivity": [1, -2]}}), "/model/diffusivity/1"),
        (json!({"model": {"heating": pulse(), "time_scheme": "implicit_euler"}}), "/model/time_scheme"),
        (json!({"model": {"heating": pulse()}, "solver": {"method": "amen"}}), "/solver/method"),
        (
            json!({"model": {"boundary": [{"type": "open"}]}, "geometry": {"patches": [samples::quarter_ring(5.0, 30.0)]}}),
            "/model/boundary/0/type",
        ),
        (json!({"geometry": {"box": PLATE, "thickness": 1}}), "/geometry/thickness"),
        (json!({"observation": {"frame_rate": 4}}), "/observation/frame_rate"),
    ] {
        let refusal = prepare(&scene.inputs(&frames, changes.clone()), &Limits::default()).err().unwrap();
        assert_eq!(refusal.faults[0].pointer, pointer, "{changes}");
    }
}
