//! `full_cgls`: A as a dense matrix.
//!
//! Column j is A eⱼ, the whitened readings of one basis function. CGLS then needs only dense products.

use std::cell::Cell;

use rayon::prelude::*;

use crate::linalg::{NumericalError, vector};
use crate::search::LinearMap;

/// Entries that one thread takes at a time. The parts are fixed, so sums do not depend on the threads.
const PART: usize = 1 << 20;
/// Each part has a sum of its own, which should be small beside the columns that it adds up.
const LEAST_COLUMNS: usize = 32;

pub struct Explicit {
    rows: usize,
    unknowns: usize,
    /// Column after column.
    entries: Vec<f64>,
    pub applications: Cell<usize>,
}

impl Explicit {
    /// Applies a map with one or more rows to every unit vector.
    pub fn new(map: &(impl LinearMap + Sync), rows: usize, tolerance: f64) -> Result<Self, NumericalError> {
        let unknowns = map.unknowns();
        let mut entries = Vec::new();
        entries
            .try_reserve_exact(rows.saturating_mul(unknowns))
            .map_err(|_| NumericalError::OutOfMemory("the explicit matrix"))?;
        entries.resize(rows * unknowns, 0.0);
        entries.par_chunks_mut(rows).enumerate().try_for_each(|(j, column)| {
            let mut unit = vec![0.0; unknowns];
            unit[j] = 1.0;
            map.apply(&unit, tolerance).map(|image| column.copy_from_slice(&image))
        })?;
        Ok(Self { rows, unknowns, entries, applications: Cell::new(0) })
    }
}

impl LinearMap for Explicit {
    fn unknowns(&self) -> usize {
        self.unknowns
    }

    fn apply(&self, u: &[f64], _: f64) -> Result<Vec<f64>, NumericalError> {
        self.applications.update(|count| count + 1);
        let rows = self.rows;
        let count = PART.div_ceil(rows).max(LEAST_COLUMNS);
        let parts = self.entries.par_chunks(count * rows).zip(u.par_chunks(count)).map(|(columns, u)| {
            let mut sum = vec![0.0; rows];
            columns.chunks(rows).zip(u).for_each(|(column, &u)| vector::add_scaled(&mut sum, u, column));
            sum
        });
        let mut image = vec![0.0; rows];
        parts.collect::<Vec<_>>().iter().for_each(|part| vector::add_scaled(&mut image, 1.0, part));
        Ok(image)
    }

    fn transposed(&self, residual: &[f64], _: f64) -> Result<Vec<f64>, NumericalError> {
        self.applications.update(|count| count + 1);
        let rows = self.rows;
        let columns = self.entries.par_chunks(rows).with_min_len(PART.div_ceil(rows));
        Ok(columns.map(|column| vector::dot(column, residual)).collect())
    }
}
