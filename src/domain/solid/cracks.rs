//! Closes the open edges of a mesh by an advancing front: the sharpest corner of the rim gets a triangle first.
//!
//! A crack is zipped from its tips, so the new triangles have next to no area. A true hole takes much area.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use rstar::RTree;
use rstar::primitives::GeomWithData;

use crate::linalg::Partition;
use crate::linalg::point::{self, Point};

/// Where more open edges meet, only so many are compared.
const MOST_BRANCHES: usize = 8;

struct Rim<'a> {
    points: &'a [Point],
    /// For each corner, where its open edges come from and where they lead.
    links: BTreeMap<usize, [Vec<usize>; 2]>,
    /// The angle's bits, which sort as the angle does, and the corner.
    queue: BinaryHeap<Reverse<(u64, usize)>>,
}

/// The triangles that cancel all of these directed edges.
pub fn patches(points: &[Point], open: &[[usize; 2]]) -> Vec<[usize; 3]> {
    let mut rim = Rim { points, links: BTreeMap::new(), queue: BinaryHeap::new() };
    open.iter().for_each(|&edge| rim.insert(edge));
    open.iter().for_each(|&[corner, _]| rim.enqueue(corner));
    let mut triangles = Vec::new();
    while let Some(Reverse((bits, corner))) = rim.queue.pop() {
        let Some((_, [before, after])) = rim.sharpest(corner).filter(|(current, _)| *current == bits) else {
            continue;
        };
        triangles.push([after, corner, before]);
        rim.remove([before, corner]);
        rim.remove([corner, after]);
        if !rim.remove([after, before]) {
            rim.insert([before, after]);
        }
        [before, corner, after].into_iter().for_each(|changed| rim.enqueue(changed));
    }
    triangles
}

impl Rim<'_> {
    fn insert(&mut self, [from, to]: [usize; 2]) {
        self.links.entry(from).or_default()[1].push(to);
        self.links.entry(to).or_default()[0].push(from);
    }

    /// Whether the edge was there.
    fn remove(&mut self, [from, to]: [usize; 2]) -> bool {
        let mut unlink = |corner: usize, way: usize, other: usize| {
            let links = &mut self.links.entry(corner).or_default()[way];
            links.iter().position(|&linked| linked == other).map(|at| links.swap_remove(at)).is_some()
        };
        unlink(from, 1, to) && unlink(to, 0, from)
    }

    fn enqueue(&mut self, corner: usize) {
        if let Some((bits, _)) = self.sharpest(corner) {
            self.queue.push(Reverse((bits, corner)));
        }
    }

    fn sharpest(&self, corner: usize) -> Option<(u64, [usize; 2])> {
        let [incoming, outgoing] =
            self.links.get(&corner)?.each_ref().map(|ends| &ends[..ends.len().min(MOST_BRANCHES)]);
        let angle = |ends: [usize; 2]| {
            let [a, b] = ends.map(|end| point::minus(self.points[end], self.points[corner]));
            point::length(point::cross(a, b)).atan2(point::dot(a, b))
        };
        let pairs = incoming.iter().flat_map(|&before| outgoing.iter().map(move |&after| [before, after]));
        pairs.filter(|[before, after]| before != after).map(|ends| (angle(ends).to_bits(), ends)).min()
    }
}

/// The same edges, with a link there and back between rims that run side by side without a common corner.
///
/// A crack that goes all the way round has no tip, and the link gives it two.
pub fn bridged(points: &[Point], open: &[[usize; 2]]) -> Vec<[usize; 2]> {
    let mut rims = Partition::new(points.len());
    open.iter().for_each(|&[from, to]| rims.join(from, to));
    let corners =
        RTree::bulk_load(open.iter().map(|&[from, _]| GeomWithData::new(points[from], from)).collect());
    let mut edges = open.to_vec();
    for &[from, to] in open {
        let reach = point::distance(points[from], points[to]);
        let near = corners.nearest_neighbor_iter_with_distance_2(points[from]).take(MOST_BRANCHES);
        let mut near = near.take_while(|(_, squared)| *squared < reach * reach).map(|(other, _)| other.data);
        if let Some(other) = near.find(|&other| rims.leader(other) != rims.leader(from)) {
            rims.join(from, other);
            edges.extend([[from, other], [other, from]]);
        }
    }
    edges
}
