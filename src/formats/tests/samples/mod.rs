//! Small files of every format.

pub mod cad;
pub mod flir;
pub mod hdf5;
pub mod mat;
pub mod tiff_file;

use std::io::{Cursor, Write};

use flate2::write::GzEncoder;
use tiff::encoder::{Compression, TiffEncoder, colortype};
use zip::write::{SimpleFileOptions, ZipWriter};

pub const GISMO: &str = r#"<!-- a strip -- with weights -->
<?xml version="1.0"?>
<xml>
 <Geometry type="TensorNurbs2" id="500">
  <Basis type="TensorNurbsBasis2">
   <!-- <weights>9 9 9 9 9 9</weights> -->
   <weights>1 1 1/2 1/2 1 1</weights>
   <Basis type="TensorBSplineBasis2">
    <Basis type="BSplineBasis" index="1"><KnotVector degree=" 1">0 0 1 1</KnotVector></Basis>
    <Basis type="BSplineBasis" index="1"><KnotVector degree="2">0 0 0 1 1 1</KnotVector></Basis>
   </Basis>
  </Basis>
  <coefs geoDim="2">1 0 2 0 1 1 2 2 0 1 0 2</coefs>
 </Geometry>
 <MultiPatch parDim="2"><patches type="id_range">500 500</patches></MultiPatch>
</xml>"#;

pub const GEOPDES: &str = "# nurbs mesh v.2.1\n2 2 1 0 1\nPATCH 1\n1 2\n2 3\n0 0 1 1\n0 0 0 1 1 1\n\
    1 2 0.5 1 0 0\n0 0 0.5 1 1 2\n1 1 0.5 0.5 1 1\nSUBDOMAIN 1\n1\n";

pub const G2: &str =
    "200 1 0 0\n2 1\n2 2\n0 0 1 1\n3 3\n0 0 0 1 1 1\n1 0 1\n2 0 1\n.5 .5 .5\n1 1 .5\n0 1 1\n0 2 1\n";

/// The surface of [`G2`], with a loop round its edge: a spline with two corners, and two lines.
pub const TRIMMED_G2: &str = "210 1 0 0\n200\n2 1\n2 2\n0 0 1 1\n3 3\n0 0 0 1 1 1\n1 0 1\n2 0 1\n.5 .5 .5\n1 1 .5\n0 1 1\n0 2 1\n\
    1\n3 1e-6\n1 100 0\n2 0\n3 2\n0 0 1 2 2\n0 0\n1 0\n1 1\n\
    1 120 130\n2\n1 1\n-1 0\n1\n0 1\n0\n3\n2\n0 0 0\n0 0 1\n1 0 0\n0 1.57\n0\n\
    1 120 100\n2\n0 0\n0 1\n1\n0 1\n1\n3 0\n2 2\n0 0 1 1\n0 1 0\n1 0 0\n";

pub const GEOMDL: &str = r#"{"shape": {"type": "surface", "count": 1, "data": [{
    "degree_u": 1, "degree_v": 2, "size_u": 2, "size_v": 3,
    "knotvector_u": [0, 0, 1, 1], "knotvector_v": [0, 0, 0, 1, 1, 1],
    "control_points": {"points": [[1, 0], [1, 1], [0, 1], [2, 0], [2, 2], [0, 2]],
                       "weights": [1, 0.5, 1, 1, 0.5, 1]}}]}}"#;

pub const GRID: &str = "20.5,21.25,20,23.5,22\n24.5,-1.5,26,21.5,20.75\n22.5,25,27.5,20.25,21\n";

pub const FLIR: &str = "\u{feff}File:,C:\\a.seq\n\nParameters:,Emissivity:,0.95\n,Distance:,1.0 m\n,Humidity:,50\n\n\
    Frame 1,1.5,2,3,4,5\n,6,7,8,9,10\n\nFrame 2,11.5,12,13,14,15\n,16,17,18,19,20\n\n";

pub const COMSOL: &str = "% Model: a.mph\n% Dimension: 2\n\
    % X    Y    T (K) @ t=0 p (Pa) @ t=0 T (K) @ t=0.5    p (Pa) @ t=0.5\n\
    0.5  1.5  300  7  310  8\n2.5  3.5  301  9  311  6\n";

