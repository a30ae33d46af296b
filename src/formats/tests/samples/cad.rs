//! CAD files in the layouts of real exports. Each mesh is the box from (0, 0, 0) to (1, 2, 3).

use crate::domain::shapes::{Triangles, block};

const CORNERS: [[f64; 3]; 8] = [
    [0., 0., 0.],
    [1., 0., 0.],
    [1., 2., 0.],
    [0., 2., 0.],
    [0., 0., 3.],
    [1., 0., 3.],
    [1., 2., 3.],
    [0., 2., 3.],
];
const FACES: [[usize; 4]; 6] =
    [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]];

pub fn triangles() -> Triangles {
    block([CORNERS[0], CORNERS[6]])
}

pub fn text_stl(triangles: &[[[f64; 3]; 3]]) -> String {
    let vertex = |[x, y, z]: [f64; 3]| format!("    vertex {x:e} {y:e} {z:e}\r\n");
    let facet = |corners: &[[f64; 3]; 3]| {
        format!(
            "facet normal 0 0 0\r\n  outer loop\r\n{}  endloop\r\nendfacet\r\n",
            corners.map(vertex).concat()
        )
    };
    format!(
        "solid a vertex cover\r\n{}endsolid a vertex cover\r\n",
        triangles.iter().map(facet).collect::<String>()
    )
}

pub fn obj() -> String {
    let vertices = CORNERS.map(|[x, y, z]| format!("v {x} {y} {z} 0.5 0.5 0.5\n")).concat();
    let faces = FACES
        .map(|[a, b, c, d]| format!("f {}/1/1 {}//1 \\\n {} {}\n", a + 1, b + 1, c + 1, d as isize - 8))
        .concat();
    format!("# A box.\nmtllib box.mtl\no box\n{vertices}vt 0 0\nvn 0 0 1\nusemtl\n{faces}")
}

/// `encoding` is that of the header.
pub fn ply(encoding: &str) -> Vec<u8> {
    let mut bytes = format!(
        "ply\nformat {encoding} 1.0\ncomment a box\nelement vertex 8\nproperty double x\nproperty double y\nproperty double z\n\
         property uchar red\nelement face 6\nproperty list uchar int vertex_indices\nend_header\n"
    )
    .into_bytes();
    let mut push = |text: String, mut little_endian: Vec<u8>| match encoding {
        "ascii" => bytes.extend(format!("{text}\n").bytes()),
        "binary_little_endian" => bytes.extend(little_endian),
        _ => bytes.extend(little_endian.drain(..).rev()),
    };
    for corner in CORNERS {
        corner.into_iter().for_each(|x| push(x.to_string(), x.to_le_bytes().into()));
        push("10".into(), vec![10]);
    }
    for face in FACES {
        push("4".into(), vec![4]);
        face.into_iter().for_each(|corner| push(corner.to_string(), (corner as i32).to_le_bytes().into()));
    }
    bytes
}

/// Places the box twice, once mirrored, from another model of the archive.
pub const MODEL: &str = r#"<?xml version="1.0"?>
<model unit="inch" xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02" xmlns:p="urn:production">
<resources><object id="1"><components>
<component p:path="/3D/Objects/box.model" objectid="1"/>
<component p:path="/3D/Objects/box.model" objectid="1" transform="-2 0 0 0 1 0 0 0 1 -1 0 0"/>
</components></object></resources>
<build><item objectid="1" transform="0 1 0 -1 0 0 0 0 1 0 0 10"/></build></model>"#;

pub fn three_mf(model: &[u8]) -> Vec<u8> {
    let vertices = CORNERS.map(|[x, y, z]| format!("<vertex x='{x}' y='{y}' z='{z}'/>")).concat();
    let triangles = FACES
        .map(|[a, b, c, d]| {
            format!("<triangle v1='{a}' v2='{b}' v3='{c}'/><triangle v1='{a}' v2='{c}' v3='{d}'/>")
        })
        .concat();
    let mesh = format!(
        "<model><resources><object id='1'><mesh><vertices>{vertices}</vertices><triangles>{triangles}</triangles></mesh></object></resources><build/></model>"
    );
    super::zip(&[("3D/3dmodel.model".into(), model.into()), ("3D/Objects/box.model".into(), mesh.into())])
}

