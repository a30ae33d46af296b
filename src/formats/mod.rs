//! Readers for the files that users upload, and the writer of `.npy` results.
//!
//! Formats are told apart by content. `docs/formats.md` says how each one is understood.

mod error;
mod foreign;
mod geometry;
mod gzip;
mod npy;
mod observation;
mod text;

#[cfg(test)]
mod tests;

pub use error::{FormatError, Note, ReadLimits};
pub use geometry::read_geometry;
pub use npy::{read_npy_values, write_npy};
pub use observation::{Choice, ColumnChoice, FileSummary, Selected, read_observation};
