//! Readings at points: chooses the value column and the frames.

use std::collections::{HashMap, HashSet};

use ndarray::{Array2, Array3, Axis};

use super::columns::{Likeness, Role, name_and_unit, quantity};
use super::{Choice, ChoiceError, ColumnChoice, FileSummary, Selected, range};
use crate::formats::Note;
use crate::formats::text::quoted;

#[derive(Debug)]
pub struct Table {
    /// One for each column, or none.
    names: Vec<String>,
    roles: Vec<Role>,
    cells: Array2<f64>,
}

impl Table {
    pub fn positional(names: Vec<String>, roles: Vec<Role>, cells: Array2<f64>) -> Self {
        Self { names, roles, cells }
    }

    /// A table whose header names its coordinates.
    pub fn named(names: Vec<String>, roles: Vec<Role>, cells: Array2<f64>, notes: &mut Vec<Note>) -> Self {
        let mut table = Self { names, roles, cells };
        table.settle_lone_t();
        let axes = table.axis_columns();
        let units: HashSet<String> = axes
            .iter()
            .map(|&at| name_and_unit(&table.names[at]).1.to_lowercase())
            .filter(|unit| !unit.is_empty())
            .collect();
        if units.len() > 1 {
            notes.push(Note::assumed(format!(
                "the coordinates {} differ in their units, and none was converted",
                table.list(&axes)
            )));
        }
        if axes.len() == 2 && table.roles.contains(&Role::Axis(2)) {
            notes.push(Note::assumed(format!(
                "{} were read as the two coordinates of a plane",
                table.list(&axes)
            )));
        }
        table
    }

    pub fn is_temperature(role: Role) -> bool {
        matches!(role, Role::Value(likeness) if likeness > Likeness::Unknown)
    }

    /// A bare `t` is the time if another column is the temperature, or if it takes few values.
    fn settle_lone_t(&mut self) {
        let values = self.value_columns();
        let is_t = |at: &&usize| self.names[**at].eq_ignore_ascii_case("t");
        let distinct =
            |at: usize| self.cells.column(at).iter().map(|t| t.to_bits()).collect::<HashSet<_>>().len();
        let Some(&t) = values.iter().filter(is_t).min_by_key(|&&at| (self.names[at] != "t", distinct(at)))
        else {
            return;
        };
        let others = || values.iter().filter(|&&at| at != t).map(|&at| self.roles[at]);
        let takes_few_values = self.names[t] == "t" && 2 * distinct(t) <= self.cells.nrows();
        if others().any(Self::is_temperature)
            || (takes_few_values && others().any(|role| role == Role::Value(Likeness::Unknown)))
        {
            self.roles[t] = Role::Time;
        }
    }

    fn axis_columns(&self) -> Vec<usize> {
        (0..3).filter_map(|axis| self.roles.iter().position(|&role| role == Role::Axis(axis))).collect()
    }

    fn value_columns(&self) -> Vec<usize> {
        (0..self.roles.len()).filter(|&at| matches!(self.roles[at], Role::Value(_))).collect()
    }

    fn list(&self, columns: &[usize]) -> String {
        let name = |&at: &usize| self.names.get(at).map_or(at.to_string(), |name| quoted(name));
        let more = if columns.len() > 12 { ", …" } else { "" };
        columns.iter().take(12).map(name).collect::<Vec<_>>().join(", ") + more
    }

    pub fn reading_count(&self) -> usize {
        self.cells.nrows() * self.value_columns().len().max(1)
    }

    pub fn summary(&self) -> FileSummary {
        let (min, max) = range(self.value_columns().into_iter().flat_map(|at| self.cells.column(at)));
        FileSummary {
            layout: "table",
            shape: self.cells.shape().to_vec(),
            columns: self.names.clone(),
            min,
            max,
        }
    }

    pub fn select(self, choice: &Choice) -> Result<Selected, ChoiceError> {
        if choice.wants_grid {
            let detail = "the file is a table that gives its own coordinates; remove observation.pixel_size and observation.grid";
            return Err(ChoiceError::new("pixel_size", detail));
        }
        let axes = self.axis_columns();
        if choice.dimension.is_some_and(|dimension| dimension > axes.len()) {
            return Err(ChoiceError::new(
                "",
                format!("the part is 3D, but the table has only the coordinates {}", self.list(&axes)),
            ));
        }
        let mut notes = Vec::new();
        let points = self.cells.select(Axis(1), &axes).as_standard_layout().into_owned();
        let series = if choice.values_needed { self.series(choice)? } else { Vec::new() };
        let (points, frames) = match self.time_groups(&points, &mut notes).filter(|_| series.len() <= 1) {
            Some(groups) => {
                let mut frames = Array2::from_elem((groups.frames, groups.first_rows.len()), f64::NAN);
                for (row, &slot) in groups.slots.iter().enumerate() {
                    frames[slot] = series.first().map_or(0.0, |&column| self.cells[[row, column]]);
                }
                (points.select(Axis(0), &groups.first_rows), frames)
            }
            None => (points, self.cells.select(Axis(1), &series).reversed_axes()),
        };
        let values = if choice.values_needed {
            let positions = choice.frame_positions(frames.nrows())?;
            Array3::from_shape_fn((positions.len(), points.nrows(), 1), |(frame, at, _)| {
                frames[[positions[frame], at]]
            })
        } else {
            Array3::zeros((1, points.nrows(), 1))
        };
        Ok(Selected { points: Some(points), values, notes })
    }

