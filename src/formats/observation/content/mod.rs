//! What a file holds once it is read, whatever its format: a grid, a table or a log.

mod choice;
mod clock;
pub mod columns;
pub mod doubts;
mod file;
mod grid;
mod log;
pub mod progression;
mod summary;
mod table;
mod time_groups;
mod unlabelled;
mod value_columns;

pub use choice::{Choice, ColumnChoice, FrameChoice, ReadOptions, Selected, Times, Timing};
pub use file::{Content, ObservationFile};
pub use grid::Grid;
pub use log::Log;
pub use summary::FileSummary;
pub use table::Table;
pub use unlabelled::{PLAIN_TABLE_WIDTH, Unlabelled, WIDEST_TABLE};
