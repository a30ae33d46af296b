//! Tells counters, times and coordinates from readings, by how evenly they go on.

use ndarray::ArrayView1;

/// Rounding may move a coordinate by this share of its step.
const ROUNDING_IN_STEPS: f64 = 0.2;

/// Whether the values count up from 0 or 1.
pub fn is_index(line: ArrayView1<f64>) -> bool {
    line.len() >= 2
        && (line[0] == 0.0 || line[0] == 1.0)
        && line.iter().zip(0..).all(|(&value, at)| value == line[0] + f64::from(at))
}

/// Whether the values are evenly spaced, but for rounding.
pub fn is_evenly_spaced(line: ArrayView1<f64>) -> bool {
    let Some(last) = line.len().checked_sub(1).filter(|&last| last > 0) else { return false };
    let step = (line[last] - line[0]) / last as f64;
    let miss = |value: f64, at: i32| (value - line[0] - step * f64::from(at)).abs();
    line.iter().zip(0..).all(|(&value, at)| miss(value, at) < ROUNDING_IN_STEPS * step.abs())
}

/// Whether each value is greater than the one before.
pub fn is_rising(line: ArrayView1<f64>) -> bool {
    line.iter().zip(line.iter().skip(1)).all(|(before, after)| after > before)
}

/// Whether the values go up and never down, as those of a clock that is too coarse for its rows.
pub fn is_like_a_clock(line: ArrayView1<f64>) -> bool {
    let never_falls = line.iter().zip(line.iter().skip(1)).all(|(before, after)| after >= before);
    never_falls && (line.len() == 1 || line.first() < line.last())
}
