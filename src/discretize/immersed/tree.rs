//! Cuts a cell into convex regions by the planes of the facets in it: a binary space partition
//! (Thibault and Naylor, 1987).
//!
//! No facet runs through a region, so each is wholly material or wholly void. That needs no neighbours among the
//! facets, and so bodies may touch or overlap.

use crate::domain::polygon::{self, Bounds, Plane, Polygon};
use crate::linalg::point::{self, Point};

/// With more fragments than this, halving them first keeps the tree shallow.
const FEW_FRAGMENTS: usize = 12;
/// A cut is balanced if neither side keeps more than this share of the fragments.
const LARGEST_SHARE: f64 = 0.75;

/// What is left of a facet within some region.
#[derive(Clone)]
pub struct Fragment {
    pub corners: Polygon,
    /// The whole facet's, which rounding spoils less than a small fragment's own.
    pub plane: Plane,
}

/// The fragments below and above a plane. Those that lie in it, up to `tolerance`, are on neither side.
pub fn divided(fragments: Vec<Fragment>, plane: Plane, tolerance: f64) -> [Vec<Fragment>; 2] {
    let mut sides = [Vec::new(), Vec::new()];
    for fragment in fragments {
        for (side, corners) in sides.iter_mut().zip(plane.split(fragment.corners, tolerance)) {
            side.extend((!corners.is_empty()).then_some(Fragment { corners, plane: fragment.plane }));
        }
    }
    sides
}

enum Node {
    Region(usize),
    /// With the nodes below and above the plane.
    Cut(Plane, [usize; 2]),
}

/// The root is the last node.
pub struct Tree {
    nodes: Vec<Node>,
    pub regions: usize,
}

/// A face that two regions share. Its normal points from the first to the second.
pub struct Contact {
    pub regions: [usize; 2],
    pub corners: Polygon,
}

impl Tree {
    pub fn new(fragments: Vec<Fragment>, tolerance: f64) -> Self {
        let mut tree = Self { nodes: Vec::with_capacity(1), regions: 0 };
        tree.grow(fragments, tolerance);
        tree
    }

    fn grow(&mut self, fragments: Vec<Fragment>, tolerance: f64) -> usize {
        let node = match best_cut(fragments, tolerance) {
            Some((plane, sides)) => Node::Cut(plane, sides.map(|side| self.grow(side, tolerance))),
            None => {
                self.regions += 1;
                Node::Region(self.regions - 1)
            }
        };
        self.nodes.push(node);
        self.nodes.len() - 1
    }

    /// Calls `visit(region, part)` for each part of a polygon.
    pub fn distribute(&self, polygon: Polygon, visit: &mut dyn FnMut(usize, Polygon)) {
        self.distribute_from(self.nodes.len() - 1, polygon, visit);
    }

    fn distribute_from(&self, node: usize, polygon: Polygon, visit: &mut dyn FnMut(usize, Polygon)) {
        match self.nodes[node] {
            _ if polygon.is_empty() => {}
            Node::Region(region) => visit(region, polygon),
            Node::Cut(plane, children) => {
                for (child, part) in children.into_iter().zip(plane.split(polygon, 0.0)) {
                    self.distribute_from(child, part, visit);
                }
            }
        }
    }

    /// All faces between the regions of a cell with these bounds.
    pub fn contacts(&self, bounds: Bounds) -> Vec<Contact> {
        let mut contacts = Vec::new();
        self.add_contacts(
            self.nodes.len() - 1,
            bounds,
            &mut polygon::box_planes(bounds).into(),
            &mut contacts,
        );
        contacts
    }

    /// The node's own part of the cell lies below all of `limits`.
    fn add_contacts(
        &self,
        node: usize,
        bounds: Bounds,
        limits: &mut Vec<Plane>,
        contacts: &mut Vec<Contact>,
    ) {
        let Node::Cut(plane, [below, above]) = self.nodes[node] else { return };
        self.distribute_from(
            below,
            polygon::clipped(plane.square_over(bounds), limits, 0.0),
            &mut |first, part| {
                self.distribute_from(above, part, &mut |second, corners| {
                    contacts.push(Contact { regions: [first, second], corners })
                });
            },
        );
        for (child, limit) in [(below, plane), (above, plane.flipped())] {
            limits.push(limit);
            self.add_contacts(child, bounds, limits, contacts);
            limits.pop();
        }
    }

    /// Calls `visit(region, gap)` for each region that may be within `reach` of a point. The gap is how far the
    /// point lies beyond the furthest of the region's planes, and 0 inside it.
    pub fn near(&self, position: Point, reach: f64, visit: &mut impl FnMut(usize, f64)) {
        self.near_from(self.nodes.len() - 1, position, [0.0, reach], visit);
    }

    fn near_from(
        &self,
        node: usize,
        position: Point,
        [gap, reach]: [f64; 2],
        visit: &mut impl FnMut(usize, f64),
    ) {
        match self.nodes[node] {
            _ if gap > reach => {}
            Node::Region(region) => visit(region, gap),
            Node::Cut(plane, [below, above]) => {
                let height = plane.distance(position);
                self.near_from(below, position, [gap.max(height), reach], visit);
                self.near_from(above, position, [gap.max(-height), reach], visit);
            }
        }
    }
}

/// The plane of the largest fragment, or one that halves many. `None` if there are no fragments.
fn best_cut(mut fragments: Vec<Fragment>, tolerance: f64) -> Option<(Plane, [Vec<Fragment>; 2])> {
    let areas = fragments.iter().map(|fragment| polygon::area(&fragment.corners));
    let (largest, _) = areas.enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?;
    let plane = fragments[largest].plane;
    let is_off_the_plane = |fragment: &&Fragment| {
        fragment.corners.iter().any(|&corner| plane.distance(corner).abs() > tolerance)
    };
    let left = fragments.iter().filter(is_off_the_plane).count();
    if left > FEW_FRAGMENTS {
        let halving = median_plane(&fragments);
        let sides = divided(fragments.clone(), halving, tolerance);
        if sides.iter().all(|side| !side.is_empty() && side.len() as f64 <= LARGEST_SHARE * left as f64) {
            return Some((halving, sides));
        }
    }
    fragments.swap_remove(largest);
    Some((plane, divided(fragments, plane, tolerance)))
}

/// The plane across the axis along which the fragments' middles spread most, with half of them on each side.
fn median_plane(fragments: &[Fragment]) -> Plane {
    let middles: Vec<Point> = fragments.iter().map(|fragment| polygon::mean(&fragment.corners)).collect();
    let [low, high] = point::bounds(middles.iter().copied());
    let axis = (0..3).max_by(|&a, &b| (high[a] - low[a]).total_cmp(&(high[b] - low[b]))).unwrap_or(0);
    let mut heights: Vec<f64> = middles.iter().map(|middle| middle[axis]).collect();
    Plane::across(axis, crate::linalg::vector::median(&mut heights))
}
