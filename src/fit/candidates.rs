//! Proposes new sources where the residual's sums over cells peak, at every size of cell.
//!
//! This is a bank of matched filters: one more column a lowers χ² by (aᵀr)²/aᵀa, where r is the residual. A cell with
//! a course in time stands in for a at first, and only the best peaks get their true responses.

use super::edits::{Edit, Kind};
use super::pruning::SHARE_OF_MISFIT;
use super::state::{Fit, Fitter};
use crate::linalg::point::{self, Point};
use crate::linalg::{NumericalError, vector};
use crate::model::Timing;
use crate::observe::Cells;
use crate::source::{Forward, Shape, Source};

/// The most peaks that one round tries.
const MOST_ADDITIONS: usize = 12;
/// A square catches at least this share of what the matching source would gain, wherever it lies in the square.
const CAUGHT: f64 = 0.5;
/// The square that best matches a Gaussian is this many standard deviations wide.
const WIDTHS_IN_A_CELL: f64 = 2.8;
/// In standard deviations. A disc ends at 2.
const RIM: f64 = 2.6;
/// Where each source has its own timing, so many starts and durations are tried for a peak.
const STARTS: usize = 10;
const DURATIONS: usize = 3;
/// A new source starts no narrower than this share of the finest detail, clear of its bound.
const NARROWEST_START: f64 = 0.3;
/// In a solid, a new source starts so many of its widths below the face.
const STARTING_DEPTH: f64 = 0.7;
/// In widths of the finest detail. Smaller cells match the image of no source.
const FINEST_CELL: f64 = 2.0;

struct Peak {
    gain: f64,
    centre: Point,
    size: f64,
    timing: Timing,
}

impl Fitter<'_> {
    pub(super) fn additions(&self, fit: &Fit<'_>) -> Result<Vec<Edit>, NumericalError> {
        let bar = self.threshold() + SHARE_OF_MISFIT * self.misfit(fit).total;
        let timings = fit.forward.model.timings(fit.forward.constants.timing, STARTS, DURATIONS);
        let mut peaks = Vec::new();
        for level in self.ladder.level_for(FINEST_CELL * self.settings.length)..self.ladder.levels() {
            for cells in self.ladder.both_sets(level) {
                peaks.extend(
                    self.peaks(fit, cells, &timings).into_iter().filter(|peak| peak.gain > CAUGHT * bar),
                );
            }
        }
        peaks.sort_by(|a, b| b.gain.total_cmp(&a.gain));
        let mut chosen: Vec<Peak> = Vec::new();
        for peak in peaks {
            // A wide peak does not hide a narrow one beside its middle.
            let is_apart =
                |other: &Peak| point::distance(other.centre, peak.centre) > (peak.size * other.size).sqrt();
            // What is left on a flat top, or along its rim, is an error of its shape.
            let is_covered = |shape: &Shape| shape.is_flat_topped() && shape.distance(peak.centre) < RIM;
            if fit.members.iter().any(|member| is_covered(&member.source.shape)) {
                continue;
            }
            if chosen.len() < MOST_ADDITIONS && chosen.iter().all(is_apart) {
                chosen.push(peak);
            }
        }
        let sources: Vec<Source> = chosen.iter().map(|peak| self.source_at(peak)).collect();
        let sources = self.with_best_timings(fit, &sources, &fit.residual)?;
        // The cells only roughly match, so the sources' own responses are asked before anything is fitted.
        let members = self.members(&fit.forward, &sources)?;
        let promising =
            members.iter().filter(|member| self.gain(&member.response, &fit.residual) > CAUGHT * bar);
        Ok(promising
            .map(|member| Edit {
                kind: Kind::Add,
                removed: Vec::new(),
                added: vec![member.source],
                price: self.threshold(),
            })
            .collect())
    }

    /// What one more column lowers χ² by, if nothing else changes.
    pub(super) fn gain(&self, response: &crate::linalg::SparseVector, residual: &[f64]) -> f64 {
        let along = response.dot_dense(residual);
        let (gram, _) = self.data.gram(&[response]);
        if gram[(0, 0)] > 0.0 && (along > 0.0 || !self.settings.nonnegative) {
            along * along / gram[(0, 0)]
        } else {
            0.0
        }
    }

    /// For each cell, the timing whose course best matches the cell's sums.
    fn peaks(&self, fit: &Fit<'_>, cells: &Cells, timings: &[Timing]) -> Vec<Peak> {
        let scores: Vec<_> =
            self.data.slices(&fit.residual).map(|(rows, weights)| cells.scores(rows, weights)).collect();
        let courses: Vec<Vec<f64>> =
            timings.iter().map(|&timing| course(&fit.forward, timing, cells.size)).collect();
        let peak = |cell: usize| {
            let gain = |course: &Vec<f64>| {
                let along: f64 =
                    course.iter().zip(&scores).map(|(share, scores)| share * scores[cell].0).sum();
                if along > 0.0 || !self.settings.nonnegative { along * along } else { 0.0 }
            };
            let (gain, &timing) = courses.iter().map(gain).zip(timings).max_by(|a, b| a.0.total_cmp(&b.0))?;
            Some(Peak { gain, centre: cells.centre(self.ladder.points, cell), size: cells.size, timing })
        };
        (0..cells.count()).filter_map(peak).collect()
    }

    fn source_at(&self, peak: &Peak) -> Source {
        let length = self.settings.length;
        let width = peak.size / WIDTHS_IN_A_CELL;
        let mut shape = Shape::round(
            peak.centre,
            (width * width - length * length).max((NARROWEST_START * length).powi(2)),
        );
        // On a solid's insulated face the readings do not change with the depth at first order, so start below it.
        if !self.region.is_on_the_boundary && self.dimension() == 3 {
            let (place, _) = self.geometry.nearest(peak.centre, &[]);
            for normal in self.geometry.normals(place, self.geometry.outer_sides()) {
                shape.centre = point::moved(shape.centre, -STARTING_DEPTH * width.max(length), normal);
            }
        }
        Source { shape, timing: peak.timing, strength: 0.0 }
    }
}

/// The unit vector over the slices that the heat in a cell of this size follows.
fn course(forward: &Forward<'_>, timing: Timing, size: f64) -> Vec<f64> {
    let model = forward.model;
    let constants = &forward.constants;
    let rate = (constants.diffusivity[0] * (WIDTHS_IN_A_CELL / size).powi(2) / 2.0 + constants.decay)
        .max(f64::MIN_POSITIVE.sqrt());
    // Heat that has left a cell faster than the frames come is still seen in the first of them.
    let youngest = model.ages(timing).map_or(0.0, |[youngest, _]| youngest);
    let rate = rate.min(1.0 / youngest);
    let by_frame: Vec<f64> =
        model.frame_times().iter().map(|&time| model.heating.amplitude(timing, time, rate)).collect();
    let mut course = forward.basis.components(&by_frame);
    let size = vector::norm(&course).max(f64::MIN_POSITIVE);
    vector::scale(&mut course, 1.0 / size);
    course
}
