//! Finds single readings that heat cannot have made, and readings that a camera may have clipped.

use ndarray::Array2;

use super::neighbourhood::Neighbourhood;
use super::noisy::Noisy;
use super::{Recording, Slices, Status, TimeBasis};

/// Outliers in a mixed recording are looked for in this many leading slices, where a faulty pixel shows.
const LEADING_SLICES: usize = 3;

pub struct OutlierTest<'a> {
    pub neighbourhood: &'a Neighbourhood<'a>,
    pub basis: &'a TimeBasis,
    /// For each slice, the width of the sharpest peak that heat can make in it.
    pub sharpest: &'a [f64],
}

impl OutlierTest<'_> {
    /// The (slice, site) of each outlier among `values`, rising. `peak(slice, site, deviation)` is the height of a real
    /// peak that could be there.
    pub fn find(
        &self,
        values: &Array2<f64>,
        slices: &Slices,
        level: f64,
        peak: impl Fn(usize, usize, f64) -> f64 + Sync,
    ) -> Vec<(usize, usize)> {
        let tested = if self.basis.rows().is_some() { LEADING_SLICES } else { usize::MAX };
        let in_slice = |(slice, frame): (usize, Noisy<'_>)| {
            let sites = self
                .neighbourhood
                .outliers(frame, level, self.sharpest[slice], |site, deviation| peak(slice, site, deviation));
            sites.into_iter().map(move |site| (slice, site))
        };
        Noisy::of_slices(values, &slices.noise).enumerate().take(tested).flat_map(in_slice).collect()
    }
}

impl Slices {
    /// The slices without these readings. In a mixed basis a faulty site goes from all slices.
    pub fn without(&self, readings: &[(usize, usize)], basis: &TimeBasis) -> Self {
        let mut kept = self.clone();
        for &(slice, site) in readings {
            match basis {
                TimeBasis::Frames(_) => kept.values[[slice, site]] = f64::NAN,
                TimeBasis::Mixed(_) => kept.values.column_mut(site).fill(f64::NAN),
            }
        }
        kept
    }
}

impl Recording<'_> {
    /// Also leaves out the readings that the model puts at or above `ceiling`, and returns how many those are.
    ///
    /// Near the camera's limit, only the readings whose noise happens to be negative escape clipping. Keeping them
    /// would
    /// make the rim of a clipped spot look too cool.
    pub fn mark_censored(&mut self, predicted: &Array2<f64>, ceiling: impl Fn(usize, usize) -> f64) -> usize {
        let mut marked = 0;
        for ((frame, site), status) in self.status.indexed_iter_mut() {
            if *status == Status::Used && predicted[[frame, site]] >= ceiling(frame, site) {
                *status = Status::Saturated;
                marked += 1;
            }
        }
        marked
    }
}
