//! Spline geometry in the formats of G+Smo, GeoPDEs, GoTools and geomdl.
//!
//! The readers check counts and undo each format's conventions. Whether the knots and the map are
//! valid is for the spline layer to say.

mod g2;
mod g2_tokens;
mod geomdl;
mod geopdes;
mod gismo;
mod patch;
mod trim;

use super::error::{Note, Result, invalid};
use super::foreign::GEOMETRY_FORMATS;
use super::limits::ReadLimits;
use super::{text, xml};
use crate::domain::PatchData;

/// The patches of a geometry file.
#[derive(Debug)]
pub struct GeometryFile {
    /// `gismo`, `geopdes`, `g2` or `geomdl`.
    pub format: &'static str,
    pub patches: Vec<PatchData>,
    pub notes: Vec<Note>,
}

/// The format is told from the content.
pub fn read(bytes: &[u8], limits: &ReadLimits) -> Result<GeometryFile> {
    let unknown = || invalid!("this is not a geometry file in a known format; upload {GEOMETRY_FORMATS}");
    let text = text::decode(bytes).ok_or_else(unknown)?;
    let mut content = text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
    let first_line = content.next().ok_or_else(|| invalid!("the geometry file is empty"))?;
    let first_integer = first_line.split_whitespace().next().and_then(|token| token.parse::<usize>().ok());
    let mut notes = Vec::new();
    let (format, patches) = match first_integer {
        // GeoPDEs starts with a dimension, g2 with a class number.
        Some(1..=3) => ("geopdes", geopdes::read(&text, limits)?),
        Some(100..) => ("g2", g2::read(&text, limits)?),
        _ if first_line.starts_with('<') => ("gismo", gismo::read(&text, limits, &mut notes)?),
        // JSON may start with a comment.
        _ if first_line.starts_with(['{', '/']) => ("geomdl", geomdl::read(&text, limits, &mut notes)?),
        _ => return Err(unknown()),
    };
    if patches.is_empty() {
        return Err(invalid!("the file holds no patch"));
    }
    Ok(GeometryFile { format, patches, notes })
}
