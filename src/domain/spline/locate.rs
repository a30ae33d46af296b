//! Point inversion: from a physical point to its patch and parameter.
//!
//! A search tree gives the cells near a point x. From their middles, Gauss–Newton steps minimise ‖G(ξ) − x‖ over the
//! parameters ξ within their bounds.

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use super::{Jet, Patch};
use crate::linalg::point::{self, Point};
use crate::linalg::{flat_index, indices};

/// A cell's image bulges between its samples by less than this share of their extent.
const BULGE: f64 = 0.05;
/// The most Gauss–Newton steps, and the most halvings of each.
const MOST_STEPS: usize = 60;
const MOST_HALVINGS: usize = 12;
/// The search ends when a step would move the image by less than this share of the distance that is left.
const LEAST_GAIN: f64 = 1e-6;
/// The longest step in the parameter.
const LONGEST_STEP: f64 = 0.5;
/// A tangent counts as at least this share of the length of all three.
const SHORTEST_TANGENT: f64 = 1e-12;
/// What is added to the unit diagonal of the normal equations.
const DAMPING: f64 = 1e-13;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Place {
    pub patch: usize,
    pub parameter: Point,
}

/// A box of parameters. A direction with equal ends is held fixed.
#[derive(Clone, Copy, Debug)]
pub struct Cell {
    pub patch: usize,
    pub low: Point,
    pub high: Point,
}

impl Cell {
    pub fn whole(patch: usize) -> Self {
        Self { patch, low: [0.0; 3], high: [1.0; 3] }
    }

    pub fn middle(&self) -> Point {
        [0, 1, 2].map(|d| (self.low[d] + self.high[d]) / 2.0)
    }

    pub fn clamp(&self, parameter: Point) -> Point {
        [0, 1, 2].map(|d| parameter[d].clamp(self.low[d], self.high[d]))
    }

    pub fn meets(&self, other: &Self) -> bool {
        self.patch == other.patch
            && (0..3).all(|d| self.low[d] <= other.high[d] && other.low[d] <= self.high[d])
    }
}

/// The nearly affine cells of all patches, indexed by boxes that enclose their images.
pub struct CellTree(RTree<GeomWithData<Rectangle<Point>, Leaf>>);

struct Leaf {
    cell: Cell,
    /// The image of its middle.
    middle: Point,
}

impl CellTree {
    pub fn new(patches: &[Patch]) -> Self {
        let mut entries = Vec::new();
        for (number, patch) in patches.iter().enumerate() {
            let axes = patch.survey_axes();
            let ends = patch.cell_ends();
            let shape = axes.each_ref().map(Vec::len);
            let mut positions = Vec::new();
            patch.survey(|_, jet| positions.push(jet.position));
            for index in indices(&ends.each_ref().map(|ends| 0..ends.len() - 1)) {
                let samples = [0, 1, 2].map(|d| 2 * index[d]..shape[d].min(2 * index[d] + 3));
                let [low, high] =
                    point::bounds(indices(&samples).map(|sample| positions[flat_index(shape, sample)]));
                let bulge = [BULGE * point::distance(low, high); 3];
                let hull = Rectangle::from_corners(point::minus(low, bulge), point::moved(high, 1.0, bulge));
                let corner = |end: usize| [0, 1, 2].map(|d| ends[d][index[d] + end]);
                let middle = positions[flat_index(shape, samples.map(|range| (range.start + range.end) / 2))];
                let cell = Cell { patch: number, low: corner(0), high: corner(1) };
                entries.push(GeomWithData::new(hull, Leaf { cell, middle }));
            }
        }
        Self(RTree::bulk_load(entries))
    }

    /// The cells that may come within `radius` of a point, those with the nearest middle first.
    pub fn near(&self, centre: Point, radius: f64) -> Vec<Cell> {
        let around = AABB::from_corners(centre.map(|x| x - radius), centre.map(|x| x + radius));
        let found = self.0.locate_in_envelope_intersecting(around);
        let mut cells: Vec<_> =
            found.map(|entry| (point::distance(entry.data.middle, centre), entry.data.cell)).collect();
        cells.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        cells.into_iter().map(|(_, cell)| cell).collect()
    }

    /// Every cell with a lower bound on its distance from a point, nearest first.
    pub fn by_distance(&self, centre: Point) -> impl Iterator<Item = (Cell, f64)> {
        self.0
            .nearest_neighbor_iter_with_distance_2(centre)
            .map(|(entry, squared)| (entry.data.cell, squared.sqrt()))
    }
}

/// The parameter within `within` whose image is locally nearest to `target`, and that distance.
/// Gauss–Newton steps with an active set; the search ends early within `enough`.
pub fn descend(patch: &Patch, within: &Cell, start: Point, target: Point, enough: f64) -> (Point, f64) {
    let mut parameter = within.clamp(start);
    let mut jet = patch.jet(parameter);
    let mut distance = point::distance(jet.position, target);
    for _ in 0..MOST_STEPS {
        if distance <= enough {
            break;
        }
        let miss = point::minus(target, jet.position);
        let is_blocked = |d: usize, motion: f64| {
            (parameter[d] <= within.low[d] && motion <= 0.0)
                || (parameter[d] >= within.high[d] && motion >= 0.0)
        };
        let mut free = [0, 1, 2].map(|d| d < patch.dimension());
        let mut step = least_squares_step(&jet, miss, free);
        if (0..3).any(|d| free[d] && is_blocked(d, step[d])) {
            free = [0, 1, 2].map(|d| free[d] && !is_blocked(d, point::dot(jet.tangents[d], miss)));
            step = least_squares_step(&jet, miss, free);
        }
        let gain = (0..3).fold([0.0; 3], |sum, d| point::moved(sum, step[d], jet.tangents[d]));
        if point::length(gain) <= LEAST_GAIN * distance {
            break;
        }
        // Near a singular corner the full step is huge, so cap it and then halve it.
        let mut share = (LONGEST_STEP / point::length(step)).min(1.0);
        let better = (0..MOST_HALVINGS).find_map(|_| {
            let trial = within.clamp(point::moved(parameter, share, step));
            let trial_jet = patch.jet(trial);
            share /= 2.0;
            (point::distance(trial_jet.position, target) < distance).then_some((trial, trial_jet))
        });
        let Some(better) = better else { break };
        (parameter, jet) = better;
        distance = point::distance(jet.position, target);
    }
    (parameter, distance)
}

/// The step in the free directions that best covers `miss`, slightly damped against a singular J.
fn least_squares_step(jet: &Jet, miss: Point, free: [bool; 3]) -> Point {
    let lengths = [0, 1, 2].map(|d| if free[d] { point::length(jet.tangents[d]) } else { 0.0 });
    let floor = SHORTEST_TANGENT * point::length(lengths) + f64::MIN_POSITIVE;
    let units = [0, 1, 2].map(|d| point::scaled(f64::from(free[d]) / lengths[d].max(floor), jet.tangents[d]));
    let gram = [0, 1, 2]
        .map(|a| [0, 1, 2].map(|b| if a == b { 1.0 + DAMPING } else { point::dot(units[a], units[b]) }));
    let right = units.map(|unit| point::dot(unit, miss));
    let determinant = point::dot(gram[0], point::cross(gram[1], gram[2]));
    [0, 1, 2].map(|d| {
        point::dot(right, point::cross(gram[(d + 1) % 3], gram[(d + 2) % 3]))
            / determinant
            / lengths[d].max(floor)
    })
}
