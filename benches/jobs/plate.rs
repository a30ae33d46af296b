//! Recordings of an insulated plate in closed form, made here because a long one would not fit in a result.

use ndarray::{Array1, Array2, Array3, Axis};
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

pub const DIFFUSIVITY: f64 = 12.0;
pub const AMBIENT: f64 = 22.0;
pub const NOISE: f64 = 0.05;
pub const LENGTH: f64 = 100.0;
/// Position and heat. The first two blur into one spot.
pub const CHIPS: [([f64; 2], f64); 5] = [
    ([31.0, 38.0], 500.0),
    ([35.4, 34.7], 300.0),
    ([72.5, 44.0], 400.0),
    ([58.0, 16.5], 200.0),
    ([86.0, 19.0], 350.0),
];
pub const WIDTH: f64 = 1.2;
/// The pulse of a recording, and the plate's cooling.
pub const START: f64 = 0.31;
pub const DURATION: f64 = 0.45;
pub const DECAY: f64 = 0.15;
/// A pulse is the sum of so many instants, which crowd towards the youngest.
const INSTANTS: usize = 32;

/// The age and the share of each instant of the pulse so far.
fn instants(time: f64) -> Vec<(f64, f64)> {
    let oldest = (time - START).max(0.0);
    let [low, high] = [(oldest - DURATION).max(0.0), oldest].map(f64::sqrt);
    let step = (high - low) / INSTANTS as f64;
    let roots = (0..INSTANTS).map(|k| low + step * (k as f64 + 0.5));
    roots.map(|root| (root * root, 2.0 * root * step / DURATION * (-DECAY * root * root).exp())).collect()
}

fn frame(instants: &[(f64, f64)], [rows, columns]: [usize; 2]) -> Array2<f64> {
    let pixel = LENGTH / columns as f64;
    let terms: Vec<_> =
        CHIPS.iter().flat_map(|chip| instants.iter().map(move |instant| (chip, instant))).collect();
    let along = |axis: usize, count: usize| {
        Array2::from_shape_fn((count, terms.len()), |(k, term)| {
            let ((position, _), (age, _)) = terms[term];
            let variance = WIDTH * WIDTH + 2.0 * DIFFUSIVITY * age;
            let images = [position[axis], -position[axis], 2.0 * pixel * count as f64 - position[axis]];
            let bell = |image: f64| (-0.5 * ((k as f64 + 0.5) * pixel - image).powi(2) / variance).exp();
            images.map(bell).iter().sum::<f64>() / (std::f64::consts::TAU * variance).sqrt()
        })
    };
    let heats: Array1<f64> = terms.iter().map(|((_, heat), (_, share))| heat * share).collect();
    (along(1, rows) * heats).dot(&along(0, columns).t())
}

/// A .npy file of single-precision frames with noise.
fn file(frames: usize, size: [usize; 2], seed: u64, rise: impl Fn(usize) -> Array2<f64>) -> Vec<u8> {
    let mut random = SmallRng::seed_from_u64(seed);
    let mut values = Array3::zeros((frames, size[0], size[1]));
    for (k, mut values) in values.axis_iter_mut(Axis(0)).enumerate() {
        values.zip_mut_with(&rise(k), |value, rise| {
            *value = (AMBIENT + rise + NOISE * random.sample::<f64, _>(rand_distr::StandardNormal)) as f32;
        });
    }
    let mut bytes = Vec::new();
    ndarray_npy::WriteNpyExt::write_npy(&values, &mut bytes).unwrap();
    bytes
}

/// One frame, so long after an instant. `clutter` is the height of a warm pattern that no few sources explain.
pub fn after_an_instant(time: f64, size: [usize; 2], clutter: f64, seed: u64) -> Vec<u8> {
    let pattern = Array2::from_shape_fn(size, |(row, column)| {
        let [x, y] = [column, row].map(|k| k as f64 * LENGTH / size[1] as f64);
        clutter * (0.37 * x + 2.0 * (0.11 * y).sin()).sin() * (0.29 * y + (0.17 * x).cos()).sin()
    });
    file(1, size, seed, |_| frame(&[(time, 1.0)], size) + &pattern)
}

/// Frames from time 0 on.
pub fn recording(frames: usize, frame_rate: f64, size: [usize; 2]) -> Vec<u8> {
    file(frames, size, 0, |k| frame(&instants(k as f64 / frame_rate), size))
}
