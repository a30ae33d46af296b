//! Readings at points that the file gives itself.

use std::collections::HashSet;

use ndarray::{Array2, Array3, Axis};

use super::choice::{Choice, ColumnChoice, Selected, Times, Timing};
use super::columns::{Likeness, Role, name_and_unit, time_in};
use super::summary::FileSummary;
use super::time_groups::{TimeGroups, distinct};
use super::value_columns::Columns;
use crate::formats::error::{Note, Result, bad_field, invalid};

#[derive(Debug)]
pub struct Table {
    columns: Columns,
    /// What was assumed to turn dates into the numbers of the time column.
    pub time_caveat: Option<Note>,
}

/// All the frames of a table.
struct Frames {
    points: Array2<f64>,
    /// Frames × points.
    values: Array2<f64>,
    times: Option<Times>,
}

impl Table {
    pub fn positional(names: Vec<String>, roles: Vec<Role>, cells: Array2<f64>) -> Self {
        Self { columns: Columns { names, roles, cells }, time_caveat: None }
    }

    /// A table whose header names its coordinates.
    pub fn named(names: Vec<String>, roles: Vec<Role>, cells: Array2<f64>, notes: &mut Vec<Note>) -> Self {
        let mut table = Self::positional(names, roles, cells);
        table.settle_lone_t();
        let columns = &table.columns;
        let axes = columns.axes();
        let units = axes.iter().map(|&at| name_and_unit(&columns.names[at]).1.to_lowercase());
        if units.filter(|unit| !unit.is_empty()).collect::<HashSet<_>>().len() > 1 {
            let list = columns.list(&axes);
            notes.push(Note::assumed(format!(
                "the coordinates {list} differ in their units, and none was converted"
            )));
        }
        if axes.len() == 2 && columns.roles.contains(&Role::Axis(2)) {
            let list = columns.list(&axes);
            notes.push(Note::assumed(format!("{list} were read as the two coordinates of a plane")));
        }
        table
    }

    /// A bare `t` is the time if another column is the temperature, or if it takes few values.
    fn settle_lone_t(&mut self) {
        let Columns { names, roles, cells } = &self.columns;
        let values = self.columns.values();
        let variety = |at: usize| distinct(cells.column(at)).len();
        let named_t = values.iter().copied().filter(|&at| names[at].eq_ignore_ascii_case("t"));
        let Some(t) = named_t.min_by_key(|&at| (names[at] != "t", variety(at))) else { return };
        let others = || values.iter().filter(|&&at| at != t).map(|&at| roles[at]);
        let takes_few_values = names[t] == "t" && 2 * variety(t) <= cells.nrows();
        let has_unknown = others().any(|role| role == Role::Value(Likeness::Unknown));
        if others().any(Role::is_temperature) || (takes_few_values && has_unknown) {
            self.columns.roles[t] = Role::Time;
        }
    }

    pub fn reading_count(&self) -> usize {
        self.columns.cells.nrows() * self.columns.values().len().max(1)
    }

    pub fn summary(&self) -> FileSummary {
        let Columns { names, cells, .. } = &self.columns;
        let values = self.columns.values().into_iter().flat_map(|at| cells.column(at));
        FileSummary::new("table", cells.shape(), names, values)
    }

    /// The times of the frames that a spec gets if it chooses no column.
    pub(super) fn times(&self) -> Option<Times> {
        let choice = Choice {
            dimension: None,
            wants_grid: false,
            frames: None,
            column: None,
            timing: Timing::Unstated,
            values_needed: true,
        };
        self.frames(&self.columns.series(&choice).unwrap_or_default(), &mut Vec::new()).times
    }

    pub fn select(&self, choice: &Choice) -> Result<Selected> {
        if choice.wants_grid {
            return Err(bad_field!(
                "pixel_size",
                "the file is a table that gives its own coordinates; remove observation.pixel_size and \
                 observation.grid"
            ));
        }
        let axes = self.columns.axes();
        if choice.dimension.is_some_and(|dimension| dimension > axes.len()) {
            let list = self.columns.list(&axes);
            return Err(invalid!("the part is 3D, but the table has only the coordinates {list}"));
        }
        let mut notes = Vec::new();
        let series = if choice.values_needed { self.columns.series(choice)? } else { Vec::new() };
        let Frames { points, values, times } = self.frames(&series, &mut notes);
        let count = points.nrows();
        if !choice.values_needed {
            return Ok(Selected { notes, ..Selected::places(Some(points), count, 1) });
        }
        let positions = choice.frame_positions(values.nrows(), times.as_ref())?;
        let values = Array3::from_shape_fn((positions.len(), count, 1), |(frame, at, _)| {
            values[[positions[frame], at]]
        });
        let times = times.map(|times| times.at(&positions));
        Ok(Selected { points: Some(points), values, positions, times, notes })
    }

    /// Which column is meant is for a spec to say. Without one, the last is surely no coordinate.
    pub(super) fn preview(&self, choice: &Choice) -> Result<Selected> {
        self.select(choice).or_else(|error| {
            let last = ColumnChoice::Position(self.columns.roles.len().saturating_sub(1));
            self.select(&Choice { column: Some(last), ..choice.clone() }).map_err(|_| error)
        })
    }

    /// A frame for each column of `series`, or for each time that the rows of a single one have.
    fn frames(&self, series: &[usize], notes: &mut Vec<Note>) -> Frames {
        let Columns { names, cells, .. } = &self.columns;
        let points = cells.select(Axis(1), &self.columns.axes()).as_standard_layout().into_owned();
        let Some((groups, count, times)) = self.time_groups(&points, notes).filter(|_| series.len() <= 1)
        else {
            let times: Option<Vec<f64>> = series.iter().map(|&at| time_in(names.get(at)?)).collect();
            let times = times.filter(|times| times.len() > 1).map(Times::new);
            return Frames { points, values: cells.select(Axis(1), series).reversed_axes(), times };
        };
        let mut values = Array2::from_elem((count, groups.first_rows.len()), f64::NAN);
        for (row, &slot) in groups.slots.iter().enumerate() {
            values[slot] = series.first().map_or(0.0, |&column| cells[[row, column]]);
        }
        let points = points.select(Axis(0), &groups.first_rows).as_standard_layout().into_owned();
        Frames { points, values, times }
    }

    /// The rows' frames, how many those are, and their times if a column holds them.
    fn time_groups(
        &self,
        points: &Array2<f64>,
        notes: &mut Vec<Note>,
    ) -> Option<(TimeGroups, usize, Option<Times>)> {
        let Columns { roles, cells, .. } = &self.columns;
        let candidates = (0..roles.len()).filter(|&at| roles[at].tells_frames());
        let varying =
            candidates.map(|at| (at, distinct(cells.column(at)))).filter(|(_, values)| values.len() > 1);
        // Of a time and a counter that give the same frames, the time says more.
        let (column, values) = varying.min_by_key(|(at, values)| (values.len(), roles[*at] != Role::Time))?;
        let count = values.len();
        let Some(groups) = TimeGroups::find(points, cells.column(column), &values) else {
            notes.push(Note::ignored(format!(
                "the column {} holds {count} different times that do not form frames, so all rows were taken \
                 as one moment",
                self.columns.list(&[column])
            )));
            return None;
        };
        let times = Times { caveat: self.time_caveat.clone(), ..Times::new(values) };
        Some((groups, count, (roles[column] == Role::Time).then_some(times)))
    }
}
