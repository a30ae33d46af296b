//! Rows of cells, from a text file or a worksheet, before their layout is known.

use super::cell::{Cell, Mark, is_missing_marker, parse_number};
use crate::formats::error::{FormatError, Result};
use crate::formats::limits::Budget;

/// A table's coordinates, ids and times, and its rows' own cost, take this many cells for each reading.
const CELLS_PER_READING: usize = 20;
/// Room for titles and headers under a small limit.
const SPARE_CELLS: usize = 1 << 17;
/// What a row costs in memory beside its cells, counted in cells.
const ROW_OVERHEAD: usize = size_of::<Row>() / size_of::<Cell>();
const WORD_OVERHEAD: usize = size_of::<String>() / size_of::<Cell>();
/// A workbook can repeat one long string in every cell, and no name needs more bytes than this.
const LONGEST_WORD: usize = 200;
/// At most this many of a row's numbers are coordinates, ids, times or numbering.
const MOST_OTHER_NUMBERS: usize = 7;
/// Headers and parameters may hold this many numbers that are counted although they are no readings.
const SPARE_NUMBERS: usize = 1 << 16;

/// Where a sheet came from.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    CommaSeparated,
    OtherText,
    Worksheet,
}

/// A lower bound on the readings of the rows so far, whatever their layout turns out to be.
#[derive(Default)]
pub struct Tally(usize);

impl Tally {
    /// Counts a row of this many numbers, and fails as soon as the limit is surely passed.
    pub fn add_row(&mut self, numbers: usize, budget: &Budget) -> Result<()> {
        if numbers >= 2 {
            self.0 += numbers.saturating_sub(MOST_OTHER_NUMBERS).max(1);
        }
        budget.check_readings(self.0.saturating_sub(SPARE_NUMBERS))
    }
}

pub struct Sheet {
    /// Blank rows are left out: a gap in the line numbers shows them.
    pub rows: Vec<Row>,
    pub origin: Origin,
    words: Vec<String>,
    cells_used: usize,
    readings_left: usize,
    max_readings: usize,
}

pub struct Row {
    /// Counted from 1.
    pub line: usize,
    pub cells: Vec<Cell>,
    /// The text of a line that may be a header, to be split again by a header's rules.
    pub raw: Option<Box<str>>,
    /// A comment has `raw` and no cells.
    pub is_comment: bool,
    pub marks: Marks,
}

/// The decimal marks met in a row.
#[derive(Clone, Copy, Default)]
pub struct Marks {
    pub point: bool,
    pub comma: bool,
    /// Some comma cannot be one that groups thousands.
    pub certain_comma: bool,
}

impl Row {
    pub fn new(line: usize) -> Self {
        Self { line, cells: Vec::new(), raw: None, is_comment: false, marks: Marks::default() }
    }

    pub fn cell(&self, column: usize) -> Cell {
        self.cells.get(column).copied().unwrap_or(Cell::EMPTY)
    }

    /// The number of cells without the empty ones at the end.
    pub fn extent(&self) -> usize {
        self.cells.iter().rposition(|&cell| cell != Cell::EMPTY).map_or(0, |last| last + 1)
    }

    /// How many cells are numbers or marked as missing.
    pub fn readings(&self) -> usize {
        self.cells.iter().filter(|cell| cell.is_reading()).count()
    }

    pub fn words(&self) -> usize {
        self.cells.iter().filter(|cell| cell.is_word()).count()
    }
}

impl Sheet {
    pub fn new(origin: Origin, budget: &Budget) -> Self {
        let readings_left = budget.readings_left();
        let max_readings = budget.limits.max_readings;
        Self { rows: Vec::new(), origin, words: Vec::new(), cells_used: 0, readings_left, max_readings }
    }

    /// Adds the cell that `text` spells to a row that is being built.
    pub fn append(&mut self, row: &mut Row, text: &str) -> Result<()> {
        let text = text.trim();
        let cell = if text.is_empty() {
            Cell::EMPTY
        } else if let Some((value, mark)) = parse_number(text) {
            row.marks.point |= mark == Mark::Point;
            row.marks.comma |= matches!(mark, Mark::Comma | Mark::CommaOrGroup);
            row.marks.certain_comma |= mark == Mark::Comma;
            Cell::of(value)
        } else if is_missing_marker(text) {
            Cell::MISSING
        } else {
            let word = &text[..text.floor_char_boundary(LONGEST_WORD)];
            self.cells_used += WORD_OVERHEAD + word.len() / size_of::<Cell>();
            self.words.push(word.to_owned());
            Cell::word(self.words.len() - 1)
        };
        row.cells.push(cell);
        self.check_room(row.cells.len())
    }

    pub fn push(&mut self, row: Row) -> Result<()> {
        if row.is_comment || row.extent() > 0 {
            let raw_cells = row.raw.as_ref().map_or(0, |raw| raw.len() / size_of::<Cell>());
            self.cells_used += row.cells.len() + raw_cells + ROW_OVERHEAD;
            self.rows.push(row);
        }
        self.check_room(0)
    }

    /// Makes all rows equally long: a worksheet does not store empty cells.
    pub fn pad_rows(&mut self) -> Result<()> {
        let width = self.rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
        self.check_room(self.rows.iter().map(|row| width - row.cells.len()).sum())?;
        self.rows.iter_mut().for_each(|row| row.cells.resize(width, Cell::EMPTY));
        Ok(())
    }

    /// Bounds the memory while it is not yet known which cells are readings.
    pub fn check_room(&self, more: usize) -> Result<()> {
        let room = self.readings_left.saturating_mul(CELLS_PER_READING).saturating_add(SPARE_CELLS);
        if self.cells_used + more <= room {
            return Ok(());
        }
        let limit = self.max_readings;
        let amount = format!("more cells than {limit} readings take");
        Err(FormatError::Limit { amount, flag: "max-readings", limit })
    }

    /// The text of a cell that is a word.
    pub fn word(&self, cell: Cell) -> Option<&str> {
        cell.word_position().map(|position| self.words[position].as_str())
    }

    pub fn text(&self, cell: Cell) -> String {
        match cell.number() {
            Some(value) => value.to_string(),
            None if cell == Cell::MISSING => "NaN".to_owned(),
            None => self.word(cell).unwrap_or_default().to_owned(),
        }
    }

    /// "line 12", or "row 12" in a workbook.
    pub fn place(&self, row: &Row) -> String {
        let row_name = if self.origin == Origin::Worksheet { "row" } else { "line" };
        format!("{row_name} {}", row.line)
    }
}
