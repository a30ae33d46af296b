//! The u update by CGLS on all entries, in the variable w = u/√θ: minimise ‖A √θ w − z‖² + ‖w‖².
//!
//! CGLS is conjugate gradients on the normal equations (Björck, "Numerical Methods for Least Squares Problems",
//! section 7.4). With the constraint w ≥ 0 it runs on the free entries, and a projected search follows
//! (Moré and Toraldo, 1991).

use super::ias::Shortfall;
use super::ias::{InnerReport, Stage};
use super::orthogonal::ResidualBasis;
use super::{Estimate, InnerSolver, LinearMap};
use crate::linalg::{NumericalError, vector};

/// With a sign constraint, the free entries are chosen anew after this many steps.
const STEPS_ON_A_FACE: usize = 25;
/// The projected search gives up at 2⁻¹² of its step.
const MOST_HALVINGS: i32 = 12;
/// A rise of the objective by less than this share is rounding.
const ROUNDING: f64 = 1e-10;
/// The errors of A and Aᵀ add up over the steps. They explain a stall at up to so many times their tolerance.
const ERROR_GROWTH: f64 = 100.0;

#[derive(Clone, Copy, Debug)]
pub struct CglsParams {
    pub most_steps: usize,
    /// On the residual of the normal equations, relative to their right-hand side.
    pub tolerance: f64,
    /// For each application of A.
    pub operator_tolerance: f64,
    pub nonnegative: bool,
    /// Leave out ‖w‖², start from zero, and stop once ‖Au − z‖² is down to this or the damped objective rises.
    pub stop_early_at: Option<f64>,
}

/// Why the iteration ended.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Stop {
    Converged,
    /// By one of the rules of early stopping.
    Early,
    /// No step helps, and what is left is within the errors that A may make.
    AtOperatorAccuracy,
    /// No step helps, though the gradient is still this share of the right-hand side.
    Stalled {
        gradient: f64,
    },
    StepLimit,
}

pub struct Cgls<'a> {
    map: &'a dyn LinearMap,
    data: &'a [f64],
    params: CglsParams,
    /// Aᵀz.
    back_projection: Option<Vec<f64>>,
}

#[derive(Clone)]
struct Iterate {
    w: Vec<f64>,
    /// z − A √θ w.
    residual: Vec<f64>,
}

impl Iterate {
    fn misfit(&self) -> f64 {
        vector::dot(&self.residual, &self.residual)
    }

    fn objective(&self) -> f64 {
        self.misfit() + vector::dot(&self.w, &self.w)
    }
}

/// The problem of one IAS step.
struct Scaled<'a> {
    cgls: &'a Cgls<'a>,
    /// √θ.
    deviations: &'a [f64],
    /// The norm of the right-hand side √θ Aᵀz.
    scale: f64,
    /// The weight of ‖w‖².
    damping: f64,
}

/// A run of steps on one set of free entries.
struct Descent {
    steps: usize,
    stop: Stop,
    /// The norm of the gradient at its start.
    first_gradient: f64,
}

impl<'a> Cgls<'a> {
    pub fn new(map: &'a dyn LinearMap, data: &'a [f64], params: CglsParams) -> Self {
        Self { map, data, params, back_projection: None }
    }
}

