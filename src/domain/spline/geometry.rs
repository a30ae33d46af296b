//! A part: checked patches, how they are joined, and where a point lies in them.

use std::sync::Arc;

use super::locate::{CellTree, descend};
use super::plane::Plane;
use super::topology::Topology;
use super::{Cell, Interface, Jet, Patch, PatchData, Place, Side, folds};
use crate::domain::solid::{SIZES, Solid};
use crate::linalg::gauss::GaussRule;
use crate::linalg::point::{self, Point};

/// Files round their numbers. Points this close, relative to a patch's size, are one point.
const ROUNDING: f64 = 1e-4;
/// In sizes of the part: how far from the origin a control point, and a point that is looked for, may lie.
const FURTHEST_CONTROL_POINT: f64 = 1e10;
const FURTHEST_TARGET: f64 = 1e11;
/// Point inversion ends within the sum of these shares of the size and of the distance from the origin.
const INVERSION_TOLERANCE: f64 = 1e-11;
const COORDINATE_ROUNDING: f64 = 1e-15;
/// A place that is this share of the size from a target is the target, and ends the search.
const FOUND: f64 = 1e-9;
/// The search for the nearest place ends once it has made more local searches than this.
const MOST_SEARCHES: usize = 100;
/// The measure's Gauss rule has the patch's degree, up to the first number, and then the second number of points
/// more.
const HIGHEST_MEASURED_DEGREE: usize = 5;
const EXTRA_GAUSS_POINTS: usize = 3;
/// Points are one only within this share of a patch's shortest direction, so that the faces of a foil stay apart.
const SHARE_OF_THICKNESS: f64 = 0.01;

#[derive(Clone, Debug, PartialEq)]
pub struct GeometryError {
    pub patch: Option<usize>,
    /// The field of the patch's data, or "".
    pub field: &'static str,
    pub message: String,
}

impl GeometryError {
    pub(super) fn whole(message: String) -> Self {
        Self { patch: None, field: "", message }
    }
}

pub struct Geometry {
    patches: Vec<Patch>,
    /// The sign of det J in each patch.
    pub(super) handedness: Vec<f64>,
    /// The distance within which points of each patch are one.
    pub(super) tolerances: Vec<f64>,
    topology: Topology,
    cells: CellTree,
    pub(super) plane: Option<Plane>,
    /// The diagonal of the bounding box.
    size: f64,
    /// A CAD part, which trims the one patch.
    pub(super) solid: Option<Arc<Solid>>,
    /// The patches that the solid was made of, if it was.
    pub(super) faceted_from: Option<Arc<Geometry>>,
}

impl Geometry {
    /// The patch of a box with one corner at `corner` and these edges.
    pub fn parallelepiped(corner: &[f64], edges: &[Vec<f64>]) -> PatchData {
        let dimension = edges.len();
        let vertex = |bits: usize| -> Vec<f64> {
            let taken = || edges.iter().enumerate().filter(move |(d, _)| bits >> d & 1 == 1);
            corner
                .iter()
                .enumerate()
                .map(|(axis, x)| x + taken().map(|(_, edge)| edge[axis]).sum::<f64>())
                .collect()
        };
        let degrees = vec![1; dimension];
        let knots = vec![vec![0.0, 0.0, 1.0, 1.0]; dimension];
        PatchData { degrees, knots, control_points: (0..1 << dimension).map(vertex).collect(), weights: None }
    }

    /// The patch of a box with one corner at the origin.
    pub fn cuboid(lengths: &[f64]) -> PatchData {
        let edge =
            |d: usize| (0..lengths.len()).map(|axis| if axis == d { lengths[d] } else { 0.0 }).collect();
        Self::parallelepiped(&vec![0.0; lengths.len()], &(0..lengths.len()).map(edge).collect::<Vec<_>>())
    }

