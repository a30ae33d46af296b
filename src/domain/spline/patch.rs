//! The map G of one B-spline or NURBS patch, and its first derivatives.
//!
//! G(ξ) = Σ wᵢ Pᵢ Bᵢ(ξ) / Σ wᵢ Bᵢ(ξ), for the control points P and the weights w. The sums are taken direction by
//! direction in homogeneous coordinates (Piegl and Tiller, "The NURBS Book", 1997).

use std::ops::Range;

use super::{Basis, BasisValues, PatchData};
use crate::linalg::point::{self, Point};
use crate::linalg::{Shape, flat_index};

/// The weights that can be computed with.
const WEIGHTS: Range<f64> = 1e-30..1e30;
/// A rectangular patch has the same tangents at this parameter as at its first corner.
const FAR_PROBE: Point = [0.9, 0.8, 0.7];
/// Tangents are equal, or at right angles, if they are so to this relative error.
const STRAIGHTNESS: f64 = 1e-12;
/// A patch with more control points has knot spans that are small enough to be cells.
const LARGE_NET: usize = 20_000;
/// On other patches, each knot span of degree 2 or more has at least so many cells.
const CELLS_PER_CURVED_SPAN: usize = 2;
/// A direction has at least so many cells for each degree, up to the second number.
const CELLS_PER_DEGREE: usize = 4;
const ENOUGH_CELLS: usize = 12;
/// The first and the shortest step of the compass search, in the parameter.
const FIRST_COMPASS_STEP: f64 = 0.05;
const LAST_COMPASS_STEP: f64 = 1e-6;
/// The factor on its step after a round that found nothing better.
const COMPASS_SHRINKING: f64 = 0.25;
/// The most rounds that it makes.
const MOST_COMPASS_ROUNDS: usize = 200;

/// (w x, w y, w z, w).
type Homogeneous = [f64; 4];

#[derive(Clone, Debug)]
pub struct Patch {
    pub bases: [Basis; 3],
    net: Vec<Homogeneous>,
    /// The first control point. It is subtracted from the net, so that a small part far from zero keeps its digits.
    origin: Point,
    dimension: usize,
}

/// G and its Jacobian at one parameter.
#[derive(Clone, Copy, Debug)]
pub struct Jet {
    pub position: Point,
    /// ∂G/∂ξ_d.
    pub tangents: [Point; 3],
}

impl Jet {
    /// det J × ∇ξ_d: normal to the surface on which ξ_d is constant, and as long as its area element.
    pub fn cofactor(&self, direction: usize) -> Point {
        point::cross(self.tangents[(direction + 1) % 3], self.tangents[(direction + 2) % 3])
    }

    pub fn determinant(&self) -> f64 {
        point::dot(self.tangents[0], self.cofactor(0))
    }
}

