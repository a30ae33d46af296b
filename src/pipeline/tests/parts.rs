//! Several patches, the geometry formats, and the whole operator.

use super::*;
use crate::domain::{PatchData, samples};

fn joined<T: ToString>(items: impl IntoIterator<Item = T>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(" ")
}

/// Bilinear patches as G+Smo, GeoPDEs, GoTools and geomdl write them.
fn in_every_format(patches: &[PatchData]) -> [String; 4] {
    let each = |write: &dyn Fn(&[Vec<f64>]) -> String| {
        patches.iter().map(|patch| write(&patch.control_points)).collect::<String>()
    };
    let line = r#"<Basis type="BSplineBasis"><KnotVector degree="1">0 0 1 1</KnotVector></Basis>"#;
    let gismo = each(&|points| {
        let basis = format!(r#"<Basis type="TensorBSplineBasis2">{line}{line}</Basis>"#);
        format!(
            r#"<Geometry type="TensorBSpline2">{basis}<coefs geoDim="2">{}</coefs></Geometry>"#,
            joined(points.concat())
        )
    });
    let geopdes = each(&|points| {
        let [x, y] = [0, 1].map(|axis| joined(points.iter().map(|point| point[axis])));
        format!("PATCH\n1 1\n2 2\n0 0 1 1\n0 0 1 1\n{x}\n{y}\n1 1 1 1\n")
    });
    let g2 =
        each(&|points| format!("200 1 0 0\n2 0\n2 2\n0 0 1 1\n2 2\n0 0 1 1\n{}\n", joined(points.concat())));
    let geomdl = patches.iter().map(|patch| {
        let points = [0, 2, 1, 3].map(|k| &patch.control_points[k]);
        json!({"degree_u": 1, "degree_v": 1, "size_u": 2, "size_v": 2, "knotvector_u": [0, 0, 1, 1], "knotvector_v": [0, 0, 1, 1], "control_points": {"points": points}})
    });
    let geomdl = json!({"shape": {"type": "surface", "data": geomdl.collect::<Vec<_>>()}});
    [
        format!("<xml>{gismo}</xml>"),
        format!("# nurbs mesh v.2.1\n2 2 {} 0 0\n{geopdes}", patches.len()),
        g2,
        geomdl.to_string(),
    ]
}

#[test]
fn the_answer_is_the_same_however_the_plate_is_cut_and_written() {
    // One source lies on an interface, and one where four patches meet.
    let truth = [Source::new(&[20.0, 28.0], 400.0, 0.7), Source::new(&[20.0, 12.0], 300.0, 0.5)];
    let (spec, mut random) = (plate(&truth, 0), Random::new(0));
    let whole = solve(&spec);
    let meshed = with(&spec, json!({"model": on_a_mesh()}));
    let halves =
        vec![samples::block(&[0.0, 0.0], &[20.0, 36.0]), samples::block(&[20.0, 0.0], &[28.0, 36.0])];
    let quarters = [(0.0, 20.0), (20.0, 28.0)]
        .iter()
        .flat_map(|&(x, lx)| [(0.0, 12.0), (12.0, 24.0)].map(|(y, ly)| samples::block(&[x, y], &[lx, ly])));
    for cut in [halves, quarters.collect()] {
        for file in in_every_format(
            &cut.iter().map(|patch| samples::shuffled(patch, &mut random)).collect::<Vec<_>>(),
        ) {
            let seen = inspect_geometry(file.as_bytes(), &Limits::default()).unwrap();
            assert!(
                seen.patches == cut.len()
                    && (seen.measure - 1728.0).abs() < 1e-9
                    && seen.bounds == [[0.0, 0.0], PLATE],
                "{seen:?}"
            );
            let solved = solve_inputs(&Inputs { geometry: Some(file.into()), ..inputs(&meshed) });
            assert!(
                vector::largest_magnitude(&solved.scores(&whole.result.sources)) < 0.5,
                "{}: {:?}",
                seen.format,
                solved.result.sources
            );
        }
    }
}

#[test]
fn an_automatic_mesh_simulates_to_a_thousandth_of_the_peak() {
    let mut random = Random::new(1);
    for (width, velocity, decay) in
        [(0.0, [0.0, 0.0], 0.0), (0.05, [0.5, -0.3], -0.7), (0.02, [-1.2, 0.9], 2.0)]
    {
        let end = [4.9 + velocity[0], 5.5 + velocity[1]];
        let points: Vec<_> = (0..200).map(|_| end.map(|x| x + random.between(-0.6, 0.6))).collect();
        let solved = solve(&json!({
            "kind": "simulate",
            "geometry": {"patches": [samples::quarter_ring(5.0, 10.0)]},
            "model": {"diffusivity": 0.05, "end_time": 1, "velocity": velocity, "decay": decay},
            "initial": {"sources": [{"position": [4.9, 5.5], "heat": 1, "width": width}]},
            "observation": {"points": points},
        }));
        let exact = |x: &[f64]| box_field(&[99.0; 2], &[Source::new(&end, f64::exp(-decay), width)], 0.1, x);
        let errors: Vec<f64> =
            points.iter().zip(solved.array("predicted.npy")).map(|(x, value)| value - exact(x)).collect();
        assert!(
            vector::largest_magnitude(&errors) < 1e-3 * exact(&end) && solved.codes().is_empty(),
            "{velocity:?}"
        );
    }
}

#[test]
fn a_coarse_mesh_under_a_fast_flow_is_named() {
    let model = json!({"diffusivity": 0.01, "end_time": 0.1, "velocity": [1, 0]});
    let spec = json!({"kind": "simulate", "geometry": {"box": [1, 1]}, "discretization": {"size": [6, 6]}, "model": model, "initial": {"coefficients": vec![1; 36]}});
    assert!(solve(&spec).result.warnings[0].message.contains("Péclet"));
}

#[test]
fn dirichlet_values_leave_the_sources_and_the_ambient_to_be_found() {
    let truth = [Source::new(&[30.0, 20.0], 400.0, 0.7)];
    let common = json!({
        "geometry": {"box": PLATE},
        "model": {"diffusivity": 6, "end_time": 1, "ambient": 293, "boundary": [{"type": "dirichlet", "sides": ["u0"], "value": "296 + y / 20"}]},
        "observation": {"pixel_size": 1, "noise_std": 0.05},
    });
    let sources = json!([{"position": truth[0].position, "heat": 400, "width": 0.7}]);
    let simulated = solve(&with(&common, json!({"kind": "simulate", "initial": {"sources": sources}})));
    let spec = with(&common, json!({"model": {"ambient": "estimate"}}));
    let solved =
        solve_inputs(&Inputs { observation: Some(simulated.file("readings.csv").into()), ..inputs(&spec) });
    solved.assert_finds(&truth);
    assert!(solved.codes().is_empty() && (solved.result.fit.unwrap().ambient - 293.0).abs() < 0.01);
}

#[test]
fn simulated_readings_can_be_uploaded_again() {
    let common = json!({"geometry": {"box": [4, 3]}, "model": {"diffusivity": 0.1}, "observation": {"times": [0.5, 1]}});
    for places in [
        json!({"pixel_size": 0.2}),
        json!({"points": (0..40).map(|k| [0.1 * f64::from(k), 1.0]).collect::<Vec<_>>()}),
    ] {
        let simulated = solve(&with(
            &common,
            json!({"kind": "simulate", "observation": places, "initial": {"sources": [{"position": [2, 1], "heat": 1}]}}),
        ));
        let spec = with(&common, json!({"observation": {"pixel_size": places["pixel_size"]}}));
        let problem = prepare(
            &Inputs { observation: Some(simulated.file("readings.csv").into()), ..inputs(&spec) },
            &Limits::default(),
        )
        .unwrap();
        assert_eq!(
            (problem.measurement.values, problem.warnings),
            (simulated.array("predicted.npy"), vec![])
        );
    }
}