    /// Checks each patch, scales it, and finds the interfaces. See also [`Self::contacts`].
    pub fn new(data: &[PatchData], scale: f64) -> Result<Self, GeometryError> {
        let in_patch =
            |patch: usize| move |(field, message)| GeometryError { patch: Some(patch), field, message };
        let bases = data
            .iter()
            .enumerate()
            .map(|(number, data)| Patch::checked_bases(data).map_err(in_patch(number)));
        let bases = bases.collect::<Result<Vec<_>, _>>()?;
        let dimension = data
            .first()
            .ok_or(GeometryError::whole("there must be at least one patch".into()))?
            .degrees
            .len();
        if let Some(other) = data.iter().position(|data| data.degrees.len() != dimension) {
            return Err(in_patch(other)((
                "degrees",
                "surfaces and volumes are mixed; keep only the part's own patches".into(),
            )));
        }
        let scaled = |data: &PatchData| {
            data.control_points.iter().map(|x| point::scaled(scale, point::padded(x))).collect()
        };
        let mut nets: Vec<Vec<Point>> = data.iter().map(scaled).collect();
        let all_points = nets.concat();
        let size = checked_size(&all_points)?;
        let plane = (dimension == 2).then(|| plane_through(&all_points)).transpose()?;
        if let Some(plane) = &plane {
            nets.iter_mut().flatten().for_each(|x| *x = point::padded(&plane.coordinates(*x)[..2]));
        }

        let mut patches = Vec::new();
        let mut handedness = Vec::new();
        let mut tolerances = Vec::new();
        for (number, (bases, net)) in bases.into_iter().zip(&nets).enumerate() {
            let patch = Patch::new(bases, net, data[number].weights.as_deref());
            handedness.push(
                folds::handedness(&patch, diagonal(net))
                    .map_err(|why| in_patch(number)(("control_points", why)))?,
            );
            tolerances.push(joining_tolerance(&patch, diagonal(net)));
            patches.push(patch);
        }
        let topology = Topology::new(&patches, &tolerances);
        let cells = CellTree::new(&patches);
        Ok(Self {
            patches,
            handedness,
            tolerances,
            topology,
            cells,
            plane,
            size,
            solid: None,
            faceted_from: None,
        })
    }

    pub fn dimension(&self) -> usize {
        self.patches[0].dimension()
    }

    pub fn patches(&self) -> &[Patch] {
        &self.patches
    }

    pub fn interfaces(&self) -> &[Interface] {
        &self.topology.interfaces
    }

    pub fn collapsed(&self) -> &[(Side, usize)] {
        &self.topology.collapsed
    }

    pub fn outer_sides(&self) -> &[Side] {
        if self.solid.is_some() { &[] } else { &self.topology.outer }
    }

    /// The diagonal of the box around the control points.
    pub fn size(&self) -> f64 {
        self.size
    }

    pub fn jet(&self, place: Place) -> Jet {
        self.patches[place.patch].jet(place.parameter)
    }

    /// A user's point in the part's coordinates. Off the plane of a 2D part, the third is not zero.
    pub fn point(&self, coordinates: &[f64]) -> Point {
        match &self.with_sides().unwrap_or(self).plane {
            Some(plane) if coordinates.len() == 3 => plane.coordinates(point::padded(coordinates)),
            _ => point::padded(coordinates),
        }
    }

    /// The outward unit normal of a side, unless the map is singular there.
    pub fn normal(&self, side: Side, parameter: Point) -> Option<Point> {
        let sign = self.handedness[side.patch] * if side.upper { 1.0 } else { -1.0 };
        point::unit(point::scaled(sign, self.patches[side.patch].jet(parameter).cofactor(side.direction)))
    }

    /// The cells that may come within `radius` of a point.
    pub fn cells_near(&self, centre: Point, radius: f64) -> Vec<Cell> {
        self.cells.near(centre, radius)
    }

