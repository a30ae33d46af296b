//! The cells that hold material, and how their pieces touch. Empty parts of the box cost neither time nor memory.

use std::ops::Range;

use rayon::prelude::*;

use super::cell::Cell;
use super::moments::Rule;
use super::tree::{Fragment, divided};
use crate::domain::Solid;
use crate::domain::polygon::{self, Bounds, Plane, Polygon};
use crate::linalg::point::{self, Point};
use crate::linalg::{IndexBox, indices};

/// Facets within this share of a cell's shortest edge of one plane are taken to lie in it.
const FLATNESS: f64 = 1e-4;
/// However rough the facets, a cell is at least so many tolerances long.
const TOLERANCES_IN_A_CELL: f64 = 4.0;

pub struct Grid {
    /// Where the cells end along each axis of the part's frame. A flat part has one layer around z = 0.
    pub ends: [Vec<f64>; 3],
    /// Sorted by their index, with the first direction fastest.
    pub cells: Vec<Cell>,
    /// Every piece, as its cell and its position in that cell.
    pub pieces: Vec<(usize, usize)>,
    /// For each cell, the number of its first piece.
    first_pieces: Vec<usize>,
    /// The weights of all cut pieces belong to this rule.
    pub rule: Rule,
    /// How far the pieces' walls may lie from the facets.
    pub tolerance: f64,
}

impl Grid {
    pub fn new(solid: &Solid, ends: [Vec<f64>; 3], rule: Rule) -> Self {
        let shortest = ends.iter().map(|ends| ends[1] - ends[0]).fold(f64::INFINITY, f64::min);
        let tolerance = solid.tolerance.max(FLATNESS * shortest).min(shortest / TOLERANCES_IN_A_CELL);
        let mut grid =
            Self { ends, cells: Vec::new(), pieces: Vec::new(), first_pieces: Vec::new(), rule, tolerance };
        let all = grid.ends.each_ref().map(|ends| 0..ends.len() - 1);
        let limits = polygon::box_planes(grid.bounds(&all));
        let fragment = |corners: [Point; 3]| {
            let plane = Plane::of(&corners)?;
            let corners = polygon::clipped(corners.into(), &limits, tolerance);
            (!corners.is_empty()).then_some(Fragment { corners, plane })
        };
        let fragments = solid
            .facets
            .iter()
            .filter_map(|facet| fragment(facet.0.map(|corner| solid.frame.coordinates(corner))));
        grid.cells = grid.cells_in(all, fragments.collect(), solid);
        grid.cells.sort_unstable_by_key(|cell| sort_key(cell.index));
        for (number, cell) in grid.cells.iter().enumerate() {
            grid.first_pieces.push(grid.pieces.len());
            grid.pieces.extend((0..cell.pieces.len()).map(|piece| (number, piece)));
        }
        grid
    }

    fn bounds(&self, ranges: &IndexBox) -> Bounds {
        [[0, 1, 2].map(|d| self.ends[d][ranges[d].start]), [0, 1, 2].map(|d| self.ends[d][ranges[d].end])]
    }

    /// Halves a box of cells until it is one cell, or no facet runs through it.
    fn cells_in(&self, ranges: IndexBox, fragments: Vec<Fragment>, solid: &Solid) -> Vec<Cell> {
        let bounds = self.bounds(&ranges);
        if fragments.is_empty() {
            let is_material = solid.contains(solid.frame.position(polygon::mean(&bounds)));
            let whole = |index: [usize; 3]| Cell::whole(index, self.bounds(&index.map(|at| at..at + 1)));
            return if is_material { indices(&ranges).map(whole).collect() } else { Vec::new() };
        }
        let Some(axis) = (0..3).filter(|&d| ranges[d].len() > 1).max_by_key(|&d| ranges[d].len()) else {
            let index = ranges.map(|range| range.start);
            return Cell::cut(index, bounds, fragments, self.tolerance, solid, &self.rule)
                .into_iter()
                .collect();
        };
        let middle = ranges[axis].start.midpoint(ranges[axis].end);
        let [below, above] = divided(fragments, Plane::across(axis, self.ends[axis][middle]), self.tolerance);
        let [mut lower, mut upper] = [ranges.clone(), ranges];
        lower[axis].end = middle;
        upper[axis].start = middle;
        let (mut cells, more) =
            rayon::join(|| self.cells_in(lower, below, solid), || self.cells_in(upper, above, solid));
        cells.extend(more);
        cells
    }

