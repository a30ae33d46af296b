//! A job's progress on stderr: a bar on a terminal, and plain lines elsewhere.

use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use super::terminal::printable;
use crate::pipeline::{Estimates, Iteration, Phase, Progress};
use crate::store::{StateChange, wire_name};

/// A job's bar counts in per cent.
const BAR_LENGTH: u64 = 100;
/// How often the bar is drawn.
const TICK: Duration = Duration::from_millis(100);
/// A step of the search moves the bar by what is left of its phase over this.
const STEP_DIVISOR: u64 = 10;

pub struct Display {
    bar: Option<ProgressBar>,
    last_note: String,
    is_silent: bool,
}

impl Display {
    pub fn lines() -> Self {
        Self { bar: None, last_note: String::new(), is_silent: false }
    }

    /// For one job among several.
    pub fn silent() -> Self {
        Self { bar: Some(ProgressBar::hidden()), last_note: String::new(), is_silent: true }
    }

    pub fn of_a_batch(jobs: usize) -> Self {
        Self::with_bar("{spinner} {elapsed:>3} [{bar:30}] {pos} of {len} files, {eta} left", jobs as u64)
    }

    /// One job of a batch has ended.
    pub fn count(&mut self, outcome: &str) {
        self.last_note.clear();
        self.note(outcome);
        self.bar.iter().for_each(|bar| bar.inc(1));
    }

    pub fn suited_to_stderr() -> Self {
        Self::with_bar("{spinner} {elapsed:>3} {prefix:<10} [{bar:20}] {wide_msg}", BAR_LENGTH)
    }

    fn with_bar(template: &str, length: u64) -> Self {
        let bar = io::stderr().is_terminal().then(|| {
            let style = ProgressStyle::with_template(template);
            let style = style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> ");
            let bar = ProgressBar::new(length).with_style(style);
            bar.enable_steady_tick(TICK);
            bar
        });
        Self { bar, last_note: String::new(), is_silent: false }
    }

    /// A line that stays. It is not repeated while nothing else happens.
    pub fn note(&mut self, text: &str) {
        if self.last_note != text && !self.is_silent {
            self.last_note = text.into();
            match &self.bar {
                Some(bar) => bar.suspend(|| print(text)),
                None => print(text),
            }
        }
    }

    pub fn state(&mut self, change: &StateChange) {
        match &change.reason {
            Some(reason) => self.note(&format!("{} again: {}", change.state, printable(reason))),
            None => self.stage(change.state.to_string(), 0),
        }
    }

    pub fn progress(&mut self, progress: &Progress) {
        match progress {
            Progress::Phase(phase) => self.stage(wire_name(phase), start_of(*phase)),
            Progress::Iteration(step) => self.step(step),
            Progress::Estimates(estimates) => self.estimates(estimates),
        }
    }

    fn stage(&mut self, name: String, position: u64) {
        self.last_note.clear();
        let Some(bar) = &self.bar else { return print(&name) };
        bar.set_prefix(name);
        bar.set_position(position);
    }

    fn estimates(&mut self, Estimates { sources, estimates, .. }: &Estimates) {
        self.last_note.clear();
        let entry = |(pointer, value): (&String, &f64)| {
            format!("  {} {value:.3e}", pointer.trim_start_matches("/model/"))
        };
        let text = format!("sources {sources}{}", estimates.iter().map(entry).collect::<String>());
        let Some(bar) = &self.bar else { return print(&format!("  {text}")) };
        bar.set_message(text);
    }

    fn step(&mut self, step: &Iteration) {
        self.last_note.clear();
        let Iteration { iteration, objective, residual, active, change, .. } = step;
        let text = format!(
            "step {iteration:>3}  objective {objective:>11.4e}  residual {residual:>9.3e}  \
             active {active:>5}  change {change:.1e}"
        );
        let Some(bar) = &self.bar else { return print(&format!("  {text}")) };
        // How many steps a job takes is not known, so each covers a share of what is left.
        bar.inc(start_of(Phase::Fitting).saturating_sub(bar.position()).div_ceil(STEP_DIVISOR));
        bar.set_message(text);
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        if let Some(bar) = &self.bar {
            bar.finish_and_clear();
        }
    }
}

/// Where on the bar a phase starts.
fn start_of(phase: Phase) -> u64 {
    match phase {
        Phase::Guessing => 1,
        Phase::Assembling | Phase::Refining => 2,
        Phase::Simulating | Phase::Solving => 10,
        Phase::Fitting => 85,
        Phase::Writing => 98,
    }
}

fn print(line: &str) {
    // A closed stderr is no reason to give up the job.
    let _ = writeln!(io::stderr(), "{line}");
}
