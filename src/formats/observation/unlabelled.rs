//! Rows of numbers whose header, if any, names no coordinates: a grid or a table, as the spec says.

use ndarray::{Array2, s};

use super::axes::is_index;
use super::columns::{Likeness, Role, roles};
use super::{Choice, ChoiceError, ColumnChoice, FileSummary, Grid, Selected, Table, range};
use crate::formats::text::quoted;
use crate::formats::{FormatError, Note};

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

    /// No camera is this narrow.
    pub fn has_table_shape(rows: usize, columns: usize) -> bool {
        columns <= 4 || (columns <= 8 && rows >= 10 * columns)
    }

    pub fn looks_like_table(&self) -> bool {
        let (rows, columns) = self.table_shape();
        !self.names.is_empty() || Self::has_table_shape(rows, columns)
    }

    fn table_shape(&self) -> (usize, usize) {
        let (frames, rows, columns) = self.grid.values.dim();
        (frames * rows, columns)
    }

    pub fn reading_count(&self) -> usize {
        let (rows, columns) = self.table_shape();
        if self.looks_like_table() { rows * columns.saturating_sub(3).max(1) } else { self.grid.values.len() }
    }

    pub fn summary(&self) -> FileSummary {
        if !self.looks_like_table() {
            return self.grid.summary();
        }
        let (rows, columns) = self.table_shape();
        let named = roles(&self.names).into_iter().position(Table::is_temperature);
        let values =
            named.map_or(columns.saturating_sub(1).clamp(2, 3).min(columns)..columns, |at| at..at + 1);
        let (min, max) = range(self.grid.values.slice(s![.., .., values]));
        FileSummary { layout: "table", shape: vec![rows, columns], columns: self.names.clone(), min, max }
    }

    pub fn select(self, choice: &Choice) -> Result<Selected, ChoiceError> {
        let (rows, columns) = self.table_shape();
        let has_column_for_each_time =
            choice.frame_count > 1 && choice.dimension.is_some_and(|d| columns == d + choice.frame_count);
        let is_table = self.looks_like_table() || choice.column.is_some() || has_column_for_each_time;
        if let Some(excess) = self.excess_as_grid.filter(|_| choice.wants_grid) {
            return Err(ChoiceError::new("", excess.to_string()));
        }
        if choice.wants_grid || !is_table {
            return self.grid.select(choice).map(|selected| Selected { notes: self.grid_notes, ..selected });
        }
        let cells = self
            .grid
            .values
            .into_shape_with_order((rows, columns))
            .map_err(|cause| ChoiceError::new("", cause.to_string()))?;
        let mut notes = Vec::new();
        let roles = assign_roles(&cells, &self.names, choice, &mut notes)?;
        for column in (0..columns).filter(|&column| matches!(roles[column], Role::Axis(_))) {
            if let Some(row) = cells.column(column).iter().position(|value| value.is_nan()) {
                return Err(ChoiceError::new(
                    "",
                    format!(
                        "row {} of the numbers lacks a coordinate; fill it in or remove the row",
                        row + 1
                    ),
                ));
            }
        }
        let mut selected = Table::positional(self.names, roles, cells).select(choice)?;
        selected.notes.extend(notes);
        Ok(selected)
    }
}

/// The coordinates come first, after any ids, and the values after them.
fn assign_roles(
    cells: &Array2<f64>,
    names: &[String],
    choice: &Choice,
    notes: &mut Vec<Note>,
) -> Result<Vec<Role>, ChoiceError> {
    let width = cells.ncols();
    let mut roles = if names.is_empty() { vec![Role::Value(Likeness::Unknown); width] } else { roles(names) };
    let named = |name: &str| names.iter().position(|known| known.eq_ignore_ascii_case(name));
    if let (Some(row), Some(column)) = (named("row"), named("column").or(named("col"))) {
        (roles[column], roles[row]) = (Role::Axis(0), Role::Axis(1));
        notes.push(Note::assumed("the columns \"column\" and \"row\" were read as x and y".to_owned()));
        return Ok(roles);
    }
    let chosen = match &choice.column {
        Some(ColumnChoice::Position(at)) => Some(*at),
        Some(ColumnChoice::Name(name)) => named(name),
        None => None,
    };
    let value_count = if choice.values_needed && choice.frames.is_none() {
        choice.frame_count
    } else {
        usize::from(choice.values_needed)
    };
    let dimension = choice.dimension.unwrap_or(width.saturating_sub(value_count).clamp(2, 3));
    if names.is_empty()
        && width > dimension + value_count.max(1)
        && cells.nrows() > 3
        && is_index(cells.column(0))
    {
        roles[0] = Role::Skipped;
        notes.push(Note::assumed("the first column only counts the rows, and was left out".to_owned()));
    }
    let is_free = |at: &usize| {
        matches!(roles[*at], Role::Axis(_) | Role::Value(Likeness::Unknown)) && Some(*at) != chosen
    };
    let free: Vec<usize> = (0..width).filter(is_free).collect();
    let values_among_free =
        if chosen.is_some() || roles.iter().copied().any(Table::is_temperature) { 0 } else { value_count };
    // A flat part may come with a third coordinate, which is then the same everywhere.
    let is_constant = |at: usize| cells.column(at).iter().all(|&value| value == cells[[0, at]]);
    let has_flat_z =
        dimension == 2 && free.len() >= 3 + values_among_free && choice.values_needed && is_constant(free[2]);
    let axes = dimension + usize::from(has_flat_z);
    if free.len() < axes + values_among_free.min(1) {
        let wanted = if dimension == 2 { "x, y" } else { "x, y, z" };
        return Err(ChoiceError::new(
            "",
            format!(
                "the table has {width} column(s) of numbers, but a {dimension}D part needs {wanted} and a value; \
             name them so in a header. If the file is an image, give observation.pixel_size"
            ),
        ));
    }
    roles
        .iter_mut()
        .filter(|role| matches!(role, Role::Axis(_)))
        .for_each(|role| *role = Role::Value(Likeness::Unknown));
    free.iter().take(axes).enumerate().for_each(|(axis, &at)| roles[at] = Role::Axis(axis));
    if !names.is_empty() {
        let list: Vec<String> = free[..axes].iter().map(|&at| quoted(&names[at])).collect();
        notes.push(Note::assumed(format!(
            "the header names no x and y, so {} were read as Cartesian coordinates",
            list.join(", ")
        )));
    }
    Ok(roles)
}
