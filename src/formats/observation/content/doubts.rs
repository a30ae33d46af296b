//! Signs that rows of numbers are not the one image or the table of points that they pass for.

use ndarray::{ArrayView2, Axis, s};

use super::progression::{is_evenly_spaced, is_rising};
use crate::formats::error::Note;

/// The frames of low-resolution sensors, whose loggers write one frame to a line.
const SENSORS: [([usize; 2], &str); 5] = [
    ([8, 8], "an AMG88xx"),
    ([12, 16], "an MLX90641"),
    ([24, 32], "an MLX90640"),
    ([60, 80], "a Lepton 2"),
    ([120, 160], "a Lepton 3"),
];
/// No camera's frame is more than this many times as wide as high, or as high as wide.
pub const MOST_ELONGATION: usize = 4;
/// Fewer values than this can be evenly spaced, or rise, by chance.
pub const LEAST_TELLING_LENGTH: usize = 8;
/// Successive frames show the same scene, and correlate at least this well.
const LEAST_FRAME_CORRELATION: f64 = 0.5;
/// A smooth scene correlates at any shift. Joined frames do so this much less at half a frame.
const LEAST_CORRELATION_DROP: f64 = 0.3;
/// Correlations are judged from this many frames, which bounds the work.
const FRAMES_COMPARED: usize = 16;
/// A column of coordinates is this many times further from its neighbour than readings are from theirs.
const LEAST_JUMP: f64 = 5.0;

/// The frame and the name of the sensor that has this many pixels.
pub fn sensor_with(pixels: usize) -> Option<([usize; 2], &'static str)> {
    SENSORS.into_iter().find(|([rows, columns], _)| rows * columns == pixels)
}

/// A line as long as a sensor's frame, in a grid of no camera's shape.
pub fn frames_on_lines(grid: ArrayView2<f64>) -> Option<Note> {
    let (rows, columns) = grid.dim();
    let (shape, sensor) = sensor_with(columns)?;
    (rows.max(columns) > MOST_ELONGATION * rows.min(columns)).then(|| {
        Note::assumed(format!(
            "the file was read as one image of {rows} × {columns} pixels; if each line is a frame \
             of {sensor}, give observation.shape as {shape:?}"
        ))
    })
}

/// A tall grid whose rows repeat, as those of frames that were joined end to end.
pub fn joined_frames(grid: ArrayView2<f64>) -> Option<Note> {
    let (rows, columns) = grid.dim();
    if rows <= columns {
        return None;
    }
    let lowest = columns.div_ceil(MOST_ELONGATION).max(LEAST_TELLING_LENGTH);
    let mut heights =
        (lowest..=(rows / 2).min(MOST_ELONGATION * columns)).filter(|height| rows % height == 0);
    let height = heights.find(|&height| {
        let start = grid.slice(s![..rows.min(FRAMES_COMPARED * height), ..]);
        let at_a_frame = correlation(start, height);
        at_a_frame > LEAST_FRAME_CORRELATION
            && at_a_frame - correlation(start, height / 2) > LEAST_CORRELATION_DROP
    })?;
    Some(Note::assumed(format!(
        "the file was read as one image of {rows} × {columns} pixels, but it repeats every {height} rows; if \
         it is {} frames joined end to end, give observation.shape as [{height}, {columns}]",
        rows / height
    )))
}

/// Pearson's correlation between the grid and itself `shift` rows further down, about each column's mean.
fn correlation(grid: ArrayView2<f64>, shift: usize) -> f64 {
    let upper = grid.slice(s![..grid.nrows() - shift, ..]);
    let lower = grid.slice(s![shift.., ..]);
    let [mut covariance, mut upper_variance, mut lower_variance] = [0.0; 3];
    for (upper, lower) in upper.axis_iter(Axis(1)).zip(lower.axis_iter(Axis(1))) {
        let pairs = || upper.iter().zip(&lower).filter(|(a, b)| !a.is_nan() && !b.is_nan());
        let count = pairs().count() as f64;
        let upper_mean = pairs().map(|pair| pair.0).sum::<f64>() / count;
        let lower_mean = pairs().map(|pair| pair.1).sum::<f64>() / count;
        for (a, b) in pairs() {
            covariance += (a - upper_mean) * (b - lower_mean);
            upper_variance += (a - upper_mean).powi(2);
            lower_variance += (b - lower_mean).powi(2);
        }
    }
    covariance / (upper_variance * lower_variance).sqrt()
}

/// Whether the first column goes on evenly, as a time or a position does, and the second does not.
pub fn starts_evenly(cells: ArrayView2<f64>) -> bool {
    if !has_rising_first_column(cells) {
        return false;
    }
    let next = cells.column(1);
    is_evenly_spaced(cells.column(0)) && !is_evenly_spaced(next) && next.iter().any(|&value| value != next[0])
}

/// Whether the first column rises, and is too far from the second to be a part of the same image.
pub fn starts_with_coordinate(cells: ArrayView2<f64>) -> bool {
    let distance = |left: usize| {
        let gaps = cells.rows().into_iter().map(|row| (row[left] - row[left + 1]).abs());
        gaps.filter(|gap| !gap.is_nan()).sum::<f64>()
    };
    has_rising_first_column(cells)
        && (starts_evenly(cells) || !is_rising(cells.column(1)))
        && distance(0) > LEAST_JUMP * distance(1)
}

fn has_rising_first_column(cells: ArrayView2<f64>) -> bool {
    cells.nrows() >= LEAST_TELLING_LENGTH && cells.ncols() > 2 && is_rising(cells.column(0))
}

/// For an image that could be a log.
pub fn could_be_profiles() -> Note {
    Note::assumed(
        "the file was read as an image, but its first column rises like a time or a position; if it is a log \
         or a table of line profiles, write a row for each time and give observation.points",
    )
}

/// For a table of points that could be a log.
pub fn could_be_log() -> Note {
    Note::assumed(
        "the rows were read as points, but each has a later time than the one before; if the file \
         is a log with a column for each sensor, give the sensors' places as observation.points",
    )
}
