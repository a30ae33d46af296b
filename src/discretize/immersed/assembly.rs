//! M and K as sparse matrices.
//!
//! On a sliver, or in a wall that is much thinner than its cell, some combinations of functions are all but zero,
//! and both matrices are singular up to rounding. So each cut piece adds to K the form
//!
//! ε κ/h² Σᵢ mᵢ (uᵢ − ū)², with mᵢ = ∫ Bᵢ over the whole cell and ū the mean of the uᵢ with these weights.
//!
//! It vanishes on constants, so no heat is lost, and it couples no two pieces. M stays as it is, and is never inverted.

use rayon::prelude::*;

use super::boundary::exchanges;
use super::element::{Element, entry_positions};
use super::matrix::Pattern;
use super::moments::Rule;
use super::space::Immersed;
use crate::linalg::point::{self, Point};
use crate::linalg::vector;
use crate::model::{CoefficientError, Equation, Field};

/// ε. It is far above rounding, and changes the conduction of a wall a thousandth of a cell thick by 0.01%.
const STABILISATION: f64 = 1e-7;
/// So many cells' matrices are in memory at a time.
const BATCH: usize = 256;

pub struct Matrices {
    pub pattern: Pattern,
    pub mass: Vec<f64>,
    pub stiffness: Vec<f64>,
}

struct Assembler<'a> {
    space: &'a Immersed,
    equation: &'a Equation,
    least_decay: f64,
    /// A whole cell needs fewer nodes than a cut one.
    plain_rule: Rule,
    positions: Vec<usize>,
}

impl Matrices {
    /// K leaves out `least_decay`.
    pub fn new(space: &Immersed, equation: &Equation, least_decay: f64) -> Result<Self, CoefficientError> {
        let pattern = Pattern::new(space);
        let zeros = || vec![0.0; pattern.columns.len()];
        let mut matrices = Self { mass: zeros(), stiffness: zeros(), pattern };
        let plain_rule = Rule::new(space.local[0] + 1, space.solid.dimension);
        let assembler =
            Assembler { space, equation, least_decay, plain_rule, positions: entry_positions(space) };
        let cells: Vec<usize> = (0..space.grid.cells.len()).collect();
        for batch in cells.chunks(BATCH) {
            let by_cell: Vec<_> =
                batch.par_iter().map(|&cell| assembler.of_cell(cell)).collect::<Result<_, _>>()?;
            let first = space.grid.pieces_of(batch[0]).start;
            for (piece, entries) in (first..).zip(by_cell.iter().flatten()) {
                matrices.add(space.numbers(piece), entries);
            }
        }
        Ok(matrices)
    }

    /// From the columns and entries of each row, in any order. A column that comes twice adds up.
    pub fn of_rows(mass: Vec<Vec<(usize, f64)>>, stiffness: Vec<Vec<(usize, f64)>>) -> Self {
        let pattern = Pattern { starts: vec![0], columns: Vec::new() };
        let mut matrices = Self { pattern, mass: Vec::new(), stiffness: Vec::new() };
        let mut sums = vec![None; mass.len()];
        for rows in mass.into_iter().zip(stiffness) {
            let first = matrices.pattern.columns.len();
            for (matrix, row) in <[_; 2]>::from(rows).into_iter().enumerate() {
                for (column, entry) in row {
                    let pair: &mut [f64; 2] = sums[column].get_or_insert_with(|| {
                        matrices.pattern.columns.push(column);
                        [0.0; 2]
                    });
                    pair[matrix] += entry;
                }
            }
            matrices.pattern.columns[first..].sort_unstable();
            for &column in &matrices.pattern.columns[first..] {
                let [mass, stiffness] = sums[column].take().unwrap_or_default();
                matrices.mass.push(mass);
                matrices.stiffness.push(stiffness);
            }
            matrices.pattern.starts.push(matrices.pattern.columns.len());
        }
        matrices
    }

    /// The matrices among some rising unknowns.
    pub fn restricted(&self, numbers: &[u32]) -> Self {
        let (pattern, sources) = self.pattern.restricted(numbers);
        let gathered = |entries: &[f64]| sources.iter().map(|&at| entries[at]).collect();
        Self { pattern, mass: gathered(&self.mass), stiffness: gathered(&self.stiffness) }
    }

    fn add(&mut self, numbers: &[u32], entries: &[[f64; 2]]) {
        for (&row, entries) in numbers.iter().zip(entries.chunks(numbers.len())) {
            let range = self.pattern.row(row as usize);
            let columns = &self.pattern.columns[range.clone()];
            let mut at = columns.partition_point(|&column| column < numbers[0] as usize);
            for (&column, [mass, stiffness]) in numbers.iter().zip(entries) {
                while columns[at] != column as usize {
                    at += 1;
                }
                self.mass[range.start + at] += mass;
                self.stiffness[range.start + at] += stiffness;
            }
        }
    }
}

