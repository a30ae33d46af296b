//! Constants and timings that are fitted with the sources.

use super::scenes::{Scene, Tally, with_noise};
use super::*;

fn evenly(frames: u32, rate: f64) -> Vec<f64> {
    (0..frames).map(|k| f64::from(k) / rate).collect()
}

fn nothing_known() -> Value {
    json!({"model": {"diffusivity": "estimate", "decay": "estimate", "heating": {"type": "pulse", "start": "estimate", "duration": "estimate"}}})
}

#[test]
fn all_constants_are_found_over_four_decades_and_their_intervals_cover() {
    let (mut of_sources, mut of_constants) = (Tally::default(), Tally::default());
    for seed in 0..16 {
        // Each scene is watched for as long as its heat needs, and spreads between a third and three times as far.
        let diffusivity = 0.03 * 10.0_f64.powf(f64::from(seed % 8) * 4.0 / 7.0);
        let watched = 10.0 / diffusivity * 3.0_f64.powi(seed % 3 - 1);
        let (start, duration, decay) =
            (0.137 * watched, 0.31 * watched, 0.2 / watched * 3.0_f64.powi(seed % 4));
        let scene = Scene {
            diffusivity: [diffusivity; 2],
            decay,
            ..Scene::new(&evenly(24, 24.0 / watched)).pulsed(start, duration)
        };
        let solved = scene.solve(&scene.noisy(seed as u64), nothing_known());
        assert_eq!(solved.codes(), [""; 0], "{seed}");
        of_sources.0.extend(solved.scores(&scene.sources));
        for (name, truth) in [
            ("diffusivity", diffusivity),
            ("decay", decay),
            ("heating/start", start),
            ("heating/duration", duration),
        ] {
            of_constants.add_estimate(&solved, &format!("/model/{name}"), truth);
        }
    }
    of_sources.assert_covers();
    of_constants.assert_covers();
}

#[test]
fn each_axis_has_its_own_diffusivity() {
    let scene = Scene { diffusivity: [9.0, 2.0], ..Scene::new(&[0.25, 0.5, 1.0]) };
    let (clean, mut tally) = (scene.clean(), Tally::default());
    for seed in 0..12 {
        let solved = scene.solve(
            &with_noise(&clean, seed),
            json!({"model": {"diffusivity": ["estimate", {"value": 3, "std": 2}]}}),
        );
        solved.assert_finds(&scene.sources);
        tally.add_estimate(&solved, "/model/diffusivity/0", 9.0);
        tally.add_estimate(&solved, "/model/diffusivity/1", 2.0);
    }
    tally.assert_covers();
}

#[test]
fn one_frame_of_wide_sources_gives_no_diffusivity_however_small_its_error_bar() {
    let mut scene = Scene::new(&[1.0]);
    scene.sources.iter_mut().for_each(|source| source.width = 2.0);
    scene.diffusivity = [12.0; 2];
    for seed in 0..3 {
        let solved = scene.solve(&scene.noisy(seed), json!({"model": {"diffusivity": "estimate"}}));
        assert!(solved.result.warnings.iter().any(|warning| warning.message.contains("second frame")));
    }
}

#[test]
fn one_frame_keeps_a_belief_and_cannot_replace_it() {
    let scene = Scene::new(&[1.0]);
    let believed =
        scene.solve(&scene.noisy(0), json!({"model": {"diffusivity": {"value": 5.5, "std": 0.7}}}));
    believed.assert_finds(&scene.sources);
    let estimate = believed.result.estimates["/model/diffusivity"];
    assert!(
        believed.codes().is_empty()
            && (estimate.value - 5.5).abs() < 0.2
            && (0.6..=0.7).contains(&estimate.std),
        "{estimate:?}"
    );
    let unknown = scene.solve(&scene.noisy(0), json!({"model": {"diffusivity": "estimate"}}));
    assert!(
        unknown.codes().contains(&"not_identifiable")
            && unknown.result.warnings.iter().any(|warning| warning.message.contains("second frame"))
    );
}

#[test]
fn a_steady_state_gives_only_a_ratio() {
    let scene = Scene { decay: 0.4, ..Scene::new(&[0.0]).on_since(-40.0) };
    let model = json!({"model": {"decay": "estimate", "heating": {"type": "steady"}}});
    let decay = scene.solve(&scene.noisy(1), model.clone()).result.estimates["/model/decay"];
    assert!((decay.value - 0.4).abs() < 4.0 * decay.std && decay.std < 0.004, "{decay:?}");
    assert!(
        scene
            .solve(&scene.noisy(1), with(&model, json!({"model": {"diffusivity": "estimate"}})))
            .codes()
            .contains(&"not_identifiable")
    );
}

