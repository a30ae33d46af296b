//! Jobs on CAD parts. A box in a file must give what the same box does as a patch.

use super::*;
use crate::domain::shapes::{binary_stl, block, mapped, turned};

fn rectangle(width: f64, height: f64) -> Value {
    json!([[0, 0], [width, 0], [width, height], [0, height]])
}

/// The plate of 10 × 6 with a far triangle beside it, so that none of its sides lies on the grid.
fn cut_plate() -> Value {
    json!({"box": null, "outline": [rectangle(10.0, 6.0), [[-2.3, -1.7], [-1.9, -1.7], [11.1, -1.2]], [[11.0, 7.0], [11.3, 7.0], [11.3, 7.4]]]})
}

fn simulation(model: Value) -> Value {
    let points: Vec<_> = (0..77).map(|k| [f64::from(k % 11), f64::from(k / 11)]).collect();
    json!({
        "kind": "simulate",
        "geometry": {"box": [10, 6]},
        "discretization": {"element_size": 0.35},
        "model": with(&json!({"diffusivity": 1, "end_time": 1}), model),
        "initial": {"sources": [{"position": [2, 2.5], "heat": 1, "width": 0.7}]},
        "observation": {"points": points},
    })
}

fn gap(found: &[f64], wanted: &[f64]) -> f64 {
    let gaps: Vec<f64> = found.iter().zip(wanted).map(|(a, b)| a - b).collect();
    assert!(found.len() == wanted.len() && gaps.iter().all(|gap| gap.is_finite()));
    vector::largest_magnitude(&gaps) / vector::largest_magnitude(wanted)
}

fn refusal(spec: &Value) -> String {
    format!("{:?}", prepare(&inputs(spec), &Limits::default()).err().unwrap())
}

#[test]
fn every_part_of_the_model_agrees_with_the_fitted_space() {
    let left = json!([[-0.1, -0.1], [0, 6.1]]);
    let models = [
        json!({"diffusivity": [1, 2], "decay": -0.3}),
        json!({"diffusivity": "1 + 0.1*x", "decay": "0.1*y"}),
        json!({"velocity": [1.5, -0.5]}),
        json!({"time_scheme": "implicit_euler", "time_steps": 7}),
        json!({"heating": {"type": "pulse", "start": 0.1, "duration": 0.5}}),
        json!({"heating": {"type": "continuous"}, "boundary": [{"type": "robin", "coefficient": 2}]}),
        json!({"ambient": 0.01, "boundary": [{"type": "robin", "coefficient": 1}, {"type": "dirichlet", "value": "0.02*y", "within": left}]}),
    ];
    let steady = json!({"heating": {"type": "steady"}, "end_time": null, "boundary": [{"type": "dirichlet", "within": left}], "decay": 0.01});
    let steady = with(
        &simulation(steady),
        json!({"initial": {"sources": [{"position": [2, 2.5], "power": 1, "width": 0.7}]}}),
    );
    for spec in models.into_iter().map(simulation).chain([steady]) {
        let [fitted, immersed] = [&spec, &with(&spec, json!({"geometry": cut_plate()}))]
            .map(|spec| solve(spec).array("predicted.npy"));
        assert!(gap(&immersed, &fitted) < 1e-3, "{}: {}", spec["model"], gap(&immersed, &fitted));
    }
}

#[test]
fn a_rule_may_hold_on_a_piece_of_a_patch_side() {
    let rule = |sides: Value| json!({"boundary": [with(&json!({"type": "robin", "coefficient": 3, "within": [[-1, -1], [4, 7]]}), json!({"sides": sides}))]});
    let on_a_patch = solve(&simulation(rule(json!(["v0"])))).array("predicted.npy");
    let by_its_box = json!({"boundary": [{"type": "robin", "coefficient": 3, "within": [[0, 0], [4, 0]]}]});
    let on_an_outline =
        solve(&with(&simulation(by_its_box), json!({"geometry": cut_plate()}))).array("predicted.npy");
    assert!(gap(&on_a_patch, &on_an_outline) < 5e-3, "{}", gap(&on_a_patch, &on_an_outline));
    assert!(gap(&on_a_patch, &solve(&simulation(rule(Value::Null))).array("predicted.npy")) > 0.1);
}

