//! Searches for starts and durations. χ² jumps or bends wherever a start crosses a frame, so derivatives do not find them.

use super::edits::{Edit, Kind};
use super::refine::NEGLIGIBLE_GAIN;
use super::state::{Fit, Fitter};
use crate::linalg::NumericalError;
use crate::model::{Constant, Heating};
use crate::source::{Forward, Source};

/// A scan tries so many starts and durations over the whole recording.
const STARTS: usize = 24;
const DURATIONS: usize = 4;
/// An instant is moved by these numbers of frames.
const HOPS: [isize; 6] = [-1, 1, -2, 2, -4, 4];
/// In χ². A hop must gain more than the prior within an interval could.
const HOP_PRICE: f64 = 3.0;
/// A hop is judged by a fit that stops at this gain in χ², which is well below its price.
const HOP_GAIN: f64 = 10.0 * NEGLIGIBLE_GAIN;

impl Forward<'_> {
    /// The middle of the interval that lies so many frames from the one that holds `start`.
    fn hopped(&self, start: f64, frames: isize) -> Option<f64> {
        let times = self.model.frame_times();
        let next = times.partition_point(|&time| time <= start).checked_add_signed(frames)?;
        let before = match next {
            0 => 2.0 * times[0] - times.get(1)?,
            _ => *times.get(next - 1)?,
        };
        Some((before + times.get(next)?) / 2.0)
    }

    /// The source that looks the same after an instant at another start: an earlier one is narrower.
    fn restarted(&self, mut source: Source, start: f64) -> Source {
        source.shape.variance += 2.0 * self.constants.diffusivity[0] * (start - source.timing.start);
        source.timing.start = start;
        source
    }
}

impl<'a> Fitter<'a> {
    /// Each source with the timing at which it best explains `rows`. Each in turn is then taken off them.
    pub fn with_best_timings(
        &self,
        fit: &Fit<'_>,
        sources: &[Source],
        rows: &[f64],
    ) -> Result<Vec<Source>, NumericalError> {
        if fit.forward.model.own_timing.is_empty() {
            return Ok(sources.to_vec());
        }
        let timings = fit.forward.model.timings(fit.forward.constants.timing, STARTS, DURATIONS);
        let mut rest = rows.to_vec();
        let mut timed = Vec::new();
        for source in sources {
            let trials: Vec<Source> = timings.iter().map(|&timing| Source { timing, ..*source }).collect();
            let Some((gain, mut best)) = self.best_of(fit, &trials, &rest)? else { continue };
            best.source.strength = gain / best.response.dot_dense(&rest);
            rest = self.combined(&rest, -1.0, [&best]);
            timed.push(best.source);
        }
        Ok(timed)
    }

    fn best_of(
        &self,
        fit: &Fit<'_>,
        trials: &[Source],
        rows: &[f64],
    ) -> Result<Option<(f64, super::state::Member)>, NumericalError> {
        /// So many responses are in memory at a time.
        const BATCH: usize = 8;
        let mut best = None;
        for batch in trials.chunks(BATCH) {
            let gains = self
                .members(&fit.forward, batch)?
                .into_iter()
                .map(|member| (self.gain(&member.response, rows), member));
            best = gains.filter(|(gain, _)| *gain > 0.0).chain(best).max_by(|a, b| a.0.total_cmp(&b.0));
        }
        Ok(best)
    }

    /// Moves instants with their own start to a neighbouring interval, where that explains more.
    pub(super) fn retimings(&self, fit: &Fit<'_>) -> Result<Vec<Edit>, NumericalError> {
        let forward = &fit.forward;
        let mut edits = Vec::new();
        for member in fit
            .members
            .iter()
            .filter(|_| forward.model.heating == Heating::Instant && !forward.model.own_timing.is_empty())
        {
            let starts = HOPS.iter().filter_map(|&frames| forward.hopped(member.source.timing.start, frames));
            let trials: Vec<Source> = starts.map(|start| forward.restarted(member.source, start)).collect();
            let rows = self.combined(&fit.residual, 1.0, [member]);
            let Some((gain, best)) = self.best_of(fit, &trials, &rows)? else { continue };
            // A start in the wrong interval has bent the other parameters, so a near miss is tried too.
            if gain > self.gain(&member.response, &rows) - self.misfit(fit).total {
                edits.push(Edit {
                    kind: Kind::Retime,
                    removed: vec![member.id],
                    added: vec![best.source],
                    price: HOP_PRICE,
                });
            }
        }
        Ok(edits)
    }

    /// Moves an instant that all sources share from interval to interval, while that lowers χ².
    pub(super) fn with_best_shared_start(&self, mut fit: Fit<'a>) -> Result<Fit<'a>, NumericalError> {
        let model = fit.forward.model;
        if model.heating != Heating::Instant
            || !model.unknowns.iter().any(|unknown| unknown.constant == Constant::Start)
        {
            return Ok(fit);
        }
        loop {
            let mut trials = Vec::new();
            for start in HOPS
                .iter()
                .filter_map(|&frames| fit.forward.hopped(fit.forward.constants.timing.start, frames))
            {
                trials.push(self.at_shared_start(&fit, start)?);
            }
            let cost = |fit: &Fit<'_>| fit.chi_square + self.disbelief(fit, &model.unknowns);
            let Some(nearest) = trials.into_iter().min_by(|a, b| cost(a).total_cmp(&cost(b))) else {
                return Ok(fit);
            };
            let trial = self.refine_until(nearest, &model.unknowns, HOP_GAIN)?;
            if cost(&trial) + HOP_PRICE >= cost(&fit) {
                return Ok(fit);
            }
            fit = trial;
        }
    }

    fn at_shared_start(&self, fit: &Fit<'a>, start: f64) -> Result<Fit<'a>, NumericalError> {
        let mut constants = fit.forward.constants.clone();
        constants.timing.start = start;
        let sources: Vec<Source> =
            fit.sources().into_iter().map(|source| fit.forward.restarted(source, start)).collect();
        self.start(fit.forward.with(constants)?, &sources)
    }

    /// Whether the frame after an instant shows too little of these sources to tell on which side of it they began.
    pub(super) fn is_start_hidden(&self, fit: &Fit<'_>, members: &[usize]) -> Result<bool, NumericalError> {
        /// In χ²: a difference of three standard deviations counts as seen.
        const SEEN: f64 = 9.0;
        let sources: Vec<Source> = members.iter().map(|&k| fit.members[k].source).collect();
        let Some(start) = sources.first().and_then(|source| fit.forward.hopped(source.timing.start, 1))
        else {
            return Ok(false);
        };
        let mut constants = fit.forward.constants.clone();
        constants.timing.start = start;
        let later: Vec<Source> = sources.iter().map(|&source| fit.forward.restarted(source, start)).collect();
        let now = self.combined(&vec![0.0; self.data.rows()], 1.0, members.iter().map(|&k| &fit.members[k]));
        let forward = fit.forward.with(constants)?;
        let members = self.members(&forward, &later)?;
        Ok(self.with_best_strengths(forward, members, now.into()).chi_square < SEEN)
    }
}
