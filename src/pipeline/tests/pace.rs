//! The work of the jobs that users run most, and the short cuts that keep it small.

use super::scenes::{NOISE, Scene};
use super::*;
use crate::discretize::Space;

fn chips() -> Vec<Source> {
    Scene::new(&[]).sources
}

#[track_caller]
fn assert_work(solved: &Solved, most: usize) {
    let count = solved.result.work.operator_applications;
    assert!(count <= most, "{count} responses");
}

#[test]
fn a_frame_takes_a_pinned_amount_of_work() {
    let solved = solve(&plate(&chips(), 0));
    solved.assert_finds(&chips());
    assert_work(&solved, 170);
}

#[test]
fn a_recording_takes_hardly_more_work_for_ten_times_the_frames() {
    let heating = json!({"type": "pulse", "start": "estimate", "duration": "estimate"});
    let unknown = json!({"model": {"diffusivity": "estimate", "decay": "estimate", "heating": heating}});
    for (frames, most) in [(40, 410), (400, 465)] {
        let times: Vec<f64> = (0..frames).map(|k| 2.0 * f64::from(k) / f64::from(frames)).collect();
        let scene = Scene::new(&times).pulsed(0.31, 0.45);
        let solved = scene.solve(&scene.noisy(0), unknown.clone());
        solved.assert_finds(&scene.sources);
        assert_work(&solved, most);
    }
}

/// The plate with a small square hole at this place, through which the camera sees the room.
fn drilled([x, y]: [f64; 2]) -> Value {
    let edge = [[0.0, 0.0], [PLATE[0], 0.0], PLATE, [0.0, PLATE[1]]];
    json!({"outline": [edge, [[x, y], [x + 2.0, y], [x + 2.0, y + 2.0], [x, y + 2.0]]]})
}

#[test]
fn the_box_stands_in_for_a_part_whose_hole_no_heat_reaches() {
    let on_the_plate = solve(&plate(&chips(), 0));
    let spec = with(&plate(&chips(), 0), json!({"geometry": drilled([44.0, 32.0])}));
    let solved = solve(&spec);
    solved.assert_finds(&chips());
    assert!(solved.result.work.closed_form);
    assert_work(&solved, on_the_plate.result.work.operator_applications + 10);
    // The files are those of the part itself.
    let problem = prepare(&inputs(&spec), &Limits::default()).unwrap();
    let length = solved.result.settings["discretization"]["element_size"].as_f64().unwrap();
    let space = Space::new(problem.geometry.clone(), &problem.mesher().of_length(length), &[]);
    let last =
        space.value(problem.geometry.locate([15.0, 19.0, 0.0], None).unwrap(), &solved.array("final.npy"));
    assert!((last - 20.0 - box_field(&PLATE, &chips(), 12.25, &[15.0, 19.0])).abs() < NOISE, "{last}");
}

#[test]
fn a_wall_that_the_heat_reaches_is_meshed_even_where_no_reading_shows_it() {
    let source = json!([{"position": [14, 20], "heat": 900, "width": 1}]);
    // The second leaves out all pixels around the hole.
    for hidden in [json!([]), json!([[[17, 10], [34, 10], [34, 30], [17, 30]]])] {
        let common = json!({
            "geometry": drilled([22.0, 19.0]),
            "model": {"diffusivity": 6.125, "end_time": 1, "ambient": 20},
            "observation": {"pixel_size": 1, "noise_std": NOISE},
        });
        let simulated = solve(&with(&common, json!({"kind": "simulate", "initial": {"sources": source}})));
        let spec = with(&common, json!({"observation": {"region": {"exclude": hidden}}}));
        let solved = solve_inputs(&Inputs {
            observation: Some(simulated.file("predicted.npy").into()),
            ..inputs(&spec)
        });
        solved.assert_finds(&[Source::new(&[14.0, 20.0], 900.0, 1.0)]);
        assert!(
            !solved.result.work.closed_form && solved.codes() == ["points_outside"],
            "{:?}",
            solved.codes()
        );
    }
}

/// The plate in 288 × 216 pixels, with a pattern of this height that no few sources explain.
fn finely_seen(clutter: f64) -> Solved {
    const PIXEL: f64 = 1.0 / 6.0;
    let mut random = Random::new(0);
    let mut pixel = |[x, y]: [f64; 2]| {
        let pattern = (0.9 * x + 2.0 * (0.3 * y).sin()).sin() * (0.7 * y + (0.4 * x).cos()).sin();
        20.0 + box_field(&PLATE, &chips(), 12.25, &[x, y]) + clutter * pattern + NOISE * random.normal()
    };
    let mut row =
        |y: u32| (0..288).map(|x| pixel([x, y].map(|k| (f64::from(k) + 0.5) * PIXEL))).collect::<Vec<_>>();
    let values: Vec<Vec<f64>> = (0..216).map(&mut row).collect();
    solve(&with(&plate(&[], 0), json!({"observation": {"pixel_size": PIXEL, "values": values}})))
}

#[test]
fn a_large_image_is_fitted_in_squares_and_then_as_closely_as_its_pixels_allow() {
    let solved = finely_seen(0.0);
    solved.assert_finds(&chips());
    let bar = |solved: &Solved| solved.result.sources[0].position_std.as_ref().unwrap()[0];
    let gain = bar(&solve(&plate(&chips(), 0))) / bar(&solved);
    assert!((gain - 6.0).abs() < 1.0 && solved.codes().is_empty(), "{gain}, {:?}", solved.codes());
    assert_work(&solved, 210);
}

#[test]
fn a_misfit_takes_a_pinned_amount_of_work() {
    let solved = finely_seen(4.0 * NOISE);
    solved.assert_finds(&chips());
    assert!(solved.codes().contains(&"model_mismatch"), "{:?}", solved.codes());
    assert_work(&solved, 260);
}

#[test]
fn a_ring_whose_arcs_the_heat_reaches_takes_a_pinned_amount_of_work() {
    let truth = [Source::new(&[19.0, 8.0], 500.0, 1.0), Source::new(&[12.0, 29.0], 300.0, 1.0)];
    let sources =
        truth.each_ref().map(|source| json!({"position": source.position, "heat": source.heat, "width": 1}));
    for (heating, most) in
        [(json!({"type": "instant"}), 130), (json!({"type": "pulse", "duration": 0.6}), 160)]
    {
        let common = json!({
            "geometry": {"patches": [crate::domain::samples::quarter_ring(18.0, 36.0)]},
            "model": {"diffusivity": 6, "ambient": 20, "heating": heating},
            "observation": {"pixel_size": 1, "times": [0.5, 1], "noise_std": NOISE},
        });
        let simulated = solve(&with(&common, json!({"kind": "simulate", "initial": {"sources": sources}})));
        let solved = solve_inputs(&Inputs {
            observation: Some(simulated.file("predicted.npy").into()),
            ..inputs(&common)
        });
        solved.assert_finds(&truth);
        assert!(!solved.result.work.closed_form);
        assert_work(&solved, most);
    }
}
