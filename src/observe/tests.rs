use ndarray::Array2;

use super::*;
use crate::domain::{Geometry, Place, samples};
use crate::linalg::random::Random;
use crate::linalg::{point, vector};

const SIZE: [usize; 2] = [96, 128];

fn image(size: [usize; 2]) -> Points {
    let positions: Vec<_> =
        (0..size[0] * size[1]).map(|site| [(site % size[1]) as f64, (site / size[1]) as f64, 0.0]).collect();
    let places = vec![Some(Place { patch: 0, parameter: [0.5; 3] }); positions.len()];
    Points { grid: Some(size), pitch: 1.0, ..Points::table(positions, places) }
}

fn white(random: &mut Random) -> Array2<f64> {
    Array2::from_shape_simple_fn(SIZE, || random.normal())
}

/// Means over squares of three pixels: each has the spread 1/3, and the smooth level is still 1.
fn smoothed(random: &mut Random) -> Array2<f64> {
    let noise = white(random);
    let at = |i: usize, j: usize| noise[[i % SIZE[0], j % SIZE[1]]];
    Array2::from_shape_fn(SIZE, |(i, j)| (0..9).map(|k| at(i + k / 3, j + k % 3)).sum::<f64>() / 9.0)
}

#[test]
fn the_smooth_level_and_the_stripes_are_found() {
    let mut random = Random::new(0);
    let mut levels = Vec::new();
    for _ in 0..10 {
        let offsets = random.normals(SIZE[0]);
        let frame = smoothed(&mut random) + Array2::from_shape_fn(SIZE, |(row, _)| 0.2 * offsets[row]);
        let found = Correlation::of_residuals(&[frame.view()], 0.1);
        assert!(
            (found.stripes[0] / 0.2 - 1.0).abs() < 0.35
                && found.stripes[1] == 0.0
                && (found.pixel - 0.33).abs() < 0.03,
            "{found:?}"
        );
        levels.push(found.smooth);
    }
    assert!((levels.iter().sum::<f64>() / 10.0 - 1.0).abs() < 0.08, "{levels:?}");
}

#[test]
fn neither_white_noise_nor_a_smooth_misfit_is_taken_for_correlation() {
    let mut random = Random::new(1);
    for height in [0.0, 0.3, 3.0, 30.0] {
        let wave =
            Array2::from_shape_fn(SIZE, |(i, j)| height * (i as f64 / 9.0).sin() * (j as f64 / 11.0).cos());
        let frame = white(&mut random) + wave;
        assert!(Correlation::of_residuals(&[frame.view()], 1.0).is_white(), "{height}");
    }
}

#[test]
fn whitening_leaves_stripes_no_larger_than_noise() {
    let mut random = Random::new(2);
    let [of_rows, of_columns] = SIZE.map(|count| random.normals(count));
    let frame =
        white(&mut random) + Array2::from_shape_fn(SIZE, |(i, j)| 0.5 * of_rows[i] + 0.8 * of_columns[j]);
    let values = frame.into_shape_with_order((1, SIZE[0] * SIZE[1])).unwrap();
    let slices =
        Slices { noise: Array2::ones(values.dim()), values, leftover: Vec::new(), means: Vec::new() };
    let mut rows = slices.values.row(0).to_vec();
    Whitening::new(&slices, &Correlation { stripes: [0.5, 0.8], ..Correlation::white(1.0) }, Some(SIZE))
        .apply(&mut rows);
    let whitened = Array2::from_shape_vec(SIZE, rows).unwrap();
    for axis in [0, 1] {
        let sums = whitened.sum_axis(ndarray::Axis(axis));
        let variance = sums.dot(&sums) / whitened.len() as f64;
        assert!((0.7..1.35).contains(&variance), "{variance}");
    }
}

#[test]
fn slices_and_leftover_keep_the_sum_of_squares_and_bridge_gaps() {
    let (points, mut random) = (image([3, 100]), Random::new(3));
    let courses: Vec<Vec<f64>> =
        [0.01, 0.1].map(|rate| (0..40).map(|k| (-rate * f64::from(k)).exp()).collect()).into();
    let basis = TimeBasis::spanning(&courses, 40, Offsets::Kept, 1e-3, 10).unwrap();
    assert!(basis.slices() == 3 && basis.miss(&courses[1]) < 1e-6);
    let mut values = Array2::from_shape_simple_fn((40, 300), || 20.0 + random.normal());
    values.column_mut(7).assign(&ndarray::Array1::linspace(20.0, 59.0, 40));
    values.column_mut(8).assign(&ndarray::Array1::linspace(20.0, 59.0, 40));
    values[[5, 8]] = f64::NAN;
    values.slice_mut(ndarray::s![..20, 9]).fill(f64::NAN);
    let slices = Recording::new(&points, values.view(), None).slices(&basis, 20.0);
    let squares = |column: ndarray::ArrayView1<'_, f64>| column.dot(&column);
    assert!(
        (squares(slices.values.column(299)) + slices.leftover[299]
            - squares((&values.column(299) - 20.0).view()))
        .abs()
            < 1e-9
    );
    assert!(vector::distance(&slices.values.column(7).to_vec(), &slices.values.column(8).to_vec()) < 1e-9);
    assert!(slices.values.column(9).iter().all(|value| value.is_nan()));
}

