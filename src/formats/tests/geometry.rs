use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::samples::{G2, GEOMDL, GEOPDES, GISMO, TRIMMED_G2, gzip, utf16};
use super::*;
use crate::domain::PatchData;

const COEFS: &str = "1 0 2 0 1 1 2 2 0 1 0 2";

fn strip() -> PatchData {
    PatchData {
        degrees: vec![1, 2],
        knots: vec![vec![0., 0., 1., 1.], vec![0., 0., 0., 1., 1., 1.]],
        control_points: [[1., 0.], [2., 0.], [1., 1.], [2., 2.], [0., 1.], [0., 2.]].map(Vec::from).into(),
        weights: Some(vec![1., 1., 0.5, 0.5, 1., 1.]),
    }
}

#[track_caller]
fn patches(file: &str) -> Vec<PatchData> {
    read_geometry(file.as_bytes(), &LIMITS).unwrap().patches
}

#[test]
fn one_patch_is_the_same_in_every_format_and_encoding() {
    for (format, text) in [("gismo", GISMO), ("geopdes", GEOPDES), ("g2", G2), ("geomdl", GEOMDL)] {
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let files = [
            text.into(),
            text.replace('\n', "\r").into(),
            utf16(&windows),
            utf16(text),
            gzip(windows.as_bytes()),
        ];
        for bytes in files {
            let file = read_geometry(&bytes, &LIMITS).unwrap();
            assert_eq!((file.format, file.patches, file.notes), (format, vec![strip()], vec![]));
        }
    }
}

#[test]
fn gismo_numbers_may_be_binary_transposed_or_generated() {
    let bytes: Vec<u8> = strip().control_points.concat().into_iter().flat_map(f64::to_le_bytes).collect();
    let binary = format!(" format=\"b64FLOAT64\"> {}\n", STANDARD.encode(bytes));
    for (from, to) in [
        (format!(">{COEFS}"), binary.as_str()),
        (format!(">{COEFS}"), " order=\"coordinates\">1 2 1 2 0 0 0 0 1 2 1 2"),
        (">0 0 0 1 1 1".to_owned(), " mode=\"uniform\" csize=\"3\">"),
    ] {
        assert_eq!(patches(&GISMO.replace(&from, to)), [strip()]);
    }
}

#[test]
fn a_multipatch_chooses_the_geometries_and_says_so() {
    let curve = GISMO.replace("</xml>", "<Geometry type=\"BSpline\" id=\"7\"/></xml>");
    let file = read_geometry(curve.as_bytes(), &LIMITS).unwrap();
    assert_eq!(file.patches, [strip()]);
    assert!(file.notes[0].message.contains("1 of the file's 2"));
}

#[test]
fn geopdes_headers_of_every_version_are_read_without_their_comment() {
    let patch = &GEOPDES[GEOPDES.find("1 2\n").unwrap()..GEOPDES.find("SUB").unwrap()];
    for (header, count) in
        [("2", 1), ("2 1", 1), ("2 2", 1), ("2 2 1", 1), ("2 2 1", 2), ("2 3 2 1", 3), ("2 2 3 2", 3)]
    {
        assert_eq!(patches(&format!("{header}\n{}", patch.repeat(count))), vec![strip(); count], "{header}");
    }
}

#[test]
fn geomdl_volumes_run_v_then_u_then_w() {
    let at = |i: usize, j: usize, k: usize| vec![i as f64, j as f64, k as f64];
    let stored: Vec<_> = (0..12).map(|n| at(n / 3 % 2, n % 3, n / 6)).collect();
    let file = serde_json::json!({"shape": {"type": "volume", "data": [{
        "degree_u": 1, "degree_v": 2, "degree_w": 1, "size_u": 2, "size_v": 3, "size_w": 2,
        "knotvector_u": [0, 0, 1, 1], "knotvector_v": [0, 0, 0, 1, 1, 1], "knotvector_w": [0, 0, 1, 1],
        "control_points": {"points": stored}}]}});
    let expected: Vec<_> = (0..12).map(|n| at(n % 2, n / 2 % 3, n / 6)).collect();
    assert_eq!(patches(&file.to_string())[0].control_points, expected);
}

#[test]
fn refusals_name_their_cause() {
    let cases = [
        (GISMO.replace(COEFS, &format!("{COEFS} 3 3")), "line 13, <coefs>: expected 12"),
        (GISMO.replace("TensorNurbs2", "THBSpline2"), "hierarchical"),
        (GISMO.replace("TensorNurbs2", "Nurbs"), "curve"),
        (GISMO.replace("500 500", "500 501"), "patch 501 is listed"),
        (GISMO.replace("500 500", "0 99999999999"), "max-patches"),
        (GISMO.replace("</coefs>", "</coefs><transform/>"), "transform"),
        ("<a>".repeat(100_000), "max-nesting"),
        ("<!DOCTYPE xml [<!ENTITY a \"b\">]><xml/>".into(), "entities"),
        (GEOPDES.replace("0 0 0.5 1 1 2", "0 0 0.5 1 1"), "line 9: expected 6 coordinates"),
        (format!("{GEOPDES}PATCH 2\n1 2\n"), "line 13: spline data goes on"),
        (GEOPDES.replace("1 1 0.5 0.5", "1 1 0 0.5"), "weights must be positive"),
        (format!("{G2}100 1 0 0\n"), "line 13 (g2 object 1): this is a curve"),
        (format!("{G2}210 1 0 0\n"), "trimmed"),
        (format!("{G2}0 3 1\n"), "more numbers than"),
        (G2.replace("3 3\n", "99999999999 3\n"), "the file ends"),
        (G2.replace("200", "293"), "LR spline"),
        (GEOMDL.replace("\"degree_u\"", "\"trims\": {\"data\": [{}]}, \"degree_u\""), "trimmed"),
        (GEOMDL.replace(", [0, 2]]", "]"), "expected 6 control points"),
        ("ISO-10303-21;\nHEADER;".into(), "STEP"),
        (format!("{:72}S      1\n", "part"), "IGES"),
        ("solid a\n facet normal 0 0 1".into(), "STL"),
        ("$MeshFormat\n4.1 0 8".into(), "Gmsh"),
        ("v 0 0 0\nv 1 0 0\nv 0 1 0".into(), "OBJ file holds no faces"),
        (String::new(), "empty"),
    ];
    for (file, words) in cases {
        let message = read_geometry(file.as_bytes(), &LIMITS).unwrap_err().to_string();
        assert!(message.contains(words), "{words:?} is not in {message:?}");
    }
}

#[test]
fn a_g2_loop_that_trims_nothing_off_is_no_trim() {
    assert_eq!(patches(&format!("{TRIMMED_G2}{G2}")), [strip(), strip()]);
    let cut_corner = TRIMMED_G2.replace("0 0\n1 0\n1 1\n", "0 0\n0.9 0.1\n1 1\n");
    let with_hole = TRIMMED_G2.replace("1\n3 1e-6", "2\n3 1e-6");
    for file in [cut_corner, with_hole] {
        assert!(read_geometry(file.as_bytes(), &LIMITS).unwrap_err().to_string().contains("trimmed"));
    }
}

#[test]
fn geomdl_json_may_start_with_a_comment() {
    assert_eq!(patches(&format!("// A strip.\n{GEOMDL}")), [strip()]);
}