#[test]
fn no_heat_crosses_a_slit_narrower_than_an_element() {
    let halves = json!([rectangle(3.02, 6.0), [[3.03, 0], [10, 0], [10, 6], [3.03, 6]]]);
    let found = solve(&with(&simulation(json!({})), json!({"geometry": {"box": null, "outline": halves}})))
        .array("predicted.npy");
    let source = [Source::new(&[2.0, 2.5], 1.0, 0.1)];
    let narrow = json!({"geometry": {"box": null, "outline": halves}, "initial": {"sources": [{"position": [2, 2.5], "heat": 1, "width": 0.1}]}});
    let exact = |k: u32| {
        if k % 11 <= 3 {
            box_field(&[3.02, 6.0], &source, 2.0, &[f64::from(k % 11), f64::from(k / 11)])
        } else {
            0.0
        }
    };
    assert!(
        gap(
            &solve(&with(&simulation(json!({})), narrow)).array("predicted.npy"),
            &(0..77).map(exact).collect::<Vec<_>>()
        ) < 1e-4
    );
    // A source that is wide enough to reach across heats both halves.
    assert!(found[2 * 11 + 4] > 0.01 * found[2 * 11 + 2]);
}

#[test]
fn sources_on_the_surface_of_a_turned_block_and_its_diffusivity_are_found() {
    let lengths = [12.0, 8.0, 2.0];
    let own = [Source::new(&[3.0, 3.0, 0.0], 90.0, 0.0), Source::new(&[9.0, 8.0, 1.0], 60.0, 0.0)];
    let on_faces: Vec<[f64; 3]> = (0..1200)
        .map(|k| [0.5 * f64::from(k % 25), f64::from(k / 25 % 24) / 2.875, 2.0 * f64::from(k / 600)])
        .collect();
    let mut random = Random::new(4);
    let mut frame = |time: f64| {
        on_faces
            .iter()
            .map(|at| box_field(&lengths, &own, 2.0 * time, at) + 0.03 * random.normal())
            .collect::<Vec<_>>()
    };
    let spec = json!({
        "model": {"diffusivity": {"value": 1.1, "std": 0.3}},
        "prior": {"region": {"surface": true}},
        "discretization": {"element_size": 1},
        "observation": {"points": on_faces.iter().map(|&at| turned(at)).collect::<Vec<_>>(), "times": [1.0, 1.5], "values": [frame(1.0), frame(1.5)], "noise_std": 0.03},
    });
    let solved = solve_inputs(&Inputs {
        geometry: Some(binary_stl(&mapped(&block([[0.0; 3], lengths]), turned))),
        ..inputs(&spec)
    });
    let truth = own
        .map(|source| Source::new(&turned(crate::linalg::point::padded(&source.position)), source.heat, 0.0));
    for (found, wanted) in solved.matched(&truth).into_iter().zip(&truth) {
        assert!(
            vector::distance(&found.position, &wanted.position) < 0.05
                && (found.heat / wanted.heat - 1.0).abs() < 0.02,
            "{found:?}"
        );
    }
    assert!((solved.result.estimates["/model/diffusivity"].value - 1.0).abs() < 0.03);
}

#[test]
fn a_region_keeps_the_sources_inside_its_box_on_either_kind_of_part() {
    let truth = [Source::new(&[10.0, 9.0], 200.0, 0.5)];
    let values = frame(&[24.0, 16.0], &truth, 4.0, 0.05, &mut Random::new(5));
    let spec = json!({"model": {"diffusivity": 2, "end_time": 1, "ambient": 20}, "observation": {"pixel_size": 1, "values": values, "noise_std": 0.05}});
    let outline = json!({"outline": [rectangle(24.0, 16.0)]});
    for (geometry, model) in
        [(json!({"box": [24, 16]}), json!({})), (outline.clone(), json!({})), (outline, on_a_mesh())]
    {
        let within = |from: f64| {
            solve(&with(
                &spec,
                json!({"geometry": geometry, "model": model, "prior": {"region": {"within": [[from, 0], [20, 16]]}}}),
            ))
        };
        within(5.0).assert_finds(&truth);
        let pushed = within(10.5).result.sources;
        assert!(!pushed.is_empty() && pushed.iter().all(|source| source.position[0] > 10.49), "{pushed:?}");
    }
}

