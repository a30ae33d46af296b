//! Delimited text and workbooks. Both become rows of cells, in which `layout` finds the data.

mod axes;
mod body;
mod cell;
mod dates;
mod delimited;
mod fields;
mod frames;
mod header;
mod layout;
mod log;
mod rows;
mod separator;
mod stamps;
mod stated_size;
mod table;
mod xlsx;

pub use delimited::read as read_text;
pub use xlsx::read as read_workbook;