pub fn utf16(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

pub fn gzip(content: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

pub fn npy(descriptor: &str, fortran_order: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': {descriptor}, 'fortran_order': {fortran_order}, 'shape': {shape}, }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data].concat()
}

/// Pages that are three pixels wide.
pub fn tiff<C: colortype::ColorType>(compression: Compression, pages: &[&[C::Inner]]) -> Vec<u8>
where
    [C::Inner]: tiff::encoder::TiffValue,
{
    let mut file = Cursor::new(Vec::new());
    let mut encoder = TiffEncoder::new(&mut file).unwrap().with_compression(compression);
    for page in pages {
        let rows = page.len() / 3 / C::BITS_PER_SAMPLE.len();
        encoder.write_image::<C>(3, rows as u32, page).unwrap();
    }
    file.into_inner()
}

pub fn zip(entries: &[(String, Vec<u8>)]) -> Vec<u8> {
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in entries {
        writer.start_file(name.as_str(), SimpleFileOptions::default()).unwrap();
        writer.write_all(content).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

pub fn tar(entries: &[(String, Vec<u8>)]) -> Vec<u8> {
    let mut builder = tar::Builder::new(Vec::new());
    for (name, content) in entries {
        let mut header = tar::Header::new_gnu();
        header.set_size(content.len() as u64);
        builder.append_data(&mut header, name, &content[..]).unwrap();
    }
    builder.into_inner().unwrap()
}

/// With 16 bits a sample.
pub fn png(colour: png::ColorType, [rows, columns]: [usize; 2], data: &[u8]) -> Vec<u8> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, columns as u32, rows as u32);
    encoder.set_color(colour);
    encoder.set_depth(png::BitDepth::Sixteen);
    encoder.write_header().unwrap().write_image_data(data).unwrap();
    file
}

/// Segments with their markers, and then the start of a picture.
pub fn jpeg(segments: &[(u8, Vec<u8>)]) -> Vec<u8> {
    let mut file = vec![0xff, 0xd8];
    for (marker, content) in segments.iter().chain([&(0xda, vec![0; 4])]) {
        file.extend([0xff, *marker]);
        file.extend((content.len() as u16 + 2).to_be_bytes());
        file.extend(content);
    }
    file
}

/// The XML of a worksheet with the cells of comma-separated text, from B2 on. `@` marks a date's serial number.
pub fn worksheet(csv: &str) -> Vec<u8> {
    let mut xml = String::from("<worksheet><sheetData>");
    for (row, line) in (2..).zip(csv.lines()) {
        xml += &format!("<row r=\"{row}\">");
        for (column, cell) in ('B'..).zip(line.split(',')).filter(|(_, cell)| !cell.is_empty()) {
            xml += &match cell.parse::<f64>() {
                Ok(_) => format!("<c r=\"{column}{row}\"><v>{cell}</v></c>"),
                Err(_) if cell.starts_with('@') => {
                    format!("<c r=\"{column}{row}\" s=\"1\"><v>{}</v></c>", &cell[1..])
                }
                Err(_) => format!("<c r=\"{column}{row}\" t=\"inlineStr\"><is><t>{cell}</t></is></c>"),
            };
        }
        xml += "</row>";
    }
    (xml + "</sheetData></worksheet>").into_bytes()
}

pub fn xlsx(worksheets: &[Vec<u8>]) -> Vec<u8> {
    const KINDS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let link = |id: &str, kind: &str, to: &str| {
        format!("<Relationship Id=\"{id}\" Type=\"{KINDS}/{kind}\" Target=\"{to}\"/>")
    };
    let mut entries = Vec::new();
    let mut sheets = String::new();
    let mut links = String::new();
    for (at, worksheet) in (1..).zip(worksheets) {
        sheets += &format!("<sheet name=\"S{at}\" sheetId=\"{at}\" r:id=\"r{at}\"/>");
        links += &link(&format!("r{at}"), "worksheet", &format!("worksheets/s{at}.xml"));
        entries.push((format!("xl/worksheets/s{at}.xml"), worksheet.clone()));
    }
    let root = link("r", "officeDocument", "xl/workbook.xml");
    let parts = [
        ("_rels/.rels", format!("<Relationships>{root}</Relationships>")),
        ("xl/workbook.xml", format!("<workbook xmlns:r=\"{KINDS}\"><sheets>{sheets}</sheets></workbook>")),
        (
            "xl/styles.xml",
            "<styleSheet><cellXfs><xf numFmtId=\"0\"/><xf numFmtId=\"22\"/></cellXfs></styleSheet>".into(),
        ),
        ("xl/_rels/workbook.xml.rels", format!("<Relationships>{links}</Relationships>")),
    ];
    entries.extend(parts.map(|(name, xml)| (name.to_owned(), xml.into_bytes())));
    zip(&entries)
}
