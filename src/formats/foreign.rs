//! Names the formats that people try but that cannot be read, so that a refusal can say what to do.

use super::error::{FormatError, invalid};

/// What a foreign file holds, which decides the advice.
#[derive(Clone, Copy)]
enum Kind {
    Cad,
    Mesh,
    Picture,
    Radiometric,
    Workbook,
    Arrays,
    Archive,
    Document,
}
use Kind::*;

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
    (b"FFF\0", "a FLIR sequence (.seq, .csq or .fff)", Radiometric),
    (b"FPF Public Image Format", "a FLIR FPF image", Radiometric),
    (b"\xffIRB", "an InfraTec IRB file", Radiometric),
    (b"CED\0", "a Cedip PTW film", Radiometric),
    (b"\xd0\xcf\x11\xe0", "an .xls workbook, an encrypted workbook or another OLE file", Workbook),
    (b"MATLAB ", "a MATLAB .mat file", Arrays),
    (b"# Created by Octave", "an Octave .mat file", Arrays),
    (b"Octave-1-", "an Octave .mat file", Arrays),
    (b"\x89HDF", "an HDF5 file", Arrays),
    (b"CDF\x01", "a NetCDF file", Arrays),
    (b"PAR1", "a Parquet file", Arrays),
    (b"PK\x03\x04", "a zip archive", Archive),
    (b"7z\xbc\xaf", "a 7z archive", Archive),
    (b"Rar!", "a RAR archive", Archive),
    (b"BZh9", "a bzip2 file", Archive),
    (b"\xfd7zXZ", "an xz file", Archive),
    (b"\x28\xb5\x2f\xfd", "a Zstandard file", Archive),
    (b"\x1f\x8b", "a file compressed twice", Archive),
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

fn identify(bytes: &[u8]) -> Option<(&'static str, Kind)> {
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(4096)]).replace('\r', "");
    if bytes.starts_with(b"\xff\xd8\xff") && start.contains("FLIR") {
        return Some(("a radiometric FLIR JPEG", Radiometric));
    }
    let signed = SIGNATURES.iter().find(|entry| bytes.starts_with(entry.0)).map(|entry| (entry.1, entry.2));
    let marked = || MARKERS.iter().find(|entry| start.contains(entry.0)).map(|entry| (entry.1, entry.2));
    signed.or_else(marked).or_else(|| identify_by_structure(bytes, &start))
}

fn identify_by_structure(bytes: &[u8], start: &str) -> Option<(&'static str, Kind)> {
    let size_at = |at: usize| Some(u64::from(u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?)));
    let is_iges = |line: &str| line.get(72..80).is_some_and(|tag| tag.starts_with('S') && tag.ends_with('1'));
    if start.lines().next().is_some_and(is_iges) {
        Some(("an IGES file", Cad))
    } else if size_at(80).is_some_and(|facets| 84 + 50 * facets == bytes.len() as u64) {
        Some(("an STL file", Mesh))
    } else if bytes.starts_with(b"BM") && size_at(2) == Some(bytes.len() as u64) {
        Some(("a BMP picture", Picture))
    } else if start.lines().filter(|line| line.starts_with("v ")).count() >= 3 {
        Some(("a Wavefront OBJ file", Mesh))
    } else if start.starts_with("OFF\n") {
        Some(("an OFF file", Mesh))
    } else if bytes.get(4..8) == Some(b"ftyp") {
        Some(("a video or a HEIF picture", Picture))
    } else {
        None
    }
}

pub const GEOMETRY_FORMATS: &str = "G+Smo XML, GeoPDEs text, GoTools g2 or geomdl JSON";
pub const OBSERVATION_FORMATS: &str = "delimited text, .npy, TIFF or .xlsx";

/// The refusal of a known foreign file that was sent as a geometry.
pub fn refuse_as_geometry(bytes: &[u8]) -> Option<FormatError> {
    let (name, kind) = identify(bytes)?;
    let advice = match kind {
        Cad => "CAD files describe a part by its trimmed faces. Rebuild it as untrimmed patches that fill it",
        Mesh => "A mesh holds no splines. Rebuild the part as spline patches that fill it",
        Arrays => "Write the patches out as text (in GeoPDEs, with nrbexport)",
        Archive => "Unpack it",
        Picture | Radiometric | Workbook | Document => "It holds no spline patches. Find the part's own file",
    };
    Some(invalid!(
        "this is {name}, which cannot be read as a geometry. {advice}, and upload {GEOMETRY_FORMATS}"
    ))
}

/// The refusal of a known foreign file that was sent as an observation.
pub fn refuse_as_observation(bytes: &[u8]) -> Option<FormatError> {
    let (name, kind) = identify(bytes)?;
    let advice = match kind {
        Picture => "Its colours are not temperatures. Export the temperatures from the camera's software",
        Radiometric => "It needs the maker's calibration. Export the temperatures from the camera's software",
        Workbook => "Save it again in a current format with no password",
        Arrays => "Save the one array that holds the temperatures",
        Archive => "Unpack it",
        Cad | Mesh | Document => "Export the temperatures as a table of x, y(, z) and the value",
    };
    Some(invalid!(
        "this is {name}, which cannot be read as an observation. {advice}, and upload {OBSERVATION_FORMATS}"
    ))
}
