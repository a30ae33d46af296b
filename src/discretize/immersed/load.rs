//! The integrals ∫ g Bᵢ over the material, for a bell-shaped density g of any width.
//!
//! Cells are divided into boxes on which g is nearly a polynomial, and each box gets the rule of the material in it.

use super::moments::contracted;
use super::space::Immersed;
use crate::discretize::support::Support;
use crate::domain::polygon::{self, Bounds};
use crate::linalg::point::{self, Point};
use crate::linalg::{indices, whole};

/// In widths: how far the quadrature reaches, and the longest edge of a box. They are not round, so that no box
/// ends right on the face that a source sits on.
const REACH: f64 = 5.013_7;
const LONGEST_BOX: f64 = 3.371_3;
/// The box around a bell reaches further on its upper side by this factor, which breaks ties in its division.
const LOPSIDED: f64 = 1.001;
/// An interval that is shorter than this share of a span, and of its own coordinates, is only rounding.
const EMPTY: f64 = 1e-9;

impl Immersed {
    /// Each function's number with its integrals of the entries of `density`. A number may come several times.
    pub fn integrals<const K: usize>(
        &self,
        support: &Support,
        density: impl Fn(Point) -> [f64; K],
    ) -> Vec<(usize, [f64; K])> {
        let frame = &self.solid.frame;
        let centre = frame.coordinates(support.centre);
        let reach = frame.components(support.spine).map(|spine| spine.abs() + REACH * support.width);
        // An odd number of boxes has the centre inside the middle one.
        let around = [point::minus(centre, reach), point::moved(centre, LOPSIDED, reach)];
        let mut found = Vec::new();
        for cell in self.grid.cells_meeting(around) {
            let bounds = self.grid.cells[cell].bounds;
            let ends = [0, 1, 2].map(|d| match d < self.solid.dimension {
                true => divided(
                    bounds[0][d].max(around[0][d]),
                    bounds[1][d].min(around[1][d]),
                    LONGEST_BOX * support.width,
                ),
                false => vec![bounds[0][d], bounds[1][d]],
            });
            for index in indices(&ends.each_ref().map(|ends| 0..ends.len().saturating_sub(1))) {
                let part: Bounds = [0, 1].map(|end| [0, 1, 2].map(|d| ends[d][index[d] + end]));
                let half_diagonal = point::distance(part[0], part[1]) / 2.0;
                if point::length(support.offset(frame.position(polygon::mean(&part))))
                    < REACH * support.width + half_diagonal
                {
                    self.integrate(
                        cell,
                        part,
                        |node| density(point::minus(frame.position(node), support.centre)),
                        &mut found,
                    );
                }
            }
        }
        found
    }

    fn integrate<const K: usize>(
        &self,
        number: usize,
        part: Bounds,
        density: impl Fn(Point) -> [f64; K],
        found: &mut Vec<(usize, [f64; K])>,
    ) {
        let cell = &self.grid.cells[number];
        let rule = &self.grid.rule;
        let by_piece = match part == cell.bounds && cell.tree.regions > 1 {
            true => cell.pieces.iter().map(|piece| piece.weights.clone()).collect(),
            false => cell.weights_within(part, rule),
        };
        if by_piece.iter().all(Option::is_none) {
            return;
        }
        let nodes = rule.nodes(part);
        let tables = self.tables(cell, &nodes).map(|[values, _]| values);
        let values: Vec<[f64; K]> =
            indices(&whole(rule.shape)).map(|index| density([0, 1, 2].map(|d| nodes[d][index[d]]))).collect();
        for (piece, weights) in self.grid.pieces_of(number).zip(by_piece) {
            let Some(weights) = weights else { continue };
            let weighted: Vec<f64> = (0..K)
                .flat_map(|k| values.iter().zip(&weights).map(move |(value, weight)| value[k] * weight))
                .collect();
            let integrals = contracted(&weighted, tables.each_ref());
            found.extend(
                self.numbers(piece)
                    .iter()
                    .map(|&number| number as usize)
                    .zip(integrals.as_chunks::<K>().0.iter().copied()),
            );
        }
    }
}

/// The ends of equal spans of at most this length. There are none if the interval is empty.
fn divided(low: f64, high: f64, longest: f64) -> Vec<f64> {
    if high - low <= EMPTY * longest.min(high.abs()) {
        return Vec::new();
    }
    let spans = ((high - low) / longest).ceil();
    (0..spans as usize).map(|k| low + (high - low) * k as f64 / spans).chain([high]).collect()
}
