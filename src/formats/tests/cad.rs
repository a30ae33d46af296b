use std::f64::consts::PI;

use super::samples::cad::*;
use super::samples::{gzip, utf16};
use super::*;
use crate::domain::Solid;
use crate::domain::shapes::{binary_stl, mapped};
use crate::linalg::point;

fn file(bytes: &[u8]) -> CadFile {
    match read_part(bytes, &LIMITS).unwrap() {
        PartFile::Cad(file) => file,
        PartFile::Splines(file) => panic!("read as {}", file.format),
    }
}

fn solid(bytes: &[u8]) -> Solid {
    match file(bytes).content {
        Content::Triangles(triangles) => Solid::of_triangles(&triangles).unwrap(),
        Content::Outline(loops) => Solid::of_outline(&loops, None).unwrap(),
        Content::Exact(_) => panic!("needs gmsh"),
    }
}

#[test]
fn every_mesh_format_gives_the_same_box() {
    let text = text_stl(&triangles());
    let binary = binary_stl(&triangles());
    let uncounted = [&binary[..80], &[0; 4], &binary[84..]].concat();
    let files = [
        (
            "stl",
            vec![
                text.clone().into(),
                utf16(&text.to_uppercase()),
                gzip(&binary),
                [&binary[..], &[0; 128]].concat(),
                uncounted,
                binary,
            ],
        ),
        ("obj", vec![obj().into(), obj().replace('\n', "\r\n").into()]),
        ("ply", ["ascii", "binary_little_endian", "binary_big_endian"].map(ply).into()),
    ];
    for (format, bytes) in
        files.iter().flat_map(|(format, files)| files.iter().map(move |bytes| (format, bytes)))
    {
        let solid = solid(bytes);
        assert_eq!(file(bytes).format, *format);
        assert_eq!(point::bounds(solid.corners()), [[0.0; 3], [1.0, 2.0, 3.0]]);
        assert!((solid.measure - 6.0).abs() < 1e-12 && solid.remarks.is_empty(), "{format}");
    }
}

#[test]
fn a_text_stl_keeps_all_of_its_solids() {
    let second = mapped(&triangles(), |[x, y, z]| [x + 5.0, y, z]);
    assert!((solid((text_stl(&triangles()) + &text_stl(&second)).as_bytes()).measure - 12.0).abs() < 1e-12);
}

#[test]
fn a_polygon_that_is_not_convex_is_covered_once() {
    let letter = "v 2 1 0\nv 1 1 0\nv 1 2 0\nv 0 2 0\nv 0 0 0\nv 2 0 0\nf 1 2 3 4 5 6";
    let Content::Triangles(triangles) = file(letter.as_bytes()).content else { panic!() };
    assert_eq!(triangles.iter().map(|corners| crate::domain::polygon::area(corners)).sum::<f64>(), 3.0);
}

#[test]
fn a_3mf_places_mirrored_components_from_other_models() {
    let bytes = three_mf(MODEL.as_bytes());
    let solid = solid(&bytes);
    assert_eq!(file(&bytes).unit.unwrap().name, "inch");
    assert_eq!(point::bounds(solid.corners()), [[-2.0, -3.0, 10.0], [0.0, 1.0, 13.0]]);
    assert!((solid.measure - 18.0).abs() < 1e-12 && solid.remarks.len() == 1);
}

#[test]
fn a_dxf_joins_its_curves_and_leaves_out_what_is_no_edge() {
    let text = dxf(HOLE, SLOT);
    for bytes in [binary_dxf(&text), text.into()] {
        assert!((solid(&bytes).measure / (200.0 + 25.0 * PI - 8.0 * PI) - 1.0).abs() < 5e-5);
        assert!(!solid(&bytes).contains([15.0, 6.0, 0.0]) && solid(&bytes).contains([-4.0, 5.0, 0.0]));
        let file = file(&bytes);
        assert_eq!(file.unit.unwrap().name, "mm");
        assert_eq!(
            file.notes.iter().map(|note| note.code).collect::<Vec<_>>(),
            ["geometry_mended", "content_ignored"]
        );
    }
}

