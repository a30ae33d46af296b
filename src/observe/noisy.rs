//! One frame with its noise, and the size of noise from samples of it.

use ndarray::Array2;

use crate::linalg::vector;

/// One frame. A reading is NaN if it is to be left out.
#[derive(Clone, Copy)]
pub struct Noisy<'a> {
    pub values: &'a [f64],
    /// Each reading's noise, up to a common factor.
    pub noise: &'a [f64],
}

impl<'a> Noisy<'a> {
    /// One for each row of two arrays of slices × sites.
    pub fn of_slices(values: &'a Array2<f64>, noise: &'a Array2<f64>) -> impl Iterator<Item = Self> {
        let rows = values.rows().into_iter().zip(noise.rows());
        rows.filter_map(|(values, noise)| Some(Self { values: values.to_slice()?, noise: noise.to_slice()? }))
    }

    /// The size of Σ weight × reading in units of its noise, for weights that sum to zero. NaN if a reading lacks.
    #[inline]
    pub(super) fn contrast(&self, sites: &[usize], weights: &[f64]) -> f64 {
        let mut sum = 0.0;
        let mut variance = 0.0;
        for (&site, weight) in sites.iter().zip(weights) {
            sum += weight * (self.values[site] - self.values[sites[0]]);
            variance += (weight * self.noise[site]).powi(2);
        }
        sum.abs() / f64::sqrt(variance)
    }
}

/// The standard deviation behind the sizes of Gaussian samples, some of which are far too large.
pub(super) fn robust_size(sizes: Vec<f64>) -> Option<f64> {
    /// Fewer samples tell nothing, and so many give a start that is good to a few percent.
    const FEWEST: usize = 8;
    const FOR_THE_START: usize = 2_000;
    /// In standard deviations: the median size of Gaussian samples, and their ninth decile.
    const MEDIAN: f64 = 0.6745;
    const NINTH_DECILE: f64 = 1.645;
    /// A median below this share of the decile is one of exact zeros.
    const VANISHING: f64 = 1e-6;
    /// Cutting a Gaussian at three deviations shrinks its root mean square by the second. Three cuts settle.
    const CUT: f64 = 3.0;
    const SHRINKAGE: f64 = 0.9866;
    const CUTS: usize = 3;
    if sizes.len() < FEWEST {
        return None;
    }
    let mut some: Vec<f64> = sizes.iter().copied().step_by((sizes.len() / FOR_THE_START) | 1).collect();
    // Coarsely rounded readings make most contrasts zero, so the median alone can miss their noise.
    let middle = vector::median(&mut some) / MEDIAN;
    let decile = some.len() * 9 / 10;
    let upper = *some.select_nth_unstable_by(decile, f64::total_cmp).1 / NINTH_DECILE;
    let mut level = if middle > VANISHING * upper { middle } else { upper };
    let mut kept = sizes.clone();
    for _ in 0..CUTS {
        let limit = CUT * level;
        vector::update_here(&mut kept, &sizes, |_, size| if size <= limit { size } else { 0.0 });
        let count = sizes.iter().filter(|size| **size <= limit).count().max(1);
        level = vector::norm(&kept) / (count as f64).sqrt() / SHRINKAGE;
    }
    Some(level)
}
