//! The load vector ∫ g Bᵢ of a Gaussian source of any width, and its derivatives.
//!
//! The Gaussian is cut off at the part's sides and scaled to unit heat. The quadrature lives in the
//! patches' parameters, so walls, interfaces and seams need no special case.

use std::collections::BTreeMap;

use super::Space;
use crate::linalg::gauss::GaussRule;
use crate::linalg::point::{self, Point};
use crate::linalg::{SparseVector, indices};
use crate::spline::{BasisValues, Cell};

/// In widths: how far the quadrature reaches, and the longest edge of one of its cells.
const REACH: f64 = 5.5;
const LONGEST_CELL: f64 = 2.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gaussian {
    /// A point of the part.
    pub centre: Point,
    pub width: f64,
}

impl Gaussian {
    /// The load on the free functions.
    pub fn load(&self, space: &Space) -> SparseVector {
        let [load] = self.moments(space, |_| [1.0]);
        load
    }

    /// The load, and its derivatives by x, y, z and the variance width².
    pub fn load_and_derivatives(&self, space: &Space) -> [SparseVector; 5] {
        let width = self.effective_width(space);
        self.moments(space, |t| {
            [1.0, t[0] / width, t[1] / width, t[2] / width, point::dot(t, t) / (2.0 * width * width)]
        })
    }

    /// The load's derivatives as the covariance moves along each of the traceless [`Self::STRETCHES`].
    pub fn stretches(&self, space: &Space) -> [SparseVector; 5] {
        let width = self.effective_width(space);
        let form = |t: Point, k: usize| {
            point::dot(t, Self::STRETCHES[k].map(|row| point::dot(row, t))) / (2.0 * width * width)
        };
        let [_, rest @ ..] =
            self.moments::<6>(space, |t| std::array::from_fn(|k| if k == 0 { 1.0 } else { form(t, k - 1) }));
        rest
    }

    /// The first two stay in the plane z = 0.
    pub const STRETCHES: [[Point; 3]; 5] = [
        [[1.0, 0.0, 0.0], [0.0, -1.0, 0.0], [0.0, 0.0, 0.0]],
        [[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 0.0]],
        [[0.0, 0.0, 1.0], [0.0, 0.0, 0.0], [1.0, 0.0, 0.0]],
        [[0.0, 0.0, 0.0], [0.0, 0.0, 1.0], [0.0, 1.0, 0.0]],
        [[-0.5, 0.0, 0.0], [0.0, -0.5, 0.0], [0.0, 0.0, 1.0]],
    ];

    /// A point source is a Gaussian that is far narrower than any element.
    fn effective_width(&self, space: &Space) -> f64 {
        self.width.max(1e-6 * space.geometry.size())
    }

    /// `factors` gives 1, and then derivatives of log g, at an offset from the centre in widths.
    /// With L = ∫gB/∫g, the derivative of L is (∫g f B − L ∫g f)/∫g.
    fn moments<const K: usize>(
        &self,
        space: &Space,
        factors: impl Fn(Point) -> [f64; K],
    ) -> [SparseVector; K] {
        let width = self.effective_width(space);
        let count = (space.degree / 2 + 2).max(7 - space.dimension());
        let mut sums = Sums {
            space,
            centre: self.centre,
            width,
            rule: GaussRule::new(count),
            elements: BTreeMap::new(),
        };
        let near = space.geometry.cells_near(self.centre, REACH * width);
        let patches: std::collections::BTreeSet<usize> = near.iter().map(|cell| cell.patch).collect();
        patches.into_iter().for_each(|patch| sums.descend(Cell::whole(patch), &near, &factors));

        let mut by_function: Vec<(usize, [f64; K])> = Vec::new();
        for ((patch, first), local) in sums.elements {
            let patch = &space.patches[patch];
            let functions = [0, 1, 2].map(|d| first[d]..first[d] + patch.bases[d].degree() + 1);
            by_function.extend(indices(&functions).map(|index| patch.number(index)).zip(local));
        }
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
}

struct Sums<'a, const K: usize> {
    space: &'a Space,
    centre: Point,
    width: f64,
    rule: GaussRule,
    /// For each patch and element, named by its first function: the integrals against its functions.
    elements: BTreeMap<(usize, [usize; 3]), Vec<[f64; K]>>,
}

