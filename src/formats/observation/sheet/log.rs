//! Finds the header, the rows and the clock of a sheet that has a row for each time.

use std::ops::Range;

use ndarray::{Array2, ArrayView1};

use super::body::{Pattern, check_decimal_marks, common_width, is_summary, reading};
use super::cell::Cell;
use super::rows::{Row, Sheet};
use super::{header, stamps};
use crate::formats::error::{Note, Result, invalid};
use crate::formats::observation::content::columns::{Role, roles};
use crate::formats::observation::content::progression::{is_index, is_like_a_clock, is_rising};
use crate::formats::observation::content::{Log, PLAIN_TABLE_WIDTH, Times};
use crate::formats::text::quoted;

/// Loggers write up to this many rows of names, units and settings above the data.
const MOST_HEADER_ROWS: usize = 4;
/// Fewer readings than this may count up by chance.
const LEAST_COLUMN_NUMBERS: usize = 3;

pub struct LogRows<'a> {
    sheet: &'a Sheet,
    pattern: &'a Pattern,
    /// One for each column of the sheet, or none.
    names: Vec<String>,
    rows: Vec<&'a Row>,
    /// The first row with numbers after the data.
    footer: Option<&'a Row>,
    /// The columns of dates and clock times, and the times that they give.
    stamp_columns: Vec<usize>,
    stamps: Option<Times>,
}

impl<'a> LogRows<'a> {
    pub fn find(sheet: &'a Sheet, pattern: &'a Pattern) -> Self {
        let Range { start: first, end } = data_range(sheet, pattern);
        let footer = sheet.rows[end..].iter().find(|row| row.readings() > 0);
        let above = &sheet.rows[first.saturating_sub(MOST_HEADER_ROWS)..first];
        // A logger that is started again writes its header again.
        let repeats_header = |row: &Row| {
            let is_same = |header: &Row| {
                header.cells.len() == row.cells.len()
                    && header::names(sheet, header) == header::names(sheet, row)
            };
            pattern.is_text(sheet, row) && above.iter().any(is_same)
        };
        let rows: Vec<&Row> =
            sheet.rows[first..end].iter().filter(|row| !row.is_comment && !repeats_header(row)).collect();
        let is_stamp = |&at: &usize| {
            let first_word = rows.first().and_then(|row| sheet.word(row.cell(at)));
            pattern.is_label(at) && first_word.is_some_and(stamps::is_part)
        };
        let stamp_columns: Vec<usize> = (0..pattern.length).filter(is_stamp).collect();
        let stamps = stamps::read(sheet, &rows, &stamp_columns);
        Self { sheet, pattern, names: find_names(sheet, pattern, above), rows, footer, stamp_columns, stamps }
    }

    /// Whether a column of stamps or one that is named as the time goes on from row to row.
    pub fn has_clock(&self) -> bool {
        let roles = roles(&self.names);
        let is_running = |at: usize| {
            let times: Vec<f64> =
                self.rows.iter().map(|row| row.cell(at).number().unwrap_or(f64::NAN)).collect();
            times.len() > 1 && is_rising(ArrayView1::from(&times))
        };
        self.stamps.as_ref().is_some_and(|times| is_like_a_clock(ArrayView1::from(&times.values)))
            || (0..roles.len()).any(|at| roles[at] == Role::Time && is_running(at))
    }

    /// Whether the rows may also be the coordinates and the temperature of a probe that moves.
    pub fn could_be_points(&self) -> bool {
        let roles = roles(&self.names);
        let is_number = |at: &usize| roles.get(*at).is_none_or(|role| !role.tells_frames());
        let width = self.columns(self.pattern.extent).into_iter().filter(is_number).count();
        let temperatures = roles.iter().filter(|role| role.is_temperature()).count();
        (3..=PLAIN_TABLE_WIDTH).contains(&width) && (self.names.is_empty() || temperatures == 1)
    }

    /// The columns that are neither words nor margins. An empty one with a name is a dead sensor.
    fn columns(&self, width: usize) -> Vec<usize> {
        let is_named = |at: usize| self.names.get(at).is_some_and(|name| !name.is_empty());
        let is_used = |&at: &usize| !self.pattern.is_blank(at) || is_named(at);
        let width = width.max(self.names.len());
        let first = (0..width).find(is_used).unwrap_or(width);
        let end = (first..width).rfind(is_used).map_or(first, |last| last + 1);
        (first..end).filter(|&at| !self.pattern.is_label(at)).collect()
    }

