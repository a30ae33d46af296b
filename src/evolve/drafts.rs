//! The candidate series for f(M⁻¹K), which a [`Plan`](super::plan::Plan) compares before it builds their matrices.

use super::Pencil;
use super::series::{Series, Variable};
use crate::model::{Schedule, Scheme};

/// No polynomial in M⁻¹K is tried if λ_max t is this large, because its degree grows with the root of that.
const MOST_POLYNOMIAL_STIFFNESS: f64 = 5_000.0;
/// One shift serves durations that are within this factor of each other.
const DURATION_RATIO: f64 = 10.0;
/// The duration over the shift γ, without and with advection.
const DURATION_PER_SHIFT: f64 = 15.0;
const ADVECTING_DURATION_PER_SHIFT: f64 = 18.0;
/// An earlier stage's shift, and so its solver, is used again if it is within these factors of the best one.
const REUSABLE_SHIFTS: std::ops::Range<f64> = 0.6..1.7;
/// The safety factor on the equation's largest advection rate.
const ADVECTION_MARGIN: f64 = 1.05;
/// The longest stretch of time with advection, in units of one over the advection rate.
const LONGEST_STRETCH: f64 = 2.5;
/// The most stretches between two scheduled times.
const MOST_STRETCHES: f64 = 1e6;
/// A count of steps that is this little below a whole number is that number.
const COUNT_ROUNDING: f64 = 1e-9;
/// What the stretches leave of an interval is rounding if it is below this share of it.
const LEAST_REMAINDER: f64 = 1e-7;
/// A series that is fitted on a parabola may err this many times more than the finest tolerance, and is never
/// asked for less than the second number.
const PARABOLA_SLACK: f64 = 300.0;
const FINEST_ON_PARABOLA: f64 = 1e-9;

/// A stage before its matrices exist.
pub struct Draft {
    pub variable: Variable,
    pub series: Vec<Series>,
    pub repeats: usize,
    pub is_observed: bool,
}

/// Drafts the stages of each way to reach the scheduled times. A way that does not apply gives `None`.
pub struct Drafter<'a> {
    pub pencil: &'a Pencil,
    pub schedule: &'a Schedule,
    pub finest: f64,
}

impl Drafter<'_> {
    fn draft(&self, variable: Variable, durations: &[f64]) -> Option<Draft> {
        let series = durations.iter().map(|&duration| {
            let function =
                |rate: f64| self.schedule.scheme.amplification(rate + self.pencil.least_decay, duration);
            Series::interpolating(function, variable, self.finest)
        });
        Some(Draft { variable, series: series.collect::<Option<_>>()?, repeats: 1, is_observed: true })
    }

    /// One series in M⁻¹K for each scheduled time. `largest` bounds the eigenvalues.
    pub fn polynomial(&self, largest: f64) -> Option<Vec<Draft>> {
        let is_within_reach = largest > 0.0 && largest * self.schedule.last() < MOST_POLYNOMIAL_STIFFNESS;
        is_within_reach
            .then(|| Some(vec![self.draft(Variable::Direct { largest }, &self.schedule.times)?]))?
    }

    /// Series in (M + γK)⁻¹M, with one shift γ for each group of like durations.
    pub fn shifted(&self, largest: f64) -> Option<Vec<Draft>> {
        let scheme = self.schedule.scheme;
        let fastest = if largest > 0.0 { largest } else { f64::INFINITY };
        // Crank–Nicolson does not damp the highest modes, so its series must know where the spectrum ends.
        let largest = if matches!(scheme, Scheme::CrankNicolson(_)) {
            Some(largest).filter(|rate| rate.is_normal())?
        } else {
            f64::INFINITY
        };
        if !self.pencil.is_symmetric {
            return self.advecting();
        }
        let mut drafts = Vec::new();
        let mut start = 0.0;
        let mut rest = &self.schedule.times[..];
        while let Some(first) = rest.first() {
            // A duration in which even the fastest mode barely changes needs no shift of its own.
            let shortest = (first - start).max(1.0 / fastest);
            let durations: Vec<f64> = rest
                .iter()
                .map(|time| time - start)
                .take_while(|duration| *duration <= DURATION_RATIO * shortest)
                .collect();
            let shift = (shortest * durations[durations.len() - 1]).sqrt() / DURATION_PER_SHIFT;
            let largest = if shortest > first - start { fastest } else { largest };
            drafts.push(self.draft(Variable::Shifted { shift, largest }, &durations)?);
            start = rest[durations.len() - 1];
            rest = &rest[durations.len()..];
        }
        Some(drafts)
    }

    /// Advection moves the spectrum off the real line. Stretches in which heat drifts no further than
    /// it spreads keep it close enough for a short series.
    fn advecting(&self) -> Option<Vec<Draft>> {
        let scheme = self.schedule.scheme;
        let rate = ADVECTION_MARGIN * self.pencil.extremes.advection_rate;
        let mut drafts: Vec<Draft> = Vec::new();
        for interval in self.schedule.intervals() {
            let pieces = (interval * rate / LONGEST_STRETCH).ceil().clamp(1.0, MOST_STRETCHES);
            let (duration, repeats) = match scheme.step() {
                None => (interval / pieces, pieces),
                Some(step) => {
                    let steps = (interval / step).round();
                    let each = (interval / step / pieces + COUNT_ROUNDING).floor().max(1.0);
                    (each * step, (steps / each).floor())
                }
            };
            let remainder = Some(interval - repeats * duration)
                .filter(|remainder| *remainder > LEAST_REMAINDER * interval);
            for (duration, repeats) in
                remainder.map(|remainder| (remainder, 1.0)).into_iter().chain([(duration, repeats)])
            {
                let known = drafts.iter().find_map(|draft| match draft.variable {
                    Variable::Shifted { shift, .. } => Some(shift).filter(|shift| {
                        REUSABLE_SHIFTS.contains(&(ADVECTING_DURATION_PER_SHIFT * shift / duration))
                    }),
                    Variable::Direct { .. } => None,
                });
                let shift = known.unwrap_or(duration / ADVECTING_DURATION_PER_SHIFT);
                let function = |rate| scheme.complex_amplification(rate + self.pencil.least_decay, duration);
                let tolerance = (PARABOLA_SLACK * self.finest).max(FINEST_ON_PARABOLA);
                let series = vec![Series::around_parabola(function, shift, rate, tolerance)?];
                let variable = Variable::Shifted { shift, largest: f64::INFINITY };
                drafts.push(Draft { variable, series, repeats: repeats as usize, is_observed: false });
            }
            drafts.last_mut()?.is_observed = true;
        }
        Some(drafts)
    }

    /// One step of the θ-scheme is (1/θ) (M + θτ(K + c₀M))⁻¹M − (1 − θ)/θ.
    pub fn stepping(&self) -> Option<Vec<Draft>> {
        let step = self.schedule.scheme.step()?;
        let theta = self.schedule.scheme.implicitness();
        let damping = 1.0 + theta * step * self.pencil.least_decay;
        let variable = Variable::Shifted { shift: theta * step / damping, largest: f64::INFINITY };
        let slope = 0.5 / (theta * damping);
        let series =
            Series { coefficients: vec![slope - (1.0 - theta) / theta, slope], size: 1.0, is_real: false };
        let draft = |interval: f64| Draft {
            variable,
            series: vec![series.clone()],
            repeats: (interval / step).round() as usize,
            is_observed: true,
        };
        (damping > 0.0).then(|| self.schedule.intervals().map(draft).collect())
    }
}
