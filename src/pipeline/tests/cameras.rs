//! What real cameras add to a frame, and sources that are not small round Gaussians.

use ndarray::{Array3, s};

use super::scenes::{NOISE, Scene, Tally, with_noise};
use super::*;

fn one_frame() -> Scene {
    Scene::new(&[1.0])
}

/// Each pixel of the sensor becomes four by four of the export.
fn enlarged(frames: &Array3<f64>) -> Array3<f64> {
    let (count, rows, columns) = frames.dim();
    let along = |k: usize, count: usize| {
        let at = ((k as f64 + 0.5) / 4.0 - 0.5).clamp(0.0, count as f64 - 1.001);
        [(at as usize, 1.0 - at.fract()), (at as usize + 1, at.fract())]
    };
    Array3::from_shape_fn((count, 4 * rows, 4 * columns), |(frame, i, j)| {
        along(i, rows)
            .iter()
            .flat_map(|&(i, a)| along(j, columns).map(|(j, b)| a * b * frames[[frame, i, j]]))
            .sum()
    })
}

#[test]
fn an_enlarged_export_gets_the_error_bars_of_its_sensor_and_a_blank_one_no_source() {
    let (scene, mut tally) = (one_frame(), Tally::default());
    let fine = json!({"observation": {"pixel_size": 0.25}});
    for seed in 0..6 {
        let solved = scene.solve(&enlarged(&scene.noisy(seed)), fine.clone());
        tally.0.extend(solved.scores(&scene.sources));
        let blank =
            scene.solve(&enlarged(&with_noise(&Array3::from_elem((1, 36, 48), 20.0), seed)), fine.clone());
        assert_eq!(
            (solved.codes(), blank.codes(), blank.result.sources.len()),
            (vec![], vec![], 0),
            "{seed}"
        );
    }
    tally.assert_covers();
}

#[test]
fn an_uneven_background_is_fitted_and_named() {
    let scene = one_frame();
    let mut frames = scene.noisy(1);
    frames
        .indexed_iter_mut()
        .for_each(|((_, row, column), value)| *value += column as f64 / 100.0 - (row as f64 / 50.0).powi(2));
    let solved = scene.solve(&frames, json!({}));
    solved.assert_finds(&scene.sources);
    assert_eq!(solved.codes(), ["uneven_background"]);
}

#[test]
fn frames_before_the_heating_give_each_pixel_its_offset() {
    let scene = Scene::new(&[-0.3, -0.2, -0.1, 0.2, 0.5, 1.0]);
    let mut pattern = with_noise(&Array3::from_elem((1, 36, 48), 0.0), 9) * 4.0;
    pattern.slice_mut(s![.., 5..12, 20..30]).mapv_inplace(|value| value + 2.0);
    let frames = scene.noisy(2) + &pattern;
    let solved = scene.solve(&frames, json!({}));
    solved.assert_finds(&scene.sources);
    let misfit = vector::distance(&solved.array("predicted.npy"), frames.as_slice().unwrap());
    assert!(solved.codes().is_empty() && misfit < NOISE * (frames.len() as f64).sqrt());
}

#[test]
fn saturated_peaks_are_fitted_from_their_flanks() {
    let (scene, mut tally) = (one_frame(), Tally::default());
    for seed in 0..8 {
        let solved = scene.solve(&scene.noisy(seed).mapv(|value| value.min(25.0)), json!({}));
        assert_eq!(solved.codes(), ["saturated"]);
        tally.0.extend(solved.scores(&scene.sources));
    }
    tally.assert_covers();
}

#[test]
fn coarse_rounding_adds_no_source() {
    let (scene, mut tally) = (one_frame(), Tally::default());
    for seed in 0..32 {
        let level = 0.2 / 32.0 * seed as f64;
        let solved =
            scene.solve(&scene.noisy(seed).mapv(|value| ((value + level) * 5.0).round() / 5.0), json!({}));
        assert!(!solved.codes().contains(&"model_mismatch"), "{seed}");
        tally.0.extend(solved.scores(&scene.sources));
    }
    tally.assert_covers();
}

#[test]
fn status_rows_dead_patterns_and_excluded_regions_are_left_out() {
    let scene = one_frame();
    let mut with_status =
        ndarray::concatenate![ndarray::Axis(1), scene.noisy(3), Array3::from_elem((1, 2, 48), -273.15)];
    with_status.slice_mut(s![0, 36, ..4]).assign(&ndarray::arr1(&[380.0, 21.0, -40.0, 99.0]));
    let mut chessboard = scene.noisy(3);
    chessboard.indexed_iter_mut().for_each(|((_, row, column), value)| *value *= ((row + column) % 2) as f64);
    for (frames, outliers) in [(with_status, 96), (chessboard, 864)] {
        let solved = scene.solve(&frames, json!({}));
        solved.assert_finds(&scene.sources);
        assert_eq!(
            (solved.codes(), solved.result.fit.as_ref().unwrap().readings.outliers),
            (vec!["outliers_ignored"], outliers)
        );
    }
    let mut clamped = scene.noisy(3);
    clamped.slice_mut(s![.., 28.., 10..30]).mapv_inplace(|value| value + 9.0);
    let solved = scene.solve(
        &clamped,
        json!({"observation": {"region": {"exclude": [[[10, 28], [30, 28], [30, 99], [10, 99]]]}}}),
    );
    solved.assert_finds(&scene.sources);
    assert_eq!((solved.codes(), solved.result.fit.as_ref().unwrap().readings.excluded), (vec![], 160));
}

