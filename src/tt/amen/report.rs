//! What AMEn is asked for, and how it ended.

#[derive(Clone, Copy, Debug)]
pub struct Params {
    /// On the true residual relative to the right-hand side, or on the updates relative to the solution.
    pub tolerance: f64,
    pub most_sweeps: usize,
    pub most_rank: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    Converged,
    SweepCap,
    /// The ranks are at their cap, and sweeps no longer help.
    RankCap,
    /// Sweeps no longer help, as when the tolerance is below the rounding errors.
    Stalled,
}

#[derive(Clone, Copy, Debug)]
pub struct Report {
    pub sweeps: usize,
    /// What was reached, in the measure of the tolerance.
    pub error: f64,
    /// The solution's largest.
    pub rank: usize,
    pub stop: Stop,
}

/// Follows the error from sweep to sweep, and says when to stop.
pub(super) struct Progress {
    params: Params,
    pub sweeps: usize,
    least_error: f64,
    /// Sweeps in a row that made no progress.
    idle: usize,
}

impl Progress {
    /// A sweep makes progress if it leaves less than this share of the least error so far.
    const LEAST_GAIN: f64 = 0.9;
    /// A sweep that only raises the ranks makes no progress, so a few in a row are allowed.
    const PATIENCE: usize = 4;
    /// At the cap the ranks cannot rise.
    const PATIENCE_AT_THE_CAP: usize = 2;

    pub fn new(params: Params) -> Self {
        Self { params, sweeps: 0, least_error: f64::INFINITY, idle: 0 }
    }

    pub fn after_sweep(&mut self, error: f64, is_capped: bool) -> Option<Stop> {
        self.sweeps += 1;
        self.idle += 1;
        if error < Self::LEAST_GAIN * self.least_error {
            self.least_error = error;
            self.idle = 0;
        }
        let is_last = self.sweeps >= self.params.most_sweeps;
        if error <= self.params.tolerance {
            Some(Stop::Converged)
        } else if is_capped && (self.idle >= Self::PATIENCE_AT_THE_CAP || is_last) {
            Some(Stop::RankCap)
        } else if is_last {
            Some(Stop::SweepCap)
        } else {
            (self.idle >= Self::PATIENCE).then_some(Stop::Stalled)
        }
    }
}
