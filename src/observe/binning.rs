//! Averages an image's pixels over squares, as a camera with larger pixels would have seen it.

use ndarray::Array2;
use rayon::prelude::*;

use super::{Lattice, Points, Recording, Status};
use crate::linalg::point;

/// The mean of a square that lacks more than this share of its pixels does not belong to its middle.
const MOST_MISSING: f64 = 0.25;

pub struct Binned {
    pub points: Points,
    /// Frames × squares. NaN where too few pixels are used.
    pub values: Array2<f64>,
}

impl Binned {
    /// The squares are `size` pixels wide, which is odd so that each has a pixel in its middle. The pixels in `faulty`
    /// are left out, as are those beyond the last whole square. `None` unless the readings are an image.
    pub fn new(recording: &Recording<'_>, size: usize, faulty: impl Iterator<Item = usize>) -> Option<Self> {
        let pixels = recording.points;
        let [rows, columns] = pixels.grid?;
        let grid = [rows / size, columns / size];
        let middle = |square: usize| {
            (square / grid[1] * size + size / 2) * columns + square % grid[1] * size + size / 2
        };
        let middles: Vec<usize> = (0..grid[0] * grid[1]).map(middle).collect();
        let first = pixels.positions[*middles.first()?];
        let points = Points {
            positions: middles.iter().map(|&site| pixels.positions[site]).collect(),
            places: middles.iter().map(|&site| pixels.places[site]).collect(),
            grid: Some(grid),
            lattice: pixels.lattice.map(|lattice| Lattice {
                origin: first,
                across: point::scaled(size as f64, lattice.across),
                down: point::scaled(size as f64, lattice.down),
            }),
            pitch: pixels.pitch * size as f64,
            blur: pixels.blur / size as f64,
            is_excluded: middles.iter().map(|&site| !pixels.counts(site)).collect(),
        };
        let mut is_sound = vec![true; pixels.count()];
        faulty.for_each(|site| is_sound[site] = false);
        let of_frame = |frame: usize| means(recording, frame, &is_sound, size);
        let values = (0..recording.frames()).into_par_iter().filter_map(of_frame).flatten_iter().collect();
        Some(Self {
            values: Array2::from_shape_vec((recording.frames(), points.count()), values).ok()?,
            points,
        })
    }
}

fn means(recording: &Recording<'_>, frame: usize, is_sound: &[bool], size: usize) -> Option<Vec<f64>> {
    let [rows, columns] = recording.points.grid?;
    let values = recording.values.row(frame).to_slice()?;
    let status = recording.status.row(frame).to_slice()?;
    let fewest = (1.0 - MOST_MISSING) * (size * size) as f64;
    let mut means = Vec::new();
    for band in 0..rows / size {
        // Down the columns first, which runs in vector registers.
        let mut sums = vec![0.0; columns];
        let mut counts = vec![0.0; columns];
        for first in (band * size..(band + 1) * size).map(|row| row * columns) {
            let readings = values[first..].iter().zip(&status[first..]).zip(&is_sound[first..]);
            for ((sum, count), ((value, status), is_sound)) in sums.iter_mut().zip(&mut counts).zip(readings)
            {
                let is_used = (*status == Status::Used) & is_sound;
                *sum += if is_used { *value } else { 0.0 };
                *count += f64::from(is_used);
            }
        }
        for (sums, counts) in sums.chunks_exact(size).zip(counts.chunks_exact(size)) {
            let count: f64 = counts.iter().sum();
            means.push(if count >= fewest { sums.iter().sum::<f64>() / count } else { f64::NAN });
        }
    }
    Some(means)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::Place;

    #[test]
    fn a_plane_keeps_its_values_and_a_gap_stays_a_gap() {
        let positions: Vec<_> =
            (0..7 * 10).map(|site| [f64::from(site % 10), f64::from(site / 10), 0.0]).collect();
        let places = vec![Some(Place { patch: 0, parameter: [0.0; 3] }); positions.len()];
        let pixels = Points { grid: Some([7, 10]), pitch: 1.0, ..Points::table(positions, places) };
        let plane = |[x, y, _]: [f64; 3]| 2.0 * x - 3.0 * y;
        let values =
            Array2::from_shape_fn((2, 70), |(frame, site)| frame as f64 + plane(pixels.positions[site]));
        let recording = Recording::new(&pixels, values.view(), None);
        let binned = Binned::new(&recording, 3, [0, 1, 2].into_iter()).unwrap();
        assert_eq!((binned.points.grid, binned.points.pitch), (Some([2, 3]), 3.0));
        assert!(binned.values[[1, 0]].is_nan());
        for square in 1..6 {
            assert!(
                (binned.values[[1, square]] - 1.0 - plane(binned.points.positions[square])).abs() < 1e-12
            );
        }
    }
}
