//! Which entries join the working set: those whose gradient gⱼ = (Aᵀr)ⱼ exceeds the penalty's threshold λⱼ.

use rayon::prelude::*;

use super::WorkingSet;
use super::gradient::GRADIENT_TOLERANCE;
use crate::search::Estimate;

/// Peaks this far below the highest wait for a later round.
const LOWEST_PEAK: f64 = 0.03;
/// A member leads its neighbours unless one has this many times its value.
const OUTWEIGHED: f64 = 2.0;
/// Two columns overlap if their squared cosine is above this.
const OVERLAP: f64 = 0.01;
/// Noise explains a neighbour's gradient up to so many standard deviations.
const NOISE: f64 = 3.0;
/// Fewer entries are not worth a second thread.
const LEAST_TASK: usize = 2_000;

impl WorkingSet<'_> {
    /// Entries whose gradient is a peak, exceeds the model's threshold, and is at least `significance` noise units.
    pub(super) fn peaks(
        &self,
        state: &Estimate,
        gradient: &[f64],
        model: usize,
        significance: f64,
    ) -> Vec<usize> {
        let threshold = self.threshold(model);
        let score = |j: usize| gradient[j].abs() / state.norms[j];
        let violates = |&j: &usize| {
            score(j) > significance
                && gradient[j].abs() > (1.0 + GRADIENT_TOLERANCE) * threshold(state.norms[j])
        };
        let violators: Vec<usize> = (0..gradient.len()).filter(violates).collect();
        let lowest = LOWEST_PEAK * violators.iter().map(|&j| score(j)).fold(0.0, f64::max);
        let is_peak = |&j: &usize| {
            score(j) >= lowest && (self.neighbours)(j).iter().all(|i| score(*i) <= score(j) || !violates(i))
        };
        let mut peaks: Vec<usize> =
            violators.into_par_iter().with_min_len(LEAST_TASK).filter(is_peak).collect();
        peaks.sort_by(|&a, &b| score(b).total_cmp(&score(a)));
        peaks
    }

    /// Entries beside the strong members that exceed the first model's threshold. Their columns are so like the
    /// members' that a small gradient can still mean a source in the wrong place.
    pub(super) fn beside_members(
        &mut self,
        state: &Estimate,
        gradient: &[f64],
        significance: f64,
    ) -> Vec<usize> {
        let threshold = self.threshold(0);
        let mut found = Vec::new();
        for (k, (&j, value)) in self.members.entries.iter().zip(&self.members.values).enumerate() {
            if value.abs() * state.norms[j] <= significance || self.expanded.contains(&j) {
                continue;
            }
            let around = (self.neighbours)(j);
            let leads = around
                .iter()
                .filter_map(|&i| self.members.value_of(i))
                .all(|other| other.abs() <= OUTWEIGHED * value.abs());
            if leads && !self.is_in_place(state, gradient, k, &around) {
                self.expanded.insert(j);
                found.extend(around.into_iter().filter(|&i| gradient[i].abs() > threshold(state.norms[i])));
            }
        }
        found
    }

    /// Whether a member stands alone, and no neighbour's gradient is more than their likeness and noise explain.
    fn is_in_place(&self, state: &Estimate, gradient: &[f64], k: usize, around: &[usize]) -> bool {
        let members = &self.members;
        let j = members.entries[k];
        let is_apart =
            |other: usize| other == k || members.values[other] == 0.0 || members.overlap(k, other) <= OVERLAP;
        let own_score = members.columns[k].rows.dot_dense(&self.residual) / state.norms[j];
        let is_explained = |&i: &usize| {
            let cosine = self.operator.coherence(i, j);
            let surplus = gradient[i] / state.norms[i] - cosine * own_score;
            members.values[k].signum() * surplus < NOISE * (1.0 - cosine * cosine).sqrt()
        };
        (0..members.len()).all(is_apart)
            && around.iter().filter(|&&i| members.value_of(i).is_none()).all(is_explained)
    }
}