impl<const K: usize> Sums<'_, K> {
    /// Splits a cell until it lies in one element and is small beside the width, and drops what is out of reach.
    /// `near` holds the geometry's own cells that are within reach.
    fn descend(&mut self, cell: Cell, near: &[Cell], factors: &impl Fn(Point) -> [f64; K]) {
        let near: Vec<Cell> = near.iter().copied().filter(|other| other.meets(&cell)).collect();
        let Some(sample) = near.first() else { return };
        let (dimension, middle) = (self.space.dimension(), cell.middle());
        let jet = self.space.geometry.patches()[cell.patch].jet(middle);
        let extent = |d: usize| cell.high[d] - cell.low[d];
        let edges =
            [0, 1, 2].map(|d| if d < dimension { extent(d) * point::length(jet.tangents[d]) } else { 0.0 });
        // The middle's tangents only describe a cell that is as small as the geometry's own.
        let curved = (0..dimension).find(|&d| extent(d) > 2.01 * (sample.high[d] - sample.low[d]));
        let offset = point::minus(jet.position, self.centre);
        let towards = point::unit(offset).unwrap_or_default();
        let half_depth: f64 = (0..dimension)
            .map(|d| 0.5 * extent(d) * point::dot(jet.tangents[d], towards).abs() + 0.1 * edges[d])
            .sum();
        if curved.is_none() && point::length(offset) - half_depth > REACH * self.width {
            return;
        }
        let inner_knot = |d: usize| {
            let knots = self.space.patches[cell.patch].bases[d].knots();
            let inside = &knots[knots.partition_point(|&knot| knot <= cell.low[d])
                ..knots.partition_point(|&knot| knot < cell.high[d])];
            inside.get(inside.len() / 2).copied()
        };
        let is_too_long =
            |d: usize| inner_knot(d).is_some() || (edges[d] > LONGEST_CELL * self.width && extent(d) > 1e-12);
        let longest =
            (0..dimension).filter(|&d| is_too_long(d)).max_by(|&a, &b| edges[a].total_cmp(&edges[b]));
        let Some(d) = curved.or(longest) else { return self.integrate(cell, factors) };
        let (mut lower, mut upper, cut) = (cell, cell, inner_knot(d).unwrap_or(middle[d]));
        (lower.high[d], upper.low[d]) = (cut, cut);
        self.descend(lower, &near, factors);
        self.descend(upper, &near, factors);
    }

    fn integrate(&mut self, cell: Cell, factors: &impl Fn(Point) -> [f64; K]) {
        let (patch, dimension) = (&self.space.patches[cell.patch], self.space.dimension());
        let rules: [(Vec<f64>, Vec<f64>); 3] = [0, 1, 2].map(|d| {
            if d < dimension {
                self.rule.on(cell.low[d], cell.high[d]).unzip()
            } else {
                (vec![0.5], vec![1.0])
            }
        });
        let mut values = Vec::with_capacity(rules.iter().map(|rule| rule.0.len()).product());
        self.space.geometry.patches()[cell.patch].for_each_jet(
            [&rules[0].0, &rules[1].0, &rules[2].0],
            |[i, j, k], jet| {
                let offset = point::scaled(1.0 / self.width, point::minus(jet.position, self.centre));
                let weight = rules[0].1[i] * rules[1].1[j] * rules[2].1[k] * jet.determinant().abs();
                let density = weight * (-0.5 * point::dot(offset, offset)).exp();
                values.push(factors(offset).map(|factor| factor * density));
            },
        );
        let tables = [0, 1, 2].map(|d| patch.bases[d].table(&rules[d].0));
        let integrals = tables.iter().fold(values, |values, table| contracted(&values, table));
        let element = self.elements.entry((cell.patch, tables.each_ref().map(|table| table[0].first)));
        for (sum, integral) in
            element.or_insert_with(|| vec![[0.0; K]; integrals.len()]).iter_mut().zip(integrals)
        {
            (0..K).for_each(|k| sum[k] += integral[k]);
        }
    }
}

/// Sums the fastest index against the basis values, and makes the functions the slowest index.
fn contracted<const K: usize>(values: &[[f64; K]], table: &[BasisValues]) -> Vec<[f64; K]> {
    let mut out = Vec::with_capacity(values.len() / table.len() * table[0].values().len());
    for function in 0..table[0].values().len() {
        out.extend(values.chunks_exact(table.len()).map(|line| {
            line.iter().zip(table).fold([0.0; K], |sum, (value, at)| {
                std::array::from_fn(|k| sum[k] + at.values()[function] * value[k])
            })
        }));
    }
    out
}
