//! Rows of cells, from a text file or a worksheet, before their layout is known.

use super::cell::{Cell, Mark, is_missing_marker, parse_number};
use crate::formats::error::{FormatError, ReadLimits, Result};

/// Coordinates, ids and other quantities make a table this many times larger than its readings.
const CELLS_PER_READING: usize = 8;
/// Room for titles and headers under a small limit.
const SPARE_CELLS: usize = 1 << 16;
/// What a row or a word costs in memory beside its cells, counted in cells.
const OVERHEAD: usize = 3;

pub struct Sheet {
    /// Blank rows are left out: a gap in the line numbers shows them.
    pub rows: Vec<Row>,
    /// Whether commas separate the cells.
    pub comma_separated: bool,
    words: Vec<String>,
    /// What messages call a row: "line" or "row".
    row_name: &'static str,
    cells_used: usize,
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
        self.cells.get(column).copied().unwrap_or(Cell::Empty)
    }

    /// The number of cells without the empty ones at the end.
    pub fn extent(&self) -> usize {
        self.cells.iter().rposition(|&cell| cell != Cell::Empty).map_or(0, |last| last + 1)
    }

    /// How many cells are numbers or marked as missing.
    pub fn readings(&self) -> usize {
        self.cells.iter().filter(|cell| matches!(cell, Cell::Number(_) | Cell::Missing)).count()
    }

    pub fn words(&self) -> usize {
        self.cells.iter().filter(|cell| cell.is_word()).count()
    }
}

impl Sheet {
    pub fn new(row_name: &'static str, limits: &ReadLimits) -> Self {
        let max_readings = limits.max_readings;
        Self {
            rows: Vec::new(),
            comma_separated: false,
            words: Vec::new(),
            row_name,
            cells_used: 0,
            max_readings,
        }
    }

    /// Adds the cell that `text` spells to a row that is being built.
    pub fn append(&mut self, row: &mut Row, text: &str) -> Result<()> {
        let text = text.trim();
        let cell = if text.is_empty() {
            Cell::Empty
        } else if let Some((value, mark)) = parse_number(text) {
            row.marks.point |= mark == Mark::Point;
            row.marks.comma |= matches!(mark, Mark::Comma | Mark::CommaOrGroup);
            row.marks.certain_comma |= mark == Mark::Comma;
            Cell::Number(value)
        } else if is_missing_marker(text) {
            Cell::Missing
        } else {
            // A workbook can repeat one long string in every cell, and no name needs more than this.
            let word = &text[..text.floor_char_boundary(200)];
            self.cells_used += OVERHEAD + word.len() / size_of::<Cell>();
            self.words.push(word.to_owned());
            Cell::Word(self.words.len() - 1)
        };
        row.cells.push(cell);
        self.check_room(row.cells.len())
    }

    pub fn push(&mut self, row: Row) -> Result<()> {
        if row.is_comment || row.extent() > 0 {
            self.cells_used += row.cells.len() + OVERHEAD;
            self.rows.push(row);
        }
        self.check_room(0)
    }

    /// Makes all rows equally long: a worksheet does not store empty cells.
    pub fn pad_rows(&mut self) -> Result<()> {
        let width = self.rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
        self.check_room(self.rows.iter().map(|row| width - row.cells.len()).sum())?;
        self.rows.iter_mut().for_each(|row| row.cells.resize(width, Cell::Empty));
        Ok(())
    }

    /// Bounds the memory while it is not yet known which cells are readings.
    pub fn check_room(&self, more: usize) -> Result<()> {
        let limit = self.max_readings;
        if self.cells_used + more <= limit.saturating_mul(CELLS_PER_READING).saturating_add(SPARE_CELLS) {
            return Ok(());
        }
        Err(FormatError::Limit {
            amount: format!("more cells than {limit} readings take"),
            flag: "max-readings",
            limit,
        })
    }

    pub fn text(&self, cell: Cell) -> String {
        match cell {
            Cell::Empty => String::new(),
            Cell::Missing => "NaN".to_owned(),
            Cell::Number(value) => value.to_string(),
            Cell::Word(at) => self.words[at].clone(),
        }
    }

    pub fn is_worksheet(&self) -> bool {
        self.row_name == "row"
    }

    /// "line 12", or "row 12" in a workbook.
    pub fn place(&self, row: &Row) -> String {
        format!("{} {}", self.row_name, row.line)
    }
}
