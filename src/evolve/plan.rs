//! Chooses by cost how to apply f(M⁻¹K) on a region that does not separate.
//!
//! A polynomial in M⁻¹K needs about √(λ_max t ln(1/ε)) terms, each with an easy mass solve. A
//! polynomial in (M + γK)⁻¹M needs about 15 whatever the mesh, each with a harder solve. Plain
//! stepping is the second kind with one term for each step. Only plain stepping depends on their number.

use std::sync::Arc;

use super::Pencil;
use super::matrix::{Combination, Matrix};
use super::recurrence::{Stage, Step};
use super::region::Region;
use super::series::{Series, Variable};
use super::system::{Solver, Workspace, factor_width};
use crate::linalg::krylov::{Preconditioned, spectral_bounds};
use crate::linalg::random::Random;
use crate::linalg::{NumericalError, Transpose};
use crate::model::{Schedule, Scheme};

/// The accuracy at which costs are compared.
const USUAL_TOLERANCE: f64 = 1e-6;
/// Dense products run about this much faster than stencils, for each multiply-add.
const DENSE_SPEEDUP: f64 = 3.0;
/// Dense univariate factors are too costly for longer directions.
pub const LONGEST_DENSE: usize = 1_500;

pub struct Plan {
    pub stages: Vec<Stage>,
    pub mass: Arc<Solver>,
}

/// A stage before its matrices exist.
struct Draft {
    variable: Variable,
    series: Vec<Series>,
    repeats: usize,
    is_observed: bool,
}

fn terms(drafts: &[Draft]) -> f64 {
    let degree = |draft: &Draft| {
        draft.series.iter().map(|series| series.degree_for(USUAL_TOLERANCE)).max().unwrap_or(0)
    };
    drafts.iter().map(|draft| (draft.repeats * degree(draft)) as f64).sum()
}

impl Plan {
    /// No application can be more accurate than `finest`.
    pub fn new(
        pencil: &Pencil,
        region: &Region,
        schedule: &Schedule,
        finest: f64,
    ) -> Result<Self, NumericalError> {
        let width = factor_width(pencil, region);
        let is_long = width.is_some() && is_long(region);
        let mass = Arc::new(match is_long {
            true => Solver::direct(pencil, region, Combination::MASS)?,
            false => Solver::iterative(pencil, region, Combination::MASS, 0.0)?,
        });
        let drafter = Drafter { pencil, schedule, finest };
        let stiffness = Matrix::in_two_precisions(pencil, region, Combination::STIFFNESS);
        let largest =
            if pencil.is_symmetric { largest_rate(region, &stiffness, &mass)? } else { f64::INFINITY };

        let (size, product) = (region.size() as f64, stiffness.cost() as f64);
        // Two passes over the factor at a sixth of a stencil's rate, and the factorization spread over some hundred solves.
        let direct_solve = width.map_or(f64::INFINITY, |width| size * width * (12.0 + width / 250.0));
        let (mass_solve, shifted_step) = match &*mass {
            Solver::Iterative { matrix, preconditioner, contraction, .. } => {
                let inverse = preconditioner.cost() as f64 / DENSE_SPEEDUP + 10.0 * size;
                let mass_steps = (-7.0 / contraction.unwrap_or(1.0).clamp(1e-9, 0.6).ln() - 0.5).max(0.0);

                (inverse + mass_steps * (inverse + matrix.cost() as f64), product + 2.0 * inverse)
            }
            Solver::Direct(_) => (direct_solve, f64::INFINITY),
        };
        let iterative_solve = shifted_step * if region.is_box() { 6.0 } else { 14.0 };
        let shifted = [drafter.shifted(largest), drafter.stepping()]
            .into_iter()
            .flatten()
            .min_by(|a, b| terms(a).total_cmp(&terms(b)));
        let shifted_cost =
            shifted.as_deref().map_or(f64::INFINITY, terms) * (product + direct_solve.min(iterative_solve));
        let polynomial = drafter
            .polynomial(largest)
            .filter(|drafts| terms(drafts) * (product + mass_solve) <= shifted_cost);

        let numerator = Arc::new(if polynomial.is_some() {
            stiffness
        } else {
            drop(stiffness);
            Matrix::new(pencil, region, Combination::MASS)
        });
        let mut stages: Vec<Stage> = Vec::new();
        for Draft { variable, series, repeats, is_observed } in
            polynomial.or(shifted).ok_or(NumericalError::NoConvergence("the series in time"))?
        {
            let step = match stages.iter().find(|stage| stage.step.variable == variable) {
                Some(stage) => stage.step.clone(),
                None => {
                    let denominator = match variable {
                        Variable::Direct { .. } => mass.clone(),
                        Variable::Shifted { shift, .. } => {
                            let combination = Combination { mass: 1.0, stiffness: shift };
                            Arc::new(Solver::cheaper(
                                pencil,
                                region,
                                combination,
                                direct_solve / shifted_step,
                            )?)
                        }
                    };
                    Arc::new(Step { variable, numerator: numerator.clone(), denominator })
                }
            };
            stages.push(Stage { step, series, repeats, is_observed });
        }
        Ok(Self { stages, mass })
    }
}

pub fn is_long(region: &Region) -> bool {
    region.pieces.iter().flat_map(|piece| &piece.ranges).any(|range| range.len() > LONGEST_DENSE)
}

