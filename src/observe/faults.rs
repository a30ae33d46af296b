//! Finds what a camera writes that is no temperature, by the readings' values alone.

use super::{Recording, Status};
use crate::linalg::vector;

/// Enough readings to see the shape of their histogram.
const SAMPLE: usize = 20_000;
/// A sensor's status words fill at most this many rows or columns at an edge.
const MOST_STATUS_LINES: usize = 6;
/// A value that fills less of the image than this is left to the test for outliers.
const LEAST_DEAD_SHARE: f64 = 2e-3;
/// Status lines end in a jump of the first number of times the picture's range. That range counts as at most the
/// second number of times the jump between the picture's own outermost lines.
const STATUS_JUMP: f64 = 3.0;
const RANGE_IN_JUMPS: f64 = 10.0;
/// Fewer readings show the step of a rounding, and these have to be sorted.
const SAMPLE_FOR_ROUNDING: usize = SAMPLE / 4;
/// Readings count as rounded only if each value occurs more than so often on average.
const READINGS_FOR_A_LEVEL: usize = 4;

impl Recording<'_> {
    /// Leaves out lines at an image's edges whose usual value is far from all of the picture's.
    pub fn mark_status_lines(&mut self) {
        let Some([rows, columns]) =
            self.points.grid.filter(|size| size.iter().all(|count| *count > 3 * MOST_STATUS_LINES))
        else {
            return;
        };
        let sites_of = |direction: usize, line: usize| match direction {
            0 => (line * columns..(line + 1) * columns).step_by(1),
            _ => (line..rows * columns).step_by(columns),
        };
        let frame = self.frames() / 2;
        let inner = |count: usize| MOST_STATUS_LINES..count - MOST_STATUS_LINES;
        let picture = inner(rows).flat_map(|row| inner(columns).map(move |column| row * columns + column));
        let range = |[low, high]: [f64; 2], value: f64| [low.min(value), high.max(value)];
        let [low, high] =
            picture.map(|site| self.used(frame, site)).fold([f64::INFINITY, f64::NEG_INFINITY], range);
        let is_wild = |value: f64| value < low - (high - low) || value > high + (high - low);
        let mut dead = Vec::new();
        for (direction, count) in [rows, columns].into_iter().enumerate() {
            let is_mostly_wild = |line: &usize| {
                let sites = sites_of(direction, *line);
                2 * sites.clone().filter(|&site| is_wild(self.used(frame, site))).count() > sites.len()
            };
            let jump = |from: usize, to: usize| {
                let pairs = sites_of(direction, from).zip(sites_of(direction, to));
                let mut jumps: Vec<f64> =
                    pairs.map(|(a, b)| (self.used(frame, a) - self.used(frame, b)).abs()).collect();
                vector::median(&mut jumps)
            };
            for edge in [
                Vec::from_iter(0..=MOST_STATUS_LINES),
                (count - 1 - MOST_STATUS_LINES..count).rev().collect(),
            ] {
                let lines = edge[..MOST_STATUS_LINES].iter().copied().take_while(is_mostly_wild).count();
                // A hot Dirichlet side is far from the picture too, but falls off into it.
                let is_cut_off = lines > 0 && {
                    let within_the_picture = jump(edge[lines], edge[lines].abs_diff(1).max(1));
                    let range = (high - low).min(RANGE_IN_JUMPS * within_the_picture);
                    jump(edge[lines - 1], edge[lines]) > STATUS_JUMP * range
                };
                dead.extend(
                    edge[..lines].iter().filter(|_| is_cut_off).flat_map(|&line| sites_of(direction, line)),
                );
            }
        }
        self.mark_dead_sites(dead);
    }

    fn mark_dead_sites(&mut self, sites: Vec<usize>) {
        for site in sites {
            self.status
                .column_mut(site)
                .iter_mut()
                .filter(|status| **status == Status::Used)
                .for_each(|status| *status = Status::Dead);
        }
    }

    /// Leaves out a lowest or highest value that many readings have exactly, and that no other reading comes near.
    pub fn mark_dead_values(&mut self) {
        /// The gap must be this many times the spread of the middle half of the other readings.
        const GAP: f64 = 8.0;
        /// Fewer repeats are chance, and fewer other readings have no known spread.
        const FEWEST_REPEATS: f64 = 8.0;
        const FEWEST_OTHERS: usize = 50;
        let sample = self.unsorted_sample(SAMPLE);
        for value in
            [f64::min, f64::max].into_iter().filter_map(|extreme| sample.iter().copied().reduce(extreme))
        {
            let mut others: Vec<f64> = sample.iter().copied().filter(|other| *other != value).collect();
            let repeats = (sample.len() - others.len()) as f64;
            if others.len() < FEWEST_OTHERS
                || repeats < FEWEST_REPEATS.max(LEAST_DEAD_SHARE * sample.len() as f64)
            {
                continue;
            }
            others.sort_unstable_by(f64::total_cmp);
            let gap = (others[0] - value).abs().min((others[others.len() - 1] - value).abs());
            let spread = others[others.len() * 3 / 4] - others[others.len() / 4];
            // Beside a coarse rounding, every value is far from the next.
            let step = others.array_windows().map(|[a, b]| b - a).filter(|step| *step > 0.0).reduce(f64::min);
            if step.is_some_and(|step| gap > GAP * spread.max(step)) {
                self.mark(Status::Dead, |reading| reading == value);
            }
        }
    }

    /// Leaves out the highest value if far more readings have it than the values just below it, and returns it.
    pub fn mark_saturation(&mut self) -> Option<f64> {
        /// Under a smooth peak, all levels near the top hold about as many readings.
        const SURPLUS: usize = 4;
        const LEVELS: usize = 4;
        const FEWEST: usize = 6;
        let mut counts = [(f64::NEG_INFINITY, 0_usize); LEVELS + 1];
        let mut used = 0;
        ndarray::azip!((&value in &self.values, &status in &self.status) {
            used += usize::from(status == Status::Used);
            if value >= counts[LEVELS].0 && status == Status::Used {
                let rank = counts.partition_point(|(level, _)| *level > value);
                if counts[rank].0 != value {
                    counts[rank..].rotate_right(1);
                    counts[rank] = (value, 0);
                }
                counts[rank].1 += 1;
            }
        });
        let [(top, at_top), below @ ..] = counts;
        let usual = below.iter().map(|(_, count)| count).sum::<usize>().div_ceil(LEVELS);
        let is_clipped = at_top >= FEWEST + SURPLUS * usual.saturating_sub(1)
            && 2 * at_top < used
            && below[LEVELS - 1].1 > 0;
        is_clipped.then(|| {
            self.mark(Status::Saturated, |reading| reading == top);
            top
        })
    }

    fn mark(&mut self, status: Status, applies: impl Fn(f64) -> bool) {
        ndarray::azip!((own in &mut self.status, &value in &self.values) {
            if *own == Status::Used && applies(value) {
                *own = status;
            }
        });
    }

    /// The step to which the readings were rounded, if they were.
    pub fn rounding(&self) -> Option<f64> {
        /// Single precision and a change of unit leave this much of a step.
        const SLACK: f64 = 0.02;
        let mut levels = self.sample(SAMPLE_FOR_ROUNDING);
        let sampled = levels.len();
        levels.dedup();
        let step = levels.array_windows().map(|[a, b]| b - a).reduce(f64::min)?;
        let is_whole = |[a, b]: &[f64; 2]| ((b - a) / step - ((b - a) / step).round()).abs() < SLACK;
        (READINGS_FOR_A_LEVEL * levels.len() < sampled && levels.array_windows().all(is_whole))
            .then_some(step)
    }
}
