//! Sorts the rows of a table with a time column into frames, if its points recur.

use std::collections::{HashMap, HashSet};

use ndarray::{Array2, ArrayView1};

/// Frames may have gaps, but with more than this many slots for each row they are no frames.
const MOST_SLOTS_PER_ROW: usize = 4;

pub struct TimeGroups {
    /// For each distinct point, the first row that has it.
    pub first_rows: Vec<usize>,
    /// For each row, its frame and its point.
    pub slots: Vec<(usize, usize)>,
}

/// The different values of a column, in rising order.
pub fn distinct(column: ArrayView1<f64>) -> Vec<f64> {
    let mut values: Vec<f64> = column.iter().map(|&value| unsigned_zero(value)).collect();
    values.sort_by(f64::total_cmp);
    values.dedup_by(|a, b| a.total_cmp(b).is_eq());
    values
}

/// Makes −0 and 0 alike in their bits.
fn unsigned_zero(value: f64) -> f64 {
    value + 0.0
}

impl TimeGroups {
    /// `times` are the [`distinct`] values of `column`.
    pub fn find(points: &Array2<f64>, column: ArrayView1<f64>, times: &[f64]) -> Option<Self> {
        let mut known = HashMap::new();
        let mut first_rows = Vec::new();
        let mut slots = Vec::with_capacity(points.nrows());
        for (row, point) in points.rows().into_iter().enumerate() {
            let key = [0, 1, 2].map(|axis| point.get(axis).map(|&x| unsigned_zero(x).to_bits()));
            let place = *known.entry(key).or_insert_with(|| {
                first_rows.push(row);
                first_rows.len() - 1
            });
            let time = unsigned_zero(column[row]);
            let frame = times.partition_point(|other| other.total_cmp(&time).is_lt());
            slots.push((frame, place));
        }
        let is_dense = times.len().saturating_mul(first_rows.len()) <= MOST_SLOTS_PER_ROW * slots.len();
        let is_unique = || slots.iter().collect::<HashSet<_>>().len() == slots.len();
        (is_dense && times.len() < slots.len() && is_unique()).then_some(Self { first_rows, slots })
    }
}