struct Drafter<'a> {
    pencil: &'a Pencil,
    schedule: &'a Schedule,
    finest: f64,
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

    fn polynomial(&self, largest: f64) -> Option<Vec<Draft>> {
        let is_within_reach = largest > 0.0 && largest * self.schedule.last() < 5_000.0;
        is_within_reach
            .then(|| Some(vec![self.draft(Variable::Direct { largest }, &self.schedule.times)?]))?
    }

    fn shifted(&self, largest: f64) -> Option<Vec<Draft>> {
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
        let (mut drafts, mut start, mut rest) = (Vec::new(), 0.0, &self.schedule.times[..]);
        while let Some(first) = rest.first() {
            // One shift serves durations that are within a factor of ten.
            // A duration in which even the fastest mode barely changes needs no shift of its own.
            let shortest = (first - start).max(1.0 / fastest);
            let durations: Vec<f64> = rest
                .iter()
                .map(|time| time - start)
                .take_while(|duration| *duration <= 10.0 * shortest)
                .collect();
            let shift = (shortest * durations[durations.len() - 1]).sqrt() / 15.0;
            let largest = if shortest > first - start { fastest } else { largest };
            drafts.push(self.draft(Variable::Shifted { shift, largest }, &durations)?);
            (start, rest) = (rest[durations.len() - 1], &rest[durations.len()..]);
        }
        Some(drafts)
    }

    /// Advection moves the spectrum off the real line. Stretches in which heat drifts no further than
    /// it spreads keep it close enough for a short series.
    fn advecting(&self) -> Option<Vec<Draft>> {
        let (scheme, rate) = (self.schedule.scheme, 1.05 * self.pencil.extremes.advection_rate);
        let mut drafts: Vec<Draft> = Vec::new();
        for interval in self.schedule.intervals() {
            let pieces = (interval * rate / 2.5).ceil().clamp(1.0, 1e6);
            let (duration, repeats) = match scheme.step() {
                None => (interval / pieces, pieces),
                Some(step) => {
                    let (steps, each) =
                        ((interval / step).round(), (interval / step / pieces + 1e-9).floor().max(1.0));
                    (each * step, (steps / each).floor())
                }
            };
            let remainder =
                Some(interval - repeats * duration).filter(|remainder| *remainder > 1e-7 * interval);
            for (duration, repeats) in
                remainder.map(|remainder| (remainder, 1.0)).into_iter().chain([(duration, repeats)])
            {
                let known = drafts.iter().find_map(|draft| match draft.variable {
                    Variable::Shifted { shift, .. } => {
                        Some(shift).filter(|shift| (0.6..1.7).contains(&(18.0 * shift / duration)))
                    }
                    Variable::Direct { .. } => None,
                });
                let shift = known.unwrap_or(duration / 18.0);
                let function = |rate| scheme.complex_amplification(rate + self.pencil.least_decay, duration);
                let series =
                    vec![Series::around_parabola(function, shift, rate, (300.0 * self.finest).max(1e-9))?];
                let variable = Variable::Shifted { shift, largest: f64::INFINITY };
                drafts.push(Draft { variable, series, repeats: repeats as usize, is_observed: false });
            }
            drafts.last_mut()?.is_observed = true;
        }
        Some(drafts)
    }

    /// One step of the θ-scheme is (1/θ) (M + θτ(K + c₀M))⁻¹M − (1 − θ)/θ.
    fn stepping(&self) -> Option<Vec<Draft>> {
        let (step, theta) = (self.schedule.scheme.step()?, self.schedule.scheme.implicitness());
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

/// An upper bound on the eigenvalues of M⁻¹K.
fn largest_rate(region: &Region, stiffness: &Matrix, mass: &Solver) -> Result<f64, NumericalError> {
    struct Rates<'a>(&'a Region, &'a Matrix, &'a Solver, Workspace, Result<(), NumericalError>);
    impl Preconditioned for Rates<'_> {
        fn multiply(&mut self, x: &[f64], out: &mut [f64]) {
            self.1.apply_within(1e-3, self.0, x, out, Transpose::No, &mut self.3.scratch);
        }

        fn precondition(&mut self, residual: &[f64], out: &mut [f64]) {
            let solved = self.2.solve(self.0, &mut residual.to_vec(), out, Transpose::No, 1e-2, &mut self.3);
            self.4 = self.4.clone().and(solved);
        }
    }
    // The stiffest modes sit where K is largest beside M, often in one corner: start the search there.
    let mut start = Random::new(0).normals(region.size());
    if let Solver::Iterative { matrix, .. } = mass {
        let masses = matrix.diagonals(region).1;
        let ratios: Vec<f64> =
            stiffness.diagonals(region).1.iter().zip(&masses).map(|(k, m)| k / m).collect();
        let largest = crate::linalg::vector::largest_magnitude(&ratios);
        start
            .iter_mut()
            .zip(ratios.iter().zip(&masses))
            .for_each(|(entry, (ratio, mass))| *entry *= (ratio / largest).powi(2) * mass.sqrt());
    }
    let mut rates = Rates(region, stiffness, mass, Workspace::default(), Ok(()));
    let [_, largest] = spectral_bounds(&mut rates, start, 12)?;
    rates.4.map(|()| 1.05 * largest)
}
