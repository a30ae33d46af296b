//! Puts a bounded number of readings into a scene.

use rstar::RTree;

use super::scene::{Scene, Sensors};
use crate::linalg::point::{self, Point};

/// The most readings that are shown of an image and of a table.
const MOST_PIXELS: usize = 400_000;
const MOST_DOTS: usize = 40_000;
/// An image with more rows or columns may not fit in a graphics card's texture.
const LONGEST_SIDE: usize = 4096;
/// In sizes of the scene. Points that lie further off have no say in the size of the dots.
const FURTHEST: f64 = 10.0;
/// A point's gap is the distance to this nearest neighbour. It is measured at about so many points.
const NEIGHBOUR: usize = 3;
const GAP_SAMPLES: usize = 200;
/// A dot's radius is this share of the upper quartile of the gaps, within these shares of the scene's size.
const RADIUS_PER_GAP: f64 = 0.72;
const SMALLEST_DOT: f64 = 0.002;
const LARGEST_DOT: f64 = 0.014;
/// The readings lie on one side if their mean is this share of the scene's length off its middle.
const LEAST_LEAN: f64 = 0.3;
/// The eye's direction then has this component towards that side.
const EYE_COMPONENT: f64 = 1.2;

/// Adds an image, given each pixel's position by its number. Returns the numbers of the pixels shown.
pub fn add_image(
    scene: &mut Scene,
    [rows, columns]: [usize; 2],
    position: impl Fn(usize) -> Point,
) -> Vec<usize> {
    let stride = ((rows * columns) as f64 / MOST_PIXELS as f64).sqrt().ceil().max(1.0) as usize;
    let [row_stride, column_stride] = [rows, columns].map(|count| stride.max(count.div_ceil(LONGEST_SIDE)));
    let first = position(0);
    let step = |exists: bool, pixel: usize| exists.then(|| point::minus(position(pixel), first));
    // A single row or column tells nothing of its own thickness.
    let beside = |other: Option<Point>| other.map_or([1.0, 0.0, 0.0], |[x, y, z]| [-y, x.hypot(z), 0.0]);
    let across = step(columns > 1, 1);
    let down = step(rows > 1, columns);
    let across = point::scaled(column_stride as f64, across.unwrap_or_else(|| beside(down)));
    let down = point::scaled(row_stride as f64, down.unwrap_or_else(|| beside(Some(across))));
    let shown_rows = rows.div_ceil(row_stride);
    let shown_columns = columns.div_ceil(column_stride);
    scene.readings = Some(Sensors::Grid {
        rows: shown_rows,
        columns: shown_columns,
        corner: scene.offset(point::moved(point::moved(first, -0.5, across), -0.5, down)),
        across: point::scaled(shown_columns as f64, across).map(|x| x as f32),
        down: point::scaled(shown_rows as f64, down).map(|x| x as f32),
    });
    // A flat part is seen from the camera's side, so that the image is neither upside down nor mirrored.
    if scene.dimension == 2 && point::cross(across, down)[2] > 0.0 {
        scene.eye = [0.0, 0.0, -1.0];
    }
    turn_towards(scene, [0, rows * columns - 1].map(&position).into_iter());
    let of_row = |row: usize| (0..columns).step_by(column_stride).map(move |column| row * columns + column);
    (0..rows).step_by(row_stride).flat_map(of_row).collect()
}

/// Adds the points with these numbers. Returns the numbers of those shown.
pub fn add_table(scene: &mut Scene, numbers: &[usize], position: impl Fn(usize) -> Point) -> Vec<usize> {
    let shown: Vec<usize> =
        numbers.iter().copied().step_by(numbers.len().div_ceil(MOST_DOTS).max(1)).collect();
    let size = point::length(scene.extent);
    let scaled = |&number: &usize| point::scaled(1.0 / size, point::minus(position(number), scene.origin));
    let points: Vec<Point> = shown.iter().map(scaled).filter(|p| point::length(*p) < FURTHEST).collect();
    let tree = RTree::bulk_load(points.clone());
    let gap =
        |&centre: &Point| Some(tree.nearest_neighbor_iter_with_distance_2(centre).nth(NEIGHBOUR)?.1.sqrt());
    let mut gaps: Vec<f64> = points.iter().step_by(points.len() / GAP_SAMPLES + 1).filter_map(gap).collect();
    gaps.sort_by(f64::total_cmp);
    // Dense points close up into a surface, and sparse ones stay dots.
    let radius = size
        * gaps
            .get(gaps.len() * 3 / 4)
            .map_or(1.0, |gap| RADIUS_PER_GAP * gap)
            .clamp(SMALLEST_DOT, LARGEST_DOT);
    let points = shown.iter().map(|&number| scene.offset(position(number))).collect();
    scene.readings = Some(Sensors::Table { points, radius: radius as f32 });
    turn_towards(scene, shown.iter().map(|&number| position(number)));
    shown
}

/// Moves the eye to the side of a solid on which the readings lie.
fn turn_towards(scene: &mut Scene, positions: impl ExactSizeIterator<Item = Point>) {
    let share = 1.0 / positions.len() as f64;
    let mean = positions.fold([0.0; 3], |sum, position| point::moved(sum, share, position));
    for axis in (0..3).filter(|_| scene.dimension == 3) {
        let lean = (mean[axis] - scene.origin[axis]) / scene.extent[axis] - 0.5;
        if lean.abs() > LEAST_LEAN {
            scene.eye[axis] = EYE_COMPONENT.copysign(lean);
        }
    }
}
