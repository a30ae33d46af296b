//! What a CAD file holds.

use crate::formats::error::{FormatError, Note, Result, invalid};
use crate::linalg::Point;

/// A file that places its objects many times over must not grow beyond so many triangles or corners.
pub const MOST_PLACED: usize = 20_000_000;
/// A file's unit is a known one if their lengths agree to this relative error.
const SAME_LENGTH: f64 = 1e-6;

#[derive(Debug)]
pub struct CadFile {
    /// `stl`, `obj`, `ply`, `3mf`, `dxf`, `step` or `iges`.
    pub format: &'static str,
    pub content: Content,
    /// If the file names one. Its numbers are never converted.
    pub unit: Option<Unit>,
    pub notes: Vec<Note>,
}

#[derive(Debug)]
pub enum Content {
    Triangles(Vec<[Point; 3]>),
    /// Closed polygons in the plane z = 0.
    Outline(Vec<Vec<Point>>),
    /// Curved faces, of which gmsh makes triangles.
    Exact(Exact),
}

/// A STEP or an IGES file that has passed its checks.
#[derive(Debug)]
pub struct Exact {
    pub(super) text: String,
    /// Whether its faces are loose, and must be sewn together.
    pub(super) needs_sewing: bool,
}

impl CadFile {
    pub(super) fn of_triangles(format: &'static str, triangles: Vec<[Point; 3]>) -> Result<Self> {
        if triangles.is_empty() {
            return Err(invalid!(
                "the {} file holds no faces; export the part's surface as triangles",
                format.to_uppercase()
            ));
        }
        match triangles.iter().position(|triangle| !triangle.as_flattened().iter().all(|x| x.is_finite())) {
            Some(position) => {
                Err(invalid!("triangle {} has a coordinate that is not a finite number", position + 1))
            }
            None => {
                Ok(Self { format, content: Content::Triangles(triangles), unit: None, notes: Vec::new() })
            }
        }
    }
}

pub fn too_many_copies() -> FormatError {
    invalid!(
        "the file places its objects so often that they come to over {MOST_PLACED} pieces; export only the part"
    )
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unit {
    pub name: &'static str,
    pub millimetres: f64,
}

impl Unit {
    pub const ALL: [Self; 12] = [
        Self { name: "mm", millimetres: 1.0 },
        Self { name: "m", millimetres: 1e3 },
        Self { name: "inch", millimetres: 25.4 },
        Self { name: "cm", millimetres: 10.0 },
        Self { name: "µm", millimetres: 1e-3 },
        Self { name: "foot", millimetres: 304.8 },
        Self { name: "dm", millimetres: 100.0 },
        Self { name: "km", millimetres: 1e6 },
        Self { name: "nm", millimetres: 1e-6 },
        Self { name: "mil", millimetres: 0.0254 },
        Self { name: "microinch", millimetres: 2.54e-5 },
        Self { name: "yard", millimetres: 914.4 },
    ];

    pub(super) fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|unit| unit.name == name)
    }

    pub(super) fn of_length(millimetres: f64) -> Option<Self> {
        Self::ALL.into_iter().find(|unit| (unit.millimetres / millimetres - 1.0).abs() < SAME_LENGTH)
    }
}
