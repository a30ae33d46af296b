//! The B-splines of the box, with one unknown for each connected set of pieces in a function's support.

use std::sync::Arc;

use faer::Mat;
use rayon::prelude::*;

use super::cell::Cell;
use super::grid::{Grid, sort_key};
use super::moments::{Rule, contracted};
use crate::domain::polygon;
use crate::domain::{Basis, Solid};
use crate::linalg::point::{self, Point};
use crate::linalg::{Partition, Shape, flat_index, indices, whole};

/// Fewer nodes would follow a source's bell too roughly.
const FEWEST_NODES: usize = 6;
/// Below this share of a cell's volume, a function's integral is rounding.
const LEAST_HEAT: f64 = 1e-12;
/// The least width of a source, in units of the distance by which a wall may miss its facet.
const NARROWEST_BELL: f64 = 3.0;

pub struct Immersed {
    pub solid: Arc<Solid>,
    pub bases: [Basis; 3],
    pub(super) grid: Grid,
    /// How many functions a cell has along each axis.
    pub(super) local: Shape,
    /// The unknowns of each piece in turn. They rise within a piece.
    numbers: Vec<u32>,
    /// For each unknown, the index of its B-spline and the pieces that it lives on.
    pub functions: Vec<[usize; 3]>,
    pub(super) supports: Vec<Vec<u32>>,
    /// Each function's integral over the material, and its centre of mass there.
    pub heats: Vec<f64>,
    pub centres: Vec<Point>,
    /// Whether enough of each function lies in the material for its coefficient to say what the field is.
    pub is_substantial: Vec<bool>,
}

impl Immersed {
    /// `bases` have equal elements, and run along the axes of the solid's frame.
    pub fn new(solid: Arc<Solid>, bases: [Basis; 3]) -> Self {
        let mut ends = [0, 1, 2].map(|d| {
            bases[d].breakpoints().iter().map(|end| end * solid.frame.lengths[d]).collect::<Vec<_>>()
        });
        if solid.dimension == 2 {
            ends[2] = vec![-ends[0][1] / 2.0, ends[0][1] / 2.0];
        }
        // A product of two functions and a linear coefficient is then integrated exactly.
        let rule = Rule::new(FEWEST_NODES.max(2 * bases[0].degree() + 2), solid.dimension);
        let grid = Grid::new(&solid, ends, rule);
        let local = bases.each_ref().map(|basis| basis.degree() + 1);
        let (numbers, functions) = numbered(&grid, local);
        let mut supports = vec![Vec::new(); functions.len()];
        for (piece, numbers) in (0..).zip(numbers.chunks(local.iter().product())) {
            numbers.iter().for_each(|&number| supports[number as usize].push(piece));
        }
        let mut space = Self {
            solid,
            bases,
            grid,
            local,
            numbers,
            functions,
            supports,
            heats: Vec::new(),
            centres: Vec::new(),
            is_substantial: Vec::new(),
        };
        (space.heats, space.centres) = space.masses().into_iter().unzip();
        space.is_substantial = space.substantial_functions();
        space
    }

    pub fn count(&self) -> usize {
        self.functions.len()
    }

    pub(super) fn numbers(&self, piece: usize) -> &[u32] {
        let count: usize = self.local.iter().product();
        &self.numbers[piece * count..][..count]
    }

    /// The edges of a cell.
    pub fn edges(&self) -> impl Iterator<Item = f64> {
        self.grid.ends[..self.solid.dimension].iter().map(|ends| ends[1] - ends[0])
    }

    pub fn longest_edge(&self) -> f64 {
        self.edges().fold(0.0, f64::max)
    }

    /// A narrower bell could lie wholly between a facet and the wall that stands for it.
    pub fn narrowest_bell(&self) -> f64 {
        NARROWEST_BELL * self.grid.tolerance
    }

    /// The piece at a parameter of the box.
    pub fn piece_at(&self, parameter: Point) -> usize {
        self.grid.piece_at([0, 1, 2].map(|d| parameter[d] * self.solid.frame.lengths[d]))
    }

    /// Calls `visit(number, value)` for the functions of the piece at a parameter of the box.
    pub fn for_each_function(&self, parameter: Point, visit: impl FnMut(usize, f64)) {
        let coordinates = [0, 1, 2].map(|d| parameter[d] * self.solid.frame.lengths[d]);
        self.for_each_function_of(self.grid.piece_at(coordinates), coordinates, visit);
    }

    pub(super) fn for_each_function_of(
        &self,
        piece: usize,
        coordinates: Point,
        mut visit: impl FnMut(usize, f64),
    ) {
        let at = [0, 1, 2]
            .map(|d| self.bases[d].at(self.parameter_in(self.grid.cell_of(piece), d, coordinates[d])));
        for (index, &number) in indices(&whole(self.local)).zip(self.numbers(piece)) {
            visit(number as usize, (0..3).map(|d| at[d].values()[index[d]]).product());
        }
    }

    /// The parameter of a coordinate, moved into the cell so that the basis takes that cell's polynomials.
    fn parameter_in(&self, cell: &Cell, axis: usize, coordinate: f64) -> f64 {
        const INSIDE: f64 = 1e-14;
        let length = self.solid.frame.lengths[axis];
        let [low, high] = cell.bounds.map(|corner| corner[axis] / length);
        if length > 0.0 { (coordinate / length).max(low + INSIDE).min(high - INSIDE) } else { 0.0 }
    }

