//! What each pixel of a camera sees of a part: the first surface that its ray meets.
//!
//! The outer sides are cut into triangles and drawn with a depth buffer. Newton's method then moves each hit from its
//! triangle onto the true side.

use rayon::prelude::*;

use super::Points;
use super::camera::{Camera, Match};
use crate::domain::{Geometry, Place, Side};
use crate::linalg::point::{self, Point};
use crate::linalg::vector;

/// A surface that is seen more steeply than this cosine radiates less than it should, and is not read.
const GRAZING: f64 = 0.12;
/// Neighbours that are this many usual steps apart lie on different surfaces.
const JUMP: f64 = 10.0;
const NEWTON_STEPS: usize = 4;
/// In sizes of the part. A camera that was placed by points in one plane is only trusted this near to that plane.
const OFF_THE_PLANE: f64 = 1e-2;

#[derive(Clone, Copy)]
struct Hit {
    depth: f64,
    surface: Surface,
    parameter: Point,
}

#[derive(Clone, Copy)]
enum Surface {
    Side(Side),
    /// Of a CAD part, with its normal.
    Facet(Point),
}

struct Painter<'a> {
    camera: &'a Camera,
    /// Depth grows along this direction.
    ahead: Point,
    size: [usize; 2],
}

pub fn seen_by(camera: &Camera, matches: &[Match], geometry: &Geometry, size: [usize; 2]) -> Points {
    let middle = |site: usize| [(site % size[1]) as f64 + 0.5, (site / size[1]) as f64 + 0.5];
    let sites = (0..size[0] * size[1]).into_par_iter();
    let mut places: Vec<Option<Place>> = if geometry.dimension() == 2 {
        sites.map(|site| geometry.locate(camera.on_the_plane(middle(site))?, None)).collect()
    } else {
        let (camera, hits) = painted(camera, matches, geometry, size);
        sites.map(|site| on_the_side(&camera, geometry, hits[site]?, middle(site))).collect()
    };
    let positions: Vec<Point> = places
        .iter()
        .map(|place| place.map_or([f64::NAN; 3], |place| geometry.jet(place).position))
        .collect();
    let steps = (0..positions.len().saturating_sub(size[1]))
        .flat_map(|site| [1, size[1]].map(|next| point::distance(positions[site], positions[site + next])));
    let mut steps: Vec<f64> = steps.filter(|step| !step.is_nan()).collect();
    let pitch = if steps.is_empty() { 0.0 } else { vector::median(&mut steps) };
    drop_mixed_pixels(&mut places, &positions, size, JUMP * pitch, (1.0 + camera.error.round()) as usize);
    Points { grid: Some(size), pitch, ..Points::table(positions, places) }
}

/// The hits from whichever side shows more of the matched points. An image that is not mirrored wins a tie.
fn painted(
    camera: &Camera,
    matches: &[Match],
    geometry: &Geometry,
    size: [usize; 2],
) -> (Camera, Vec<Option<Hit>>) {
    let attempt = |(camera, sign): (Camera, f64)| {
        let [(across, _), (down, _)] = camera.ray([size[1] as f64 / 2.0, size[0] as f64 / 2.0]);
        let ahead = point::unit(point::scaled(sign, point::cross(across, down))).unwrap_or_default();
        let hits = Painter { camera: &camera, ahead, size }.hits(geometry);
        let hidden = |own: &Match| {
            let [column, row] = own.pixel.map(|x| x.max(0.0) as usize);
            let around = (row.saturating_sub(1)..size[0].min(row + 2)).flat_map(|row| {
                (column.saturating_sub(1)..size[1].min(column + 2)).map(move |column| row * size[1] + column)
            });
            around
                .filter_map(|site| hits[site])
                .map(|hit| (point::dot(ahead, own.point) - hit.depth).max(0.0))
                .reduce(f64::min)
                .unwrap_or(0.0)
        };
        (matches.iter().map(hidden).sum::<f64>(), camera, hits)
    };
    let [usual, mirrored] = [(camera.clone(), 1.0), (camera.reflected(), -1.0)].map(attempt);
    let (_, camera, hits) = if mirrored.0 < 0.5 * usual.0 { mirrored } else { usual };
    (camera, hits)
}