#[test]
fn a_camera_sees_the_nearest_face_of_an_extrusion() {
    let corners = [
        [0.0, 0.0, 2.0],
        [10.0, 0.0, 2.0],
        [10.0, 6.0, 2.0],
        [0.0, 6.0, 2.0],
        [0.0, 0.0, 0.0],
        [10.0, 0.0, 0.0],
        [0.0, 6.0, 0.0],
    ];
    let pixel = |[x, y, z]: [f64; 3]| {
        [
            20.0 + 90.0 * (x - 5.0) / (30.0 + 0.6 * y - 0.8 * z),
            20.0 - 90.0 * (0.8 * y + 0.6 * z - 3.0) / (30.0 + 0.6 * y - 0.8 * z),
        ]
    };
    let camera = json!({"shape": [40, 40], "matches": corners.map(|point| json!({"point": point, "pixel": pixel(point)}))});
    let changes = json!({"discretization": {"element_size": 0.8}, "observation": {"points": null, "camera": camera}, "initial": {"sources": [{"position": [4, 1, 1], "heat": 1, "width": 0}]}});
    let [fitted, immersed] =
        [json!({"box": [10, 6, 2]}), json!({"box": null, "outline": [rectangle(10.0, 6.0)], "thickness": 2})]
            .map(|geometry| {
                let image = solve(&with(
                    &with(&simulation(json!({})), changes.clone()),
                    json!({"geometry": geometry}),
                ))
                .array("predicted.npy");
                image.into_iter().map(|value| if value.is_nan() { 0.0 } else { value }).collect::<Vec<_>>()
            });
    assert!(fitted.iter().filter(|value| **value != 0.0).count() > 300 && gap(&immersed, &fitted) < 1e-3);
}

#[test]
fn what_a_cad_part_cannot_do_is_refused_by_name() {
    let spec = with(&simulation(json!({})), json!({"geometry": cut_plate()}));
    let search = json!({"kind": "reconstruct", "initial": null, "observation": {"values": vec![0; 77]}});
    let cases = [
        (with(&search, json!({"solver": {"method": "tt_cgls"}})), "`tt_cgls` needs"),
        (
            with(&search, json!({"prior": {"region": {"within": [[20, 20], [30, 30]]}}})),
            "/prior/region/within",
        ),
        (json!({"model": {"time_scheme": "crank_nicolson"}}), "/model/time_scheme"),
        (json!({"model": {"boundary": [{"type": "dirichlet", "sides": ["u0"]}]}}), "no named sides"),
        (json!({"model": {"boundary": [{"type": "open"}]}}), "only a box"),
        (json!({"model": {"boundary": [{"within": [[1, 1], [0, 2]]}]}}), "lowest corner"),
        (json!({"discretization": {"degree": 5}}), "at most 4"),
        (json!({"geometry": {"outline": [[[0, 0], [1, 1], [1]]]}}), "/geometry/outline/0/2"),
        (json!({"observation": {"points": [[50, 50], [250, 140]]}}), "geometry.scale to 25.4"),
        (json!({"observation": {"points": [[-50, 50], [-250, 140]]}}), "No usual change of the unit"),
    ];
    for (changes, words) in cases {
        let message = refusal(&with(&spec, changes));
        assert!(message.contains(words), "{words:?} is not in {message}");
    }
}

#[test]
#[ignore = "needs gmsh"]
fn gmsh_turns_step_into_a_solid_in_its_own_unit() {
    let folder = tempfile::tempdir().unwrap();
    let script = "SetFactory(\"OpenCASCADE\"); Box(1) = {0, 0, 0, 40, 30, 10}; Cylinder(2) = {20, 15, 0, 0, 0, 10, 6};\n\
                  BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}\nSave \"part.step\";\n";
    std::fs::write(folder.path().join("make.geo"), script).unwrap();
    std::process::Command::new("gmsh")
        .args(["make.geo", "-parse_and_exit"])
        .current_dir(&folder)
        .output()
        .unwrap();
    let in_millimetres = std::fs::read_to_string(folder.path().join("part.step")).unwrap();
    for (file, unit) in [(in_millimetres.replace(".MILLI.", ".CENTI."), "cm"), (in_millimetres, "mm")] {
        let seen = inspect_geometry(file.as_bytes(), &Limits::default()).unwrap();
        assert_eq!((&*seen.format, seen.patches, seen.unit.as_deref()), ("step", 0, Some(unit)));
        assert_eq!(seen.bounds, [[0.0; 3], [40.0, 30.0, 10.0]]);
        assert!(
            (seen.measure / (12_000.0 - 360.0 * std::f64::consts::PI) - 1.0).abs() < 1e-3,
            "{}",
            seen.measure
        );
    }
}
