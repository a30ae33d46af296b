//! One cell of the grid, and the separate pieces of material in it. Coordinates are those of the part's frame.

use super::moments::Rule;
use super::tree::{Contact, Fragment, Tree};
use crate::domain::Solid;
use crate::domain::polygon::{self, Bounds, Polygon};
use crate::linalg::Partition;
use crate::linalg::point::{self, Point};

/// A piece with less than this share of its cell's volume is rounding, and counts as void.
const DUST: f64 = 1e-9;
/// Two regions that share less than this part of the square of their cell's diagonal meet only in an edge.
const LEAST_CONTACT: f64 = 1e-13;

pub struct Cell {
    pub index: [usize; 3],
    pub bounds: Bounds,
    pub tree: Tree,
    /// For each of the tree's regions, its position in `pieces` unless it is void.
    pub piece_of: Vec<Option<usize>>,
    pub pieces: Vec<Piece>,
}

#[derive(Default)]
pub struct Piece {
    /// Its faces inside the cell, with their normals outwards.
    pub walls: Vec<Polygon>,
    /// Its quadrature weights. `None` if it fills the cell.
    pub weights: Option<Vec<f64>>,
}

impl Cell {
    pub fn whole(index: [usize; 3], bounds: Bounds) -> Self {
        Self {
            index,
            bounds,
            tree: Tree::new(Vec::new(), 0.0),
            piece_of: vec![Some(0)],
            pieces: vec![Piece::default()],
        }
    }

    /// `None` if it holds no material.
    pub fn cut(
        index: [usize; 3],
        bounds: Bounds,
        fragments: Vec<Fragment>,
        tolerance: f64,
        solid: &Solid,
        rule: &Rule,
    ) -> Option<Self> {
        let tree = Tree::new(fragments, tolerance);
        let contacts = tree.contacts(bounds);
        let is_material =
            |middle: Option<Point>| middle.is_some_and(|middle| solid.contains(solid.frame.position(middle)));
        let material: Vec<bool> = middles(&tree, bounds, &contacts).into_iter().map(is_material).collect();
        if material.iter().all(|is_material| *is_material) {
            return Some(Self::whole(index, bounds));
        }
        let mut cell = Self { index, bounds, piece_of: vec![None; tree.regions], tree, pieces: Vec::new() };
        cell.gather_pieces(&material, contacts);
        let all_weights = cell.weights_within(bounds, rule);
        for (piece, weights) in cell.pieces.iter_mut().zip(all_weights) {
            piece.weights =
                weights.filter(|weights| weights.iter().sum::<f64>() > DUST * rule.measure(bounds));
        }
        cell.drop_pieces_without_weights();
        (!cell.pieces.is_empty()).then_some(cell)
    }

    /// Whether material on both sides of this polygon is joined by it.
    pub fn is_contact(&self, corners: &[Point]) -> bool {
        polygon::area(corners) > LEAST_CONTACT * point::distance(self.bounds[0], self.bounds[1]).powi(2)
    }

    fn gather_pieces(&mut self, material: &[bool], contacts: Vec<Contact>) {
        let mut joined = Partition::new(material.len());
        for Contact { regions: [first, second], corners } in &contacts {
            if material[*first] && material[*second] && self.is_contact(corners) {
                joined.join(*first, *second);
            }
        }
        for region in (0..material.len()).filter(|&region| material[region]) {
            self.piece_of[region] = self.piece_of[joined.leader(region)].or_else(|| {
                self.pieces.push(Piece::default());
                Some(self.pieces.len() - 1)
            });
        }
        for Contact { regions, corners } in contacts {
            let [first, second] = regions.map(|region| self.piece_of[region]);
            if let Some(piece) = second.filter(|_| first != second) {
                self.pieces[piece].walls.push(corners.iter().rev().copied().collect());
            }
            if let Some(piece) = first.filter(|_| first != second) {
                self.pieces[piece].walls.push(corners);
            }
        }
    }

    fn drop_pieces_without_weights(&mut self) {
        let kept: Vec<usize> =
            (0..self.pieces.len()).filter(|&piece| self.pieces[piece].weights.is_some()).collect();
        self.piece_of
            .iter_mut()
            .for_each(|piece| *piece = piece.and_then(|piece| kept.binary_search(&piece).ok()));
        self.pieces.retain(|piece| piece.weights.is_some());
    }

    /// For each piece, the weights for what it has within a box inside the cell. `None` if that is nothing.
    pub fn weights_within(&self, bounds: Bounds, rule: &Rule) -> Vec<Option<Vec<f64>>> {
        if self.tree.regions == 1 {
            return vec![Some(rule.of_box(bounds))];
        }
        let planes = polygon::box_planes(bounds);
        let walls_within = |piece: &Piece| {
            let clipped = piece.walls.iter().map(|wall| polygon::clipped(wall.clone(), &planes, 0.0));
            clipped.filter(|wall| !wall.is_empty()).collect()
        };
        let mut faces: Vec<Vec<Polygon>> = self.pieces.iter().map(walls_within).collect();
        for face in polygon::box_faces(bounds) {
            self.tree.distribute(face, &mut |region, part| {
                if let Some(piece) = self.piece_of[region] {
                    faces[piece].push(part);
                }
            });
        }
        let weights = |faces: &Vec<Polygon>| match &faces[..] {
            [] => None,
            faces if faces == polygon::box_faces(bounds) => Some(rule.of_box(bounds)),
            faces => Some(rule.of_polyhedron(bounds, faces.iter().map(Vec::as_slice))),
        };
        faces.iter().map(weights).collect()
    }
}

/// A point inside each region: the mean of its faces' middles, weighted by their areas.
fn middles(tree: &Tree, bounds: Bounds, contacts: &[Contact]) -> Vec<Option<Point>> {
    let mut sums = vec![([0.0; 3], 0.0); tree.regions];
    let mut add = |region: usize, corners: &[Point]| {
        let area = polygon::area(corners);
        let (moment, total) = sums[region];
        sums[region] = (point::moved(moment, area, polygon::mean(corners)), total + area);
    };
    for Contact { regions, corners } in contacts {
        regions.iter().for_each(|&region| add(region, corners));
    }
    for face in polygon::box_faces(bounds) {
        tree.distribute(face, &mut |region, part| add(region, &part));
    }
    sums.into_iter()
        .map(|(moment, total)| (total > 0.0).then(|| point::scaled(1.0 / total, moment)))
        .collect()
}
