//! Camera frames of sources between the knots.

use super::*;

/// The first two are 5.5 apart, and blur into one spot.
fn three() -> Vec<Source> {
    vec![
        Source::new(&[14.0, 20.0], 500.0, 0.8),
        Source::new(&[18.4, 16.7], 300.0, 0.6),
        Source::new(&[37.0, 11.0], 200.0, 1.0),
    ]
}

fn text(frame: &[Vec<f64>]) -> Option<Vec<u8>> {
    Some(
        frame
            .iter()
            .map(|row| row.iter().map(|value| format!("{value:.4}")).collect::<Vec<_>>().join(",") + "\n")
            .collect::<String>()
            .into(),
    )
}

#[test]
fn intervals_cover_the_truth_as_often_as_they_claim() {
    let (mut scores, mut ambient_scores) = (Vec::new(), Vec::new());
    for seed in 0..60 {
        let (mut truth, mut random) = (three(), Random::new(1_000 + seed));
        truth
            .iter_mut()
            .flat_map(|source| &mut source.position)
            .for_each(|x| *x += random.between(-0.3, 0.3));
        let solved = solve(&plate(&truth, seed));
        assert_eq!(solved.codes(), [""; 0], "seed {seed}");
        scores.extend(solved.scores(&truth));
        ambient_scores.extend(solved.result.fit.map(|fit| (fit.ambient - 20.0) / fit.ambient_std.unwrap()));
    }
    let covered = |scores: &[f64]| {
        scores.iter().filter(|score| score.abs() < 1.96).count() as f64 / scores.len() as f64
    };
    assert!((0.92..0.98).contains(&covered(&scores)), "{}", covered(&scores));
    assert!(covered(&ambient_scores) > 0.86 && vector::norm(&ambient_scores) > 0.7 * 60.0_f64.sqrt());
}

#[test]
fn blank_frames_give_no_source() {
    for seed in 0..30 {
        let solved = solve(&plate(&[], seed));
        assert_eq!((solved.result.sources.len(), solved.codes()), (0, vec![]), "seed {seed}");
    }
    let constant = solve(&with(&plate(&[], 0), json!({"observation": {"values": vec![vec![20.0; 30]; 30]}})));
    assert!(constant.result.sources.is_empty());
}

#[test]
fn a_wide_source_and_a_cold_spot_are_one_source_each() {
    let truth = [Source::new(&[15.0, 18.0], 900.0, 4.5), Source::new(&[37.0, 11.0], -200.0, 0.5)];
    solve(&with(&plate(&truth, 1), json!({"prior": {"nonnegative": false}}))).assert_finds(&truth);
    solve(&plate(&truth[..1], 1)).assert_finds(&truth[..1]);
}

#[test]
fn nothing_depends_on_the_units() {
    let values = frame(&PLATE, &three(), 12.25, 0.05, &mut Random::new(2));
    let in_kelvin: Vec<Vec<f64>> =
        values.iter().map(|row| row.iter().map(|value| 1e3 * (value + 273.15)).collect()).collect();
    let usual = solve(&plate(&three(), 2));
    let other = solve(&with(
        &plate(&three(), 2),
        json!({"model": {"diffusivity": 6.125e-15, "end_time": 1e3}, "observation": {"pixel_size": 1e-6, "values": in_kelvin}}),
    ));
    for (a, b) in usual.result.sources.iter().zip(&other.result.sources) {
        assert!(
            (a.position[0] - 1e6 * b.position[0]).abs() < 1e-3
                && (a.heat / (1e9 * b.heat) - 1.0).abs() < 1e-3,
            "{a:?} {b:?}"
        );
    }
    assert_eq!(other.result.sources.len(), 3);
}

#[test]
fn a_wrong_model_is_named_and_still_gets_sources() {
    for change in [json!({"diffusivity": 9}), json!({"ambient": 20.2})] {
        let solved = solve(&with(&plate(&three(), 3), json!({"model": change})));
        assert!(solved.codes().contains(&"model_mismatch") && !solved.result.sources.is_empty(), "{change}");
        assert!(
            solved.result.work.operator_applications < 3_000,
            "{}",
            solved.result.work.operator_applications
        );
    }
    let understated = solve(&with(&plate(&three(), 3), json!({"observation": {"noise_std": 0.005}})));
    understated.assert_finds(&three());
    assert_eq!(understated.codes(), ["model_mismatch"]);
}

#[test]
fn a_forgotten_ambient_is_named() {
    let solved = solve(&with(&plate(&three(), 3), json!({"model": {"ambient": null}})));
    let names_it = |warning: &crate::report::Warning| {
        warning.code == "model_mismatch" && warning.message.contains("but model.ambient is 0")
    };
    assert!(solved.result.warnings.iter().any(names_it), "{:?}", solved.result.warnings);
}

