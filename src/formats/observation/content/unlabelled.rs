//! Rows of numbers whose header, if any, names no coordinates: a grid or a table, as the spec says.

use ndarray::{Array2, s};

use super::choice::{Choice, ColumnChoice, Selected};
use super::columns::{Likeness, Role, roles};
use super::doubts;
use super::grid::Grid;
use super::progression::is_index;
use super::summary::FileSummary;
use super::table::Table;
use crate::formats::error::{FormatError, Note, Result, invalid};
use crate::formats::text::quoted;

const MOST_AXES: usize = 3;
/// Three coordinates and a value. No camera is this narrow.
pub const PLAIN_TABLE_WIDTH: usize = MOST_AXES + 1;
/// Up to this width, rows are a table if there are many of them.
pub const WIDEST_TABLE: usize = 8;
/// "Many" is this many times the width.
const LEAST_TABLE_ELONGATION: usize = 10;
/// Up to this many coordinates may count up from 0 or 1 by chance.
const MOST_CHANCE_INDICES: usize = 3;

#[derive(Debug)]
pub struct Unlabelled {
    pub grid: Grid,
    /// One for each column, or none.
    names: Vec<String>,
    /// Warnings that hold only if the rows turn out to be a grid.
    pub grid_notes: Vec<Note>,
    /// The limit that the rows exceed if every cell turns out to be a reading.
    pub excess_as_grid: Option<FormatError>,
}

impl Unlabelled {
    pub fn new(grid: Grid, names: Vec<String>) -> Self {
        Self { grid, names, grid_notes: Vec::new(), excess_as_grid: None }
    }

    pub fn has_table_shape(rows: usize, columns: usize) -> bool {
        columns <= PLAIN_TABLE_WIDTH || (columns <= WIDEST_TABLE && rows >= LEAST_TABLE_ELONGATION * columns)
    }

    pub fn looks_like_table(&self) -> bool {
        let [rows, columns] = self.table_shape();
        !self.names.is_empty() || Self::has_table_shape(rows, columns)
    }

    fn table_shape(&self) -> [usize; 2] {
        let (frames, rows, columns) = self.grid.values.dim();
        [frames * rows, columns]
    }

    /// A sign that the rows are a log, and not the table or the image that they look like.
    pub fn doubt(&self) -> Option<Note> {
        let cells = self.grid.values.slice(s![0, .., ..]);
        if let Some(doubt) = doubts::frames_on_lines(cells) {
            Some(doubt)
        } else if self.looks_like_table() {
            (doubts::starts_evenly(cells) && !is_index(cells.column(0))).then(doubts::could_be_log)
        } else {
            (doubts::starts_evenly(cells) || doubts::starts_with_coordinate(cells))
                .then(doubts::could_be_profiles)
        }
    }

    pub fn reading_count(&self) -> usize {
        let [rows, columns] = self.table_shape();
        if self.looks_like_table() { rows * columns.saturating_sub(MOST_AXES).max(1) } else { rows * columns }
    }

    pub fn summary(&self) -> FileSummary {
        if !self.looks_like_table() {
            return self.grid.summary();
        }
        let [rows, columns] = self.table_shape();
        let named = roles(&self.names).into_iter().position(Role::is_temperature);
        let axes = columns.saturating_sub(1).clamp(2, MOST_AXES).min(columns);
        let values = named.map_or(axes..columns, |at| at..at + 1);
        FileSummary::new("table", &[rows, columns], &self.names, self.grid.values.slice(s![.., .., values]))
    }

    pub fn select(mut self, choice: &Choice) -> Result<Selected> {
        let [_, columns] = self.table_shape();
        let times = choice.time_count();
        let has_column_for_each_time =
            times > 1 && choice.dimension.is_some_and(|axes| columns == axes + times);
        let is_table = self.looks_like_table() || choice.column.is_some() || has_column_for_each_time;
        if let Some(excess) = self.excess_as_grid.take().filter(|_| choice.wants_grid) {
            return Err(excess);
        }
        if choice.wants_grid || !is_table {
            return self.grid.select(choice).map(|selected| Selected { notes: self.grid_notes, ..selected });
        }
        let (table, notes) = self.into_table(choice)?;
        let mut selected = table.select(choice)?;
        selected.notes.extend(notes);
        Ok(selected)
    }

