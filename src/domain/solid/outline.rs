//! A flat part from closed polygons, of which one inside another is a hole.
//!
//! A sweep from the lowest corner to the highest sorts the edges from left to right between one corner's height and
//! the next. The material lies between the first and the second edge, the third and the fourth, and so on. Edges that
//! change their order on the way cross each other.

use std::collections::BTreeMap;

use super::polygon::{Polygon, area};
use crate::linalg::point::{self, Point};

/// Edges may cross by this share of the size, as those of touching outlines do after rounding.
const TOUCHING: f64 = 1e-6;

pub struct Outline {
    /// The material is on the left of each.
    pub edges: Vec<[Point; 2]>,
    /// Trapezoids that cover the material, counter-clockwise.
    pub cover: Vec<Polygon>,
}

/// An edge that is not level, from its lower end to its upper.
#[derive(Clone, Copy)]
struct Rising([Point; 2]);

impl Rising {
    fn at(self, height: f64) -> Point {
        let [low, high] = self.0;
        [low[0] + (high[0] - low[0]) * ((height - low[1]) / (high[1] - low[1])), height, 0.0]
    }

    /// How far a point lies to the left of the edge's line.
    fn clearance(self, position: Point) -> f64 {
        let along = point::minus(self.0[1], self.0[0]);
        point::cross(along, point::minus(position, self.0[0]))[2] / point::length(along)
    }
}

impl Outline {
    /// `size` is the diagonal of the box around the edges, which must form closed loops.
    pub fn new(edges: &[[Point; 2]], size: f64) -> Result<Self, String> {
        let all: Vec<[Point; 2]> = edges.iter().copied().filter(|[start, end]| start != end).collect();
        // Which side of a level edge has the material shows only in a sweep the other way.
        let mirror = |[x, y, z]: Point| [y, x, z];
        let mirrored: Vec<_> = all.iter().map(|edge| edge.map(mirror)).collect();
        let crossing = |place: Point| {
            format!(
                "the outline crosses itself or another one near {}; each must be a simple loop, and a hole must lie wholly inside the part",
                point::written(place, 2)
            )
        };
        let upwards = Sweep::over(&all, size).map_err(crossing)?;
        let sideways = Sweep::over(&mirrored, size).map_err(|place| crossing(mirror(place)))?;
        if upwards.cover.iter().map(|trapezoid| area(trapezoid)).sum::<f64>() <= TOUCHING * size * size {
            return Err("the outline encloses no area".into());
        }
        let oriented = |(k, &[start, end]): (usize, &[Point; 2])| {
            let is_steep = (end[1] - start[1]).abs() >= (end[0] - start[0]).abs();
            let is_reversed = if is_steep { upwards.lead[k] < 0.0 } else { sideways.lead[k] > 0.0 };
            if is_reversed { [end, start] } else { [start, end] }
        };
        Ok(Self { edges: all.iter().enumerate().map(oriented).collect(), cover: upwards.cover })
    }
}

struct Sweep {
    cover: Vec<Polygon>,
    /// For each edge, by how much more of its height has the material on its left than on its right.
    lead: Vec<f64>,
}

impl Sweep {
    /// Fails with a place where two edges cross.
    fn over(edges: &[[Point; 2]], size: f64) -> Result<Self, Point> {
        let rising: Vec<Rising> =
            edges.iter().map(|&[a, b]| Rising(if a[1] < b[1] { [a, b] } else { [b, a] })).collect();
        let mut heights: Vec<f64> = edges.as_flattened().iter().map(|end| end[1]).collect();
        heights.sort_by(f64::total_cmp);
        heights.dedup();
        let mut waiting: Vec<usize> = (0..edges.len()).collect();
        waiting.sort_by(|&a, &b| rising[b].0[0][1].total_cmp(&rising[a].0[0][1]));

        // Level edges lie in no slab, and are compared with the edges that pass their height.
        let mut level: Vec<[Point; 2]> =
            edges.iter().copied().filter(|[start, end]| start[1] == end[1]).collect();
        level.sort_by(|a, b| b[0][1].total_cmp(&a[0][1]));
        let slack = TOUCHING * size;
        let mut sweep = Self { cover: Vec::new(), lead: vec![0.0; edges.len()] };
        let mut active: Vec<usize> = Vec::new();
        // A trapezoid grows for as long as the same two edges bound it.
        let mut growing: BTreeMap<[usize; 2], usize> = BTreeMap::new();
        for &[low, high] in heights.array_windows() {
            active.extend(std::iter::from_fn(|| waiting.pop_if(|edge| rising[*edge].0[0][1] <= low)));
            active.retain(|&edge| rising[edge].0[1][1] > low);
            let middle = |edge: usize| rising[edge].at(low)[0] + rising[edge].at(high)[0];
            active.sort_by(|&a, &b| middle(a).total_cmp(&middle(b)));
            check_order(&rising, &active, [low, high], slack)?;
            while let Some(edge) = level.pop_if(|[start, _]| start[1] <= low) {
                check_level(edge, &rising, &active, low, slack)?;
            }
            let grown = |&pair: &[usize; 2]| {
                let sides = pair.map(|edge| rising[edge]);
                (pair, sweep.extend(growing.get(&pair).copied(), sides, [low, high]))
            };
            growing = active.as_chunks::<2>().0.iter().map(grown).collect();
            for (position, &edge) in active.iter().enumerate() {
                let has_material_on_the_left = (position % 2 == 1) == (edges[edge][1][1] > edges[edge][0][1]);
                sweep.lead[edge] += if has_material_on_the_left { high - low } else { low - high };
            }
        }
        Ok(sweep)
    }

    /// Raises a trapezoid's top, or starts a new one. Returns its position in the cover.
    fn extend(&mut self, known: Option<usize>, [left, right]: [Rising; 2], [low, high]: [f64; 2]) -> usize {
        let position = known.unwrap_or_else(|| {
            self.cover.push(vec![left.at(low), right.at(low)]);
            self.cover.len() - 1
        });
        self.cover[position].splice(2.., [right.at(high), left.at(high)]);
        position
    }
}

/// Fails with a place where two neighbours among the sorted `active` edges cross between two heights.
fn check_order(rising: &[Rising], active: &[usize], [low, high]: [f64; 2], slack: f64) -> Result<(), Point> {
    for neighbours in active.array_windows::<2>() {
        let [left, right] = neighbours.map(|edge| rising[edge]);
        let is_crossed = |height: &f64| {
            let overlap = (-right.clearance(left.at(*height))).min(left.clearance(right.at(*height)));
            overlap > slack
        };
        if [low, high].iter().any(is_crossed) {
            let [below, above] = [low, high].map(|height| right.at(height)[0] - left.at(height)[0]);
            return Err(left.at(low + (high - low) * (below / (below - above)).clamp(0.0, 1.0)));
        }
    }
    Ok(())
}

/// Fails with a place where one of the `active` edges passes through a level edge at `height`.
fn check_level(
    edge: [Point; 2],
    rising: &[Rising],
    active: &[usize],
    height: f64,
    slack: f64,
) -> Result<(), Point> {
    let [from, to] = [edge[0][0].min(edge[1][0]), edge[0][0].max(edge[1][0])];
    let crossing = active
        .iter()
        .map(|&other| rising[other])
        .filter(|Rising([start, end])| start[1] + slack < height && height < end[1] - slack)
        .map(|other| other.at(height))
        .find(|place| from + slack < place[0] && place[0] < to - slack);
    crossing.map_or(Ok(()), Err)
}