    /// Among rows with stamps, one that has none is no reading.
    fn check_stamps(&self) -> Result<()> {
        let has_stamp = |row: &Row| stamps::read(self.sheet, &[row], &self.stamp_columns).is_some();
        if self.stamps.is_some() || !self.rows.first().is_some_and(|row| has_stamp(row)) {
            return Ok(());
        }
        let Some(row) = self.rows.iter().find(|row| !has_stamp(row)) else { return Ok(()) };
        let text = quoted(&self.sheet.text(row.cell(self.stamp_columns[0])));
        Err(invalid!(
            "{}: {text} is not a date or a time; correct it, or remove the row",
            self.sheet.place(row)
        ))
    }

    pub fn read(self, notes: &mut Vec<Note>) -> Result<Log> {
        let width = common_width(self.sheet, &self.rows)?;
        check_decimal_marks(self.sheet, &self.rows, notes)?;
        self.check_stamps()?;
        if let Some(row) = self.footer {
            notes.push(Note::ignored(format!(
                "{} and what follows were not read as data",
                self.sheet.place(row)
            )));
        }
        let mut columns = self.columns(width);
        let mut stamps = self.stamps;
        // Some loggers give the stamp's milliseconds a column of their own.
        let is_milliseconds =
            |&at: &usize| self.names.get(at).is_some_and(|name| name.eq_ignore_ascii_case("ms"));
        if let Some((times, at)) = stamps.as_mut().zip(columns.iter().position(is_milliseconds)) {
            let column = columns.remove(at);
            for (time, row) in times.values.iter_mut().zip(&self.rows) {
                *time += reading(self.sheet, row, column)? / 1000.0;
            }
        }
        self.sheet.check_room(self.rows.len() * columns.len().saturating_sub(width))?;
        let mut cells = Array2::from_elem((self.rows.len(), columns.len()), f64::NAN);
        for (row, values) in self.rows.iter().zip(cells.rows_mut()) {
            for (&column, value) in columns.iter().zip(values) {
                *value = reading(self.sheet, row, column)?;
            }
        }
        let names: Option<Vec<String>> = columns.iter().map(|&at| self.names.get(at).cloned()).collect();
        Ok(Log::new(names.unwrap_or_default(), cells, stamps))
    }
}

/// The positions of the rows from the first of the data to the last.
fn data_range(sheet: &Sheet, pattern: &Pattern) -> Range<usize> {
    // A row in which most sensors gave nothing looks like text, but its stamp shows that it is data.
    let is_stamped = |row: &Row| {
        let has_stamp = || row.cells.iter().any(|&cell| sheet.word(cell).is_some_and(stamps::is_part));
        let fits = row.cells.len() == pattern.length && pattern.stray_words(row).next().is_none();
        fits && row.readings() > 0 && has_stamp()
    };
    // A row of units may have dashes, which look like missing readings.
    let is_units = |row: &Row| {
        let cells = &row.cells[..row.extent()];
        cells.iter().all(|cell| cell.number().is_none()) && cells.iter().any(|&cell| cell != Cell::MISSING)
    };
    let is_data = |row: &Row| is_stamped(row) || !(pattern.is_text(sheet, row) || is_units(row));
    let mut first = sheet.rows.iter().position(is_data).unwrap_or(sheet.rows.len());
    if sheet.rows.get(first).is_some_and(|row| names_columns_by_number(sheet, row)) {
        first += 1;
    }
    let last = sheet.rows.iter().rposition(|row| is_data(row) && !is_summary(sheet, row));
    first..last.map_or(first, |last| first.max(last + 1))
}

/// Whether a row that passes for data is a header such as `time,0.5,1.0` or `,0,1,2`.
fn names_columns_by_number(sheet: &Sheet, row: &Row) -> bool {
    let words: Vec<String> =
        row.cells.iter().filter_map(|&cell| sheet.word(cell)).map(str::to_owned).collect();
    if words.iter().any(|word| stamps::is_part(word)) {
        return false;
    }
    let numbers: Vec<f64> = row.cells.iter().filter_map(|cell| cell.number()).collect();
    let counts_up = numbers.len() >= LEAST_COLUMN_NUMBERS && is_index(ArrayView1::from(&numbers));
    counts_up || roles(&words).contains(&Role::Time)
}

/// Of the rows above the data that fit it, the nearest that names a time, or else the nearest.
fn find_names(sheet: &Sheet, pattern: &Pattern, above: &[Row]) -> Vec<String> {
    let fitting = above.iter().rev().filter_map(|row| header::column_names(sheet, row, pattern));
    fitting.min_by_key(|names| !roles(names).contains(&Role::Time)).unwrap_or_default()
}
