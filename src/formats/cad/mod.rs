//! Parts from CAD programs: triangle meshes, DXF outlines, and STEP and IGES solids.
//!
//! The readers undo each format's conventions. Whether the surface is closed is for the domain to say.

mod content;
mod dxf;

mod faces;
mod gmsh;
mod iges;
mod obj;
mod ply;
mod step;
mod stl;
mod three_mf;

pub use content::{CadFile, Content, Unit};

pub use gmsh::triangulate;

use super::error::Result;
use super::limits::Budget;
use super::observation::Zip;
use super::text;

/// `None` if the file is in none of these formats.
pub(super) fn read(bytes: &[u8], budget: &mut Budget) -> Result<Option<CadFile>> {
    if stl::is_binary(bytes) {
        return stl::read_binary(bytes).map(Some);
    }
    if ply::has_signature(bytes) {
        return ply::read(bytes).map(Some);
    }
    if Zip::has_signature(bytes) {
        return three_mf::read(&Zip::open(bytes)?, budget);
    }
    if dxf::is_binary(bytes) {
        return dxf::read_binary(bytes, &budget.limits).map(Some);
    }
    let Some(text) = text::decode(bytes) else { return stl::refuse_if_cut_short(bytes).map(|()| None) };
    let file = if step::has_signature(&text) {
        step::read(&text)
    } else if iges::has_signature(&text) {
        iges::read(&text)
    } else if dxf::has_signature(&text) {
        dxf::read_text(&text, &budget.limits)
    } else if stl::has_signature(&text) {
        stl::read_text(&text)
    } else if obj::has_signature(&text) {
        obj::read(&text)
    } else {
        return Ok(None);
    };
    file.map(Some)
}
