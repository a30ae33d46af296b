//! Comparisons of each pixel with its neighbours, made row by row so that they run in vector registers.

use rayon::prelude::*;

use super::noisy::Noisy;

/// So many contrasts give the noise to a percent or so, and more would only take longer.
const MOST_CONTRASTS: usize = 60_000;
/// However many frames there are, each gives its share as if there were no more than these.
const MOST_FRAMES: usize = 30;
/// Fewer rows are not worth a second thread.
const LEAST_ROWS: usize = 64;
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

/// The pixels, rising, that are within `bound` times their noise of no more than half of those within `radius`.
pub fn unlike_most_neighbours(frame: Noisy<'_>, size: [usize; 2], radius: usize, bound: f64) -> Vec<usize> {
    let [rows, columns] = size;
    let in_row = |row: usize| {
        let values = &frame.values[row * columns..][..columns];
        let noise = &frame.noise[row * columns..][..columns];
        // Each like neighbour counts 1, and each unlike one −1. The pixel is like itself, which the start makes up for.
        let mut votes = vec![-1.0; columns];
        for other_row in row.saturating_sub(radius)..rows.min(row + radius + 1) {
            let others = &frame.values[other_row * columns..][..columns];
            for shift in 0..=2 * radius {
                let own = radius.saturating_sub(shift);
                let pairs = values[own..].iter().zip(&others[shift.saturating_sub(radius)..]);
                for ((vote, noise), (value, other)) in votes[own..].iter_mut().zip(&noise[own..]).zip(pairs) {
                    let gap = (other - value).abs();
                    *vote += f64::from(gap < bound * noise) - f64::from(gap >= bound * noise);
                }
            }
        }
        let suspects = (0..columns).filter(move |&column| votes[column] <= 0.0 && !values[column].is_nan());
        suspects.map(move |column| row * columns + column)
    };
    (0..rows).into_par_iter().with_min_len(LEAST_ROWS).flat_map_iter(in_row).collect()
}
