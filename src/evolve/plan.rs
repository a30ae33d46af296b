//! Chooses by cost how to apply f(M⁻¹K) on a region that does not separate.
//!
//! A polynomial in M⁻¹K needs about √(λ_max t ln(1/ε)) terms, each with an easy mass solve. A
//! polynomial in (M + γK)⁻¹M needs about 15 whatever the mesh, each with a harder solve. Plain
//! stepping is the second kind with one term for each step. Only plain stepping depends on their number.

use std::sync::Arc;

use super::Pencil;
use super::drafts::{Draft, Drafter};
use super::matrix::{Combination, Matrix};
use super::recurrence::{Stage, Step};
use super::region::Region;
use super::series::Variable;
use super::system::{Solver, Workspace, factor_width};
use crate::linalg::krylov::{Preconditioned, spectral_bounds};
use crate::linalg::random::Random;
use crate::linalg::{NumericalError, Transpose};
use crate::model::Schedule;

/// The accuracy at which costs are compared.
const USUAL_TOLERANCE: f64 = 1e-6;
/// Dense products run about this much faster than stencils, for each multiply-add.
const DENSE_SPEEDUP: f64 = 3.0;
/// Dense univariate factors are too costly for longer directions.
pub const LONGEST_DENSE: usize = 1_500;
/// The cost of a direct solve for each entry of the factor: two passes, at a sixth of a stencil's rate.
const SUBSTITUTION_COST: f64 = 12.0;
/// The cost of a factorization is spread over this many solves.
const SOLVES_PER_FACTOR: f64 = 250.0;
/// The vector updates of one Krylov step, for each unknown.
const VECTOR_WORK: f64 = 10.0;
/// The range in which the factor by which a step shrinks the error of a mass solve is assumed to lie.
const BEST_CONTRACTION: f64 = 1e-9;
const WORST_CONTRACTION: f64 = 0.6;
/// The logarithm of a typical mass solve's tolerance, and the steps that are taken off the count that it gives.
const LOG_MASS_TOLERANCE: f64 = -7.0;
const SAVED_MASS_STEPS: f64 = 0.5;
/// The Krylov steps that a solve with M + γK is expected to take.
const STEPS_ON_A_BOX: f64 = 6.0;
const STEPS_ACROSS_PATCHES: f64 = 14.0;

pub struct Plan {
    pub stages: Vec<Stage>,
    pub mass: Arc<Solver>,
}

/// How many products and solves an application takes at the usual tolerance.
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

        let costs = Costs::new(region, width, &stiffness, &mass);

        let shifted = [drafter.shifted(largest), drafter.stepping()]
            .into_iter()
            .flatten()
            .min_by(|a, b| terms(a).total_cmp(&terms(b)));
        let shifted_cost = shifted.as_deref().map_or(f64::INFINITY, terms)
            * (costs.product + costs.direct_solve.min(costs.iterative_solve));
        let polynomial = drafter
            .polynomial(largest)
            .filter(|drafts| terms(drafts) * (costs.product + costs.mass_solve) <= shifted_cost);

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
                                costs.direct_solve / costs.shifted_step,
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

/// Estimates of the work on a region, in multiply-adds of a stencil. What cannot be done costs infinitely much.
struct Costs {
    /// A product with K.
    product: f64,
    mass_solve: f64,
    /// One Krylov step on M + γK.
    shifted_step: f64,
    /// A solve with M + γK, by a sparse factor or by iteration.
    direct_solve: f64,
    iterative_solve: f64,
}

impl Costs {
    /// `width` is the [`factor_width`].
    fn new(region: &Region, width: Option<f64>, stiffness: &Matrix, mass: &Solver) -> Self {
        let size = region.size() as f64;
        let product = stiffness.cost() as f64;
        let direct_solve = width
            .map_or(f64::INFINITY, |width| size * width * (SUBSTITUTION_COST + width / SOLVES_PER_FACTOR));
        let Solver::Iterative { matrix, preconditioner, contraction, .. } = mass else {
            return Self {
                product,
                mass_solve: direct_solve,
                shifted_step: f64::INFINITY,
                direct_solve,
                iterative_solve: f64::INFINITY,
            };
        };
        let inverse = preconditioner.cost() as f64 / DENSE_SPEEDUP + VECTOR_WORK * size;
        let contraction = contraction.unwrap_or(1.0).clamp(BEST_CONTRACTION, WORST_CONTRACTION);
        let mass_steps = (LOG_MASS_TOLERANCE / contraction.ln() - SAVED_MASS_STEPS).max(0.0);
        let mass_solve = inverse + mass_steps * (inverse + matrix.cost() as f64);
        let shifted_step = product + 2.0 * inverse;
        let steps = if region.is_box() { STEPS_ON_A_BOX } else { STEPS_ACROSS_PATCHES };
        Self { product, mass_solve, shifted_step, direct_solve, iterative_solve: shifted_step * steps }
    }
}

pub fn is_long(region: &Region) -> bool {
    region.pieces.iter().flat_map(|piece| &piece.ranges).any(|range| range.len() > LONGEST_DENSE)
}

/// K with M⁻¹ as its preconditioner, so that Lanczos finds the decay rates.
struct Rates<'a> {
    region: &'a Region,
    stiffness: &'a Matrix,
    mass: &'a Solver,
    work: Workspace,
    /// The first failure of a mass solve.
    outcome: Result<(), NumericalError>,
}

impl Preconditioned for Rates<'_> {
    fn multiply(&mut self, x: &[f64], out: &mut [f64]) {
        /// A bound on the rates needs only rough products.
        const TOLERANCE: f64 = 1e-3;
        self.stiffness.apply_within(TOLERANCE, self.region, x, out, Transpose::No, &mut self.work.scratch);
    }

    fn precondition(&mut self, residual: &[f64], out: &mut [f64]) {
        /// A bound on the rates needs only rough solves.
        const TOLERANCE: f64 = 1e-2;
        let mut right = residual.to_vec();
        let solved = self.mass.solve(self.region, &mut right, out, Transpose::No, TOLERANCE, &mut self.work);
        self.outcome = self.outcome.clone().and(solved);
    }
}

/// An upper bound on the eigenvalues of M⁻¹K.
fn largest_rate(region: &Region, stiffness: &Matrix, mass: &Solver) -> Result<f64, NumericalError> {
    /// The Lanczos steps, and the safety factor on the bound that they give.
    const STEPS: usize = 12;
    const MARGIN: f64 = 1.05;
    // The stiffest modes sit where K is largest beside M, often in one corner: start the search there.
    let mut start = Random::new(0).normals(region.size());
    if let Solver::Iterative { matrix, .. } = mass {
        let masses = matrix.diagonals(region).total;
        let ratios: Vec<f64> =
            stiffness.diagonals(region).total.iter().zip(&masses).map(|(k, m)| k / m).collect();
        let largest = crate::linalg::vector::largest_magnitude(&ratios);
        start
            .iter_mut()
            .zip(ratios.iter().zip(&masses))
            .for_each(|(entry, (ratio, mass))| *entry *= (ratio / largest).powi(2) * mass.sqrt());
    }
    let mut rates = Rates { region, stiffness, mass, work: Workspace::default(), outcome: Ok(()) };
    let [_, largest] = spectral_bounds(&mut rates, start, STEPS)?;
    rates.outcome.map(|()| MARGIN * largest)
}