#[test]
fn blur_does_not_widen_the_sources() {
    let scene = Scene { blur: 2.25, ..Scene::new(&[0.25, 0.5]) };
    let solved = scene.solve(&scene.noisy(4), json!({"observation": {"blur": 1.5}}));
    for (found, truth) in solved.matched(&scene.sources).into_iter().zip(&scene.sources) {
        assert!((found.width - truth.width).abs() < 4.0 * found.width_std.unwrap(), "{found:?}");
    }
}

#[test]
fn a_crack_is_one_source_unless_they_must_be_round() {
    let mut scene = one_frame();
    scene.sources[2] = Source {
        covariance: Some(vec![vec![1.0, 0.0], vec![0.0, 12.0]]),
        ..Source::new(&[37.0, 18.0], 600.0, 1.0)
    };
    let solved = scene.solve(&scene.noisy(5), json!({}));
    solved.assert_finds(&scene.sources);
    assert!((solved.result.sources[0].covariance.as_ref().unwrap()[1][1] - 12.0).abs() < 0.5);
    assert!(scene.solve(&scene.noisy(5), json!({"prior": {"shape": "round"}})).result.sources.len() > 3);
}

#[test]
fn a_disc_is_one_source() {
    let lattice =
        (-10..=10).flat_map(|i| (-10..=10).map(move |j| [i, j])).filter(|[i, j]| i * i + j * j <= 100);
    let parts: Vec<Source> = lattice
        .map(|[i, j]| Source::new(&[24.0 + 0.7 * f64::from(i), 18.0 + 0.7 * f64::from(j)], 5.0, 0.6))
        .collect();
    let scene = Scene { sources: parts, ..Scene::new(&[0.8]) }.on_since(0.0);
    let solved = scene.solve(&scene.noisy(6), json!({"model": {"heating": {"type": "continuous"}}}));
    solved.assert_finds(&[Source::new(&[24.0, 18.0], 4.0 * scene.sources.len() as f64, 3.5)]);
}

#[test]
fn a_bright_sources_misfit_buys_no_neighbours_and_hides_no_faint_source() {
    let mut scene = Scene {
        sources: vec![Source::new(&[14.0, 18.0], 9_000.0, 1.5), Source::new(&[40.0, 10.0], 60.0, 1.0)],
        ..Scene::new(&[0.5])
    };
    let mut frames = scene.clean();
    // The emissivity varies by 3% across the bright spot.
    frames.indexed_iter_mut().for_each(|((_, row, column), value)| {
        *value += 0.03 * (*value - 20.0) * (row as f64 * 0.9).sin() * (column as f64 * 0.8).cos()
    });
    let solved = scene.solve(&with_noise(&frames, 7), json!({}));
    scene.sources.iter_mut().for_each(|source| source.width = 0.0);
    solved.assert_finds(&scene.sources);
    assert!(
        solved.codes().contains(&"model_mismatch") && solved.result.sources[1].heat_std.unwrap() < 6.0,
        "{:?}",
        solved.result.sources
    );
}

#[test]
fn cold_spots_and_slips_are_named_with_little_work() {
    let scene = one_frame();
    let (warm, cold) = (scene.noisy(8), 40.0 - scene.noisy(8));
    let lasting = Scene::new(&[0.3, 0.6, 1.0]).pulsed(0.0, 0.9);
    for (scene, frames, changes, words) in [
        (&scene, &cold, json!({}), "prior.nonnegative"),
        (&scene, &warm, json!({"model": {"ambient": null}}), "but model.ambient is 0"),
        (&scene, &warm, json!({"observation": {"times": [1_000]}}), "same units"),
        (&scene, &warm, json!({"model": {"diffusivity": 6e-6}}), "same units"),
        (&scene, &warm, json!({"model": {"diffusivity": 9}}), "% smaller"),
        (&lasting, &lasting.noisy(8), json!({}), "longer than an instant"),
    ] {
        let result = scene.solve(frames, changes.clone()).result;
        assert!(
            result.warnings.iter().any(|warning| warning.message.contains(words)),
            "{changes}: {:?}",
            result.warnings
        );
        assert!(
            result.work.operator_applications < 1_500,
            "{changes}: {}",
            result.work.operator_applications
        );
    }
    assert!(scene.solve(&cold, json!({})).result.sources.is_empty());
}

#[test]
fn a_simulated_view_at_an_angle_gives_its_sources_back() {
    // An affine view, in which three faces of the block show.
    let pixel = |[x, y, z]: [f64; 3]| [40.0 + 1.7 * (y - x), 35.0 + 0.9 * (x + y) - 2.0 * z];
    let corners = [[20, 0, 0], [0, 16, 0], [20, 16, 0], [0, 0, 12], [20, 0, 12], [0, 16, 12], [20, 16, 12]]
        .map(|corner| corner.map(f64::from));
    let camera = json!({"matches": corners.map(|point| json!({"pixel": pixel(point), "point": point})), "shape": [75, 80]});
    let common = json!({"geometry": {"box": [20, 16, 12]}, "model": {"diffusivity": 4, "end_time": 0.5}, "observation": {"camera": camera, "noise_std": 0.05}});
    let truth = [Source::new(&[8.0, 7.0, 12.0], 400.0, 0.5), Source::new(&[20.0, 9.0, 5.0], 300.0, 0.5)];
    let simulated = solve(&with(&common, json!({"kind": "simulate", "initial": {"sources": truth}})));
    let spec = with(&common, json!({"prior": {"region": {"sides": ["u1", "w1"]}}}));
    let solved =
        solve_inputs(&Inputs { observation: Some(simulated.file("predicted.npy").into()), ..inputs(&spec) });
    solved.assert_finds(&truth);
    assert!(solved.codes().is_empty() && solved.result.fit.unwrap().camera_error.unwrap() < 1e-6);
}