#[test]
fn ellipses_and_both_kinds_of_spline_enclose_their_areas() {
    let on_a_circle =
        |k: usize| format!("11 {} 21 {} ", (PI * k as f64 / 12.0).cos(), (PI * k as f64 / 12.0).sin());
    let cases = [
        (QUARTER.to_owned(), PI / 4.0),
        ("0 ELLIPSE 10 1 20 1 11 3 21 4 40 0.4 41 0 42 6.28319".into(), 10.0 * PI),
        (format!("0 SPLINE 70 1 {}", (0..24).map(on_a_circle).collect::<String>()), PI),
        (
            format!(
                "0 SPLINE 12 0 22 1 13 0 23 -1 {} 0 LINE 10 -1 11 1",
                (0..=12).map(on_a_circle).collect::<String>()
            ),
            PI / 2.0,
        ),
    ];
    for (entities, area) in cases {
        let found = solid(dxf("", &entities).as_bytes()).measure;
        assert!((found / area - 1.0).abs() < 2e-4, "{entities}: {found}");
    }
}

#[test]
fn step_and_iges_name_their_units() {
    assert_eq!([STEP.into(), iges()].map(|text| file(text.as_bytes()).unit.unwrap().name), ["inch", "cm"]);
}

#[test]
fn without_gmsh_the_refusal_says_how_to_get_it() {
    let Content::Exact(exact) = file(STEP.as_bytes()).content else { panic!() };
    let missing = tempfile::tempdir().unwrap().path().join("gmsh");
    assert!(
        triangulate(&exact, "step", None, &missing).unwrap_err().to_string().contains("apt-get install gmsh")
    );
}

#[test]
fn refusals_name_the_cause_and_the_place() {
    let sheet =
        "0 LWPOLYLINE 70 1 10 0 20 0 10 297 20 0 10 297 20 210 10 0 20 210 0 CIRCLE 10 99 20 99 40 9 0 MTEXT";
    let text = text_stl(&triangles());
    let cases: [(Vec<u8>, &str); 16] = [
        (binary_stl(&triangles())[..500].into(), "states 12 triangles and holds 8"),
        (text.replacen("0e0", "zero", 1).into(), "line 4: \"zero\""),
        (text[..300].into(), "STL"),
        (obj().replace("f 1/", "f 9/").into(), "beyond the last"),
        (ply("binary_big_endian")[..400].into(), "ends before"),
        (three_mf(MODEL.replace("box.model", "lost.model").as_bytes()), "lost.model"),
        (three_mf(MODEL.replace("p:path=\"/3D/Objects/box.model\"", "").as_bytes()), "max-nesting"),
        (dxf("", "0 LINE 8 Edge 10 1 20 2 11 3 21 4").into(), "at (1, 2), on the layer \"EDGE\""),
        (dxf("", sheet).into(), "drawing sheet"),
        (dxf("", "0 3DSOLID").into(), "only 1 3DSOLID"),
        (dxf("", "0 CIRCLE 40 1 210 1 230 0").into(), "xy-plane"),
        (dxf("0 BLOCK 2 a 0 INSERT 2 a 0 ENDBLK", "0 INSERT 2 a").into(), "max-nesting"),
        (dxf("", SLOT).into(), "block \"HOLE\""),
        (STEP.replace("#7=", "#10=DOCUMENT_FILE('b.step');#7=").into(), "other files"),
        (STEP.replace("MANIFOLD_SOLID_BREP", "POLYLINE").into(), "no solid"),
        (format!("SystemCall \"true\";\n{STEP}").into(), "cannot be read"),
    ];
    for (bytes, words) in cases {
        let message = read_part(&bytes, &LIMITS).unwrap_err().to_string();
        assert!(message.contains(words), "{words:?} is not in {message:?}");
    }
}