/// Codes and values are parted by blanks here, and by line breaks in the file. The unit is the millimetre.
pub fn dxf(blocks: &str, entities: &str) -> String {
    let tables = "0 LTYPE 2 CENTER 49 1 49 -1 0 LAYER 2 Axes 6 CENTER 62 1 0 LAYER 2 Off 62 -7";
    let words = format!(
        "999 comment 0 SECTION 2 HEADER 9 $INSUNITS 70 4 0 ENDSEC 0 SECTION 2 TABLES {tables} 0 ENDSEC \
         0 SECTION 2 BLOCKS {blocks} 0 ENDSEC 0 SECTION 2 ENTITIES {entities} 0 ENDSEC 0 EOF"
    );
    words.split_whitespace().map(|word| format!("{word:>3}\r\n")).collect()
}

pub fn binary_dxf(text: &str) -> Vec<u8> {
    let mut bytes = b"AutoCAD Binary DXF\r\n\x1a\0".to_vec();
    for [code, value] in text.split_whitespace().skip(2).collect::<Vec<_>>().as_chunks().0 {
        let code: i16 = code.parse().unwrap();
        bytes.extend(code.to_le_bytes());
        match code {
            10..=59 | 210..=239 => bytes.extend(value.parse::<f64>().unwrap().to_le_bytes()),
            60..=79 => bytes.extend(value.parse::<i16>().unwrap().to_le_bytes()),
            _ => bytes.extend(value.bytes().chain([0])),
        }
    }
    bytes
}

/// A circle of radius 1 around the block's base point.
pub const HOLE: &str = "0 BLOCK 2 hole 10 5 20 5 0 CIRCLE 10 5 20 5 40 1 0 ENDBLK";

/// A slot of 20 × 10 with round ends: an arc seen from below and a bulge. Two holes of radius 2 are inserted.
pub const SLOT: &str = "0 LINE 10 0 20 0 11 20 21 0 0 ARC 10 0 20 5 40 5 50 270 51 90 230 -1 \
    0 LWPOLYLINE 10 20 20 0 42 1 10 20 20 10 10 0 20 10 0 LINE 8 Axes 10 -9 20 5 11 29 21 5 0 LINE 8 Off 10 3 20 3 11 4 21 4 \
    0 INSERT 2 HOLE 10 5 20 5 41 2 42 2 70 2 44 10 0 TEXT 1 slot 0 LINE 10 20 20 0 11 0 21 0";

/// A quarter of the unit disc, as a rational spline and an old-style polyline.
pub const QUARTER: &str = "0 SPLINE 71 2 40 0 40 0 40 0 40 1 40 1 40 1 41 1 41 0.70710678 41 1 10 1 20 0 10 1 20 1 10 0 20 1 \
    0 POLYLINE 66 1 0 VERTEX 10 0 20 1 0 VERTEX 10 0 20 0 0 VERTEX 10 1 20 0 0 SEQEND";

/// Only what the checks before gmsh look at. The unit is the inch.
pub const STEP: &str = "ISO-10303-21;\nHEADER;\nFILE_NAME('a;#9=DOCUMENT_FILE(''x'')');\nENDSEC;\nDATA;\n\
    #1=( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.) );\n/* Unused: */ #2=(LENGTH_UNIT()NAMED_UNIT(*)SI_UNIT($,.METRE.));\n\
    #3=LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),#1);\n#4=(CONVERSION_BASED_UNIT('INCH',#3)LENGTH_UNIT()NAMED_UNIT(#9));\n\
    #5=(NAMED_UNIT(*)PLANE_ANGLE_UNIT()SI_UNIT($,.RADIAN.));\n#6=(GLOBAL_UNIT_ASSIGNED_CONTEXT((#5,\n#4))REPRESENTATION_CONTEXT('',''));\n\
    #7=MANIFOLD_SOLID_BREP('',#9);\n#8=ADVANCED_BREP_SHAPE_REPRESENTATION('',(#7),#6);\nENDSEC;\nEND-ISO-10303-21;\n";

/// The same for IGES. The unit is the centimetre.
pub fn iges() -> String {
    let lines = [
        ("A part", 'S'),
        ("1H,,1H;,4Ha,b;,5Ha.igs,1Hx,1Hy,32,38,6,308,15,,1.,", 'G'),
        ("10,2HCM,1,0.1;", 'G'),
        ("     144", 'D'),
        ("", 'T'),
    ];
    lines.map(|(data, section)| format!("{data:72}{section}{:7}\n", 1)).concat()
}
