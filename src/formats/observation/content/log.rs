//! A log: a row for each time, and a column for each sensor or pixel.
//!
//! Loggers put times, counters and other channels beside the readings. The spec says how many
//! readings a row has, and the columns' names and values say which ones they are.

use ndarray::{Array2, Axis};

use super::choice::Times;
use super::clock::column_times;
use super::columns::{Role, roles, stem};
use super::doubts::LEAST_TELLING_LENGTH;
use super::grid::Grid;
use super::progression::{is_evenly_spaced, is_index, is_like_a_clock};
use super::summary::FileSummary;
use crate::formats::error::{Note, Result, bad_field};
use crate::formats::limits::claimed_product;
use crate::formats::text::{listed, quoted};

/// A row number, a frame counter and a time.
const MOST_LEADING_CLOCKS: usize = 3;

#[derive(Debug)]
pub struct Log {
    /// One for each column, or none.
    names: Vec<String>,
    cells: Array2<f64>,
    /// The columns that may be readings.
    kept: Vec<usize>,
    pub times: Option<Times>,
}

impl Log {
    /// `times` are those that the file gives apart from its columns of numbers, such as dates.
    pub fn new(names: Vec<String>, cells: Array2<f64>, times: Option<Times>) -> Self {
        let roles = roles(&names);
        let is_clock = |at: usize| is_like_a_clock(cells.column(at));
        let is_bookkeeping = |at: usize| match roles.get(at) {
            Some(Role::Time | Role::Counter) => true,
            Some(Role::Skipped) => is_evenly_spaced(cells.column(at)),
            _ => false,
        };
        let kept = (0..cells.ncols()).filter(|&at| !is_bookkeeping(at)).collect();
        let time_column = (0..roles.len()).find(|&at| roles[at] == Role::Time && is_clock(at));
        // With dates beside it, a column of times that does not rise holds the time of day or a fraction.
        let time_column =
            time_column.or(roles.iter().position(|&role| role == Role::Time && times.is_none()));
        let times = time_column.map(|at| column_times(cells.column(at))).or(times);
        Self { names, cells, kept, times }
    }

    /// The number of columns that may be readings.
    pub fn width(&self) -> usize {
        self.kept.len()
    }

    pub fn reading_count(&self) -> usize {
        self.cells.nrows() * self.width()
    }

    pub fn summary(&self) -> FileSummary {
        let values = self.kept.iter().flat_map(|&at| self.cells.column(at));
        FileSummary::new("table", self.cells.shape(), &self.names, values)
    }

    /// One frame of `count` × 1 readings for each row.
    pub fn into_sensors(mut self, count: usize, notes: &mut Vec<Note>) -> Result<Grid> {
        if !self.narrow_to(count, notes) {
            return Err(bad_field!(
                "points",
                "{count} point(s) are given, but the log has {}; give one point for each column of readings, \
                 in their order",
                self.describe_columns()
            ));
        }
        self.into_grid([count, 1])
    }

    /// One frame of `shape` for each row.
    pub fn into_frames(mut self, shape: [usize; 2], notes: &mut Vec<Note>) -> Result<Grid> {
        let pixels = claimed_product(&shape);
        if !self.narrow_to(pixels, notes) {
            return Err(bad_field!(
                "shape",
                "a frame of this shape has {pixels} pixels, but each line has {}; correct the shape, or name \
                 the columns in a header so that the pixels can be told from the rest",
                self.describe_columns()
            ));
        }
        self.into_grid(shape)
    }

    /// The whole log as one picture, with a row for each time.
    pub(super) fn into_picture(self) -> Result<Grid> {
        let shape = [1, self.cells.nrows(), self.width()];
        Grid::new(shape, self.into_readings())
    }

    fn into_grid(mut self, [rows, columns]: [usize; 2]) -> Result<Grid> {
        let times = self.times.take();
        let frames = self.cells.nrows();
        Ok(Grid { times, ..Grid::new([frames, rows, columns], self.into_readings())? })
    }

    fn into_readings(self) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.reading_count());
        for row in self.cells.axis_iter(Axis(0)) {
            values.extend(self.kept.iter().map(|&at| row[at]));
        }
        values
    }

    fn describe_columns(&self) -> String {
        let count = format!("{} column(s) of readings", self.width());
        if self.names.is_empty() { count } else { format!("{count} ({})", self.list(&self.kept)) }
    }

    fn list(&self, columns: &[usize]) -> String {
        listed(columns.iter().map(|&at| self.names.get(at).map_or(at.to_string(), |name| quoted(name))))
    }

    /// Leaves out columns that are not readings, and says whether exactly `count` remain.
    fn narrow_to(&mut self, count: usize, notes: &mut Vec<Note>) -> bool {
        self.drop_leading_clocks(count);
        if self.width() <= count {
            return self.width() == count;
        }
        let roles = roles(&self.names);
        let middle = self.names.get(self.kept[self.width() / 2]).map(|name| stem(name));
        let is_filled = |at: usize| self.cells.column(at).iter().any(|value| !value.is_nan());
        let is_temperature = |at: usize| roles.get(at).is_some_and(|role| role.is_temperature());
        let is_like_middle =
            |at: usize| middle.is_some() && self.names.get(at).map(|name| stem(name)) == middle;
        let rules: [&dyn Fn(usize) -> bool; 3] = [&is_filled, &is_temperature, &is_like_middle];
        let split =
            |rule: &dyn Fn(usize) -> bool| self.kept.iter().partition::<Vec<usize>, _>(|&&at| rule(at));
        let Some((kept, dropped)) = rules.into_iter().map(split).find(|(kept, _)| kept.len() == count) else {
            return false;
        };
        if dropped.iter().any(|&at| is_filled(at)) {
            notes.push(Note::ignored(format!("the column(s) {} were not read", self.list(&dropped))));
        }
        self.kept = kept;
        true
    }

    /// Leaves out the times and counters that no name shows to be such. They stand first.
    fn drop_leading_clocks(&mut self, count: usize) {
        // An evenly rising column is no reading even if the count asks for it.
        let is_telling = self.times.is_none() && self.cells.nrows() >= LEAST_TELLING_LENGTH;
        let roles = roles(&self.names);
        let mut clocks = Vec::new();
        while let Some(&first) = self.kept.first() {
            let is_even = is_evenly_spaced(self.cells.column(first));
            let is_spare = self.width() > count || (first == 0 && is_telling && is_even);
            let is_named_reading = roles.get(first).is_some_and(|role| role.is_surely_temperature());
            if !is_spare || is_named_reading || !is_like_a_clock(self.cells.column(first)) {
                break;
            }
            // A sensor that warms up steadily must not pass for a second clock.
            let has_clock = self.times.is_some() || clocks.iter().any(|&at| !is_index(self.cells.column(at)));
            if has_clock && !is_even {
                break;
            }
            clocks.push(self.kept.remove(0));
            if clocks.len() == MOST_LEADING_CLOCKS {
                break;
            }
        }
        if let Some(&last) = clocks.last().filter(|_| self.times.is_none()) {
            let column = clocks.into_iter().find(|&at| !is_index(self.cells.column(at)));
            let mut times = column_times(self.cells.column(column.unwrap_or(last)));
            if column.is_none() {
                times.caveat =
                    Some(Note::assumed("the first column counts the rows, and was taken as their times"));
            }
            self.times = Some(times);
        }
    }
}