    fn descend(&self, within: &Cell, start: Point, target: Point) -> (Place, f64) {
        let enough = INVERSION_TOLERANCE * self.size + COORDINATE_ROUNDING * point::length(target);
        let (parameter, distance) = descend(&self.patches[within.patch], within, start, target, enough);
        (Place { patch: within.patch, parameter }, distance)
    }

    /// The nearest place and its distance, if that is within `reach`.
    pub(super) fn nearest_within(&self, target: Point, reach: f64) -> Option<(Place, f64)> {
        let mut best: Option<(Place, f64)> = None;
        for cell in self.cells.near(target, reach) {
            let found = self.descend(&Cell::whole(cell.patch), cell.middle(), target);
            if found.1 <= best.map_or(reach, |best| best.1) {
                best = Some(found);
            }
            if found.1 <= FOUND * self.size {
                break;
            }
        }
        best
    }

    /// A point that is this close to the part is on it.
    pub fn slack(&self) -> f64 {
        self.solid.as_ref().map_or(2.0 * ROUNDING * self.size, |solid| solid.slack)
    }

    /// Where a point lies, if it is in the part or on a side up to rounding. A nearby `hint` saves the search.
    pub fn locate(&self, target: Point, hint: Option<Place>) -> Option<Place> {
        if !target.iter().all(|x| x.abs() < FURTHEST_TARGET * self.size) {
            return None;
        }
        if let Some(solid) = &self.solid {
            let (place, distance) = self.nearest_in(solid, target, &[]);
            return (distance <= solid.slack).then_some(place);
        }
        let hinted = hint.map(|hint| self.descend(&Cell::whole(hint.patch), hint.parameter, target));
        let found = hinted.filter(|(_, distance)| *distance <= FOUND * self.size);
        found.or_else(|| self.nearest_within(target, self.slack())).map(|(place, _)| place)
    }

    /// [`Self::locate`] for points that follow one another. Along a row of pixels, the last three places foretell the
    /// next so well that one step of Newton's method finishes it.
    pub fn locate_in_turn(&self, targets: &[Point]) -> Vec<Option<Place>> {
        /// Newton's method squares a miss of this share of the size, which takes it below [`FOUND`].
        const FORETOLD: f64 = 3e-6;
        /// A longer step in the parameters means that the map is close to singular there.
        const LONGEST_STEP: f64 = 3e-5;
        let foretold = |places: &[Option<Place>], target: Point| {
            let &[.., Some(a), Some(b), Some(c)] = places else { return None };
            let next = [0, 1, 2].map(|d| a.parameter[d] + 3.0 * (c.parameter[d] - b.parameter[d]));
            let is_inside = |parameter: &Point| parameter.iter().all(|u| (0.0..=1.0).contains(u));
            let jet = is_inside(&next).then(|| self.patches[c.patch].jet(next))?;
            let miss = point::minus(target, jet.position);
            let mut parameter = next;
            for (d, u) in parameter.iter_mut().enumerate().take(self.dimension()) {
                *u += point::dot(jet.cofactor(d), miss) / jet.determinant();
            }
            let is_close =
                point::length(miss) < FORETOLD * self.size && point::distance(parameter, next) < LONGEST_STEP;
            (is_close && is_inside(&parameter)).then_some(Place { parameter, ..c })
        };
        let mut places: Vec<Option<Place>> = Vec::with_capacity(targets.len());
        for &target in targets {
            let quick = self.solid.is_none().then(|| foretold(&places, target)).flatten();
            places.push(quick.or_else(|| self.locate(target, places.last().copied().flatten())));
        }
        places
    }

