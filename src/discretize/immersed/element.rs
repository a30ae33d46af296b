//! The matrices of one piece, by sum factorisation over a tensor rule.
//!
//! An entry is Σ w ∂Bᵢ ∂Bⱼ over the rule's nodes. Nodes and functions are both products over the axes, so the sum is
//! taken one axis at a time.

use faer::Mat;

use super::cell::Cell;
use super::moments::{Rule, contracted};
use super::space::Immersed;
use crate::linalg::point::Point;
use crate::linalg::{indices, vector, whole};
use crate::model::CoefficientError;

/// Along which axis a function is differentiated, if at all.
pub type Derivative = Option<usize>;

/// A piece's cell with a rule on it.
pub struct Element<'a> {
    space: &'a Immersed,
    cell: &'a Cell,
    rule: &'a Rule,
    nodes: [Vec<f64>; 3],
    tables: [[Mat<f64>; 2]; 3],
}

impl<'a> Element<'a> {
    pub fn new(space: &'a Immersed, cell: &'a Cell, rule: &'a Rule) -> Self {
        let nodes = rule.nodes(cell.bounds);
        Self { space, cell, rule, tables: space.tables(cell, &nodes), nodes }
    }

    /// Σ weight × (∂ test function) × (∂ trial function), in the order of [`entry_positions`].
    pub fn matrix(&self, weights: &[f64], test: Derivative, trial: Derivative) -> Vec<f64> {
        let products = [0, 1, 2].map(|d| {
            let [rows, columns] =
                [test, trial].map(|derivative| &self.tables[d][usize::from(derivative == Some(d))]);
            let count = rows.ncols();
            Mat::from_fn(rows.nrows(), count * count, |node, pair| {
                rows[(node, pair / count)] * columns[(node, pair % count)]
            })
        });
        contracted(weights, products.each_ref())
    }

    /// Each function's integral over the whole cell.
    pub fn integrals(&self) -> Vec<f64> {
        contracted(&self.rule.of_box(self.cell.bounds), self.tables.each_ref().map(|[values, _]| values))
    }

    /// The weights times a coefficient.
    ///
    /// Some weights of a cut cell are negative, so they keep a matrix definite only where they are exact. There the
    /// coefficient is taken to be linear between its values at the corners, or at the nearest material.
    pub fn weighted(
        &self,
        weights: &[f64],
        coefficient: impl Fn(Point) -> Result<f64, CoefficientError>,
    ) -> Result<Vec<f64>, CoefficientError> {
        let solid = &self.space.solid;
        let coordinates =
            indices(&whole(self.rule.shape)).map(|index| [0, 1, 2].map(|d| self.nodes[d][index[d]]));
        let mut values: Vec<f64> = if self.cell.tree.regions == 1 {
            coordinates.map(|node| coefficient(solid.frame.position(node))).collect::<Result<_, _>>()?
        } else {
            let at_corner = |ends: [usize; 3]| {
                let mut corner = solid.frame.position([0, 1, 2].map(|d| self.cell.bounds[ends[d]][d]));
                corner[solid.dimension..].fill(0.0);
                coefficient(corner).or_else(|_| coefficient(solid.nearest(corner)))
            };
            let corners: Vec<f64> = indices(&whole([2; 3])).map(at_corner).collect::<Result<_, _>>()?;
            let [low, high] = self.cell.bounds;
            let share = |d: usize, node: usize| (self.nodes[d][node] - low[d]) / (high[d] - low[d]);
            let hats = [0, 1, 2].map(|d| {
                Mat::from_fn(2, self.nodes[d].len(), |end, node| {
                    if end == 1 { share(d, node) } else { 1.0 - share(d, node) }
                })
            });
            contracted(&corners, hats.each_ref())
        };
        vector::multiply(&mut values, weights);
        Ok(values)
    }
}

/// Where [`Element::matrix`] puts each entry of the matrix, row after row.
pub fn entry_positions(space: &Immersed) -> Vec<usize> {
    let local = space.local;
    let position = |test: [usize; 3], trial: [usize; 3]| {
        (0..3).rev().fold(0, |outer, d| (outer * local[d] + test[d]) * local[d] + trial[d])
    };
    indices(&whole(local))
        .flat_map(|test| indices(&whole(local)).map(move |trial| position(test, trial)))
        .collect()
}
