//! Names the formats that people try but that cannot be read, so that a refusal can say what to do.

use super::error::{FormatError, invalid};
use super::source::HEAD_BYTES;

/// What a foreign file holds, which decides the advice.
#[derive(Clone, Copy)]
enum Kind {
    Cad,
    Mesh,
    Picture,
    /// A camera maker's own format, and how to export the temperatures from it.
    Radiometric(&'static str),
    Workbook,
    Arrays,
    Archive,
    Document,
}
use Kind::*;

const FLIR_EXPORT: &str = "Open it in FLIR Research Studio or Thermal Studio, and export CSV or SEQ";
const FLUKE_EXPORT: &str = "Open it in Fluke SmartView or Fluke Connect, and export the temperatures as text";
const TESTO_EXPORT: &str = "Open it in testo IRSoft, and export the temperatures as .xlsx";
const DJI_EXPORT: &str = "Convert it with the DJI Thermal SDK (dji_irp -a measure), and give the raw 16-bit \
                          file with observation.shape and an observation.scale of 0.1";
const MAKER_EXPORT: &str = "Export the temperatures as CSV from the camera's software";

const SIGNATURES: &[(&[u8], &str, Kind)] = &[
    (b"3D Geometry File Format", "a Rhino 3dm file", Cad),
    (b"**ABCDEFGHIJKLMNOPQRSTUVWXYZ", "a Parasolid file", Cad),
    (b"PS\0\0", "a Parasolid file", Cad),
    (b"ACIS BinaryFile", "an ACIS file", Cad),
    (b"AC10", "an AutoCAD DWG file", Cad),
    (b"V5_CFV2", "a CATIA file", Cad),
    (b"glTF", "a glTF file", Mesh),
    (b"ply\n", "a PLY file", Mesh),
    (b"ply\r", "a PLY file", Mesh),
    (b"# vtk DataFile", "a VTK file", Mesh),
    (b"\xff\xd8\xff", "a JPEG picture", Picture),
    (b"\x89PNG", "a PNG picture", Picture),
    (b"GIF8", "a GIF picture", Picture),
    (b"RIFF", "a WebP picture or an AVI video", Picture),
    (b"FFF\0", "a FLIR recording", Radiometric(FLIR_EXPORT)),
    (b"AFF\0", "an Agema or early FLIR image", Radiometric(FLIR_EXPORT)),
    (b"FLIR ATS", "a FLIR ATS recording", Radiometric(FLIR_EXPORT)),
    (b"FPF Public Image Format", "a FLIR FPF image", Radiometric(FLIR_EXPORT)),
    (b"\xffIRB", "an InfraTec IRB file", Radiometric(MAKER_EXPORT)),
    (b"CED\0", "a Cedip PTW film", Radiometric(MAKER_EXPORT)),
    (b"\xd0\xcf\x11\xe0", "an .xls workbook, an encrypted workbook or another OLE file", Workbook),
    (b"MATLAB ", "a MATLAB .mat file", Arrays),
    (b"# Created by Octave", "an Octave .mat file", Arrays),
    (b"Octave-1-", "an Octave .mat file", Arrays),
    (b"\x89HDF", "an HDF5 file", Arrays),
    (b"CDF\x01", "a classic NetCDF file", Arrays),
    (b"CDF\x02", "a classic NetCDF file", Arrays),
    (b"TDSm", "a LabVIEW TDMS file", Arrays),
    (b"PAR1", "a Parquet file", Arrays),
    (b"PK\x03\x04", "a zip archive", Archive),
    (b"7z\xbc\xaf", "a 7z archive", Archive),
    (b"Rar!", "a RAR archive", Archive),
    (b"BZh9", "a bzip2 file", Archive),
    (b"\xfd7zXZ", "an xz file", Archive),
    (b"\x28\xb5\x2f\xfd", "a Zstandard file", Archive),
    (b"\x1f\x8b\x08", "a file compressed twice", Archive),
    (b"%PDF", "a PDF document", Document),
];

const MARKERS: &[(&str, &str, Kind)] = &[
    ("ISO-10303-21;", "a STEP file", Cad),
    ("CASCADE Topology", "an Open CASCADE BREP file", Cad),
    ("\nSECTION\n", "a DXF drawing", Cad),
    ("$MeshFormat", "a Gmsh mesh", Mesh),
    ("facet normal", "an STL file", Mesh),
    ("<VTKFile", "a VTK file", Mesh),
    ("MFEM NURBS mesh", "an MFEM mesh", Mesh),
    ("MFEM mesh", "an MFEM mesh", Mesh),
    ("\n*NODE", "an Abaqus input file", Mesh),
    ("\n*Node", "an Abaqus input file", Mesh),
    ("<!DOCTYPE html", "a web page", Document),
    ("<!doctype html", "a web page", Document),
    ("<html", "a web page", Document),
    ("git-lfs.github.com/spec", "a Git LFS pointer", Document),
];

/// `head` is the start of a file of `length` bytes.
fn identify(head: &[u8], length: usize) -> Option<(&'static str, Kind)> {
    let start = String::from_utf8_lossy(&head[..head.len().min(HEAD_BYTES)]).replace('\r', "");
    let signed = SIGNATURES.iter().find(|entry| head.starts_with(entry.0)).map(|entry| (entry.1, entry.2));
    let marked = || MARKERS.iter().find(|entry| start.contains(entry.0)).map(|entry| (entry.1, entry.2));
    signed.or_else(marked).or_else(|| identify_by_structure(head, length, &start))
}

fn identify_by_structure(head: &[u8], length: usize, start: &str) -> Option<(&'static str, Kind)> {
    // A binary STL file has a title, a count of facets and then the facets.
    const STL_TITLE_BYTES: usize = 80;
    const STL_FACET_BYTES: u64 = 50;
    // Each line of an IGES file ends with its section and its number, in these columns.
    const IGES_TAG: std::ops::Range<usize> = 72..80;
    const TRIANGLE_CORNERS: usize = 3;
    let count_at = |at: usize| Some(u64::from(u32::from_le_bytes(*head.get(at..)?.first_chunk()?)));
    let stl_length = |facets: u64| (STL_TITLE_BYTES + size_of::<u32>()) as u64 + STL_FACET_BYTES * facets;
    let is_iges =
        |line: &str| line.get(IGES_TAG).is_some_and(|tag| tag.starts_with('S') && tag.ends_with('1'));
    if start.lines().next().is_some_and(is_iges) {
        Some(("an IGES file", Cad))
    } else if count_at(STL_TITLE_BYTES).map(stl_length) == Some(length as u64) {
        Some(("an STL file", Mesh))
    } else if is_bmp(head) {
        Some(("a BMP picture", Picture))
    } else if start.lines().filter(|line| line.starts_with("v ")).count() >= TRIANGLE_CORNERS {
        Some(("a Wavefront OBJ file", Mesh))
    } else if start.starts_with("OFF\n") {
        Some(("an OFF file", Mesh))
    } else if head.get(4..8) == Some(b"ftyp") {
        Some(("a video or a HEIF picture", Picture))
    } else {
        None
    }
}

/// A bitmap's second header starts with its own length, which is one of a few.
pub fn is_bmp(head: &[u8]) -> bool {
    head.starts_with(b"BM") && matches!(head.get(14..18), Some([12 | 40 | 52 | 56 | 108 | 124, 0, 0, 0]))
}

pub const GEOMETRY_FORMATS: &str =
    "STEP, IGES, STL, OBJ, PLY, 3MF, DXF, G+Smo XML, GeoPDEs text, GoTools g2 or geomdl JSON";
pub const OBSERVATION_FORMATS: &str =
    "delimited text, .xlsx, .npy, .npz, .mat, HDF5, TIFF, 16-bit PNG, or FLIR's JPEG, SEQ or CSQ";

/// The refusal of a known foreign file that was sent as a geometry.
pub fn refuse_as_geometry(bytes: &[u8]) -> Option<FormatError> {
    let (name, kind) = identify(bytes, bytes.len())?;
    let advice = match kind {
        Cad => "Export the part from its own program",
        Mesh => "Export the part's closed surface",
        Arrays => "Write the patches out as text (in GeoPDEs, with nrbexport)",
        Archive => "Unpack it",
        Picture | Radiometric(_) | Workbook | Document => "It holds no part. Find the part's own file",
    };
    Some(invalid!(
        "this is {name}, which cannot be read as a geometry. {advice}, and upload {GEOMETRY_FORMATS}"
    ))
}

/// The refusal of a known foreign file that was sent as an observation.
pub fn refuse_as_observation(head: &[u8], length: usize) -> Option<FormatError> {
    let (name, kind) = identify(head, length)?;
    Some(refuse_named(name, kind))
}

fn refuse_named(name: &str, kind: Kind) -> FormatError {
    let advice = match kind {
        Radiometric(export) => {
            return invalid!("this is {name}, which needs its maker's calibration. {export}");
        }
        Picture => "Its colours are not temperatures. Export the temperatures from the camera's software",
        Workbook => "Save it again in a current format with no password",
        Arrays => "Save the one array that holds the temperatures",
        Archive => "Unpack it",
        Cad | Mesh | Document => "Export the temperatures as a table of x, y(, z) and the value",
    };
    invalid!(
        "this is {name}, which cannot be read as an observation. {advice}, and upload {OBSERVATION_FORMATS}"
    )
}

/// The refusal of a picture that holds only colours. `name` is its format.
pub fn refuse_colours(name: &str) -> FormatError {
    refuse_named(&format!("a plain colour picture ({name}) with no radiometric data"), Picture)
}

/// The refusal of a JPEG or a bitmap without FLIR's data. Other makers hide their own in such files.
pub fn refuse_picture(bytes: &[u8], name: &str) -> FormatError {
    let holds = |bytes: &[u8], mark: &[u8]| bytes.windows(mark.len()).any(|window| window == mark);
    // The maker's name stands in the Exif data, at the start of the file.
    let made_by = |maker: &[u8]| holds(&bytes[..bytes.len().min(HEAD_BYTES)], maker);
    if holds(bytes, b"<ToFo") {
        refuse_named("a Testo .bmt image", Radiometric(TESTO_EXPORT))
    } else if made_by(b"DJI\0") {
        refuse_named("a picture from a DJI camera", Radiometric(DJI_EXPORT))
    } else if made_by(b"Fluke") || made_by(b"FLUKE") {
        refuse_named("a picture from a Fluke camera", Radiometric(FLUKE_EXPORT))
    } else if made_by(b"HIKMICRO") {
        refuse_named("a picture from a HIKMICRO camera", Radiometric(MAKER_EXPORT))
    } else {
        refuse_colours(name)
    }
}

/// The refusal of a known foreign format that is a zip file, judged by the name of a file inside it.
pub fn refuse_zipped(member: &str) -> Option<FormatError> {
    let (name, kind) = match member.rsplit(['/', '\\']).next()? {
        "IR.data" | "CalibrationData.gpbenc" => ("a Fluke .is2 image", Radiometric(FLUKE_EXPORT)),
        "content.xml" => ("an OpenDocument file", Workbook),
        "workbook.bin" => ("an .xlsb workbook", Workbook),
        "document.xml" | "presentation.xml" => ("a Word or PowerPoint document", Document),
        "3dmodel.model" => ("a 3MF model", Mesh),
        _ => return None,
    };
    Some(refuse_named(name, kind))
}

pub fn refuse_unknown_binary() -> FormatError {
    invalid!(
        "this is a binary file of an unknown kind. If it holds raw 16-bit values, give observation.shape. If \
         it is a camera's own format, such as Fluke's .is2 or Testo's .bmt, export the temperatures from the \
         maker's software. Otherwise upload {OBSERVATION_FORMATS}"
    )
}
