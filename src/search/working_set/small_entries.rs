//! The entries outside the working set. At the minimiser uⱼ = θⱼ(uⱼ) gⱼ, which is tiny but not zero.

use super::{Goal, WorkingSet};
use crate::linalg::{NumericalError, vector};
use crate::search::Estimate;
use crate::search::ias::InnerReport;

/// θ barely depends on so small a u, so its fixed point is reached in a few steps.
const FIXED_POINT_STEPS: usize = 3;
/// The loosest tolerance for the product of A with the small entries.
const LOOSEST: f64 = 0.03;
/// One step will do if the small entries act back on their own gradient by less than this share.
const WEAK_FEEDBACK: f64 = 0.05;

impl WorkingSet<'_> {
    /// Adds the small entries to u. False if CGLS must finish: on request, or because they change the residual too
    /// much for one step.
    pub(super) fn add_small_entries(
        &self,
        state: &mut Estimate,
        gradient: &[f64],
        model: usize,
        report: &mut InnerReport,
    ) -> Result<bool, NumericalError> {
        let small = self.stationary_values(state, gradient, model);
        // With the columns, their image gives A u, which saves the caller one accurate application.
        let mut image = vec![0.0; self.data.len()];
        for (column, &value) in self.members.columns.iter().zip(&self.members.values) {
            column.rows.add_to(&mut image, value);
        }
        let allowed_error = self.params.cgls.operator_tolerance * vector::norm(&image);
        let if_orthogonal =
            small.iter().zip(&state.norms).map(|(u, norm)| (u * norm).powi(2)).sum::<f64>().sqrt();
        // They are smooth, so their columns add up to as much as this.
        let expected = if_orthogonal / self.operator.rough_gain();
        let tolerance = (allowed_error / expected).max(self.params.cgls.operator_tolerance).min(LOOSEST);
        let own_image = self.operator.unprojected(&small, tolerance)?;
        let mut seen = own_image.clone();
        self.operator.project(&mut seen);

        // The best step along them has the length 1/(1 + ‖A small‖²/smallᵀg).
        let gain = vector::dot(&small, gradient);
        let feedback = if gain > 0.0 { vector::dot(&seen, &seen) / gain } else { 0.0 };
        let step = if gain > 0.0 { 1.0 / (1.0 + feedback) } else { 0.0 };
        vector::add_scaled(&mut state.u, step, &small);
        vector::update(&mut seen, &self.residual, |seen, residual| residual - step * seen);
        report.residual = vector::norm(&seen);

        let is_final = feedback < WEAK_FEEDBACK && self.params.goal == Goal::Minimiser;
        if is_final && tolerance * vector::norm(&own_image) <= allowed_error {
            vector::add_scaled(&mut image, step, &own_image);
            state.image = Some(image);
        }
        Ok(is_final)
    }

    fn stationary_values(&self, state: &Estimate, gradient: &[f64], model: usize) -> Vec<f64> {
        let hypermodel = self.prior.models[model];
        let floor = hypermodel.floor();
        let stationary = |(&gradient, &norm): (&f64, &f64)| {
            let scale = self.scaling.of(model, norm);
            (0..FIXED_POINT_STEPS)
                .fold(scale * floor * gradient, |u, _| scale * hypermodel.variance(u * u / scale) * gradient)
        };
        gradient.iter().zip(&state.norms).map(stationary).collect()
    }
}
