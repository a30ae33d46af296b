//! The load vector ∫ g Bᵢ of a bell-shaped density of any width, and its derivatives.
//!
//! The density is cut off at the part's sides and scaled to unit heat. The quadrature lives in the
//! patches' parameters, so walls, interfaces and seams need no special case.

use super::Space;
use crate::discretize::support::Support;
use crate::domain::{BasisValues, Cell};
use crate::linalg::gauss::GaussRule;
use crate::linalg::point::{self, Point};
use crate::linalg::{SparseVector, indices, vector};

/// In widths: how far the quadrature reaches, and the longest edge of one of its cells.
const REACH: f64 = 5.5;
const LONGEST_CELL: f64 = 2.0;

impl Support {
    /// The load on the free functions, and then its derivatives.
    ///
    /// `density` gives g, and then derivatives g′ of it, at an offset from the centre.
    /// With L = ∫gB/∫g, the derivative of L is (∫g′B − L ∫g′)/∫g.
    pub fn loads<const K: usize>(
        &self,
        space: &Space,
        density: impl Fn(Point) -> [f64; K],
    ) -> [SparseVector; K] {
        let mut by_function = match &space.immersed {
            Some(immersed) => immersed.integrals(self, density),
            None => self.on_patches(space, density),
        };
        by_function.sort_by_key(|(number, _)| *number);
        let total = |terms: &[(usize, [f64; K])]| -> [f64; K] {
            std::array::from_fn(|k| terms.iter().map(|(_, term)| term[k]).sum())
        };
        // The functions sum to 1, so these are the plain integrals.
        let whole = total(&by_function);
        let merged =
            by_function.chunk_by(|a, b| a.0 == b.0).filter(|same| same[0].0 < space.free && whole[0] > 0.0);
        let merged: Vec<_> = merged.map(|same| (same[0].0, total(same))).collect();
        std::array::from_fn(|k| {
            let mean = if k == 0 { 0.0 } else { whole[k] / whole[0] };
            SparseVector::from_entries(
                merged.iter().map(|(number, sum)| (*number, (sum[k] - mean * sum[0]) / whole[0])),
            )
        })
    }

    fn on_patches<const K: usize>(
        &self,
        space: &Space,
        density: impl Fn(Point) -> [f64; K],
    ) -> Vec<(usize, [f64; K])> {
        let rules = [0, 7 - space.dimension()].map(|least| GaussRule::new(least.max(space.degree / 2 + 2)));
        let mut sums = Sums { space, support: *self, rules, integrals: Vec::new() };
        let near = space.geometry.cells_near(self.centre, REACH * self.width + point::length(self.spine));
        let patches: std::collections::BTreeSet<usize> = near.iter().map(|cell| cell.patch).collect();
        patches.into_iter().for_each(|patch| sums.descend(Cell::whole(patch), &near, &density));
        sums.integrals
    }
}

struct Sums<'a, const K: usize> {
    space: &'a Space,
    support: Support,
    /// For cells on which the Gaussian is nearly a line, and for the others.
    rules: [GaussRule; 2],
    /// Each function's number, with its integrals over one box.
    integrals: Vec<(usize, [f64; K])>,
}

