//! A bounded grid of parameters on each patch, at which the part and its fields are sampled.

use crate::domain::{Basis, Geometry, Jet, Patch};
use crate::linalg::point::{self, Point};
use crate::linalg::{Shape, flat_index, indices, whole};

/// The most cells that a patch is asked to have in one direction.
const MOST_CELLS: f64 = 2000.0;
/// The spacing starts at the part's size over this, and grows by the second factor until the budget is met.
const FINEST_DIVISION: f64 = 1000.0;
const SPACING_GROWTH: f64 = 1.08;

type Axes = [Vec<f64>; 3];

/// Enough for a thin wall to show a profile.
const FEWEST_CELLS: f64 = 4.0;

pub struct Lattice<'a> {
    pub geometry: &'a Geometry,
    axes: Vec<Axes>,
    /// No cell is much longer than this.
    pub spacing: f64,
}

impl<'a> Lattice<'a> {
    /// About `budget` nodes, evenly spread. If the budget allows, they include the breakpoints of `bases`,
    /// where a spike peaks, or else those of the geometry, where it may have a corner.
    pub fn new(geometry: &'a Geometry, bases: &[[Basis; 3]], budget: usize) -> Self {
        let dimension = geometry.dimension();
        let patches = geometry.patches();
        let count = |axes: &[Axes]| -> f64 {
            axes.iter().map(|axes| axes.iter().map(|axis| axis.len() as f64).product::<f64>()).sum()
        };
        let breakpoints = |bases: &[Basis; 3]| -> Axes {
            [0, 1, 2].map(|d| if d < dimension { bases[d].breakpoints() } else { vec![0.5] })
        };
        let candidates: [Vec<Axes>; 2] = [
            bases.iter().map(breakpoints).collect(),
            patches.iter().map(|patch| breakpoints(&patch.bases)).collect(),
        ];
        let kept = (candidates.into_iter().find(|axes| !axes.is_empty() && count(axes) <= budget as f64))
            .unwrap_or_else(|| vec![breakpoints(&[(); 3].map(|()| Basis::constant())); patches.len()]);
        let lengths: Vec<Point> = patches.iter().map(edge_lengths).collect();
        let divided = |spacing: f64| -> Vec<Axes> {
            let of_patch = |(kept, lengths): (&Axes, &Point)| {
                [0, 1, 2].map(|d| divide(&kept[d], (lengths[d] / spacing).clamp(FEWEST_CELLS, MOST_CELLS)))
            };
            kept.iter().zip(&lengths).map(of_patch).collect()
        };
        let mut spacing = geometry.size() / FINEST_DIVISION;
        while spacing < geometry.size() && count(&divided(spacing)) > budget as f64 {
            spacing *= SPACING_GROWTH;
        }
        Self { geometry, axes: divided(spacing), spacing }
    }

    pub fn shape(&self, patch: usize) -> Shape {
        self.axes[patch].each_ref().map(Vec::len)
    }

    /// Visits a patch's nodes, first direction fastest, each with its share of the area or volume.
    pub fn for_each_node(&self, patch: usize, mut visit: impl FnMut(Jet, f64)) {
        let axes = &self.axes[patch];
        let share = |axis: &[f64], i: usize| match axis.len() {
            1 => 1.0,
            count => (axis[(i + 1).min(count - 1)] - axis[i.saturating_sub(1)]) / 2.0,
        };
        self.geometry.patches()[patch].for_each_jet([&axes[0], &axes[1], &axes[2]], |index, jet| {
            visit(jet, jet.determinant().abs() * (0..3).map(|d| share(&axes[d], index[d])).product::<f64>());
        });
    }

    /// A field at all nodes. Its coefficients run patch after patch, and must be as many as `bases` have.
    pub fn sample(&self, bases: &[[Basis; 3]], mut coefficients: &[f64]) -> Vec<f64> {
        let mut values = Vec::new();
        for (patch, bases) in bases.iter().enumerate() {
            let size = bases.each_ref().map(Basis::size);
            let own;
            (own, coefficients) = coefficients.split_at(size.iter().product());
            let tables = [0, 1, 2].map(|d| bases[d].table(&self.axes[patch][d]));
            values.extend(indices(&whole(self.shape(patch))).map(|index| {
                let [first, second, third] = [0, 1, 2].map(|d| &tables[d][index[d]]);
                let mut sum = 0.0;
                for (k, outer) in (third.first..).zip(third.values()) {
                    for (j, middle) in (second.first..).zip(second.values()) {
                        let row = own[flat_index(size, [first.first, j, k])..].iter().zip(first.values());
                        sum += outer * middle * row.map(|(a, b)| a * b).sum::<f64>();
                    }
                }
                sum
            }));
        }
        values
    }
}

/// Roughly how long the patch is in each direction, where it is longest.
fn edge_lengths(patch: &Patch) -> Point {
    /// The parameters in each direction at which the tangents are measured.
    const PROBES: [f64; 5] = [0.02, 0.26, 0.51, 0.74, 0.98];
    let mut lengths = [0.0_f64; 3];
    patch.for_each_jet([&PROBES[..]; 3], |_, jet| {
        lengths = [0, 1, 2].map(|d| lengths[d].max(point::length(jet.tangents[d])));
    });
    lengths
}

/// Splits each span evenly, so that [0, 1] has at least `cells` cells.
fn divide(breakpoints: &[f64], cells: f64) -> Vec<f64> {
    let starts = breakpoints.windows(2).flat_map(|span| {
        let start = span[0];
        let length = span[1] - span[0];
        let pieces = (length * cells).ceil().max(1.0);
        (0..pieces as usize).map(move |piece| start + length * piece as f64 / pieces)
    });
    starts.chain(breakpoints.last().copied()).collect()
}
