//! The running job's link to its observer.

use std::ops::ControlFlow;

use super::Failure;
use crate::fit::Fit;
use crate::model::Unknown;
use crate::report::{Estimates, Iteration, Observer, Phase, Progress, Remedy, Warning};
use crate::search::{Step, TrainReport};

/// Passes progress on, and keeps what a job gathers on the way to its result.
pub(super) struct Log<'a> {
    observer: &'a mut dyn Observer,
    /// IAS steps, counted on if the search is repeated on a finer mesh.
    pub steps: usize,
    /// Applications of A on meshes that were left behind.
    pub applications: usize,
    /// The work of all AMEn solves.
    pub trains: Option<TrainReport>,
    /// Whether a solve that the result rests on ended short of its tolerance.
    pub has_fallen_short: bool,
    pub warnings: Vec<Warning>,
}

impl<'a> Log<'a> {
    pub fn new(observer: &'a mut dyn Observer) -> Self {
        Self {
            observer,
            steps: 0,
            applications: 0,
            trains: None,
            has_fallen_short: false,
            warnings: Vec::new(),
        }
    }

    pub fn phase(&mut self, phase: Phase) -> Result<(), Failure> {
        if self.observer.report(Progress::Phase(phase)).is_break() { Err(Failure::Stopped) } else { Ok(()) }
    }

    pub fn step(&mut self, step: Step) -> ControlFlow<()> {
        self.steps += 1;
        let trains = step.inner.trains.as_ref();
        trains.into_iter().for_each(|trains| self.trains.get_or_insert_default().add(trains.clone()));
        let model = match (step.in_first_model, step.in_second_model) {
            (_, 0) => "first",
            (0, _) => "second",
            _ => "mixed",
        };
        self.observer.report(Progress::Iteration(Iteration {
            iteration: self.steps,
            objective: step.objective,
            residual: step.inner.residual,
            active: step.active,
            inner_iterations: step.inner.iterations,
            change: step.change,
            model: model.into(),
            in_first_model: step.in_first_model,
            max_rank: trains.map(|trains| trains.max_rank),
            sweeps: trains.map(|trains| trains.sweeps),
            local_iterations: trains.map(|trains| trains.local_iterations),
        }))
    }

    /// Tells where a fit stands. A fit with no unknown constants has nothing to tell.
    pub fn estimates(&mut self, fit: &Fit<'_>) -> ControlFlow<()> {
        let forward = &fit.forward;
        if forward.model.unknowns.is_empty() {
            return ControlFlow::Continue(());
        }
        let value = |unknown: &Unknown| (unknown.constant.pointer(), forward.constants.get(unknown.constant));
        let estimates =
            forward.model.unknowns.iter().map(value).filter(|(_, value)| value.is_finite()).collect();
        let residual = fit.chi_square.sqrt().min(f64::MAX);
        self.observer.report(Progress::Estimates(Estimates {
            sources: fit.sources().len(),
            residual,
            estimates,
        }))
    }

    pub fn warn(&mut self, code: &str, message: impl Into<String>) {
        self.warnings.push(Warning::new(code, message));
    }

    /// Adds remedies to the last warning.
    pub fn offer(&mut self, remedies: impl IntoIterator<Item = Remedy>) {
        if let Some(warning) = self.warnings.last_mut() {
            warning.remedies.extend(remedies);
        }
    }
}
