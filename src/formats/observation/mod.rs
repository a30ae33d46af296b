//! Temperature readings: tables of points and grids of pixels.
//!
//! Text and workbooks both become a [`sheet::Sheet`] of cells, in which `layout` finds the data.
//! What only the spec can settle, such as the frames and the column, waits for `select`.

mod array;
mod axes;
mod body;
mod cell;
mod choice;
mod columns;
mod delimited;
mod frames;
mod grid;
mod header;
mod layout;
mod sheet;
mod table;
mod tiff;
mod unlabelled;
mod xlsx;

use std::panic::{UnwindSafe, catch_unwind};

pub use choice::{Choice, ChoiceError, ColumnChoice, Selected};
use grid::Grid;
use table::Table;
use unlabelled::Unlabelled;

use super::error::{Note, ReadLimits, Result, invalid};
use super::foreign::{self, OBSERVATION_FORMATS};
use super::{gzip, npy, text};

/// An observation file, before the spec has chosen from it.
#[derive(Debug)]
pub struct ObservationFile {
    pub notes: Vec<Note>,
    content: Content,
}

/// How a file was understood.
#[derive(Clone, Debug, PartialEq)]
pub struct FileSummary {
    /// `table` or `grid`.
    pub layout: &'static str,
    /// `[rows, columns]`, or `[frames, rows, columns]` for several frames of a grid.
    pub shape: Vec<usize>,
    /// The names in a table's header, if it has one.
    pub columns: Vec<String>,
    /// The range of the value cells; NaN for a table that holds only places.
    pub min: f64,
    pub max: f64,
}

#[derive(Debug)]
enum Content {
    Grid(Grid),
    Table(Table),
    /// Rows of numbers that may be either.
    Unlabelled(Unlabelled),
}

/// Reads an observation file, whose format is told from its content.
pub fn read_observation(bytes: &[u8], limits: &ReadLimits) -> Result<ObservationFile> {
    let bytes = &*gzip::unwrap(bytes, limits)?;
    let mut file = if bytes.starts_with(npy::MAGIC) {
        array::read(bytes, limits)?
    } else if tiff::has_signature(bytes) {
        contained("TIFF", || tiff::read(bytes, limits))?
    } else if bytes.starts_with(b"PK\x03\x04") {
        contained(".xlsx", || xlsx::read(bytes, limits))?
    } else if let Some(refusal) = foreign::refuse_as_observation(bytes) {
        return Err(refusal);
    } else {
        let text = text::decode(bytes).ok_or_else(|| {
            invalid!("this is a binary file of an unknown kind; upload {OBSERVATION_FORMATS}")
        })?;
        layout::interpret(delimited::read(&text, limits)?)?
    };
    limits.check_readings(file.reading_count())?;
    if let Content::Unlabelled(rows) = &mut file.content {
        rows.excess_as_grid = limits.check_readings(rows.grid.values.len()).err();
    }
    Ok(file)
}

/// Turns a panic in another crate's decoder into a refusal of the file that caused it.
fn contained<T>(format: &str, read: impl FnOnce() -> Result<T> + UnwindSafe) -> Result<T> {
    catch_unwind(read).unwrap_or_else(|_| Err(invalid!("the {format} file is damaged; export it again")))
}

impl ObservationFile {
    pub fn summary(&self) -> FileSummary {
        match &self.content {
            Content::Grid(grid) => grid.summary(),
            Content::Table(table) => table.summary(),
            Content::Unlabelled(rows) => rows.summary(),
        }
    }

    /// The readings that a spec asks for. The notes are further to those of the file.
    pub fn select(self, choice: &Choice) -> Result<Selected, ChoiceError> {
        match self.content {
            Content::Grid(grid) => grid.select(choice),
            Content::Table(table) => table.select(choice),
            Content::Unlabelled(rows) => rows.select(choice),
        }
    }

    fn grid(&self) -> Option<&Grid> {
        match &self.content {
            Content::Grid(grid) | Content::Unlabelled(Unlabelled { grid, .. }) => Some(grid),
            Content::Table(_) => None,
        }
    }

    fn reading_count(&self) -> usize {
        match &self.content {
            Content::Grid(grid) => grid.values.len(),
            Content::Table(table) => table.reading_count(),
            Content::Unlabelled(rows) => rows.reading_count(),
        }
    }
}

/// The least and the greatest value that is not missing.
fn range<'a>(values: impl IntoIterator<Item = &'a f64>) -> (f64, f64) {
    values.into_iter().fold((f64::NAN, f64::NAN), |(min, max), &value| (min.min(value), max.max(value)))
}
