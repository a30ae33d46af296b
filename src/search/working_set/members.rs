//! The entries of the working set, with their columns and the normal equations among them.

use std::collections::HashMap;

use rayon::prelude::*;

use crate::linalg::active_set::{Quadratic, Report};
use crate::search::operator::Column;

/// Dense algebra on more entries costs as much as CGLS on all of them.
const MOST_MEMBERS: usize = 1_500;
/// 1 GiB of columns.
const MOST_COLUMN_ENTRIES: usize = 1 << 27;
/// Before any is known, a column is taken to have no more entries than these.
const EXPECTED_ENTRIES: usize = 1 << 18;
/// The floor of a column's squared norm, so that a column of zeros can be divided by.
const LEAST_SQUARED_NORM: f64 = 1e-200;
/// Fewer rows of AᵀA are not worth a second thread.
const LEAST_TASK: usize = 4;

/// Members are only ever appended.
#[derive(Default)]
pub struct Members {
    pub entries: Vec<usize>,
    pub values: Vec<f64>,
    pub columns: Vec<Column>,
    /// Whether the last minimisation ended at its cap.
    pub is_capped: bool,
    positions: HashMap<usize, usize>,
    /// The lower triangle of AᵀA, and Aᵀb.
    gram: Vec<Vec<f64>>,
    right: Vec<f64>,
}

impl Members {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// `None` for an entry that is no member.
    pub fn value_of(&self, entry: usize) -> Option<f64> {
        self.positions.get(&entry).map(|&k| self.values[k])
    }

    /// The norm of a member's column. It is never zero.
    pub fn norm(&self, entry: usize) -> f64 {
        let k = self.positions[&entry];
        self.gram[k][k].max(LEAST_SQUARED_NORM).sqrt()
    }

    /// The squared cosine between the columns at two positions.
    pub fn overlap(&self, k: usize, other: usize) -> f64 {
        self.gram[k.max(other)][k.min(other)].powi(2)
            / (self.gram[k][k] * self.gram[other][other]).max(f64::MIN_POSITIVE)
    }

    /// How many more there may be, if A has so many rows.
    pub fn room(&self, rows: usize) -> usize {
        let stored: usize = self.columns.iter().map(|column| column.rows.values().len()).sum();
        let each = stored.checked_div(self.len()).unwrap_or(rows.min(EXPECTED_ENTRIES));
        MOST_MEMBERS.min(MOST_COLUMN_ENTRIES / each.max(1)).saturating_sub(self.len())
    }

    /// New members start at zero.
    pub fn extend(&mut self, entries: &[usize], columns: Vec<Column>, data: &[f64]) {
        let known = self.len();
        self.right.extend(columns.iter().map(|column| column.rows.dot_dense(data)));
        self.columns.extend(columns);
        let columns = &self.columns;
        let row = |k: usize| columns[..=k].iter().map(|other| other.dot(&columns[k])).collect::<Vec<f64>>();
        self.gram.par_extend((known..columns.len()).into_par_iter().with_min_len(LEAST_TASK).map(row));
        self.positions.extend(entries.iter().copied().zip(known..));
        self.entries.extend(entries);
        self.values.resize(self.entries.len(), 0.0);
    }

    /// Minimises ½‖b − Au‖² + Σ ½ ridge u² + threshold |u|. Returns the number of dense solves.
    pub fn minimise(&mut self, ridges: &[f64], thresholds: &[f64], nonnegative: bool) -> usize {
        let problem = Quadratic { gram: &self.gram, right: &self.right, ridges, thresholds, nonnegative };
        let Report { solves, is_capped } = problem.minimise(&mut self.values);
        self.is_capped = is_capped;
        solves
    }

    pub fn write_to(&self, u: &mut [f64]) {
        self.entries.iter().zip(&self.values).for_each(|(&j, &value)| u[j] = value);
    }
}
