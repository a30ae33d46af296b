//! Readers for the files that users upload, and the writers of `.npy` and `.vtu` results.
//!
//! Formats are told apart by content. `docs/formats.md` says how each one is understood.

mod cad;
mod element;
mod error;
mod foreign;
mod geometry;
mod json;
mod limits;
mod lines;
mod npy;
mod observation;
mod pack;
mod part;
mod source;
mod text;
mod vtu;
mod xml;

#[cfg(test)]
mod tests;

pub use cad::{CadFile, Content, Unit, triangulate};
pub use error::{FormatError, Note};
pub use json::{JsonFault, read_json};
pub use limits::ReadLimits;
pub use npy::{read_npy_values, write_npy};
pub use observation::{
    Choice, ColumnChoice, FileSummary, FrameChoice, ReadOptions, Selected, Times, Timing, read_observation,
};
pub use pack::FramePack;
pub use part::{PartFile, read_part};
pub use vtu::{GridBlock, write_triangles_vtu, write_vtu};
