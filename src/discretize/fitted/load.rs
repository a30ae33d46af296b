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
/// The least number of Gauss points in each direction is this less the dimension.
const POINTS_PLUS_DIMENSION: usize = 7;
/// In widths: on an edge no longer than this the Gaussian is nearly a line, and fewer Gauss points will do.
const SHORT_EDGE: f64 = 0.5;
/// A box that is more than this many of the geometry's own cells long counts as curved.
const LONGEST_FLAT: f64 = 2.01;
/// The share of its edges by which a box may bulge beyond the parallelepiped of its middle's tangents.
const BULGE: f64 = 0.1;
/// The most quadrature cells along an edge of a box, in 2D and in 3D. Larger boxes share more work along
/// their rows, and smaller ones follow the ball more closely.
const MOST_PIECES_2D: f64 = 8.0;
const MOST_PIECES_3D: f64 = 3.0;
/// A box that is this thin in a parameter is not split again, which ends the recursion.
const THINNEST_BOX: f64 = 1e-12;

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
        let rules = [0, POINTS_PLUS_DIMENSION - space.dimension()]
            .map(|least| GaussRule::new(least.max(space.degree / 2 + 2)));
        let mut sums = Sums { space, support: *self, rules, integrals: Vec::new() };
        let near = space.geometry.cells_near(self.centre, REACH * self.width + point::length(self.spine));
        let patches: std::collections::BTreeSet<usize> = near.iter().map(|cell| cell.patch).collect();
        patches.into_iter().for_each(|patch| sums.descend(Cell::whole(patch), &near, &density));
        sums.integrals
    }
}

/// A quadrature rule in one parameter.
struct Rule {
    points: Vec<f64>,
    weights: Vec<f64>,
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
        let dimension = self.space.dimension();
        let middle = cell.middle();
        let jet = self.space.geometry.patches()[cell.patch].jet(middle);
        let extent = |d: usize| cell.high[d] - cell.low[d];
        let edges =
            [0, 1, 2].map(|d| if d < dimension { extent(d) * point::length(jet.tangents[d]) } else { 0.0 });
        // The middle's tangents only describe a cell that is as small as the geometry's own.
        let curved = (0..dimension).find(|&d| extent(d) > LONGEST_FLAT * (sample.high[d] - sample.low[d]));
        let offset = self.support.offset(jet.position);
        let towards = point::unit(offset).unwrap_or_default();
        let half_depth: f64 = (0..dimension)
            .map(|d| 0.5 * extent(d) * point::dot(jet.tangents[d], towards).abs() + BULGE * edges[d])
            .sum();
        if curved.is_none() && point::length(offset) - half_depth > REACH * self.support.width {
            return;
        }
        let most_pieces = self.most_pieces();
        let pieces = |d: usize| {
            (self.inner_knots(cell, d).len() as f64 + 1.0).max(edges[d] / (LONGEST_CELL * self.support.width))
        };
        let longest = (0..dimension)
            .filter(|&d| pieces(d) > most_pieces && extent(d) > THINNEST_BOX)
            .max_by(|&a, &b| edges[a].total_cmp(&edges[b]));
        let Some(d) = curved.or(longest) else {
            let rules = [0, 1, 2].map(|d| self.rule(cell, d, edges[d]));
            return self.integrate(cell.patch, rules, density);
        };
        let knots = self.inner_knots(cell, d);
        let cut = knots.get(knots.len() / 2).copied().unwrap_or(middle[d]);
        let (mut lower, mut upper) = (cell, cell);
        lower.high[d] = cut;
        upper.low[d] = cut;
        self.descend(lower, &near, density);
        self.descend(upper, &near, density);
    }

    fn most_pieces(&self) -> f64 {
        if self.space.dimension() == 2 { MOST_PIECES_2D } else { MOST_PIECES_3D }
    }

    /// The space's knots that lie strictly inside a box in direction `d`.
    fn inner_knots(&self, cell: Cell, d: usize) -> &[f64] {
        let knots = self.space.patches[cell.patch].bases[d].knots();
        let start = knots.partition_point(|&knot| knot <= cell.low[d]);
        let end = knots.partition_point(|&knot| knot < cell.high[d]);
        &knots[start..end]
    }

    /// The quadrature of a box in direction `d`, along which it is `edge` long in space.
    fn rule(&self, cell: Cell, d: usize, edge: f64) -> Rule {
        if d >= self.space.dimension() {
            return Rule { points: vec![0.5], weights: vec![1.0] };
        }
        let extent = cell.high[d] - cell.low[d];
        let mut ends = [&[cell.low[d]], self.inner_knots(cell, d), &[cell.high[d]]].concat();
        ends.dedup();
        let in_element = ends.windows(2).flat_map(|ends| {
            let widths = (ends[1] - ends[0]) / extent * edge / self.support.width;
            let rule = &self.rules[usize::from(widths > SHORT_EDGE)];
            let count = (widths / LONGEST_CELL).ceil().clamp(1.0, self.most_pieces());
            let end = move |k: usize| ends[0] + (ends[1] - ends[0]) * k as f64 / count;
            (0..count as usize).flat_map(move |k| rule.on(end(k), end(k + 1)))
        });
        let (points, weights) = in_element.unzip();
        Rule { points, weights }
    }

    /// Adds the integrals over one box, which has a rule for each direction.
    fn integrate(&mut self, patch: usize, rules: [Rule; 3], density: &impl Fn(Point) -> [f64; K]) {
        let mut values = Vec::with_capacity(rules.iter().map(|rule| rule.points.len()).product());
        self.space.geometry.patches()[patch].for_each_jet(
            [&rules[0].points, &rules[1].points, &rules[2].points],
            |[i, j, k], jet| {
                let weight =
                    rules[0].weights[i] * rules[1].weights[j] * rules[2].weights[k] * jet.determinant().abs();
                let mut value = density(point::minus(jet.position, self.support.centre));
                vector::scale(&mut value, weight);
                values.push(value);
            },
        );
        let patch = &self.space.patches[patch];
        let tables = [0, 1, 2].map(|d| patch.bases[d].table(&rules[d].points));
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
    let lines = values.len() / table.len();
    let functions = functions_of(table);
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
