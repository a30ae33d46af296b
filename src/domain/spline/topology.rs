//! Finds from the maps alone which sides are joined, which are collapsed and which are outer.

use std::fmt;

use super::{Cell, Patch};
use crate::linalg::indices;
use crate::linalg::point::{self, Point};

/// A cell is sampled at this mix of its ends, which is a little off its middle.
const START_WEIGHT: f64 = 0.55;
const END_WEIGHT: f64 = 0.45;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Side {
    pub patch: usize,
    /// The parameter that is constant on the side.
    pub direction: usize,
    /// Whether it is 1 there.
    pub upper: bool,
}

impl Side {
    /// A CAD part has no sides. This stands for the zone of its boundary on which a rule holds.
    pub fn zone(rule: usize) -> Self {
        Self { patch: rule, direction: 0, upper: false }
    }

    /// The two directions that run along the side, rising.
    pub fn along(self) -> [usize; 2] {
        [[1, 2], [0, 2], [0, 1]][self.direction]
    }

    pub fn cell(self) -> Cell {
        let mut cell = Cell::whole(self.patch);
        cell.low[self.direction] = f64::from(self.upper);
        cell.high[self.direction] = f64::from(self.upper);
        cell
    }

    /// The parameters of the middles of the cells along the side.
    pub fn samples(self, patch: &Patch) -> Vec<Point> {
        /// The most samples in each direction along a side.
        const MOST_EACH_WAY: usize = 48;
        let middles = |ends: Vec<f64>| -> Vec<f64> {
            ends.windows(2)
                .step_by(ends.len().div_ceil(MOST_EACH_WAY))
                .map(|span| START_WEIGHT * span[0] + END_WEIGHT * span[1])
                .collect()
        };
        let mut axes = patch.cell_ends().map(middles);
        axes[self.direction] = vec![f64::from(self.upper)];
        indices(&axes.each_ref().map(|axis| 0..axis.len()))
            .map(|index| [0, 1, 2].map(|d| axes[d][index[d]]))
            .collect()
    }
}

impl fmt::Display for Side {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            out,
            "side {}{} of patch {}",
            ["u", "v", "w"][self.direction],
            u8::from(self.upper),
            self.patch
        )
    }
}

/// Two sides that coincide point for point.
#[derive(Clone, Copy, Debug)]
pub struct Interface {
    pub sides: [Side; 2],
    /// For each direction along the first side: the second side's direction, and whether it runs backwards.
    pub partners: [(usize, bool); 2],
}

impl Interface {
    /// The second side's parameter of a point on the first.
    pub fn across(&self, parameter: Point) -> Point {
        let mut other = [f64::from(self.sides[1].upper); 3];
        for (own, (partner, reversed)) in self.sides[0].along().into_iter().zip(self.partners) {
            other[partner] = if reversed { 1.0 - parameter[own] } else { parameter[own] };
        }
        other
    }

    fn turned_round(&self) -> Self {
        let own = self.sides[0].along();
        let first = usize::from(self.partners[0].0 > self.partners[1].0);
        let partners = [first, 1 - first].map(|k| (own[k], self.partners[k].1));
        Self { sides: [self.sides[1], self.sides[0]], partners }
    }
}

#[derive(Debug, Default)]
pub struct Topology {
    pub interfaces: Vec<Interface>,
    /// A side, and a direction along it in which the map does not move.
    pub collapsed: Vec<(Side, usize)>,
    pub outer: Vec<Side>,
}

impl Topology {
    /// Points of a patch that are closer than its entry in `tolerances` count as one.
    pub fn new(patches: &[Patch], tolerances: &[f64]) -> Self {
        let mut topology = Self::default();
        let mut open: Vec<(Side, Point)> = Vec::new();
        for (number, patch) in patches.iter().enumerate() {
            for (direction, upper) in (0..patch.dimension()).flat_map(|d| [(d, false), (d, true)]) {
                let side = Side { patch: number, direction, upper };
                let still = side
                    .along()
                    .into_iter()
                    .filter(|&d| d < patch.dimension() && is_still(patch, side, d, tolerances[number]));
                let before = topology.collapsed.len();
                topology.collapsed.extend(still.map(|d| (side, d)));
                if topology.collapsed.len() > before {
                    continue;
                }
                let middle = patch.jet(side.cell().middle()).position;
                let partner = open.iter().enumerate().find_map(|(position, &(other, other_middle))| {
                    let tolerance = tolerances[number].min(tolerances[other.patch]);
                    let is_near = point::distance(middle, other_middle) <= tolerance;
                    Some((position, is_near.then(|| joined(patches, [other, side], tolerance))??))
                });
                match partner {
                    Some((position, interface)) => {
                        open.remove(position);
                        topology.interfaces.push(interface);
                    }
                    None => open.push((side, middle)),
                }
            }
        }
        topology.outer = open.into_iter().map(|(side, _)| side).collect();
        topology
    }
}

fn is_still(patch: &Patch, side: Side, direction: usize, tolerance: f64) -> bool {
    side.samples(patch).into_iter().all(|parameter| {
        let mut start = parameter;
        start[direction] = 0.0;
        point::distance(patch.jet(parameter).position, patch.jet(start).position) <= tolerance
    })
}

/// The orientation in which two sides coincide, if any does.
fn joined(patches: &[Patch], sides: [Side; 2], tolerance: f64) -> Option<Interface> {
    let coincides = |interface: &Interface| {
        let [own, other] = interface.sides.map(|side| &patches[side.patch]);
        interface.sides[0].samples(own).into_iter().all(|parameter| {
            point::distance(own.jet(parameter).position, other.jet(interface.across(parameter)).position)
                <= tolerance
        })
    };
    let orientations = if patches[0].dimension() == 2 { 2 } else { 8 };
    let along = sides[1].along();
    (0..orientations)
        .map(|bits: usize| Interface {
            sides,
            partners: [(along[bits >> 2], bits & 1 != 0), (along[1 - (bits >> 2)], bits & 2 != 0)],
        })
        .find(|interface| coincides(interface) && coincides(&interface.turned_round()))
}