    /// Along each axis, the values and the slopes of a cell's functions (columns) at some nodes (rows).
    pub(super) fn tables(&self, cell: &Cell, nodes: &[Vec<f64>; 3]) -> [[Mat<f64>; 2]; 3] {
        [0, 1, 2].map(|d| {
            let at: Vec<_> =
                nodes[d].iter().map(|&node| self.bases[d].at(self.parameter_in(cell, d, node))).collect();
            let length = self.solid.frame.lengths[d].max(f64::MIN_POSITIVE);
            let values = Mat::from_fn(at.len(), self.local[d], |node, function| at[node].values()[function]);
            let slopes =
                Mat::from_fn(at.len(), self.local[d], |node, function| at[node].slopes()[function] / length);
            [values, slopes]
        })
    }

    /// Each function's integral and centre of mass.
    fn masses(&self) -> Vec<(f64, Point)> {
        let rule = &self.grid.rule;
        let of_piece = |&(cell, piece): &(usize, usize)| {
            let cell = &self.grid.cells[cell];
            let nodes = rule.nodes(cell.bounds);
            let tables = self.tables(cell, &nodes).map(|[values, _]| values);
            let mut moments = cell.pieces[piece].weights.clone().unwrap_or_else(|| rule.of_box(cell.bounds));
            for axis in 0..3 {
                for (node, index) in indices(&whole(rule.shape)).enumerate() {
                    moments.push(moments[node] * nodes[axis][index[axis]]);
                }
            }
            contracted(&moments, tables.each_ref())
        };
        let by_piece: Vec<Vec<f64>> = self.grid.pieces.par_iter().map(of_piece).collect();
        let mut sums = vec![(0.0, [0.0; 3]); self.count()];
        for (piece, moments) in by_piece.iter().enumerate() {
            let bounds = self.grid.cell_of(piece).bounds;
            for (&number, &[heat, x, y, z]) in self.numbers(piece).iter().zip(moments.as_chunks().0) {
                let heat = heat.max(LEAST_HEAT * rule.measure(bounds));
                let centre = polygon::clamped(point::scaled(1.0 / heat, [x, y, z]), bounds);
                let (total, moment) = &mut sums[number as usize];
                *total += heat;
                *moment = point::moved(*moment, heat, centre);
            }
        }
        sums.into_iter()
            .map(|(heat, moment)| (heat, self.solid.frame.position(point::scaled(1.0 / heat, moment))))
            .collect()
    }

    /// The unknowns of the B-splines next to one, diagonally too, that share a piece with it.
    pub fn neighbours(&self, number: usize) -> Vec<usize> {
        let own = self.functions[number];
        let mut found = Vec::new();
        for &piece in &self.supports[number] {
            let first = self.grid.cell_of(piece as usize).index;
            let around = [0, 1, 2]
                .map(|d| (own[d] - first[d]).saturating_sub(1)..self.local[d].min(own[d] - first[d] + 2));
            found.extend(
                indices(&around)
                    .map(|index| self.numbers(piece as usize)[flat_index(self.local, index)] as usize),
            );
        }
        found.sort_unstable();
        found.dedup();
        found.retain(|&other| other != number);
        found
    }

    fn substantial_functions(&self) -> Vec<bool> {
        /// Of the largest integral among the functions that share a piece with it.
        const SHARE: f64 = 0.01;
        let largest = |piece: usize| {
            self.numbers(piece).iter().map(|&number| self.heats[number as usize]).fold(0.0, f64::max)
        };
        let by_piece: Vec<f64> = (0..self.grid.pieces.len()).map(largest).collect();
        let is_substantial = |(pieces, heat): (&Vec<u32>, &f64)| {
            pieces.iter().all(|&piece| *heat >= SHARE * by_piece[piece as usize])
        };
        self.supports.iter().zip(&self.heats).map(is_substantial).collect()
    }

    /// The parameter of a point of each piece: the middle of its widest wall, or of its cell.
    pub fn samples(&self) -> impl Iterator<Item = Point> {
        self.grid.pieces.iter().map(|&(cell, piece)| {
            let cell = &self.grid.cells[cell];
            let widest =
                cell.pieces[piece].walls.iter().max_by(|a, b| polygon::area(a).total_cmp(&polygon::area(b)));
            let middle = polygon::mean(widest.map_or(&cell.bounds[..], Vec::as_slice));
            self.solid.frame.parameter(self.solid.frame.position(middle))
        })
    }
}

/// The unknowns of each piece, and the B-spline of each unknown.
fn numbered(grid: &Grid, local: Shape) -> (Vec<u32>, Vec<[usize; 3]>) {
    let offsets: Vec<[usize; 3]> = indices(&whole(local)).collect();
    let slots = grid.pieces.len() * offsets.len();
    let slot = |piece: usize, offset: [usize; 3]| piece * offsets.len() + flat_index(local, offset);
    let mut same = Partition::new(slots);
    for axis in 0..3 {
        for [lower, upper] in grid.touching(axis) {
            for &offset in offsets.iter().filter(|offset| offset[axis] > 0) {
                let mut shifted = offset;
                shifted[axis] -= 1;
                same.join(slot(lower, offset), slot(upper, shifted));
            }
        }
    }
    let function = |slot: usize| {
        [0, 1, 2].map(|d| grid.cell_of(slot / offsets.len()).index[d] + offsets[slot % offsets.len()][d])
    };
    let mut leaders: Vec<usize> = (0..slots).filter(|&slot| same.leader(slot) == slot).collect();
    leaders.sort_by_cached_key(|&leader| sort_key(function(leader)));
    let mut numbers = vec![0; slots];
    (0..).zip(&leaders).for_each(|(number, &leader)| numbers[leader] = number);
    (0..slots).for_each(|slot| numbers[slot] = numbers[same.leader(slot)]);
    (numbers, leaders.into_iter().map(function).collect())
}