impl<const K: usize> Sums<'_, K> {
    /// Splits a box until it is a few elements and a few widths long, and drops what is out of reach.
    /// `near` holds the geometry's own cells that are within reach.
    fn descend(&mut self, cell: Cell, near: &[Cell], density: &impl Fn(Point) -> [f64; K]) {
        let near: Vec<Cell> = near.iter().copied().filter(|other| other.meets(&cell)).collect();
        let Some(sample) = near.first() else { return };
        let (dimension, middle) = (self.space.dimension(), cell.middle());
        let jet = self.space.geometry.patches()[cell.patch].jet(middle);
        let extent = |d: usize| cell.high[d] - cell.low[d];
        let edges =
            [0, 1, 2].map(|d| if d < dimension { extent(d) * point::length(jet.tangents[d]) } else { 0.0 });
        // The middle's tangents only describe a cell that is as small as the geometry's own.
        let curved = (0..dimension).find(|&d| extent(d) > 2.01 * (sample.high[d] - sample.low[d]));
        let offset = self.support.offset(jet.position);
        let towards = point::unit(offset).unwrap_or_default();
        let half_depth: f64 = (0..dimension)
            .map(|d| 0.5 * extent(d) * point::dot(jet.tangents[d], towards).abs() + 0.1 * edges[d])
            .sum();
        if curved.is_none() && point::length(offset) - half_depth > REACH * self.support.width {
            return;
        }
        let inner_knots = |d: usize| {
            let knots = self.space.patches[cell.patch].bases[d].knots();
            &knots[knots.partition_point(|&knot| knot <= cell.low[d])
                ..knots.partition_point(|&knot| knot < cell.high[d])]
        };
        // Larger boxes share more work along their rows, and smaller ones follow the ball more closely.
        let most_pieces = if dimension == 2 { 8.0 } else { 3.0 };
        let pieces = |d: usize| {
            (inner_knots(d).len() as f64 + 1.0).max(edges[d] / (LONGEST_CELL * self.support.width))
        };
        let longest = (0..dimension)
            .filter(|&d| pieces(d) > most_pieces && extent(d) > 1e-12)
            .max_by(|&a, &b| edges[a].total_cmp(&edges[b]));
        let Some(d) = curved.or(longest) else {
            let rule = |d: usize| -> (Vec<f64>, Vec<f64>) {
                let mut ends = [&[cell.low[d]], inner_knots(d), &[cell.high[d]]].concat();
                ends.dedup();
                let in_element = ends.windows(2).flat_map(|ends| {
                    let widths = (ends[1] - ends[0]) / extent(d) * edges[d] / self.support.width;
                    let (rule, count) = (
                        &self.rules[usize::from(widths > 0.5)],
                        (widths / LONGEST_CELL).ceil().clamp(1.0, most_pieces),
                    );
                    let end = move |k: usize| ends[0] + (ends[1] - ends[0]) * k as f64 / count;
                    (0..count as usize).flat_map(move |k| rule.on(end(k), end(k + 1)))
                });
                if d < dimension { in_element.unzip() } else { (vec![0.5], vec![1.0]) }
            };
            return self.integrate(cell.patch, [0, 1, 2].map(rule), density);
        };
        let (mut lower, mut upper, cut) =
            (cell, cell, inner_knots(d).get(inner_knots(d).len() / 2).copied().unwrap_or(middle[d]));
        (lower.high[d], upper.low[d]) = (cut, cut);
        self.descend(lower, &near, density);
        self.descend(upper, &near, density);
    }

    /// `rules` are the points and the weights in each direction.
    fn integrate(
        &mut self,
        patch: usize,
        rules: [(Vec<f64>, Vec<f64>); 3],
        density: &impl Fn(Point) -> [f64; K],
    ) {
        let mut values = Vec::with_capacity(rules.iter().map(|rule| rule.0.len()).product());
        self.space.geometry.patches()[patch].for_each_jet(
            [&rules[0].0, &rules[1].0, &rules[2].0],
            |[i, j, k], jet| {
                let weight = rules[0].1[i] * rules[1].1[j] * rules[2].1[k] * jet.determinant().abs();
                let mut value = density(point::minus(jet.position, self.support.centre));
                vector::scale(&mut value, weight);
                values.push(value);
            },
        );
        let patch = &self.space.patches[patch];
        let tables = [0, 1, 2].map(|d| patch.bases[d].table(&rules[d].0));
        let functions = tables.each_ref().map(|table| functions_of(table));
        let integrals = tables.iter().fold(values, |values, table| contracted(&values, table));
        self.integrals.extend(indices(&functions).map(|index| patch.number(index)).zip(integrals));
    }
}

/// The functions that are non-zero at some rising points.
fn functions_of(table: &[BasisValues]) -> std::ops::Range<usize> {
    table[0].first..table[table.len() - 1].first + table[0].values().len()
}

/// Sums the fastest index against the basis values, and makes the functions the slowest index.
fn contracted<const K: usize>(values: &[[f64; K]], table: &[BasisValues]) -> Vec<[f64; K]> {
    let (lines, functions) = (values.len() / table.len(), functions_of(table));
    let mut out = vec![[0.0; K]; lines * functions.len()];
    for (line, values) in values.chunks_exact(table.len()).enumerate() {
        for (value, at) in values.iter().zip(table) {
            for (function, weight) in (at.first - functions.start..).zip(at.values()) {
                let sum = &mut out[function * lines + line];
                (0..K).for_each(|k| sum[k] += weight * value[k]);
            }
        }
    }
    out
}