impl Assembler<'_> {
    /// For each piece, its entries of M and K, row after row.
    fn of_cell(&self, number: usize) -> Result<Vec<Vec<[f64; 2]>>, CoefficientError> {
        let grid = &self.space.grid;
        let cell = &grid.cells[number];
        let exchanges = exchanges(self.space, self.equation, number)?;
        let is_whole = cell.tree.regions == 1;
        let rule = if is_whole && exchanges.is_empty() { &self.plain_rule } else { &grid.rule };
        let element = Element::new(self.space, cell, rule);
        let mut all = Vec::new();
        for (number, piece) in grid.pieces_of(number).zip(&cell.pieces) {
            let weights = piece.weights.clone().unwrap_or_else(|| rule.of_box(cell.bounds));
            let mass = element.matrix(&weights, None, None);
            let mut stiffness = self.stiffness(&element, &weights)?;
            if !exchanges.is_empty() {
                let own = exchanges.iter().filter(|exchange| exchange.piece == number);
                let weights = rule.of_surface(
                    cell.bounds,
                    own.map(|exchange| (&exchange.corners[..], exchange.coefficient)),
                );
                vector::add_scaled(&mut stiffness, 1.0, &element.matrix(&weights, None, None));
            }
            let mut entries: Vec<[f64; 2]> =
                self.positions.iter().map(|&at| [mass[at], stiffness[at]]).collect();
            if let Some(wall) = piece.walls.first() {
                stabilise(&mut entries, &element.integrals(), self.stabilising_rate(wall[0])?);
            }
            all.push(entries);
        }
        Ok(all)
    }

    /// ε κ/h² at a point of the boundary.
    fn stabilising_rate(&self, coordinates: Point) -> Result<f64, CoefficientError> {
        let solid = &self.space.solid;
        let position = solid.frame.position(coordinates);
        let position = if self.equation.diffusivity.varies() { solid.nearest(position) } else { position };
        Ok(STABILISATION * self.equation.checked(solid.dimension).diffusivity(position)?
            / self.space.longest_edge().powi(2))
    }

    /// ∫ κ ∇u·∇φ + ∫ (v·∇u) φ + ∫ (c − c₀) u φ.
    fn stiffness(&self, element: &Element<'_>, weights: &[f64]) -> Result<Vec<f64>, CoefficientError> {
        /// A smaller entry of the anisotropy in the frame's axes is rounding.
        const NEGLIGIBLE: f64 = 1e-13;
        let equation = self.equation;
        let solid = &self.space.solid;
        let checked = equation.checked(solid.dimension);
        let axes = &solid.frame.axes[..solid.dimension];
        let mut sum = vec![0.0; self.positions.len()];
        let conducting = element.weighted(weights, |position| checked.diffusivity(position))?;
        for (test, first) in axes.iter().enumerate() {
            for (trial, second) in axes.iter().enumerate() {
                let factor = point::dot(equation.anisotropy, [0, 1, 2].map(|d| first[d] * second[d]));
                if factor.abs() > NEGLIGIBLE {
                    vector::add_scaled(
                        &mut sum,
                        factor,
                        &element.matrix(&conducting, Some(test), Some(trial)),
                    );
                }
            }
        }
        for (trial, &axis) in
            axes.iter().enumerate().filter(|_| !equation.velocity.iter().all(Field::is_zero))
        {
            let drifting =
                element.weighted(weights, |position| Ok(point::dot(checked.velocity(position)?, axis)))?;
            vector::add_scaled(&mut sum, 1.0, &element.matrix(&drifting, None, Some(trial)));
        }
        if equation.decay.varies() {
            let decaying = element
                .weighted(weights, |position| Ok((checked.decay(position)? - self.least_decay).max(0.0)))?;
            vector::add_scaled(&mut sum, 1.0, &element.matrix(&decaying, None, None));
        }
        Ok(sum)
    }
}

/// Adds rate × (diag(m) − m mᵀ/Σm) to K.
fn stabilise(entries: &mut [[f64; 2]], integrals: &[f64], rate: f64) {
    let total: f64 = integrals.iter().sum();
    for (row, (entries, own)) in entries.chunks_mut(integrals.len()).zip(integrals).enumerate() {
        entries
            .iter_mut()
            .zip(integrals)
            .for_each(|([_, stiffness], other)| *stiffness -= rate * own * other / total);
        entries[row][1] += rate * own;
    }
}