    /// The table, and what was assumed about its columns.
    pub(super) fn into_table(self, choice: &Choice) -> Result<(Table, Vec<Note>)> {
        let shape = self.table_shape();
        let cells = self.grid.values.into_shape_with_order(shape);
        let cells = cells.map_err(|_| invalid!("the rows do not make a table"))?;
        let mut notes = Vec::new();
        let roles = assign_roles(&cells, &self.names, choice, &mut notes)?;
        for column in (0..roles.len()).filter(|&column| matches!(roles[column], Role::Axis(_))) {
            if let Some(row) = cells.column(column).iter().position(|value| value.is_nan()) {
                return Err(invalid!(
                    "row {} of the numbers lacks a coordinate; fill it in or remove the row",
                    row + 1
                ));
            }
        }
        Ok((Table::positional(self.names, roles, cells), notes))
    }
}

/// The coordinates come first, after any ids, and the values after them.
fn assign_roles(
    cells: &Array2<f64>,
    names: &[String],
    choice: &Choice,
    notes: &mut Vec<Note>,
) -> Result<Vec<Role>> {
    const UNKNOWN: Role = Role::Value(Likeness::Unknown);
    let width = cells.ncols();
    let mut roles = if names.is_empty() { vec![UNKNOWN; width] } else { roles(names) };
    let named = |name: &str| names.iter().position(|known| known.eq_ignore_ascii_case(name));
    if let Some((row, column)) = named("row").zip(named("column").or(named("col"))) {
        roles[column] = Role::Axis(0);
        roles[row] = Role::Axis(1);
        notes.push(Note::assumed("the columns \"column\" and \"row\" were read as x and y"));
        return Ok(roles);
    }
    let chosen = match &choice.column {
        Some(ColumnChoice::Position(at)) => Some(*at),
        Some(ColumnChoice::Name(name)) => named(name),
        None => None,
    };
    let takes_all_frames = choice.values_needed && choice.frames.is_none();
    let value_count = if takes_all_frames { choice.time_count() } else { usize::from(choice.values_needed) };
    let dimension = choice.dimension.unwrap_or(width.saturating_sub(value_count).clamp(2, MOST_AXES));
    let has_spare_column = names.is_empty() && width > dimension + value_count.max(1);
    if has_spare_column && cells.nrows() > MOST_CHANCE_INDICES && is_index(cells.column(0)) {
        roles[0] = Role::Skipped;
        notes.push(Note::assumed("the first column only counts the rows, and was left out"));
    }
    let is_free = |at: &usize| matches!(roles[*at], Role::Axis(_) | UNKNOWN) && Some(*at) != chosen;
    let free: Vec<usize> = (0..width).filter(is_free).collect();
    let knows_values = chosen.is_some() || roles.iter().copied().any(Role::is_temperature);
    let values_among_free = if knows_values { 0 } else { value_count };
    // A flat part may come with a third coordinate, which is then the same everywhere.
    let is_constant = |at: usize| cells.column(at).iter().all(|&value| value == cells[[0, at]]);
    let has_room_for_z =
        dimension == 2 && choice.values_needed && free.len() >= MOST_AXES + values_among_free;
    let axes = dimension + usize::from(has_room_for_z && is_constant(free[2]));
    if free.len() < axes + values_among_free.min(1) {
        let wanted = if dimension == 2 { "x, y" } else { "x, y, z" };
        return Err(invalid!(
            "the table has {width} column(s) of numbers, but a {dimension}D part needs {wanted} and a value; \
             name them so in a header. If the file is an image, give observation.pixel_size"
        ));
    }
    roles.iter_mut().filter(|role| matches!(role, Role::Axis(_))).for_each(|role| *role = UNKNOWN);
    free.iter().take(axes).enumerate().for_each(|(axis, &at)| roles[at] = Role::Axis(axis));
    if !names.is_empty() {
        let list: Vec<String> = free[..axes].iter().map(|&at| quoted(&names[at])).collect();
        let list = list.join(", ");
        notes.push(Note::assumed(format!(
            "the header names no x and y, so {list} were read as Cartesian coordinates"
        )));
    }
    Ok(roles)
}