    /// The place nearest to a finite point, and its distance: on one of `sides`, or anywhere if there are none.
    pub fn nearest(&self, target: Point, sides: &[Side]) -> (Place, f64) {
        if let Some(solid) = &self.solid {
            return self.nearest_in(solid, target, sides);
        }
        let mut best = (Place { patch: 0, parameter: [0.5; 3] }, f64::INFINITY);
        let mut searches = 0;
        for (cell, bound) in self.cells.by_distance(target) {
            if bound >= best.1 || best.1 <= FOUND * self.size || searches > MOST_SEARCHES {
                break;
            }
            let anywhere = sides.is_empty().then(|| Cell::whole(cell.patch));
            for within in
                sides.iter().map(|side| side.cell()).filter(|side| side.meets(&cell)).chain(anywhere)
            {
                let found = self.descend(&within, cell.middle(), target);
                best = if found.1 < best.1 { found } else { best };
                searches += 1;
            }
        }
        best
    }

    /// The area or the volume.
    pub fn measure(&self) -> f64 {
        if let Some(solid) = &self.solid {
            return solid.measure;
        }
        let mut sum = 0.0;
        for patch in &self.patches {
            let ends = patch.cell_ends();
            let rules = [0, 1, 2].map(|d| {
                GaussRule::new(patch.bases[d].degree().min(HIGHEST_MEASURED_DEGREE) + EXTRA_GAUSS_POINTS)
                    .composite(&ends[d])
            });
            patch.for_each_jet([&rules[0].0, &rules[1].0, &rules[2].0], |[i, j, k], jet| {
                sum += rules[0].1[i] * rules[1].1[j] * rules[2].1[k] * jet.determinant().abs();
            });
        }
        sum
    }

    /// The lowest and the highest corner of the box around the part.
    pub fn bounds(&self) -> [Point; 2] {
        let extents = [0, 1, 2].map(|axis| self.extent(std::array::from_fn(|d| f64::from(d == axis))));
        [0, 1].map(|end| extents.map(|extent| extent[end]))
    }

    /// The least and the largest value of direction · x over the part.
    pub fn extent(&self, direction: Point) -> [f64; 2] {
        if let Some(solid) = &self.solid {
            return point::bounds(solid.corners().map(|corner| [point::dot(direction, corner); 3]))
                .map(|[end, ..]| end + 0.0);
        }
        let least = |sign: f64| {
            let height = |jet: &Jet| sign * point::dot(direction, jet.position);
            let in_patch = |patch: &Patch| {
                let mut lowest = (f64::INFINITY, [0.0; 3]);
                patch.survey(|parameter, jet| {
                    lowest = if height(&jet) < lowest.0 { (height(&jet), parameter) } else { lowest }
                });
                patch.minimise(lowest.1, height).1
            };
            sign * self.patches.iter().map(in_patch).fold(f64::INFINITY, f64::min) + 0.0
        };
        [least(1.0), least(-1.0)]
    }
}

/// The diagonal of the box around some points.
fn diagonal(points: &[Point]) -> f64 {
    let [low, high] = point::bounds(points.iter().copied());
    point::distance(low, high)
}

/// The distance within which points of a patch of this size are one.
fn joining_tolerance(patch: &Patch, size: f64) -> f64 {
    let mut spans = [0.0_f64; 3];
    patch.survey(|_, jet| (0..3).for_each(|d| spans[d] = spans[d].max(point::length(jet.tangents[d]))));
    spans[..patch.dimension()]
        .iter()
        .fold(ROUNDING * size, |least, span| least.min(SHARE_OF_THICKNESS * span))
}

/// The diagonal of the box around the control points, unless it is beyond what can be computed with.
fn checked_size(points: &[Point]) -> Result<f64, GeometryError> {
    let size = diagonal(points);
    if !SIZES.contains(&size) || points.iter().any(|&x| point::length(x) > FURTHEST_CONTROL_POINT * size) {
        let message =
            format!("the part's size, {}, is too small or too large to compute with", point::rounded(size));
        return Err(GeometryError::whole(message));
    }
    Ok(size)
}

/// The plane of a 2D part.
fn plane_through(points: &[Point]) -> Result<Plane, GeometryError> {
    Plane::through(points).ok_or_else(|| {
        let message =
            "the surface is a curved shell; give a solid with the wall's thickness, or the flat sheet";
        GeometryError::whole(message.into())
    })
}