impl Painter<'_> {
    fn hits(&self, geometry: &Geometry) -> Vec<Option<Hit>> {
        let mut hits = vec![None; self.size[0] * self.size[1]];
        if let Some(solid) = geometry.solid() {
            for facet in &solid.facets {
                let corners = facet.0.map(|corner| (solid.frame.parameter(corner), corner));
                self.paint(Surface::Facet(facet.normal()), corners, &mut hits);
            }
        }
        for &side in geometry.outer_sides() {
            let patch = &geometry.patches()[side.patch];
            let (axes, [a, b]) = (patch.survey_axes(), side.along());
            let corner = |i: usize, j: usize| {
                let mut parameter = side.cell().low;
                (parameter[a], parameter[b]) = (axes[a][i], axes[b][j]);
                (parameter, patch.jet(parameter).position)
            };
            for (i, j) in (1..axes[a].len()).flat_map(|i| (1..axes[b].len()).map(move |j| (i, j))) {
                let [p, q, r, s] = [corner(i - 1, j - 1), corner(i, j - 1), corner(i, j), corner(i - 1, j)];
                self.paint(Surface::Side(side), [p, q, r], &mut hits);
                self.paint(Surface::Side(side), [p, r, s], &mut hits);
            }
        }
        hits
    }

    /// Each corner is a parameter and its position.
    fn paint(&self, surface: Surface, corners: [(Point, Point); 3], hits: &mut [Option<Hit>]) {
        /// A pixel on the edge between two triangles belongs to both.
        const ON_THE_EDGE: f64 = -1e-9;
        let seen = corners.map(|(_, position)| self.camera.homogeneous(position));
        let range = |k: usize, count: usize| {
            // A triangle that reaches behind the camera may cover any pixel.
            if seen.iter().any(|corner| corner[2] <= 0.0) {
                return 0..count;
            }
            let along = seen.map(|corner| corner[k] / corner[2]);
            (along.into_iter().fold(f64::INFINITY, f64::min).max(0.0) as usize)
                ..count.min((along.into_iter().fold(0.0, f64::max) as usize).saturating_add(1))
        };
        let duals = [0, 1, 2].map(|k| point::cross(seen[(k + 1) % 3], seen[(k + 2) % 3]));
        let volume = point::dot(seen[0], duals[0]);
        for (row, column) in
            range(1, self.size[0]).flat_map(|row| range(0, self.size[1]).map(move |column| (row, column)))
        {
            let shares =
                duals.map(|dual| point::dot(dual, [column as f64 + 0.5, row as f64 + 0.5, 1.0]) / volume);
            let total: f64 = shares.iter().sum();
            if !(total > 0.0 && shares.iter().all(|share| share / total >= ON_THE_EDGE)) {
                continue;
            }
            let mix = |of: fn(&(Point, Point)) -> Point| {
                (0..3).fold([0.0; 3], |sum, k| point::moved(sum, shares[k] / total, of(&corners[k])))
            };
            let depth = point::dot(self.ahead, mix(|corner| corner.1));
            let hit = &mut hits[row * self.size[1] + column];
            if hit.is_none_or(|nearest| depth < nearest.depth) {
                *hit = Some(Hit { depth, surface, parameter: mix(|corner| corner.0) });
            }
        }
    }
}

/// `None` if the surface is seen too steeply there, or if matches on one plane cannot place it.
fn on_the_side(camera: &Camera, geometry: &Geometry, hit: Hit, pixel: [f64; 2]) -> Option<Place> {
    let planes = camera.ray(pixel);
    let (place, normal) = match hit.surface {
        Surface::Facet(normal) => (Place { patch: 0, parameter: hit.parameter }, normal),
        Surface::Side(side) => {
            let place = on_the_ray(geometry, side, hit.parameter, planes)?;
            (place, geometry.normal(side, place.parameter)?)
        }
    };
    let direction = point::unit(point::cross(planes[0].0, planes[1].0))?;
    let is_square_enough = point::dot(normal, direction).abs() > GRAZING;
    let is_placed = camera.plane.is_none()
        || camera.on_the_plane(pixel).is_some_and(|position| {
            point::distance(position, geometry.jet(place).position) < OFF_THE_PLANE * geometry.size()
        });
    (is_square_enough && is_placed).then_some(place)
}

/// The place of a side that lies in both of a ray's planes, by Newton's method.
fn on_the_ray(geometry: &Geometry, side: Side, start: Point, planes: [(Point, f64); 2]) -> Option<Place> {
    let [a, b] = side.along();
    let mut place = Place { patch: side.patch, parameter: side.cell().clamp(start) };
    for _ in 0..NEWTON_STEPS {
        let jet = geometry.jet(place);
        let [[p, q, e], [r, s, f]] = planes.map(|(normal, height)| {
            [
                point::dot(normal, jet.tangents[a]),
                point::dot(normal, jet.tangents[b]),
                height - point::dot(normal, jet.position),
            ]
        });
        let determinant = Some(p * s - q * r).filter(|determinant| determinant.is_normal())?;
        place.parameter[a] = (place.parameter[a] + (e * s - q * f) / determinant).clamp(0.0, 1.0);
        place.parameter[b] = (place.parameter[b] + (p * f - e * r) / determinant).clamp(0.0, 1.0);
    }
    Some(place)
}

/// A pixel at an outline sees the room too, or two surfaces. `reach` allows for the camera's error.
fn drop_mixed_pixels(
    places: &mut [Option<Place>],
    positions: &[Point],
    [rows, columns]: [usize; 2],
    jump: f64,
    reach: usize,
) {
    /// A camera that is further off than this has more to fear than its outline.
    const MOST_REACH: usize = 4;
    let reach = reach.min(MOST_REACH);
    for (site, place) in places.iter_mut().enumerate() {
        let near = |middle: usize, count: usize| middle.saturating_sub(reach)..count.min(middle + reach + 1);
        let mut around = near(site / columns, rows)
            .flat_map(|row| near(site % columns, columns).map(move |column| row * columns + column));
        if !around.all(|other| point::distance(positions[site], positions[other]) <= reach as f64 * jump) {
            *place = None;
        }
    }
}
