//! Readers for the files that users upload, and the writers of `.npy` and `.vtu` results.
//!
//! Formats are told apart by content. `docs/formats.md` says how each one is understood.

mod error;
mod foreign;
mod geometry;
mod gzip;
mod npy;
mod observation;
mod text;
mod vtu;

#[cfg(test)]
mod tests;

pub use error::{FormatError, Note, ReadLimits};
pub use geometry::read_geometry;
pub use npy::{read_npy_values, write_npy};
pub use observation::{Choice, ColumnChoice, FileSummary, Selected, read_observation};
pub use vtu::{GridBlock, write_vtu};