#[test]
fn a_rounded_peak_is_not_saturated_and_a_clipped_one_is() {
    let (points, mut random) = (image(SIZE), Random::new(4));
    let bump = |site: usize| {
        5.0 * (-point::distance(points.positions[site], [60.0, 40.0, 0.0]).powi(2) / 400.0).exp()
    };
    let clean =
        Array2::from_shape_fn((1, points.count()), |(_, site)| 20.0 + bump(site) + 0.03 * random.normal());
    for (step, top, expected) in
        [(1e-9, 99.0, None), (0.1, 99.0, None), (1e-9, 23.0, Some(23.0)), (0.125, 24.0, Some(24.0))]
    {
        let values = clean.mapv(|value| f64::min((value / step).round() * step, top));
        let mut recording = Recording::new(&points, values.view(), None);
        recording.mark_dead_values();
        assert_eq!(
            (recording.count(Status::Dead), recording.mark_saturation()),
            (0, expected),
            "{step} {top}"
        );
    }
}

#[test]
fn blur_adds_its_variance_and_keeps_a_level() {
    for width in [0.3, 1.5] {
        let points = Points { blur: width, ..image([21, 21]) };
        let mut slices = vec![0.0; 441];
        slices[220] = 1.0;
        slices.extend([1.0; 441]);
        Blur::new(&points).unwrap().apply(&mut slices);
        let variance: f64 =
            (0..441).map(|site| slices[site] * (points.positions[site][0] - 10.0).powi(2)).sum();
        assert!(
            (variance / (width * width) - 1.0).abs() < 0.01
                && slices[441..].iter().all(|value| (value - 1.0).abs() < 1e-12)
        );
    }
}

/// Looks from `eye` at the origin, with a focal length of 150 pixels.
fn pixel_of(eye: point::Point, position: point::Point) -> [f64; 2] {
    let ahead = point::unit(point::scaled(-1.0, eye)).unwrap();
    let right = point::unit(point::cross(ahead, [0.1, 0.0, 1.0])).unwrap();
    let [x, y, z] =
        [right, point::cross(ahead, right), ahead].map(|axis| point::dot(axis, point::minus(position, eye)));
    [150.0 * x / z + 64.0, 150.0 * y / z + 48.0]
}

#[test]
fn a_camera_reads_the_first_surface_even_if_its_frames_are_mirrored() {
    // A post stands between the camera and the wall behind it.
    let (eye, wall, post) = (
        [14.0, 3.0, 5.0],
        samples::block(&[-1.0, -3.0, -2.0], &[1.0, 6.0, 4.0]),
        samples::block(&[2.0, -0.5, -2.0], &[1.0, 1.0, 4.0]),
    );
    let geometry = Geometry::new(&[wall, post], 1.0).unwrap();
    let corners = [
        [0.0, -3.0, -2.0],
        [0.0, 3.0, -2.0],
        [0.0, -3.0, 2.0],
        [0.0, 3.0, 2.0],
        [3.0, 0.5, 2.0],
        [3.0, -0.5, -2.0],
        [-1.0, 3.0, 2.0],
    ];
    for (count, is_mirrored) in [(7, false), (7, true), (4, false), (4, true)] {
        let pixel = |position| {
            Some(pixel_of(eye, position)).map(|[x, y]| [if is_mirrored { 128.0 - x } else { x }, y]).unwrap()
        };
        let matches: Vec<Match> =
            corners[..count].iter().map(|&point| Match { pixel: pixel(point), point }).collect();
        let camera = Camera::from_matches(&matches, SIZE).unwrap();
        let points = seen_by(&camera, &matches, &geometry, SIZE);
        assert!(camera.error < 1e-8 && points.on_part().count() > 1_000, "{count} {is_mirrored}");
        for site in points.on_part() {
            let (position, middle) =
                (points.positions[site], [(site % 128) as f64 + 0.5, (site / 128) as f64 + 0.5]);
            assert!(vector::distance(&pixel(position), &middle) < 1e-6);
            let mut on_the_way =
                (1..100).map(|k| point::moved(position, f64::from(k) / 100.0, point::minus(eye, position)));
            assert!(
                on_the_way.all(|x| geometry.locate(x, None).is_none()),
                "{count} {is_mirrored}: {position:?} is hidden"
            );
        }
    }
}

#[test]
fn matches_that_fix_no_camera_are_refused() {
    let matches = |points: &[point::Point]| -> Vec<Match> {
        points.iter().map(|&point| Match { pixel: pixel_of([9.0, 3.0, 7.0], point), point }).collect()
    };
    let refusal = |points: &[point::Point]| Camera::from_matches(&matches(points), SIZE).unwrap_err();
    assert_eq!(
        refusal(&[[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]),
        camera::CameraError::TooFew
    );
    assert_eq!(
        refusal(&[[0.0; 3], [1.0, 0.0, 0.0], [2.0, 0.0, 0.0], [0.0, 1.0, 0.0]]),
        camera::CameraError::Degenerate
    );
    let mut swapped = matches(&[[0.0; 3], [1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, 1.0, 0.0]]);
    (swapped[0].pixel, swapped[1].pixel) = (swapped[1].pixel, swapped[0].pixel);
    assert_eq!(Camera::from_matches(&swapped, SIZE).unwrap_err(), camera::CameraError::Inconsistent);
}
