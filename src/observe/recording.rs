//! The readings of a job, with what is known so far of each one's fitness.

use faer::Mat;
use ndarray::{Array2, ArrayView2};
use rayon::prelude::*;

use super::{Points, TimeBasis};
use crate::linalg::{dense, vector};

/// A site that lacks more of its frames than this is left out of mixed slices. Fewer gaps are bridged in time.
const MOST_GAPS: f64 = 0.2;
/// So many sites are projected at a time, which keeps the copy of their readings in the cache.
const SITES_AT_ONCE: usize = 256;
/// If a sample comes out this many times smaller than was asked for, it has missed the used readings, and all are
/// taken.
const MOST_THINNING: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Used,
    Missing,
    /// Its place is not on the part.
    Outside,
    /// The user left it out.
    Excluded,
    /// It is no temperature: a status word, or a dead pixel.
    Dead,
    Outlier,
    Saturated,
}

pub struct Recording<'a> {
    pub points: &'a Points,
    /// Frames × sites, like `status`.
    pub values: ArrayView2<'a, f64>,
    pub status: Array2<Status>,
    /// As stated: one number, or one for each reading.
    pub stated_noise: Option<&'a [f64]>,
}

/// A recording in a [`TimeBasis`].
#[derive(Clone)]
pub struct Slices {
    /// Slices × sites, less the reference level. NaN where nothing is read.
    pub values: Array2<f64>,
    /// The stated noise of each value, or 1.
    pub noise: Array2<f64>,
    /// For each site, the sum of the squares that are neither in the slices nor in the site's mean.
    pub leftover: Vec<f64>,
    /// For each site, the mean over the frames. Both are empty unless the basis is mixed.
    pub means: Vec<f64>,
}

impl Slices {
    /// The stated noise of the first value that has one.
    pub fn usual_noise(&self) -> f64 {
        self.noise.iter().copied().find(|stated| stated.is_finite()).unwrap_or(1.0)
    }
}

impl<'a> Recording<'a> {
    pub fn new(points: &'a Points, values: ArrayView2<'a, f64>, stated_noise: Option<&'a [f64]>) -> Self {
        let of_site = |site: usize| match points.places[site] {
            None => Status::Outside,
            Some(_) if points.counts(site) => Status::Used,
            Some(_) => Status::Excluded,
        };
        let by_site: Vec<Status> = (0..points.count()).map(of_site).collect();
        let mut status = Array2::from_elem(values.dim(), Status::Used);
        for (mut status, values) in status.rows_mut().into_iter().zip(values.rows()) {
            ndarray::azip!((status in &mut status, value in &values, &of_site in &by_site) {
                *status = if of_site == Status::Used && value.is_nan() { Status::Missing } else { of_site };
            });
        }
        Self { points, values, status, stated_noise }
    }

    pub fn frames(&self) -> usize {
        self.values.nrows()
    }

    pub fn count(&self, status: Status) -> usize {
        self.status.fold(0, |count, own| count + usize::from(*own == status))
    }

    /// A reading if it is used, and otherwise NaN.
    pub fn used(&self, frame: usize, site: usize) -> f64 {
        if self.status[[frame, site]] == Status::Used { self.values[[frame, site]] } else { f64::NAN }
    }

    pub fn noise_of(&self, frame: usize, site: usize) -> f64 {
        self.stated_noise
            .map_or(1.0, |noise| noise[(frame * self.points.count() + site).min(noise.len() - 1)])
    }

    /// Up to about `most` of the readings that are used, from all over the recording, rising.
    pub fn sample(&self, most: usize) -> Vec<f64> {
        let mut values = self.unsorted_sample(most);
        values.sort_unstable_by(f64::total_cmp);
        values
    }

    pub(super) fn unsorted_sample(&self, most: usize) -> Vec<f64> {
        // An odd step does not keep to one column of an image or to one colour of a chessboard.
        let mut step = self.values.len() / most + 1;
        while step > 1 && (step.is_multiple_of(2) || self.points.count().is_multiple_of(step)) {
            step += 1;
        }
        let sites = self.points.count();
        let sample = |step: usize| -> Vec<f64> {
            let values = (0..self.values.len()).step_by(step).map(|k| self.used(k / sites, k % sites));
            values.filter(|value| !value.is_nan()).collect()
        };
        Some(sample(step)).filter(|values| values.len() > most / MOST_THINNING).unwrap_or_else(|| sample(1))
    }

