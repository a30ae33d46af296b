//! Chooses the columns of a table that hold the temperature.

use std::collections::HashSet;

use ndarray::Array2;

use super::choice::{Choice, ColumnChoice};
use super::columns::{Role, name_and_unit, quantity};
use crate::formats::error::{Result, bad_field, invalid};
use crate::formats::text::{listed, quoted};

/// A table's columns, and what each is known to hold.
#[derive(Debug)]
pub struct Columns {
    /// One for each column, or none.
    pub names: Vec<String>,
    pub roles: Vec<Role>,
    pub cells: Array2<f64>,
}

impl Columns {
    /// Those of x, y and z, in this order.
    pub fn axes(&self) -> Vec<usize> {
        (0..3).filter_map(|axis| self.roles.iter().position(|&role| role == Role::Axis(axis))).collect()
    }

    pub fn values(&self) -> Vec<usize> {
        (0..self.roles.len()).filter(|&at| matches!(self.roles[at], Role::Value(_))).collect()
    }

    /// Names some columns, for a message.
    pub fn list(&self, columns: &[usize]) -> String {
        listed(columns.iter().map(|&at| self.names.get(at).map_or(at.to_string(), |name| quoted(name))))
    }

    /// The columns of the quantity to use: one, or one for each time.
    pub fn series(&self, choice: &Choice) -> Result<Vec<usize>> {
        let wants_frames = choice.wants_several_frames();
        let candidates = match &choice.column {
            Some(column) => self.chosen(column, choice)?,
            None => self.likeliest(choice)?,
        };
        let names = || candidates.iter().filter_map(|&at| self.names.get(at));
        let quantities: HashSet<&str> = names().map(|name| quantity(name)).collect();
        let is_timed = !self.names.is_empty() && names().all(|name| name.contains('@'));
        let has_time_column = self.roles.iter().any(|role| role.tells_frames());
        let is_series = if is_timed { quantities.len() == 1 } else { wants_frames && !has_time_column };
        if candidates.len() == 1 || is_series {
            return Ok(candidates);
        }
        Err(bad_field!(
            "column",
            "any of the columns {} could be the temperature; choose one with observation.column, by \
             name or by position from 0",
            self.list(&candidates)
        ))
    }

    fn is_filled(&self, column: usize) -> bool {
        self.cells.column(column).iter().any(|value| !value.is_nan())
    }

    /// The value columns whose names are most like a temperature's.
    fn likeliest(&self, choice: &Choice) -> Result<Vec<usize>> {
        let likeness =
            |at: usize| if let Role::Value(likeness) = self.roles[at] { Some(likeness) } else { None };
        let mut columns = self.values();
        let best = columns.iter().filter(|&&at| self.is_filled(at)).map(|&at| likeness(at)).max();
        let best = best.ok_or_else(|| {
            invalid!("the table has coordinates but no values; add a column of temperatures")
        })?;
        // An empty column is kept only as a frame of a series, where leaving it out would shift the rest.
        columns.retain(|&at| likeness(at) == best && (choice.wants_several_frames() || self.is_filled(at)));
        Ok(columns)
    }

    fn chosen(&self, column: &ColumnChoice, choice: &Choice) -> Result<Vec<usize>> {
        let width = self.roles.len();
        let found = match column {
            ColumnChoice::Position(at) => match self.names.get(*at) {
                Some(name) if choice.wants_several_frames() && name.contains('@') => {
                    self.matching(|other| quantity(other) == quantity(name))
                }
                _ => (*at < width).then_some(*at).into_iter().collect(),
            },
            ColumnChoice::Name(wanted) => self.named(wanted.trim()),
        };
        if found.iter().any(|&at| !matches!(self.roles[at], Role::Axis(_)) && self.is_filled(at)) {
            return Ok(found);
        }
        Err(bad_field!(
            "column",
            "this is not a value column; the table has {width} columns, counted from 0, with values in {}",
            self.list(&self.values())
        ))
    }

    /// The closest spelling wins, so that `T` and `t` can both be chosen.
    fn named(&self, wanted: &str) -> Vec<usize> {
        fn forms(name: &str) -> [&str; 3] {
            [name, quantity(name), name_and_unit(name).0]
        }
        let exact = self.matching(|name| forms(name).contains(&wanted));
        if !exact.is_empty() {
            return exact;
        }
        let lowered = wanted.to_lowercase();
        self.matching(|name| forms(name).iter().any(|form| form.to_lowercase() == lowered))
    }

    fn matching(&self, test: impl Fn(&str) -> bool) -> Vec<usize> {
        (0..self.names.len()).filter(|&at| test(&self.names[at])).collect()
    }
}