#[test]
fn each_source_has_its_own_start_and_duration() {
    let mut tally = Tally::default();
    for seed in 0..6 {
        let (mut scene, mut random) = (Scene::new(&evenly(20, 10.0)), Random::new(seed));
        let is_pulse = seed % 2 == 0;
        for source in &mut scene.sources {
            source.start = Some(random.between(0.1, 1.0));
            source.duration = is_pulse.then(|| random.between(0.2, 0.7));
        }
        let heating = if is_pulse {
            json!({"type": "pulse", "start": "each", "duration": "each"})
        } else {
            json!({"start": "each"})
        };
        let solved = scene.solve(&scene.noisy(seed), json!({"model": {"heating": heating}}));
        solved.assert_finds(&scene.sources);
        for (found, truth) in solved.matched(&scene.sources).into_iter().zip(&scene.sources) {
            tally.0.push((found.start.unwrap() - truth.start.unwrap()) / found.start_std.unwrap());
            tally.0.extend(
                truth
                    .duration
                    .map(|duration| (found.duration.unwrap() - duration) / found.duration_std.unwrap()),
            );
        }
    }
    tally.assert_covers();
}

#[test]
fn an_instant_is_dated_to_the_frames_around_it() {
    let mut scene = Scene::new(&evenly(16, 10.0));
    scene.sources.iter_mut().for_each(|source| source.start = Some(0.43));
    let solved = scene.solve(
        &scene.noisy(2),
        json!({"model": {"diffusivity": "estimate", "heating": {"start": "estimate"}}}),
    );
    solved.assert_finds(&scene.sources);
    let start = solved.result.estimates["/model/heating/start"];
    assert!(
        (0.4..0.5).contains(&start.value) && (0.02..0.03).contains(&start.std) && solved.codes().is_empty(),
        "{start:?}"
    );
}

#[test]
fn a_robin_coefficient_is_estimated() {
    let truth = [Source::new(&[5.0, 8.0], 300.0, 1.0)];
    let rules = |coefficient: Value| json!({"model": {"boundary": [{"type": "robin", "sides": ["u0"], "coefficient": coefficient}]}});
    let common = json!({"geometry": {"box": [20, 16]}, "model": {"diffusivity": 4}, "observation": {"pixel_size": 1, "times": [1, 2, 4, 8], "noise_std": 0.02}});
    for coefficient in [0.03, 3.0] {
        let simulation = json!({"kind": "simulate", "initial": {"sources": [{"position": [5, 8], "heat": 300, "width": 1}]}});
        let recording = solve(&with(&with(&common, rules(json!(coefficient))), simulation))
            .file("predicted.npy")
            .to_vec();
        let solved = solve_inputs(&Inputs {
            observation: Some(recording),
            ..inputs(&with(&common, rules(json!("estimate"))))
        });
        solved.assert_finds(&truth);
        let estimate = solved.result.estimates["/model/boundary/0/coefficient"];
        assert!(
            (estimate.value - coefficient).abs() < 4.0 * estimate.std && estimate.std < 0.1 * coefficient,
            "{estimate:?}"
        );
    }
}

#[test]
fn a_few_sensors_give_their_noise_along_time() {
    let scene =
        Scene { sources: vec![Source::new(&[22.0, 17.0], 3_000.0, 1.0)], ..Scene::new(&evenly(80, 10.0)) };
    let sensors = [[15, 11], [30, 11], [15, 25], [30, 25], [22, 8], [34, 18]];
    let values: Vec<Vec<f64>> = scene
        .noisy(3)
        .outer_iter()
        .map(|frame| sensors.iter().map(|&[x, y]| frame[[y, x]]).collect())
        .collect();
    let points = sensors.map(|sensor| sensor.map(|k| k as f64 + 0.5));
    for diffusivity in [json!(6), json!("estimate")] {
        let observation = json!({"points": points, "values": values, "frame_rate": 10});
        let solved = solve(
            &json!({"geometry": {"box": PLATE}, "model": {"diffusivity": diffusivity, "ambient": 20}, "observation": observation}),
        );
        solved.assert_finds(&scene.sources);
        assert!(solved.codes().is_empty() && (solved.result.fit.unwrap().noise_std / 0.05 - 1.0).abs() < 0.2);
    }
}