    pub fn slices(&self, basis: &TimeBasis, reference: f64) -> Slices {
        let Some(rows) = basis.rows() else {
            return Slices {
                values: Array2::from_shape_fn(self.values.dim(), |(frame, site)| {
                    self.used(frame, site) - reference
                }),
                noise: Array2::from_shape_fn(self.values.dim(), |(frame, site)| self.noise_of(frame, site)),
                leftover: Vec::new(),
                means: Vec::new(),
            };
        };
        let sites = self.points.count();
        let constant = basis.constant();
        let parts = (0..sites.div_ceil(SITES_AT_ONCE)).into_par_iter().map(|part| {
            let first = part * SITES_AT_ONCE;
            let mut histories = self.histories(first..sites.min(first + SITES_AT_ONCE), reference);
            let means = centre_rows(&mut histories);
            let components = dense::product(histories.as_ref(), rows.transpose());
            let [all, kept] = [&histories, &components].map(row_squares);
            let leftover: Vec<f64> = all.iter().zip(kept).map(|(all, kept)| all - kept).collect();
            (components, leftover, means)
        });
        let parts: Vec<_> = parts.collect();
        let means: Vec<f64> = parts.iter().flat_map(|(.., means)| means).copied().collect();
        let value = |(slice, site): (usize, usize)| {
            parts[site / SITES_AT_ONCE].0[(site % SITES_AT_ONCE, slice)] + constant[slice] * means[site]
        };
        let noise = ndarray::Array1::from_shape_fn(sites, |site| self.mean_noise(site));
        Slices {
            values: Array2::from_shape_fn((rows.nrows(), sites), value),
            noise: Array2::from_shape_fn((rows.nrows(), sites), |(_, site)| noise[site]),
            leftover: parts.iter().flat_map(|(_, leftover, _)| leftover).copied().collect(),
            means,
        }
    }

    fn mean_noise(&self, site: usize) -> f64 {
        if self.stated_noise.is_none_or(|noise| noise.len() == 1) {
            return self.noise_of(0, site);
        }
        let used = (0..self.frames()).filter(|&frame| self.status[[frame, site]] == Status::Used);
        let noise: Vec<f64> = used.map(|frame| self.noise_of(frame, site)).collect();
        vector::norm(&noise) / (noise.len() as f64).sqrt()
    }

    /// Sites × frames, with short gaps bridged. A site that cannot be bridged is all NaN.
    fn histories(&self, sites: std::ops::Range<usize>, reference: f64) -> Mat<f64> {
        let mut histories = Mat::zeros(sites.len(), self.frames());
        let mut gaps = vec![0_usize; sites.len()];
        for frame in 0..self.frames() {
            let values = self.values.slice(ndarray::s![frame, sites.clone()]);
            let status = self.status.slice(ndarray::s![frame, sites.clone()]);
            ndarray::azip!((entry in histories.col_as_slice_mut(frame), gaps in &mut gaps[..], value in &values, status in &status) {
                *entry = value - reference;
                *gaps += usize::from(*status != Status::Used);
            });
        }
        for (row, site) in sites.enumerate().filter(|(row, _)| gaps[*row] > 0) {
            // A saturated peak cannot be bridged from its flanks.
            let is_lost = gaps[row] as f64 > MOST_GAPS * self.frames() as f64
                || self.status.column(site).iter().any(|status| *status == Status::Saturated);
            let mut history = vec![f64::NAN; self.frames()];
            if !is_lost {
                history = (0..self.frames()).map(|frame| self.used(frame, site) - reference).collect();
                bridge(&mut history);
            }
            history.into_iter().enumerate().for_each(|(frame, value)| histories[(row, frame)] = value);
        }
        histories
    }
}

/// Takes each row's mean off it, and returns the means.
fn centre_rows(matrix: &mut Mat<f64>) -> Vec<f64> {
    let mut means = vec![0.0; matrix.nrows()];
    let share = 1.0 / matrix.ncols() as f64;
    (0..matrix.ncols()).for_each(|k| vector::add_scaled(&mut means, share, matrix.col_as_slice(k)));
    (0..matrix.ncols()).for_each(|k| vector::add_scaled(matrix.col_as_slice_mut(k), -1.0, &means));
    means
}

fn row_squares(matrix: &Mat<f64>) -> Vec<f64> {
    let mut sums = vec![0.0; matrix.nrows()];
    (0..matrix.ncols())
        .for_each(|k| vector::update(&mut sums, matrix.col_as_slice(k), |sum, entry| sum + entry * entry));
    sums
}

/// Replaces each NaN by the line between its nearest neighbours.
fn bridge(history: &mut [f64]) {
    let known: Vec<usize> = (0..history.len()).filter(|&k| !history[k].is_nan()).collect();
    let (Some(&first), Some(&last)) = (known.first(), known.last()) else { return };
    let ends = [history[first], history[last]];
    history[..first].fill(ends[0]);
    history[last..].fill(ends[1]);
    for &[from, to] in known.array_windows() {
        let slope = (history[to] - history[from]) / (to - from) as f64;
        (from + 1..to).for_each(|k| history[k] = history[from] + slope * (k - from) as f64);
    }
}
