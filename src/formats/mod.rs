//! Readers for the files that users upload, and the writers of `.npy` and `.vtu` results.
//!
//! Formats are told apart by content. `docs/formats.md` says how each one is understood.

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
mod source;
mod text;
mod vtu;

#[cfg(test)]
mod tests;

pub use error::{FormatError, Note};
pub use geometry::read_geometry;
pub use json::{JsonFault, read_json};
pub use limits::ReadLimits;
pub use npy::{read_npy_values, write_npy};
pub use observation::{
    Choice, ColumnChoice, FileSummary, FrameChoice, ReadOptions, Selected, Times, Timing, read_observation,
};
pub use pack::FramePack;
pub use vtu::{GridBlock, write_vtu};