impl Scaled<'_> {
    fn image(&self, w: &[f64]) -> Result<Vec<f64>, NumericalError> {
        let u: Vec<f64> = self.deviations.iter().zip(w).map(|(deviation, w)| deviation * w).collect();
        self.cgls.map.apply(&u, self.cgls.params.operator_tolerance)
    }

    fn iterate(&self, w: Vec<f64>) -> Result<Iterate, NumericalError> {
        let mut residual = self.cgls.data.to_vec();
        if w.iter().any(|entry| *entry != 0.0) {
            vector::add_scaled(&mut residual, -1.0, &self.image(&w)?);
        }
        Ok(Iterate { w, residual })
    }

    /// √θ Aᵀr − damping × w.
    fn negative_gradient(&self, at: &Iterate) -> Result<Vec<f64>, NumericalError> {
        let mut downhill = self.cgls.map.transposed(&at.residual, self.cgls.params.operator_tolerance)?;
        vector::multiply(&mut downhill, self.deviations);
        vector::add_scaled(&mut downhill, -self.damping, &at.w);
        Ok(downhill)
    }

    /// The relative error that the products with A can explain.
    fn accuracy(&self) -> f64 {
        ERROR_GROWTH * self.cgls.params.operator_tolerance.max(f64::EPSILON)
    }

    fn stall(&self, gradient: f64) -> Stop {
        let gradient = gradient / self.scale;
        if gradient <= self.accuracy() { Stop::AtOperatorAccuracy } else { Stop::Stalled { gradient } }
    }

    /// At most `budget` steps on the free entries.
    fn descend(&self, at: &mut Iterate, budget: usize) -> Result<Descent, NumericalError> {
        let params = self.cgls.params;
        let mut downhill = self.negative_gradient(at)?;
        let is_free =
            |(w, downhill): (&f64, &f64)| f64::from(!params.nonnegative || *w > 0.0 || *downhill > 0.0);
        let free: Vec<f64> = at.w.iter().zip(&downhill).map(is_free).collect();
        vector::multiply(&mut downhill, &free);
        let mut basis = ResidualBasis::default();
        let mut squared = basis.orthogonalize(&mut downhill);
        let mut direction = downhill;
        let first_gradient = squared.sqrt();
        let mut steps = 0;
        let stop = loop {
            if squared.sqrt() <= params.tolerance * self.scale {
                break Stop::Converged;
            } else if params.stop_early_at.is_some_and(|noise| at.misfit() <= noise) {
                break Stop::Early;
            } else if steps == budget {
                break Stop::StepLimit;
            }
            let image = self.image(&direction)?;
            let spread = vector::dot(&direction, &direction);
            let along_w = vector::dot(&at.w, &direction);
            let length = squared / (vector::dot(&image, &image) + self.damping * spread);
            if self.damping == 0.0 && length * spread + 2.0 * along_w > squared {
                break Stop::Early;
            }
            // Where the errors of an inexact map have taken over, a step would lead uphill.
            let slope = vector::dot(&at.residual, &image) - self.damping * along_w;
            if length * (squared - 2.0 * slope) > ROUNDING * at.objective() {
                break self.stall(squared.sqrt());
            }
            vector::add_scaled(&mut at.w, length, &direction);
            vector::add_scaled(&mut at.residual, -length, &image);
            let mut downhill = self.negative_gradient(at)?;
            vector::multiply(&mut downhill, &free);
            let previous = std::mem::replace(&mut squared, basis.orthogonalize(&mut downhill));
            vector::update(&mut direction, &downhill, |direction, downhill| {
                downhill + squared / previous * direction
            });
            steps += 1;
        };
        Ok(Descent { steps, stop, first_gradient })
    }

    /// The first point on the projected path back from `end` to `start` that is better than `start`.
    fn projected_search(&self, start: &Iterate, end: &[f64]) -> Result<Option<Iterate>, NumericalError> {
        for halvings in 0..MOST_HALVINGS {
            let share = 0.5_f64.powi(halvings);
            let trial =
                self.iterate(start.w.iter().zip(end).map(|(a, b)| (a + share * (b - a)).max(0.0)).collect())?;
            if trial.objective() < start.objective() {
                return Ok(Some(trial));
            }
        }
        Ok(None)
    }

    /// Goes from face to face of w ≥ 0. Returns the steps too.
    fn descend_within_bounds(&self, at: &mut Iterate) -> Result<(usize, Stop), NumericalError> {
        let most_steps = self.cgls.params.most_steps;
        let mut steps = 0;
        let mut budget = STEPS_ON_A_FACE;
        while steps < most_steps {
            let mut end = at.clone();
            let descent = self.descend(&mut end, budget.min(most_steps - steps))?;
            if descent.steps == 0 {
                return Ok((steps, descent.stop));
            }
            steps += descent.steps;
            if let Some(better) = self.projected_search(at, &end.w)? {
                *at = better;
                budget = STEPS_ON_A_FACE;
                continue;
            }
            let uncertainty = self.accuracy() * at.misfit().sqrt() * vector::norm(self.cgls.data);
            if self.damping == 0.0 {
                return Ok((steps, Stop::Early));
            } else if at.objective() - end.objective() <= uncertainty {
                return Ok((steps, Stop::AtOperatorAccuracy));
            } else if budget == 1 {
                return Ok((steps, self.stall(descent.first_gradient)));
            }
            // Projection can spoil a conjugate direction, but not the gradient's own.
            budget = 1;
        }
        Ok((steps, Stop::StepLimit))
    }
}

impl Stop {
    /// What to tell the user, unless the solve is as good as was asked for.
    fn shortfall(self, params: CglsParams) -> Option<Shortfall> {
        /// The cap that is offered next is so many times as high.
        const MORE: f64 = 4.0;
        match self {
            Self::Converged | Self::Early | Self::AtOperatorAccuracy => None,
            Self::StepLimit => {
                let cause = format!("CGLS stopped at its cap of {} steps", params.most_steps);
                Some(Shortfall::raise(&cause, "inner_iterations", MORE * params.most_steps as f64))
            }
            Self::Stalled { gradient } => Some(Shortfall::new(format!(
                "CGLS stalled at a relative residual of {gradient:.1e}, short of {:.1e}; the prior's scales may be too \
                 large for the accuracy of the forward map, so lower them or solver.tolerance",
                params.tolerance
            ))),
        }
    }
}

impl InnerSolver for Cgls<'_> {
    fn solve(&mut self, state: &mut Estimate, _: Stage) -> Result<InnerReport, NumericalError> {
        let params = self.params;
        let deviations: Vec<f64> = state.variances.iter().map(|variance| variance.sqrt()).collect();
        if self.back_projection.is_none() {
            self.back_projection = Some(self.map.transposed(self.data, params.operator_tolerance)?);
        }
        let right_side = self.back_projection.iter().flatten().zip(&deviations);
        let scale = right_side.map(|(entry, deviation)| (entry * deviation).powi(2)).sum::<f64>().sqrt();
        let is_damped = params.stop_early_at.is_none();
        let problem = Scaled { cgls: self, deviations: &deviations, scale, damping: f64::from(is_damped) };

        let start =
            |(u, &deviation): (&f64, &f64)| if is_damped && deviation > 0.0 { u / deviation } else { 0.0 };
        let mut at = problem.iterate(state.u.iter().zip(&deviations).map(start).collect())?;
        let (iterations, stop) = if params.nonnegative {
            problem.descend_within_bounds(&mut at)?
        } else {
            problem.descend(&mut at, params.most_steps).map(|descent| (descent.steps, descent.stop))?
        };
        state.u = at.w.iter().zip(&deviations).map(|(w, deviation)| w * deviation).collect();
        Ok(InnerReport {
            iterations,
            residual: at.misfit().sqrt(),
            trains: None,
            shortfall: stop.shortfall(params),
        })
    }

    fn residual(&mut self, u: &[f64]) -> Result<f64, NumericalError> {
        Ok(vector::distance(&self.map.apply(u, self.params.operator_tolerance)?, self.data))
    }
}
