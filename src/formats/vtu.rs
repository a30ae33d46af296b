//! Writes VTK's XML unstructured grids, which ParaView opens.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::linalg::{Point, Shape, flat_index, indices};

const TRIANGLE: u8 = 5;
const QUADRILATERAL: u8 = 9;
const HEXAHEDRON: u8 = 12;

/// A cell's corners in VTK's order. A quadrilateral has the first four.
const CORNERS: [[usize; 3]; 8] =
    [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]];

/// A curved grid of points, first direction fastest. It is flat if its third direction has one point.
pub struct GridBlock {
    pub shape: Shape,
    pub points: Vec<Point>,
    /// Whether its directions are left-handed, which would give cells of negative volume.
    pub is_mirrored: bool,
}

/// Each field has a value for every point, block after block. The cell data `patch` numbers the blocks.
pub fn write_vtu(blocks: &[GridBlock], fields: &[(&str, &[f64])]) -> Vec<u8> {
    let mut cells = Cells::default();
    let mut point_count = 0;
    for (patch, block) in (0..).zip(blocks) {
        let (kind, count) = if block.shape[2] == 1 { (QUADRILATERAL, 4) } else { (HEXAHEDRON, 8) };
        for [i, j, k] in indices(&block.shape.map(|size| 0..size.max(2) - 1)) {
            cells.corners.extend(CORNERS[..count].iter().map(|&[a, b, c]| {
                let a = if block.is_mirrored { 1 - a } else { a };
                (point_count + flat_index(block.shape, [i + a, j + b, k + c])) as i32
            }));
            cells.ends.push(cells.corners.len() as i32);
            cells.types.push(kind);
            cells.patches.push(patch);
        }
        point_count += block.points.len();
    }
    let points: Vec<Point> = blocks.iter().flat_map(|block| &block.points).copied().collect();
    written(&points, cells, fields)
}

/// The same for a surface, all of which is `patch` 0.
pub fn write_triangles_vtu(points: &[Point], triangles: &[[usize; 3]], fields: &[(&str, &[f64])]) -> Vec<u8> {
    let cells = Cells {
        corners: triangles.as_flattened().iter().map(|&corner| corner as i32).collect(),
        ends: (1..=triangles.len() as i32).map(|count| 3 * count).collect(),
        types: vec![TRIANGLE; triangles.len()],
        patches: vec![0; triangles.len()],
    };
    written(points, cells, fields)
}

#[derive(Default)]
struct Cells {
    corners: Vec<i32>,
    /// Where each cell's corners end.
    ends: Vec<i32>,
    types: Vec<u8>,
    patches: Vec<i32>,
}

fn written(
    points: &[Point],
    Cells { corners, ends, types, patches }: Cells,
    fields: &[(&str, &[f64])],
) -> Vec<u8> {
    let point_count = points.len();
    let integers =
        |name, values: &[i32]| array("Int32", name, 1, values.iter().flat_map(|x| x.to_le_bytes()));
    let coordinates = points.as_flattened().iter();
    let field = |&(name, values): &(&str, &[f64])| {
        array("Float64", name, 1, values.iter().flat_map(|x| x.to_le_bytes()))
    };
    let shown_first = fields.first().map_or("", |(name, _)| name);
    [
        "<?xml version=\"1.0\"?>\n".into(),
        "<VTKFile type=\"UnstructuredGrid\" version=\"1.0\" byte_order=\"LittleEndian\" header_type=\"UInt64\">\n"
            .into(),
        format!("<UnstructuredGrid>\n<Piece NumberOfPoints=\"{point_count}\" NumberOfCells=\"{}\">\n", types.len()),
        format!("<PointData Scalars=\"{shown_first}\">\n{}</PointData>\n", fields.iter().map(field).collect::<String>()),
        format!("<CellData>\n{}</CellData>\n", integers("patch", &patches)),
        format!("<Points>\n{}</Points>\n", array("Float64", "points", 3, coordinates.flat_map(|x| x.to_le_bytes()))),
        format!("<Cells>\n{}{}", integers("connectivity", &corners), integers("offsets", &ends)),
        array("UInt8", "types", 1, types.into_iter()),
        "</Cells>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n".into(),
    ]
    .concat()
    .into_bytes()
}

/// VTK's inline binary form: the length in bytes and then the bytes, together in Base64.
fn array(kind: &str, name: &str, components: usize, bytes: impl Iterator<Item = u8>) -> String {
    const LENGTH_BYTES: usize = size_of::<u64>();
    let mut block: Vec<u8> = [0; LENGTH_BYTES].into_iter().chain(bytes).collect();
    let length = (block.len() - LENGTH_BYTES) as u64;
    block[..LENGTH_BYTES].copy_from_slice(&length.to_le_bytes());
    let components =
        if components > 1 { format!(" NumberOfComponents=\"{components}\"") } else { String::new() };
    let data = STANDARD.encode(block);
    format!("<DataArray type=\"{kind}\" Name=\"{name}\"{components} format=\"binary\">{data}</DataArray>\n")
}