    pub fn cell_of(&self, piece: usize) -> &Cell {
        &self.cells[self.pieces[piece].0]
    }

    /// The numbers of a cell's pieces.
    pub fn pieces_of(&self, cell: usize) -> Range<usize> {
        self.first_pieces[cell]..self.first_pieces[cell] + self.cells[cell].pieces.len()
    }

    fn find(&self, index: [usize; 3]) -> Option<usize> {
        self.cells.binary_search_by_key(&sort_key(index), |cell| sort_key(cell.index)).ok()
    }

    /// The cells with material that meet a box.
    pub fn cells_meeting(&self, [low, high]: Bounds) -> Vec<usize> {
        let position =
            |d: usize, x: f64| self.ends[d][1..self.ends[d].len() - 1].partition_point(|end| *end <= x);
        let ranges = [0, 1, 2].map(|d| position(d, low[d])..position(d, high[d]) + 1);
        if ranges.iter().map(|range| range.len() as f64).product::<f64>() < self.cells.len() as f64 {
            return indices(&ranges).filter_map(|index| self.find(index)).collect();
        }
        (0..self.cells.len())
            .filter(|&cell| (0..3).all(|d| ranges[d].contains(&self.cells[cell].index[d])))
            .collect()
    }

    /// The piece that holds a point, or else about the nearest one. There must be one.
    pub fn piece_at(&self, position: Point) -> usize {
        /// The search widens by this factor until it finds material.
        const WIDENING: f64 = 8.0;
        let mut reach = 0.0;
        while reach < f64::INFINITY {
            let mut best: Option<(f64, usize)> = None;
            for number in self.cells_meeting(polygon::widened([position; 2], reach)) {
                let cell = &self.cells[number];
                let inside = polygon::clamped(position, cell.bounds);
                cell.tree.near(inside, reach, &mut |region, gap| {
                    let gap = gap + point::distance(inside, position);
                    if let Some(piece) =
                        cell.piece_of[region].filter(|_| best.is_none_or(|(least, _)| gap < least))
                    {
                        best = Some((gap, self.first_pieces[number] + piece));
                    }
                });
            }
            if let Some((_, piece)) = best {
                return piece;
            }
            reach = (WIDENING * reach).max(2.0 * self.tolerance);
        }
        0
    }

    /// Calls `visit(piece, piece beyond, part)` for each part of a cell's face that has material on the inside.
    /// Faces are counted as in [`polygon::box_faces`].
    pub fn across_face(
        &self,
        number: usize,
        face: usize,
        mut visit: impl FnMut(usize, Option<usize>, Polygon),
    ) {
        let cell = &self.cells[number];
        let mut index = cell.index;
        index[face / 2] = if face % 2 == 1 { index[face / 2] + 1 } else { index[face / 2].wrapping_sub(1) };
        let neighbour = self.find(index);
        let piece_in = |cell: usize, region: usize| {
            self.cells[cell].piece_of[region].map(|piece| self.first_pieces[cell] + piece)
        };
        let square = std::mem::take(&mut polygon::box_faces(cell.bounds)[face]);
        cell.tree.distribute(square, &mut |region, part| match (piece_in(number, region), neighbour) {
            (None, _) => {}
            (Some(piece), None) => visit(piece, None, part),
            (Some(piece), Some(other)) => self.cells[other]
                .tree
                .distribute(part, &mut |region, part| visit(piece, piece_in(other, region), part)),
        });
    }

    /// The pairs of pieces that touch across an axis, the lower one first.
    pub fn touching(&self, axis: usize) -> Vec<[usize; 2]> {
        let of_cell = |number: usize| {
            let mut pairs = Vec::new();
            self.across_face(number, 2 * axis + 1, |piece, beyond, part| {
                let pair = beyond.map(|beyond| [piece, beyond]);
                if let Some(pair) =
                    pair.filter(|pair| !pairs.contains(pair) && self.cells[number].is_contact(&part))
                {
                    pairs.push(pair);
                }
            });
            pairs
        };
        (0..self.cells.len()).into_par_iter().flat_map_iter(of_cell).collect()
    }
}

pub fn sort_key([i, j, k]: [usize; 3]) -> [usize; 3] {
    [k, j, i]
}
