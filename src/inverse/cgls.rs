//! The u update by CGLS on all entries: with u = G w, minimise ‖A G w − z‖² + Σ Gⱼ² wⱼ²/θⱼ.
//!
//! G = (1/θⱼ + ‖Aeⱼ‖²)^(−1/2) gives the normal equations a unit diagonal, however many decades θ spans.
//! Early stopping regularises through the choice of G, and keeps G = √θ.

use super::ias::{InnerReport, Stage};
use super::{Estimate, InnerSolver, LinearMap};
use crate::linalg::{NumericalError, vector};

/// With a sign constraint, the entries that may move are chosen anew after this many steps.
const STEPS_ON_A_FACE: usize = 25;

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

pub struct Cgls<'a> {
    map: &'a dyn LinearMap,
    data: &'a [f64],
    params: CglsParams,
    /// Aᵀz.
    pull: Option<Vec<f64>>,
}

/// The diagonals of G and of G²/θ.
pub(super) struct Equilibration {
    pub scales: Vec<f64>,
    pub ridges: Vec<f64>,
}

impl Equilibration {
    pub fn new(variances: &[f64], norms: &[f64]) -> Self {
        let columns = variances.iter().zip(norms);
        let ridges: Vec<f64> = columns.map(|(variance, norm)| 1.0 / (1.0 + variance * norm * norm)).collect();
        let scales = variances.iter().zip(&ridges).map(|(variance, ridge)| (variance * ridge).sqrt());
        Self { scales: scales.collect(), ridges }
    }

    /// G⁻¹u, and 0 where u must stay zero.
    pub fn scaled(&self, u: &[f64]) -> Vec<f64> {
        u.iter().zip(&self.scales).map(|(u, &scale)| if scale > 0.0 { u / scale } else { 0.0 }).collect()
    }

    /// aᵀ (G²/θ) b.
    fn penalty(&self, a: &[f64], b: &[f64]) -> f64 {
        self.ridges.iter().zip(a).zip(b).map(|((ridge, a), b)| ridge * a * b).sum()
    }
}

struct Iterate {
    w: Vec<f64>,
    /// z − A G w.
    residual: Vec<f64>,
}

impl Iterate {
    fn objective(&self, units: &Equilibration) -> f64 {
        vector::dot(&self.residual, &self.residual) + units.penalty(&self.w, &self.w)
    }
}

impl<'a> Cgls<'a> {
    pub fn new(map: &'a dyn LinearMap, data: &'a [f64], params: CglsParams) -> Self {
        Self { map, data, params, pull: None }
    }

    fn image(&self, units: &Equilibration, w: &[f64]) -> Result<Vec<f64>, NumericalError> {
        let u: Vec<f64> = units.scales.iter().zip(w).map(|(scale, w)| scale * w).collect();
        self.map.apply(&u, self.params.operator_tolerance)
    }

    fn iterate(&self, units: &Equilibration, w: Vec<f64>) -> Result<Iterate, NumericalError> {
        let mut residual = self.data.to_vec();
        if w.iter().any(|entry| *entry != 0.0) {
            vector::add_scaled(&mut residual, -1.0, &self.image(units, &w)?);
        }
        Ok(Iterate { w, residual })
    }

    /// G Aᵀr − damping × (G²/θ) w.
    fn descent(&self, units: &Equilibration, at: &Iterate, damping: f64) -> Result<Vec<f64>, NumericalError> {
        let mut descent = self.map.transposed(&at.residual, self.params.operator_tolerance)?;
        vector::multiply(&mut descent, &units.scales);
        let damped = units.ridges.iter().zip(&at.w).map(|(ridge, w)| damping * ridge * w);
        descent.iter_mut().zip(damped).for_each(|(descent, damped)| *descent -= damped);
        Ok(descent)
    }

