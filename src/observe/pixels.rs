//! Comparisons of each pixel with its neighbours, made row by row so that they run in vector registers.

use rayon::prelude::*;

use super::noisy::Noisy;

/// So many contrasts give the noise to a percent or so, and more would only take longer.
const MOST_CONTRASTS: usize = 60_000;
/// However many frames there are, each gives its share as if there were no more than these.
const MOST_FRAMES: usize = 30;
/// Fewer rows are not worth a second thread.
const LEAST_ROWS: usize = 64;
/// A pixel lies on a slope if this share of its neighbours is far above it, and as many are far below.
const ON_EITHER_SIDE: f64 = 0.25;
/// [1, −2, 1] along both axes, with the middle first.
const SECOND_DIFFERENCES: [f64; 9] = [4.0, 1.0, -2.0, 1.0, -2.0, -2.0, 1.0, -2.0, 1.0];

/// The sizes of second differences along both axes, in which any smooth field cancels. Some may be NaN.
pub fn contrasts(frames: &[Noisy<'_>], [rows, columns]: [usize; 2]) -> Vec<f64> {
    let in_each = MOST_CONTRASTS / frames.len().clamp(1, MOST_FRAMES);
    let is_inner = |site: &usize| (1..columns - 1).contains(&(site % columns));
    let chosen = (columns..(rows - 1) * columns).step_by((rows * columns).div_ceil(in_each)).filter(is_inner);
    let mut sizes = Vec::new();
    for site in chosen {
        let above = site - columns;
        let below = site + columns;
        let square = [site, above - 1, above, above + 1, site - 1, site + 1, below - 1, below, below + 1];
        sizes.extend(frames.iter().map(|frame| frame.contrast(&square, &SECOND_DIFFERENCES)));
    }
    sizes
}

/// The pixels, rising, that may be outliers: those that differ from at least half of their neighbours within `radius`
/// by `bound` times their noise, and not because they lie on a slope.
pub fn suspects(frame: Noisy<'_>, [rows, columns]: [usize; 2], radius: usize, bound: f64) -> Vec<usize> {
    let in_row = |row: usize| {
        let values = &frame.values[row * columns..][..columns];
        let limits: Vec<f64> =
            frame.noise[row * columns..][..columns].iter().map(|noise| bound * noise).collect();
        // For each pixel, how many neighbours are read, and how many lie far above and far below it.
        let [mut present, mut above, mut below] = [-1.0, 0.0, 0.0].map(|start| vec![start; columns]);
        for other_row in row.saturating_sub(radius)..rows.min(row + radius + 1) {
            for shift in 0..=2 * radius {
                let own = radius.saturating_sub(shift)..columns - shift.saturating_sub(radius);
                let others = &frame.values[other_row * columns + shift.saturating_sub(radius)..][..own.len()];
                let [values, limits] = [values, &limits].map(|all| &all[own.clone()]);
                let [present, above, below] =
                    [&mut present, &mut above, &mut below].map(|all| &mut all[own.clone()]);
                for k in 0..others.len() {
                    let gap = others[k] - values[k];
                    present[k] += f64::from(!gap.is_nan());
                    above[k] += f64::from(gap >= limits[k]);
                    below[k] += f64::from(-gap >= limits[k]);
                }
            }
        }
        let is_suspect = move |&column: &usize| {
            let is_on_a_slope = f64::min(above[column], below[column]) >= ON_EITHER_SIDE * present[column];
            2.0 * (above[column] + below[column]) >= present[column] && !is_on_a_slope
        };
        (0..columns).filter(is_suspect).map(move |column| row * columns + column)
    };
    (0..rows).into_par_iter().with_min_len(LEAST_ROWS).flat_map_iter(in_row).collect()
}