#[test]
fn bad_pixels_are_left_out_also_on_a_source() {
    let mut values = frame(&PLATE, &three(), 12.25, 0.05, &mut Random::new(4));
    (values[20][14], values[0][0], values[30][40], values[5][5]) = (0.0, 150.0, 21.0, f64::NAN);
    values[17][21] += 1.0;
    let solved = solve(&with(&plate(&[], 0), json!({"observation": {"values": values}})));
    solved.assert_finds(&three());
    let counts = &solved.result.fit.as_ref().unwrap().readings;
    assert_eq!((counts.outliers, counts.missing, solved.codes()), (4, 1, vec!["outliers_ignored"]));
}

#[test]
fn a_sharp_source_is_not_an_outlier() {
    let truth = [Source::new(&[20.4, 15.7], 100.0, 0.2)];
    let values = frame(&PLATE, &truth, 0.64, 0.05, &mut Random::new(5));
    let solved = solve(&with(
        &plate(&[], 0),
        json!({"model": {"diffusivity": 0.32}, "observation": {"values": values}}),
    ));
    solved.assert_finds(&truth);
    assert_eq!(solved.codes(), [""; 0]);
}

#[test]
fn a_background_is_subtracted_and_added_back() {
    let mut random = Random::new(6);
    let [mut heated, mut before] =
        [&three()[..], &[]].map(|sources| frame(&PLATE, sources, 12.25, 0.05, &mut random));
    for frame in [&mut heated, &mut before] {
        frame.iter_mut().for_each(|row| {
            row.iter_mut().enumerate().for_each(|(x, value)| *value += (x as f64 / 3.0).sin())
        });
    }
    let spec = json!({"model": {"diffusivity": 6.125, "end_time": 1}, "observation": {"pixel_size": 1, "noise_std": 0.05}});
    let solved =
        solve_inputs(&Inputs { observation: text(&heated), background: text(&before), ..inputs(&spec) });
    solved.assert_finds(&three());
    assert!(
        solved.codes().is_empty()
            && vector::distance(&solved.array("predicted.npy"), &heated.concat()) < 0.08 * 1728.0_f64.sqrt()
    );
}

#[test]
fn each_reading_may_have_its_own_noise_and_some_may_miss_the_part() {
    let mut random = Random::new(7);
    let points: Vec<[f64; 2]> =
        (0..1_500).map(|_| [random.between(0.0, 52.0), random.between(0.0, 36.0)]).collect();
    let noise: Vec<f64> = (0..1_500).map(|k| if k % 3 == 0 { 1.0 } else { 0.02 }).collect();
    let values: Vec<f64> = points
        .iter()
        .zip(&noise)
        .map(|(x, noise)| box_field(&PLATE, &three(), 12.25, x) + noise * random.normal())
        .collect();
    let observation = json!({"points": points, "values": values, "noise_std": noise});
    let solved = solve(
        &json!({"geometry": {"box": PLATE}, "model": {"diffusivity": 6.125, "end_time": 1}, "observation": observation}),
    );
    solved.assert_finds(&three());
    assert_eq!(solved.codes(), ["points_outside"]);
    assert_eq!(solved.result.fit.unwrap().readings.outside, points.iter().filter(|x| x[0] > 48.02).count());
}

#[test]
fn depth_needs_several_frames_or_a_region() {
    let (block, mut random) = ([24.0, 20.0, 9.0], Random::new(8));
    let job = |truth: &[Source], times: &[f64], random: &mut Random| {
        let values: Vec<_> =
            times.iter().map(|time| frame(&block, truth, 20.0 * time, 0.05, random)).collect();
        json!({"geometry": {"box": block}, "model": {"diffusivity": 10, "ambient": 20}, "observation": {"pixel_size": 1, "times": times, "values": values}})
    };
    let buried = [Source::new(&[10.0, 11.0, 3.0], 1_500.0, 0.4)];
    let several = solve(&job(&buried, &[0.25, 0.5, 1.0], &mut random));
    several.assert_finds(&buried);
    assert!(several.codes().is_empty() && several.result.sources[0].position_std.as_ref().unwrap()[2] < 0.1);
    let single = solve(&job(&buried, &[0.5], &mut random));
    single.assert_finds(&buried);
    assert_eq!(single.codes(), ["not_identifiable"]);

    let on_face = [Source::new(&[10.0, 11.0, 0.0], 900.0, 0.4)];
    let kept =
        solve(&with(&job(&on_face, &[0.5], &mut random), json!({"prior": {"region": {"sides": ["w0"]}}})));
    kept.assert_finds(&on_face);
    assert!(kept.codes().is_empty() && kept.result.sources[0].position[2] == 0.0);
}

#[test]
fn a_coarse_mesh_is_named() {
    let solved = solve(&with(&plate(&three(), 9), json!({"discretization": {"size": [12, 10]}})));
    assert!(solved.codes().contains(&"under_resolved"), "{:?}", solved.codes());
}