    /// The columns of the quantity to use: one, or one for each time.
    fn series(&self, choice: &Choice) -> Result<Vec<usize>, ChoiceError> {
        let values = self.value_columns();
        let wants_frames = choice.frames.is_some() || choice.frame_count > 1;
        let candidates = match &choice.column {
            Some(column) => self.chosen_columns(column, wants_frames)?,
            None => {
                let likeness = |&at: &usize| {
                    if let Role::Value(likeness) = self.roles[at] { Some(likeness) } else { None }
                };
                let filled = || {
                    values
                        .iter()
                        .copied()
                        .filter(|&at| self.cells.column(at).iter().any(|value| !value.is_nan()))
                };
                let best = filled().map(|at| likeness(&at)).max().ok_or_else(|| {
                    ChoiceError::new(
                        "",
                        "the table has coordinates but no values; add a column of temperatures",
                    )
                })?;
                // An empty column is kept only as a frame of a series, where leaving it out would shift the rest.
                let kept = if wants_frames { values.clone() } else { filled().collect() };
                kept.into_iter().filter(|at| likeness(at) == best).collect()
            }
        };
        let quantities: HashSet<&str> =
            candidates.iter().filter_map(|&at| self.names.get(at)).map(|name| quantity(name)).collect();
        let is_timed = candidates.iter().all(|&at| self.names.get(at).is_some_and(|name| name.contains('@')));
        let has_time_column = self.roles.contains(&Role::Time);
        if candidates.len() == 1
            || (is_timed && quantities.len() == 1)
            || (wants_frames && !is_timed && !has_time_column)
        {
            return Ok(candidates);
        }
        Err(ChoiceError::new(
            "column",
            format!(
                "any of the columns {} could be the temperature; choose one with observation.column, by name or by position from 0",
                self.list(&candidates)
            ),
        ))
    }

    fn chosen_columns(&self, column: &ColumnChoice, wants_frames: bool) -> Result<Vec<usize>, ChoiceError> {
        let width = self.roles.len();
        let matching = |test: &dyn Fn(&str) -> bool| {
            (0..self.names.len()).filter(|&at| test(&self.names[at])).collect::<Vec<_>>()
        };
        let found = match column {
            ColumnChoice::Position(at) => match self.names.get(*at) {
                Some(name) if wants_frames && name.contains('@') => {
                    matching(&|other| quantity(other) == quantity(name))
                }
                _ => (*at < width).then_some(*at).into_iter().collect(),
            },
            // The closest spelling wins, so that `T` and `t` can both be chosen.
            ColumnChoice::Name(wanted) => {
                let (wanted, lowered) = (wanted.trim(), wanted.trim().to_lowercase());
                let exact = matching(&|name| [name, quantity(name), name_and_unit(name).0].contains(&wanted));
                let loose = |name: &str| {
                    [name, quantity(name), name_and_unit(name).0]
                        .iter()
                        .any(|form| form.to_lowercase() == lowered)
                };
                if exact.is_empty() { matching(&loose) } else { exact }
            }
        };
        let is_usable = |&at: &usize| {
            !matches!(self.roles[at], Role::Axis(_))
                && self.cells.column(at).iter().any(|value| !value.is_nan())
        };
        if found.iter().any(is_usable) {
            return Ok(found);
        }
        Err(ChoiceError::new(
            "column",
            format!(
                "this is not a value column; the table has {width} columns, counted from 0, with values in {}",
                self.list(&self.value_columns())
            ),
        ))
    }

    /// Sorts the rows of a table with a time column into frames, if its points recur.
    fn time_groups(&self, points: &Array2<f64>, notes: &mut Vec<Note>) -> Option<TimeGroups> {
        let distinct = |at: usize| {
            let mut times: Vec<f64> = self.cells.column(at).iter().map(|time| time + 0.0).collect();
            times.sort_by(f64::total_cmp);
            times.dedup_by(|a, b| a.total_cmp(b).is_eq());
            times
        };
        let time_columns = (0..self.roles.len()).filter(|&at| self.roles[at] == Role::Time);
        let timed = time_columns.map(|at| (at, distinct(at))).filter(|(_, times)| times.len() > 1);
        let (column, times) = timed.min_by_key(|(_, times)| times.len())?;
        let (mut known, mut first_rows, mut slots) = (HashMap::new(), Vec::new(), Vec::new());
        for (row, point) in points.rows().into_iter().enumerate() {
            let key: Vec<u64> = point.iter().map(|x| (x + 0.0).to_bits()).collect();
            let place = *known.entry(key).or_insert_with(|| {
                first_rows.push(row);
                first_rows.len() - 1
            });
            let time = self.cells[[row, column]] + 0.0;
            slots.push((times.partition_point(|other| other.total_cmp(&time).is_lt()), place));
        }
        let is_dense = times.len().saturating_mul(first_rows.len()) <= 4 * slots.len();
        let is_unique = slots.iter().collect::<HashSet<_>>().len() == slots.len();
        if is_dense && is_unique && times.len() < slots.len() {
            return Some(TimeGroups { frames: times.len(), first_rows, slots });
        }
        notes.push(Note::ignored(format!(
            "the column {} holds {} different times that do not form frames, so all rows were taken as one moment",
            self.list(&[column]),
            times.len()
        )));
        None
    }
}

struct TimeGroups {
    frames: usize,
    /// For each distinct point, the first row that has it.
    first_rows: Vec<usize>,
    /// For each row, its frame and its point.
    slots: Vec<(usize, usize)>,
}