/// A fault in a patch's data: the field, and what is wrong with it.
pub type DataFault = (&'static str, String);

impl Patch {
    /// Checks that degrees, knots, points and weights fit together, and returns the bases.
    pub fn checked_bases(data: &PatchData) -> Result<[Basis; 3], DataFault> {
        let dimension = data.degrees.len();
        if !(2..=3).contains(&dimension) {
            let message = format!(
                "a patch has 2 or 3 directions, not {dimension}; a curve bounds no area, so give the face that it encloses"
            );
            return Err(("degrees", message));
        }
        if let Some(degree) = data.degrees.iter().find(|degree| !(1..=super::HIGHEST_DEGREE).contains(degree))
        {
            return Err((
                "degrees",
                format!("degree {degree} is not between 1 and {}", super::HIGHEST_DEGREE),
            ));
        }
        if data.knots.len() != dimension {
            return Err((
                "knots",
                format!("{dimension} degrees need {dimension} knot vectors, not {}", data.knots.len()),
            ));
        }
        let mut bases = [Basis::constant(), Basis::constant(), Basis::constant()];
        for (d, name) in ["u", "v", "w"].into_iter().enumerate().take(dimension) {
            bases[d] = Basis::new(data.degrees[d], &data.knots[d])
                .map_err(|why| ("knots", format!("in {name}, {why}")))?;
        }
        let needed = bases.iter().map(Basis::size).fold(1, usize::saturating_mul);
        let given = data.control_points.len();
        if needed != given {
            return Err((
                "control_points",
                format!("the knots call for {needed} control points, and there are {given}"),
            ));
        }
        Self::check_points_and_weights(data)?;
        Ok(bases)
    }

    fn check_points_and_weights(data: &PatchData) -> Result<(), DataFault> {
        let dimension = data.degrees.len();
        let given = data.control_points.len();
        let coordinates = data.control_points[0].len();
        let is_bad = |point: &Vec<f64>| {
            point.len() != coordinates
                || !(dimension..=3).contains(&coordinates)
                || !point.iter().all(|x| x.is_finite())
        };
        if let Some(bad) = data.control_points.iter().position(is_bad) {
            let count = if dimension == 2 { "2 (or all 3)" } else { "3" };
            return Err(("control_points", format!("point {bad} must have {count} finite coordinates")));
        }
        let weights = data.weights.as_deref().unwrap_or_default();
        if data.weights.is_some() && weights.len() != given {
            return Err((
                "weights",
                format!("{given} control points need {given} weights, not {}", weights.len()),
            ));
        }
        match weights.iter().position(|weight| !WEIGHTS.contains(weight)) {
            Some(bad) => Err(("weights", format!("weight {bad} is {}, and must be positive", weights[bad]))),
            None => Ok(()),
        }
    }

    pub fn new(bases: [Basis; 3], points: &[Point], weights: Option<&[f64]>) -> Self {
        let origin = points[0];
        let homogeneous = |(i, point): (usize, &Point)| {
            let weight = weights.map_or(1.0, |weights| weights[i]);
            let [x, y, z] = point::scaled(weight, point::minus(*point, origin));
            [x, y, z, weight]
        };
        let dimension = if bases[2].degree() == 0 { 2 } else { 3 };
        Self { bases, net: points.iter().enumerate().map(homogeneous).collect(), origin, dimension }
    }

    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// Whether the patch is a rectangle or a cuboid, parametrised uniformly.
    pub fn is_rectangular(&self) -> bool {
        let (first, last) = (self.jet([0.0; 3]).tangents, self.jet(FAR_PROBE).tangents);
        let is_straight = |d: usize| {
            let length = point::length(first[d]);
            let next = first[(d + 1) % 3];
            point::distance(first[d], last[d]) <= STRAIGHTNESS * length
                && point::dot(first[d], next).abs() <= STRAIGHTNESS * length * point::length(next)
        };
        self.net.len() == 1 << self.dimension && (0..3).all(is_straight)
    }

    fn shape(&self) -> Shape {
        self.bases.each_ref().map(Basis::size)
    }

    /// Sums the net over the two directions other than `along`: the value, and the slope in each of them.
    #[inline]
    fn contracted(&self, along: usize, index: usize, across: [&BasisValues; 2]) -> [Homogeneous; 3] {
        let mut sums = [[0.0; 4]; 3];
        let shape = self.shape();
        let mut place = [index; 3];
        for (k, (&outer, &outer_slope)) in across[1].values().iter().zip(across[1].slopes()).enumerate() {
            place[(along + 2) % 3] = across[1].first + k;
            let mut value = [0.0; 4];
            let mut slope = [0.0; 4];
            for (j, (&inner, &inner_slope)) in across[0].values().iter().zip(across[0].slopes()).enumerate() {
                place[(along + 1) % 3] = across[0].first + j;
                let point = &self.net[flat_index(shape, place)];
                accumulate(&mut value, inner, point);
                accumulate(&mut slope, inner_slope, point);
            }
            accumulate(&mut sums[0], outer, &value);
            accumulate(&mut sums[1], outer, &slope);
            accumulate(&mut sums[2], outer_slope, &value);
        }
        sums
    }

    /// Finishes the sum along one direction, and applies the quotient rule.
    #[inline(always)]
    fn finished(
        &self,
        along: usize,
        at: &BasisValues,
        contracted: impl Fn(usize) -> [Homogeneous; 3],
    ) -> Jet {
        let mut value = [0.0; 4];
        let mut slopes = [[0.0; 4]; 3];
        for (i, (&weight, &slope)) in at.values().iter().zip(at.slopes()).enumerate() {
            let sums = contracted(at.first + i);
            accumulate(&mut value, weight, &sums[0]);
            accumulate(&mut slopes[0], slope, &sums[0]);
            accumulate(&mut slopes[1], weight, &sums[1]);
            accumulate(&mut slopes[2], weight, &sums[2]);
        }
        let inverse = 1.0 / value[3];
        let local = point::scaled(inverse, [value[0], value[1], value[2]]);
        let tangent = |[x, y, z, w]: Homogeneous| point::scaled(inverse, point::moved([x, y, z], -w, local));
        let (a, b, c) = (tangent(slopes[0]), tangent(slopes[1]), tangent(slopes[2]));
        let mut tangents = match along {
            0 => [a, b, c],
            1 => [c, a, b],
            _ => [b, c, a],
        };
        if self.dimension == 2 {
            tangents[2] = [0.0, 0.0, 1.0];
        }
        Jet { position: point::moved(local, 1.0, self.origin), tangents }
    }

    pub fn jet(&self, parameter: Point) -> Jet {
        let first = self.bases[0].at(parameter[0]);
        let across = [&self.bases[1].at(parameter[1]), &self.bases[2].at(parameter[2])];
        self.finished(0, &first, |index| self.contracted(0, index, across))
    }

    /// The line along one direction, with the next two directions in cyclic order fixed at `across`.
    /// It can be read wherever only the basis functions in `functions` are non-zero.
    pub fn fibre(&self, along: usize, functions: Range<usize>, across: [&BasisValues; 2]) -> Fibre<'_> {
        let first = functions.start;
        Fibre {
            patch: self,
            along,
            first,
            polygon: functions.map(|index| self.contracted(along, index, across)).collect(),
        }
    }

    /// Visits a tensor grid of rising parameters, first direction fastest.
    pub fn for_each_jet(&self, axes: [&[f64]; 3], mut visit: impl FnMut([usize; 3], Jet)) {
        let tables = [0, 1, 2].map(|d| self.bases[d].table(axes[d]));
        let (Some(start), Some(end)) = (tables[0].first(), tables[0].last()) else { return };
        for (k, third) in tables[2].iter().enumerate() {
            for (j, second) in tables[1].iter().enumerate() {
                let fibre = self.fibre(0, start.first..end.first + end.values().len(), [second, third]);
                tables[0].iter().enumerate().for_each(|(i, at)| visit([i, j, k], fibre.jet(at)));
            }
        }
    }

    /// For each direction, the ends of cells that are small enough for G to be nearly affine on them.
    pub fn cell_ends(&self) -> [Vec<f64>; 3] {
        let is_large = self.net.len() > LARGE_NET;
        self.bases.each_ref().map(|basis| {
            let breakpoints = basis.breakpoints();
            let least = if is_large { 1 } else { basis.degree().clamp(1, CELLS_PER_CURVED_SPAN) };
            let pieces = (CELLS_PER_DEGREE * basis.degree())
                .min(ENOUGH_CELLS)
                .div_ceil(breakpoints.len() - 1)
                .max(least);
            subdivided(&breakpoints, pieces)
        })
    }

    /// The ends and the middles of the cells.
    pub fn survey_axes(&self) -> [Vec<f64>; 3] {
        let mut axes = self.cell_ends().map(|ends| subdivided(&ends, 2));
        if self.dimension == 2 {
            axes[2] = vec![0.5];
        }
        axes
    }

    /// Visits the survey grid with each point's parameter.
    pub fn survey(&self, mut visit: impl FnMut(Point, Jet)) {
        let axes = self.survey_axes();
        self.for_each_jet([&axes[0], &axes[1], &axes[2]], |index, jet| {
            visit([0, 1, 2].map(|d| axes[d][index[d]]), jet)
        });
    }

    /// A local minimum of `cost` near `start`, by compass search.
    pub fn minimise(&self, start: Point, cost: impl Fn(&Jet) -> f64) -> (Point, f64) {
        let mut best = start;
        let mut least = cost(&self.jet(start));
        let mut step = FIRST_COMPASS_STEP;
        for _ in 0..MOST_COMPASS_ROUNDS {
            let before = least;
            for (d, sign) in (0..self.dimension).flat_map(|d| [(d, -1.0), (d, 1.0)]) {
                let mut trial = best;
                trial[d] = (trial[d] + sign * step).clamp(0.0, 1.0);
                let value = cost(&self.jet(trial));
                if value < least {
                    best = trial;
                    least = value;
                }
            }
            step *= if least < before { 1.0 } else { COMPASS_SHRINKING };
            if step < LAST_COMPASS_STEP {
                break;
            }
        }
        (best, least)
    }
}

pub struct Fibre<'a> {
    patch: &'a Patch,
    along: usize,
    first: usize,
    polygon: Vec<[Homogeneous; 3]>,
}

impl Fibre<'_> {
    #[inline(always)]
    pub fn jet(&self, at: &BasisValues) -> Jet {
        self.patch.finished(self.along, at, |index| self.polygon[index - self.first])
    }
}

#[inline]
fn accumulate(sum: &mut Homogeneous, factor: f64, term: &Homogeneous) {
    for axis in 0..4 {
        sum[axis] += factor * term[axis];
    }
}

fn subdivided(ends: &[f64], pieces: usize) -> Vec<f64> {
    let starts = ends
        .windows(2)
        .flat_map(|span| (0..pieces).map(|k| span[0] + (span[1] - span[0]) * k as f64 / pieces as f64));
    starts.chain([1.0]).collect()
}
