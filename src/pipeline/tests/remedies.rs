//! Each remedy, applied as the page applies it, takes its warning away.

use super::*;

/// The job again, with the remedy whose label starts so. The first run must have had the warning `code`.
#[track_caller]
fn remedied(spec: &Value, code: &str, label: &str) -> Solved {
    let before = solve(spec);
    let of_the_code = before.result.warnings.iter().filter(|warning| warning.code == code);
    let remedy =
        of_the_code.flat_map(|warning| &warning.remedies).find(|remedy| remedy.label.starts_with(label));
    let remedy = remedy.unwrap_or_else(|| panic!("no such remedy in {:?}", before.result.warnings));
    let (parents, key) = remedy.pointer.rsplit_once('/').unwrap();
    let mut changed = spec.clone();
    let parent = parents.split('/').skip(1).fold(&mut changed, |object, name| &mut object[name]);
    parent[key] = remedy.value.clone();
    let after = solve(&changed);
    assert!(!after.codes().contains(&code), "{:?}", after.result.warnings);
    after
}

fn one_source() -> Value {
    plate(&[Source::new(&[14.0, 20.0], 500.0, 1.0)], 0)
}

#[test]
fn a_depth_that_one_frame_cannot_give_is_taken_from_the_surface() {
    let slab = [PLATE[0], PLATE[1], 30.0];
    let values =
        frame(&slab, &[Source::new(&[14.0, 20.0, 0.0], 2_000.0, 0.0)], 12.25, 0.05, &mut Random::new(0));
    let spec = with(&one_source(), json!({"geometry": {"box": slab}, "observation": {"values": values}}));
    let solved = remedied(&spec, "not_identifiable", "Keep the sources on the surface");
    assert!((solved.result.sources[0].heat / 2_000.0 - 1.0).abs() < 0.02, "{:?}", solved.result.sources);
}

#[test]
fn a_thin_part_leaves_open_which_of_its_faces_was_heated() {
    let slab = [PLATE[0], PLATE[1], 4.0];
    let truth = [Source::new(&[14.0, 20.0, 0.0], 2_000.0, 1.0), Source::new(&[33.0, 12.0, 0.0], 900.0, 1.0)];
    let values = frame(&slab, &truth, 12.25, 0.05, &mut Random::new(0));
    let spec = json!({"geometry": {"box": slab}, "observation": {"values": values}, "prior": {"region": {"surface": true}}});
    let spec = with(&one_source(), spec);
    let in_doubt = solve(&spec);
    let on_the_face = remedied(&spec, "not_identifiable", "Keep the sources on the face that is seen");
    for solved in [in_doubt, on_the_face] {
        assert_eq!(solved.result.sources.len(), truth.len());
        for (found, heat) in solved.result.sources.iter().zip([2_000.0, 900.0]) {
            assert!(found.position[2] < 0.1 && (found.heat / heat - 1.0).abs() < 0.03, "{found:?}");
        }
    }
}

#[test]
fn an_ignored_field_is_left_out() {
    remedied(
        &with(&one_source(), json!({"model": {"time_steps": 9}})),
        "setting_ignored",
        "Leave out model.time_steps",
    );
}

#[test]
fn a_coarse_mesh_is_given_up() {
    remedied(
        &with(&one_source(), json!({"discretization": {"element_size": 9}})),
        "under_resolved",
        "Let the mesh be automatic",
    );
}

#[test]
fn a_part_in_another_unit_is_scaled() {
    let spec = with(&one_source(), json!({"geometry": {"box": [4.8, 3.6]}}));
    remedied(&spec, "points_outside", "Take the part to be in");
}

#[test]
fn a_wrong_match_of_the_camera_is_left_out() {
    let places = [[2.0, 3.0], [45.0, 2.0], [44.0, 33.0], [3.0, 34.0], [20.0, 9.0], [30.0, 25.0], [9.0, 18.0]];
    let mut matches = places.map(|place| json!({"pixel": place, "point": place}));
    matches[4]["pixel"] = json!([32, 15]);
    let camera = json!({"geometry": {"box": PLATE}, "observation": {"pixel_size": null, "camera": {"matches": matches}}});
    let solved = remedied(&with(&one_source(), camera), "camera_mismatch", "Leave out match 5");
    solved.assert_finds(&[Source::new(&[14.0, 20.0], 500.0, 1.0)]);
}

#[test]
fn a_rank_cap_is_raised() {
    let spec = json!({
        "kind": "simulate",
        "geometry": {"box": [1, 1]},
        "discretization": {"size": [40, 40]},
        "model": {"diffusivity": 0.004, "end_time": 1, "time_steps": 20},
        "initial": {"sources": [{"position": [0.3, 0.4], "heat": 1, "width": 0.08}]},
        "solver": {"method": "amen", "tt_format": "directions", "max_rank": 5},
    });
    assert!(remedied(&spec, "not_converged", "Set solver.max_rank").result.converged);
}
