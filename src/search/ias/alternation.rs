//! The iterative alternating sequential algorithm, plain and in both hybrids.
//!
//! Each step minimises ‖Au − z‖² + Σ uⱼ²/θⱼ over u, and then the hyperprior's penalty over each θⱼ (Calvetti,
//! Pragliola and Somersalo, "Sparsity promoting hybrid solvers for hierarchical Bayesian inverse problems", 2020).

use super::least_squares::fit_to_noise;
use super::{Estimate, IasError, IasParams, InnerSolver, Observer, Stage, Step, active, relative_change};
use crate::linalg::NumericalError;
use crate::search::hyperprior::Scaling;
use crate::search::{Prior, Strategy};

/// Runs the prior's strategy. `norms` are those of A's columns, and only `allowed` entries may leave zero.
pub fn ias(
    solver: &mut dyn InnerSolver,
    prior: &Prior,
    norms: Vec<f64>,
    allowed: &[bool],
    params: IasParams,
    observer: Observer<'_>,
) -> Result<Estimate, IasError> {
    let size = norms.len();
    let mut models = Models { prior, scaling: prior.scaling(size), allowed, in_second: vec![false; size] };
    let first_variance =
        |(&norm, &allowed): (&f64, &bool)| if allowed { models.scaling.of(0, norm) } else { 0.0 };
    let variances = norms.iter().zip(allowed).map(first_variance).collect();
    let mut state = Estimate {
        u: vec![0.0; size],
        variances,
        norms,
        image: None,
        steps: 0,
        converged: false,
        shortfall: None,
    };
    if prior.strategy == Strategy::LeastSquares {
        return fit_to_noise(solver, state, params, observer);
    }
    let mut previous = vec![0.0; size];
    while state.steps < params.most_steps && !state.converged {
        state.steps += 1;
        let stage = Stage::of(prior.strategy, state.steps);
        previous.copy_from_slice(&state.u);
        let mut inner = solver.solve(&mut state, stage)?;
        if prior.strategy == Strategy::LocalHybrid && models.clip(&mut state) {
            inner.residual = solver.residual(&state.u)?;
        }
        let change = relative_change(&state.u, &previous);
        let may_end = stage == Stage::Later || prior.strategy == Strategy::Plain;
        state.converged = may_end && change < params.tolerance && solver.confirm(&mut state, &mut inner)?;

        let objective = inner.residual.powi(2) / 2.0 + models.update_variances(&mut state, stage);
        if !objective.is_finite() {
            return Err(NumericalError::NotFinite("the IAS objective").into());
        }
        state.shortfall = inner.shortfall.clone();
        let in_second_model = models.in_second.iter().filter(|second| **second).count();
        let in_first_model = allowed.iter().filter(|allowed| **allowed).count() - in_second_model;
        let step =
            Step { objective, active: active(&state.u), change, in_first_model, in_second_model, inner };
        if observer(step).is_break() {
            return Err(IasError::Stopped);
        }
    }
    Ok(state)
}

impl Stage {
    fn of(strategy: Strategy, step: usize) -> Self {
        match strategy {
            Strategy::GlobalHybrid { switch_at } if step < switch_at => Self::First,
            Strategy::GlobalHybrid { switch_at } if step == switch_at => Self::LastOfFirst,
            Strategy::Plain => Self::First,
            _ => Self::Later,
        }
    }
}

/// Which hypermodel each entry is in.
struct Models<'a> {
    prior: &'a Prior,
    scaling: Scaling,
    allowed: &'a [bool],
    in_second: Vec<bool>,
}

impl Models<'_> {
    /// Keeps the entries of the second model where it is convex. Says whether any had left that range.
    fn clip(&self, state: &mut Estimate) -> bool {
        let (_, convex_size) = self.prior.models[1].convex_below();
        let mut is_clipped = false;
        for j in (0..state.u.len()).filter(|&j| self.in_second[j]) {
            let bound = convex_size * self.scaling.of(1, state.norms[j]).sqrt();
            is_clipped |= state.u[j].abs() > bound;
            state.u[j] = state.u[j].clamp(-bound, bound);
        }
        is_clipped
    }

    /// Chooses each entry's model and minimises over its θ. Returns the sum of the penalties.
    fn update_variances(&mut self, state: &mut Estimate, stage: Stage) -> f64 {
        let models = self.prior.models;
        let (convex_variance, _) = models[1].convex_below();
        // Most entries are often exactly zero, and share their ξ and penalty.
        let at_zero = models.map(|model| (model.floor(), model.penalty(0.0, model.floor())));
        let mut sum = 0.0;
        for j in (0..state.u.len()).filter(|&j| self.allowed[j]) {
            let squared = state.u[j] * state.u[j];
            let scale_in = |model: usize| self.scaling.of(model, state.norms[j]);
            self.in_second[j] = match self.prior.strategy {
                Strategy::LocalHybrid => {
                    self.in_second[j] || models[1].variance(squared / scale_in(1)) < convex_variance
                }
                _ => stage != Stage::First,
            };
            let which = usize::from(self.in_second[j]);
            let scale = scale_in(which);
            let (variance, penalty) = if squared == 0.0 {
                at_zero[which]
            } else {
                let variance = models[which].variance(squared / scale);
                (variance, models[which].penalty(squared / scale, variance))
            };
            state.variances[j] = scale * variance;
            sum += penalty;
        }
        sum
    }
}
