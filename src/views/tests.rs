use std::ops::ControlFlow;

use base64::Engine;
use serde_json::{Value, json};

use super::lattice::Lattice;
use super::*;
use crate::domain::{Geometry, samples};
use crate::linalg::point::{self, Point};
use crate::pipeline::run;
use crate::spec::{Inputs, Limits, prepare};

fn rendered(spec: &Value, view: View) -> Vec<u8> {
    let inputs = Inputs { spec: spec.to_string().into(), ..Inputs::default() };
    let problem = prepare(&inputs, &Limits::default()).unwrap();
    let outcome = run(&problem, &mut |_| ControlFlow::Continue(())).unwrap();
    let read = |name: &str| Ok(outcome.files.iter().find(|(own, _)| *own == name).unwrap().1.clone());
    view.render(&problem, &outcome.result, &read).unwrap()
}

/// Two unit cubes side by side, of which the second is left-handed.
fn two_cubes() -> Value {
    let cube = |xs: [f64; 2]| {
        let corners: Vec<_> = (0..8).map(|c| json!([xs[c & 1], c >> 1 & 1, c >> 2])).collect();
        json!({"degrees": [1, 1, 1], "knots": vec![[0, 0, 1, 1]; 3], "control_points": corners})
    };
    json!({
        "kind": "simulate",
        "geometry": {"patches": [cube([0.0, 1.0]), cube([2.0, 1.0])]},
        "discretization": {"element_size": 0.15},
        "model": {"diffusivity": 0.02, "end_time": 1, "ambient": 20},
        "initial": {"sources": [{"position": [1.4, 0.5, 0.5], "heat": 1, "width": 0.15}]},
    })
}

fn vtu_array<const BYTES: usize, T>(file: &str, name: &str, decode: fn([u8; BYTES]) -> T) -> Vec<T> {
    let document = roxmltree::Document::parse(file).unwrap();
    let array = document.descendants().find(|node| node.attribute("Name") == Some(name)).unwrap();
    let bytes = base64::engine::general_purpose::STANDARD.decode(array.text().unwrap()).unwrap();
    assert_eq!(bytes[..8], (bytes.len() as u64 - 8).to_le_bytes());
    bytes[8..].as_chunks().0.iter().copied().map(decode).collect()
}

#[test]
fn the_vtu_has_every_patch_in_upright_cells_and_the_peak_at_the_source() {
    let file = String::from_utf8(rendered(&two_cubes(), View::Fields)).unwrap();
    let coordinates = vtu_array(&file, "points", f64::from_le_bytes);
    let points: &[Point] = coordinates.as_chunks().0;
    let volume = |cell: &[i32]| {
        let [a, b, c] =
            [1, 3, 4].map(|corner| point::minus(points[cell[corner] as usize], points[cell[0] as usize]));
        point::dot(point::cross(a, b), c)
    };
    let total: f64 = vtu_array(&file, "connectivity", i32::from_le_bytes).chunks(8).map(volume).sum();
    assert!((total - 2.0).abs() < 1e-9, "{total}");
    for name in ["initial", "final"] {
        let values = vtu_array(&file, name, f64::from_le_bytes);
        let (peak, _) = points.iter().zip(values).max_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
        assert!(point::distance(*peak, [1.4, 0.5, 0.5]) < 0.08, "{name} peaks at {peak:?}");
    }
}

#[test]
fn the_picture_shows_a_buried_source_whatever_the_job_is_called() {
    let mut spec = two_cubes();
    spec["name"] = "熱源 é ".repeat(30).into();
    let file = rendered(&spec, View::Overview);
    let mut reader = png::Decoder::new(std::io::Cursor::new(file)).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let width = reader.next_frame(&mut pixels).unwrap().width as usize;
    // The first panel, above its colour bar.
    let panel = pixels.chunks(3 * width).skip(200).take(400).flat_map(|row| row[..3 * width / 2].chunks(3));
    assert!(panel.filter(|pixel| pixel[0] > 230 && pixel[1] > 150 && pixel[2] < 100).count() > 200);
}

#[test]
fn a_lattice_keeps_to_its_budget_and_measures_a_curved_part() {
    let ring = Geometry::new(&[samples::quarter_ring(5.0, 10.0)], 1.0).unwrap();
    let mut nodes = 0;
    let mut area = 0.0;
    Lattice::new(&ring, &[], 5_000).for_each_node(0, |_, share| (nodes, area) = (nodes + 1, area + share));
    assert!((4_000..=5_000).contains(&nodes), "{nodes}");
    assert!((area / ring.measure() - 1.0).abs() < 1e-3, "{area}");
}

#[test]
fn previews_hold_the_readings_of_any_shape() {
    let preview = |text: &str| preview_observation(text.as_bytes(), &Limits::default()).unwrap();
    assert_eq!(preview("x,y,T\n0,0,1\n2,1,3\n1,1,2\n").panels[0].values, [1.0, 3.0, 2.0]);
    assert_eq!(preview("x,y,T\n4,4,7\n").panels[0].values, [7.0]);
    let image = preview(&"1,2,3,4,5,6,7,8,9,10\n".repeat(3));
    assert_eq!((image.extent, image.panels[0].values.len()), ([10.0, 3.0, 0.0], 30));
}

#[test]
fn a_cad_part_shows_its_field_on_its_own_surface() {
    let spec = json!({
        "kind": "simulate",
        "geometry": {"outline": [[[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]], "thickness": 0.5},
        "discretization": {"element_size": 0.3},
        "model": {"diffusivity": 1, "end_time": 0.1},
        "initial": {"sources": [{"position": [2, 0, 0.5], "heat": 1, "width": 0}]},
    });
    let file = String::from_utf8(rendered(&spec, View::Fields)).unwrap();
    let coordinates = vtu_array(&file, "points", f64::from_le_bytes);
    let points = coordinates.as_chunks::<3>().0;
    let corners = vtu_array(&file, "connectivity", i32::from_le_bytes);
    let area =
        |triangle: &[i32; 3]| crate::domain::polygon::area(&triangle.map(|corner| points[corner as usize]));
    assert!((corners.as_chunks().0.iter().map(area).sum::<f64>() - 10.0).abs() < 1e-4);
    let field = vtu_array(&file, "final", f64::from_le_bytes);
    let (hottest, _) = points.iter().zip(&field).max_by(|a, b| a.1.total_cmp(b.1)).unwrap();
    assert!(point::distance(*hottest, [2.0, 0.0, 0.5]) < 0.05, "{hottest:?}");
    let scene: Value = serde_json::from_slice(&rendered(&spec, View::Scene)).unwrap();
    let nodes: Vec<Point> = serde_json::from_value(scene["nodes"].clone()).unwrap();
    let edges: Vec<[usize; 2]> = serde_json::from_value(scene["edges"].clone()).unwrap();
    let length: f64 = edges.iter().map(|&[a, b]| point::distance(nodes[a], nodes[b])).sum();
    // An edge at a T-junction is drawn from both of its faces.
    assert!((18.999..19.1).contains(&length), "{length}");
}
