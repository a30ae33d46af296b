//! The u update by CGLS on all entries, in the variable w = u/√θ: minimise ‖A √θ w − z‖² + ‖w‖².

use super::ias::{InnerReport, Stage};
use super::orthogonal::Earlier;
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

struct Iterate {
    w: Vec<f64>,
    /// z − A √θ w.
    residual: Vec<f64>,
}

impl Iterate {
    fn objective(&self) -> f64 {
        vector::dot(&self.residual, &self.residual) + vector::dot(&self.w, &self.w)
    }
}

impl<'a> Cgls<'a> {
    pub fn new(map: &'a dyn LinearMap, data: &'a [f64], params: CglsParams) -> Self {
        Self { map, data, params, pull: None }
    }

    fn image(&self, roots: &[f64], w: &[f64]) -> Result<Vec<f64>, NumericalError> {
        let u: Vec<f64> = roots.iter().zip(w).map(|(root, w)| root * w).collect();
        self.map.apply(&u, self.params.operator_tolerance)
    }

    fn iterate(&self, roots: &[f64], w: Vec<f64>) -> Result<Iterate, NumericalError> {
        let mut residual = self.data.to_vec();
        if w.iter().any(|entry| *entry != 0.0) {
            vector::add_scaled(&mut residual, -1.0, &self.image(roots, &w)?);
        }
        Ok(Iterate { w, residual })
    }

    /// √θ Aᵀr − damping × w.
    fn descent(&self, roots: &[f64], at: &Iterate, damping: f64) -> Result<Vec<f64>, NumericalError> {
        let mut descent = self.map.transposed(&at.residual, self.params.operator_tolerance)?;
        vector::multiply(&mut descent, roots);
        vector::add_scaled(&mut descent, -damping, &at.w);
        Ok(descent)
    }

    /// At most `budget` steps on the entries that may move. Returns the steps, and whether the goal was met.
    fn descend(
        &self,
        roots: &[f64],
        at: &mut Iterate,
        goal: f64,
        budget: usize,
    ) -> Result<(usize, bool), NumericalError> {
        let damping = if self.params.stop_early_at.is_some() { 0.0 } else { 1.0 };
        let mut descent = self.descent(roots, at, damping)?;
        let may_move: Vec<f64> =
            at.w.iter()
                .zip(&descent)
                .map(|(w, push)| f64::from(!self.params.nonnegative || *w > 0.0 || *push > 0.0))
                .collect();
        vector::multiply(&mut descent, &may_move);
        let mut earlier = Earlier::default();
        let (mut squared, mut direction) = (earlier.purge(&mut descent), descent.clone());
        for step in 0..budget {
            let fits_noise = self
                .params
                .stop_early_at
                .is_some_and(|noise| vector::dot(&at.residual, &at.residual) <= noise);
            if squared <= goal * goal || fits_noise {
                return Ok((step, true));
            }
            let image = self.image(roots, &direction)?;
            let (curvature, spread) = (vector::dot(&image, &image), vector::dot(&direction, &direction));
            let length = squared / (curvature + damping * spread);
            if damping == 0.0 && length * spread + 2.0 * vector::dot(&at.w, &direction) > squared {
                return Ok((step, true));
            }
            // Where the errors of an inexact map have taken over, a step would lead uphill.
            let slope = vector::dot(&at.residual, &image) - damping * vector::dot(&at.w, &direction);
            if length * (squared - 2.0 * slope) > 1e-10 * at.objective() {
                return Ok((step, true));
            }
            vector::add_scaled(&mut at.w, length, &direction);
            vector::add_scaled(&mut at.residual, -length, &image);
            descent = self.descent(roots, at, damping)?;
            vector::multiply(&mut descent, &may_move);
            let previous = std::mem::replace(&mut squared, earlier.purge(&mut descent));
            vector::update(&mut direction, &descent, |direction, descent| {
                descent + squared / previous * direction
            });
        }
        Ok((budget, squared <= goal * goal))
    }

    /// The first point on the projected path back from `end` to `start` that is better than `start`.
    fn projected(
        &self,
        roots: &[f64],
        start: Iterate,
        end: &[f64],
    ) -> Result<(Iterate, bool), NumericalError> {
        for halvings in 0..12 {
            let share = 0.5_f64.powi(halvings);
            let trial = self.iterate(
                roots,
                start.w.iter().zip(end).map(|(a, b)| (a + share * (b - a)).max(0.0)).collect(),
            )?;
            if trial.objective() < start.objective() {
                return Ok((trial, true));
            }
        }
        Ok((start, false))
    }
}

impl InnerSolver for Cgls<'_> {
    fn solve(&mut self, state: &mut Estimate, _: Stage) -> Result<InnerReport, NumericalError> {
        let params = self.params;
        let roots: Vec<f64> = state.variances.iter().map(|variance| variance.sqrt()).collect();
        let pull = match self.pull.take() {
            Some(pull) => pull,
            None => self.map.transposed(self.data, params.operator_tolerance)?,
        };
        let goal = params.tolerance
            * self
                .pull
                .insert(pull)
                .iter()
                .zip(&roots)
                .map(|(pull, root)| (pull * root).powi(2))
                .sum::<f64>()
                .sqrt();
        let is_warm = params.stop_early_at.is_none();
        let start =
            state.u.iter().zip(&roots).map(|(u, &root)| if is_warm && root > 0.0 { u / root } else { 0.0 });
        let mut at = self.iterate(&roots, start.collect())?;
        let (mut iterations, mut is_solved) = (0, false);
        while !is_solved && iterations < params.most_steps {
            let budget = params.most_steps - iterations;
            if !params.nonnegative {
                (iterations, is_solved) = self.descend(&roots, &mut at, goal, budget)?;
                break;
            }
            let mut end = Iterate { w: at.w.clone(), residual: at.residual.clone() };
            let (steps, _) = self.descend(&roots, &mut end, goal, budget.min(STEPS_ON_A_FACE))?;
            let is_better;
            (at, is_better) = if steps == 0 { (at, false) } else { self.projected(&roots, at, &end.w)? };
            (iterations, is_solved) = (iterations + steps, !is_better);
        }
        state.u = at.w.iter().zip(&roots).map(|(w, root)| w * root).collect();
        let shortfall = (!is_solved).then(|| {
            format!("CGLS stopped at its cap of {} steps; raise solver.inner_iterations", params.most_steps)
        });
        Ok(InnerReport { iterations, residual: vector::norm(&at.residual), max_rank: None, shortfall })
    }

    fn residual(&mut self, u: &[f64]) -> Result<f64, NumericalError> {
        Ok(vector::distance(&self.map.apply(u, self.params.operator_tolerance)?, self.data))
    }
}