    /// At most `budget` steps on the entries that may move. Returns the steps, and whether the goal was met.
    fn descend(
        &self,
        units: &Equilibration,
        at: &mut Iterate,
        goal: f64,
        budget: usize,
    ) -> Result<(usize, bool), NumericalError> {
        let damping = if self.params.stop_early_at.is_some() { 0.0 } else { 1.0 };
        let mut descent = self.descent(units, at, damping)?;
        let may_move: Vec<f64> =
            at.w.iter()
                .zip(&descent)
                .map(|(w, push)| f64::from(!self.params.nonnegative || *w > 0.0 || *push > 0.0))
                .collect();
        vector::multiply(&mut descent, &may_move);
        let (mut direction, mut squared) = (descent.clone(), vector::dot(&descent, &descent));
        for step in 0..budget {
            let fits_noise = self
                .params
                .stop_early_at
                .is_some_and(|noise| vector::dot(&at.residual, &at.residual) <= noise);
            if squared <= goal * goal || fits_noise {
                return Ok((step, true));
            }
            let image = self.image(units, &direction)?;
            let (curvature, spread) = (vector::dot(&image, &image), units.penalty(&direction, &direction));
            let length = squared / (curvature + damping * spread);
            if damping == 0.0 && length * spread + 2.0 * vector::dot(&at.w, &direction) > squared {
                return Ok((step, true));
            }
            // Where the errors of an inexact map have taken over, a step would lead uphill.
            let slope = vector::dot(&at.residual, &image) - damping * units.penalty(&at.w, &direction);
            if length * (squared - 2.0 * slope) > 1e-10 * at.objective(units) {
                return Ok((step, true));
            }
            vector::add_scaled(&mut at.w, length, &direction);
            vector::add_scaled(&mut at.residual, -length, &image);
            descent = self.descent(units, at, damping)?;
            vector::multiply(&mut descent, &may_move);
            let previous = std::mem::replace(&mut squared, vector::dot(&descent, &descent));
            vector::update(&mut direction, &descent, |direction, descent| {
                descent + squared / previous * direction
            });
        }
        Ok((budget, squared <= goal * goal))
    }

    /// The first point on the projected path back from `end` to `start` that is better than `start`.
    fn projected(
        &self,
        units: &Equilibration,
        start: Iterate,
        end: &[f64],
    ) -> Result<(Iterate, bool), NumericalError> {
        for halvings in 0..12 {
            let share = 0.5_f64.powi(halvings);
            let trial = self.iterate(
                units,
                start.w.iter().zip(end).map(|(a, b)| (a + share * (b - a)).max(0.0)).collect(),
            )?;
            if trial.objective(units) < start.objective(units) {
                return Ok((trial, true));
            }
        }
        Ok((start, false))
    }
}

impl InnerSolver for Cgls<'_> {
    fn solve(&mut self, state: &mut Estimate, _: Stage) -> Result<InnerReport, NumericalError> {
        let params = self.params;
        let zeros = vec![0.0; state.u.len()];
        let (norms, start) =
            if params.stop_early_at.is_some() { (&zeros, &zeros) } else { (&state.norms, &state.u) };
        let units = Equilibration::new(&state.variances, norms);
        let mut pull = match self.pull.take() {
            Some(pull) => pull,
            None => self.map.transposed(self.data, params.operator_tolerance)?,
        };
        self.pull = Some(pull.clone());
        vector::multiply(&mut pull, &units.scales);
        let goal = params.tolerance * vector::norm(&pull);
        let mut at = self.iterate(&units, units.scaled(start))?;
        let (mut iterations, mut is_solved) = (0, false);
        while !is_solved && iterations < params.most_steps {
            let budget = params.most_steps - iterations;
            if !params.nonnegative {
                (iterations, is_solved) = self.descend(&units, &mut at, goal, budget)?;
                break;
            }
            let mut end = Iterate { w: at.w.clone(), residual: at.residual.clone() };
            let (steps, _) = self.descend(&units, &mut end, goal, budget.min(STEPS_ON_A_FACE))?;
            let is_better;
            (at, is_better) = if steps == 0 { (at, false) } else { self.projected(&units, at, &end.w)? };
            (iterations, is_solved) = (iterations + steps, !is_better);
        }
        state.u = at.w.iter().zip(&units.scales).map(|(w, scale)| w * scale).collect();
        let shortfall = (!is_solved).then(|| {
            format!("CGLS stopped at its cap of {} steps; raise solver.inner_iterations", params.most_steps)
        });
        Ok(InnerReport { iterations, residual: vector::norm(&at.residual), max_rank: None, shortfall })
    }

    fn residual(&mut self, u: &[f64]) -> Result<f64, NumericalError> {
        Ok(vector::distance(&self.map.apply(u, self.params.operator_tolerance)?, self.data))
    }
}
