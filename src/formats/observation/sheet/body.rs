//! Tells a sheet's rows of data from the text around them, and checks that they line up.

use std::collections::BTreeMap;

use super::cell::Cell;
use super::rows::{Origin, Row, Sheet};
use crate::formats::error::{Note, Result, invalid};
use crate::formats::text::quoted;

/// In the vote on the rows' length, a row counts up to this width, so that one long row cannot
/// outvote a short table.
const WIDEST_VOTE: usize = 64;
/// A line of parameters that starts with a name holds at most this many numbers.
const MOST_PARAMETERS: usize = 4;

/// What a spreadsheet's user calls a row that sums up those above it.
const SUMMARIES: [&str; 13] = [
    "total",
    "sum",
    "summe",
    "mean",
    "average",
    "avg",
    "mittelwert",
    "median",
    "min",
    "minimum",
    "max",
    "maximum",
    "std",
];

/// What the rows that hold most of a sheet's numbers look like.
pub struct Pattern {
    /// Their number of cells, with and without the empty ones at the end.
    pub length: usize,
    pub extent: usize,
    /// The most readings in one of them.
    readings: usize,
    /// Which columns hold words, such as ids, dates or `Frame 1`.
    labels: Vec<bool>,
    /// Which columns are empty in all of them.
    blanks: Vec<bool>,
}

impl Pattern {
    pub fn of(sheet: &Sheet) -> Result<Self> {
        let numeric = || sheet.rows.iter().filter(|row| row.readings() >= 2);
        let mut weights = BTreeMap::new();
        for row in numeric() {
            *weights.entry(row.cells.len()).or_insert(0) +=
                row.readings().min(WIDEST_VOTE).pow(2) / (1 + row.words());
        }
        let (length, _) = weights.into_iter().max_by_key(|&(_, weight)| weight).ok_or_else(|| {
            invalid!(
                "no line holds two or more numbers; expected a grid of temperatures, or a table with the \
                 columns x, y(, z) and the value, separated by commas, semicolons, tabs or spaces"
            )
        })?;
        let mut extent = 0;
        let mut readings = 0;
        let mut word_excess = vec![0isize; length];
        let mut blanks = vec![true; length];
        for row in numeric().filter(|row| row.cells.len() == length) {
            blanks.iter_mut().zip(&row.cells).for_each(|(blank, &cell)| *blank &= cell == Cell::EMPTY);
            extent = extent.max(row.extent());
            readings = readings.max(row.readings());
            for (words_over_numbers, cell) in word_excess.iter_mut().zip(&row.cells) {
                *words_over_numbers += isize::from(cell.is_word()) - isize::from(cell.number().is_some());
            }
        }
        Ok(Self {
            length,
            extent,
            readings,
            blanks,
            labels: word_excess.into_iter().map(|excess| excess > 0).collect(),
        })
    }

    pub fn is_label(&self, column: usize) -> bool {
        self.labels.get(column) == Some(&true)
    }

    pub fn is_blank(&self, column: usize) -> bool {
        self.blanks.get(column) != Some(&false)
    }

    /// The columns in which a row has a word where the others have numbers.
    pub fn stray_words<'a>(&'a self, row: &'a Row) -> impl Iterator<Item = usize> + 'a {
        (0..row.cells.len()).filter(|&column| row.cells[column].is_word() && !self.is_label(column))
    }

    /// Whether a row is a title, a header or a parameter. A row that is mostly numbers is data even
    /// if it has a word in it, so that a damaged row is reported and not skipped.
    pub fn is_text(&self, sheet: &Sheet, row: &Row) -> bool {
        if row.is_comment {
            return true;
        }
        let is_rule = row.cells.len() < self.extent
            && row.cells.iter().all(|cell| matches!(*cell, Cell::MISSING | Cell::EMPTY));
        if row.words() == 0 {
            return is_rule && row.extent() == 1;
        }
        let readings = row.readings();
        let strays = self.stray_words(row).count();
        let is_sparse = 2 * readings <= self.readings;
        let is_parameter = row.cells.len() != self.length
            && strays > 0
            && readings <= MOST_PARAMETERS
            && row.cell(0).is_word();
        strays >= readings || is_parameter || (is_sparse && (strays > 0 || !has_frame_label(sheet, row)))
    }
}

/// Whether a row starts with a cell like `Frame 2`.
pub fn has_frame_label(sheet: &Sheet, row: &Row) -> bool {
    let is_label = |label: String| {
        label.to_lowercase().starts_with("frame") && label.ends_with(|c: char| c.is_ascii_digit())
    };
    row.cell(0).is_word() && is_label(sheet.text(row.cell(0)))
}

/// Whether a row starts with a word like `Total`.
pub fn is_summary(sheet: &Sheet, row: &Row) -> bool {
    let first = row.cells.iter().find(|&&cell| cell != Cell::EMPTY).and_then(|&cell| sheet.word(cell));
    first.is_some_and(|word| SUMMARIES.contains(&word.trim_end_matches([':', '.']).to_lowercase().as_str()))
}

/// The number of columns, once every row is known to have them all.
pub fn common_width(sheet: &Sheet, rows: &[&Row]) -> Result<usize> {
    let mut counts = BTreeMap::new();
    rows.iter().for_each(|row| *counts.entry(row.cells.len()).or_insert(0usize) += 1);
    let length = counts.into_iter().max_by_key(|&(_, count)| count).map_or(0, |(length, _)| length);
    let usual = rows.iter().filter(|row| row.cells.len() == length).min_by_key(|row| length - row.extent());
    let usual = usual.ok_or_else(|| invalid!("the file has a header or titles, but no rows of numbers"))?;
    let width = usual.extent();
    // A row may differ in its trailing separators, but then it must show all its cells.
    match rows.iter().find(|row| row.cells.len() != length && row.extent() != width) {
        None => Ok(width),
        Some(row) => Err(invalid!(
            "{} has {} cell(s), but {} has {width}; every row needs as many, with an empty cell or NaN \
             for a missing reading. Check for a cut-off line, or a separator inside a number",
            sheet.place(row),
            row.extent(),
            sheet.place(usual)
        )),
    }
}

/// The value of a cell in a column of numbers.
pub fn reading(sheet: &Sheet, row: &Row, column: usize) -> Result<f64> {
    let cell = row.cell(column);
    match sheet.word(cell) {
        None => Ok(cell.number().unwrap_or(f64::NAN)),
        Some(word) => Err(invalid!(
            "{}, cell {}: {} is not a number; correct it, or leave the cell empty for a missing reading",
            sheet.place(row),
            column + 1,
            quoted(word)
        )),
    }
}

/// Where both marks occur, one of them may group thousands, and 1,234 cannot be read safely.
pub fn check_decimal_marks(sheet: &Sheet, rows: &[&Row], notes: &mut Vec<Note>) -> Result<()> {
    let Some(comma) = rows.iter().find(|row| row.marks.comma) else { return Ok(()) };
    if let Some(point) = rows.iter().find(|row| row.marks.point) {
        return Err(invalid!(
            "{} has a number with a comma and {} one with a point, so either may group thousands; \
             export with one decimal mark and no grouping",
            sheet.place(comma),
            sheet.place(point)
        ));
    }
    if sheet.origin == Origin::CommaSeparated && !rows.iter().any(|row| row.marks.certain_comma) {
        notes.push(Note::assumed(format!(
            "{}: numbers like \"1,234\" were read with a decimal comma; if the comma groups thousands, \
             export without grouping",
            sheet.place(comma)
        )));
    }
    Ok(())
}
