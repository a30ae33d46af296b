//! What is reported of a fit: which members form one source, and how far a misfit widens the error bars.
//!
//! The error bars come from the [`Posterior`]. Every parameter is free in it: the shapes, the constants and the
//! background too. Where the model does not fit, each column of the Jacobian is scaled down by the misfit beneath it.

use faer::Mat;

use super::grouping::groups;
use super::parameters::Parameter;
use super::posterior::{Found, Posterior, Value};
use super::state::{Fit, Fitter};
use crate::linalg::dense::{self, Cholesky};
use crate::linalg::{NumericalError, point, vector};
use crate::model::{Constant, Heating, Model};
use crate::observe::Role;
use crate::source::ShapeParameter;

/// A constant is not fixed by the data if its deviation is this share of its size.
const LOOSE: f64 = 0.3;

/// Members are grouped as if each were narrower by so many standard deviations, so that only a sure overlap joins
/// them.
const DEVIATIONS_OF_A_WIDTH: f64 = 2.0;
/// What all sources share is inflated at least by the worst source's factor, divided by this.
const WORST_OVER_SHARED: f64 = 2.0;

/// All that a fit has found, with error bars.
pub struct Summary {
    pub sources: Vec<Found>,
    pub constants: Vec<(Constant, Value)>,
    /// Those that the data do not fix, for all sources or for some.
    pub loose: Vec<Constant>,
    pub ambient_deviation: Option<f64>,
    /// Wald's statistic for the uneven background: χ² with one degree for each pattern if there is none.
    pub unevenness: f64,
    pub parameters: usize,
}

impl<'a> Fitter<'a> {
    /// The sources and constants with their error bars. `variance` is that of the whitened noise.
    pub fn summary(&self, fit: &mut Fit<'a>, variance: f64) -> Result<Summary, NumericalError> {
        let model = fit.forward.model;
        let equations = self.equations(fit, &model.unknowns)?;
        let fit = &*fit;
        let misfit = self.misfit(fit);
        let of_members = self.inflations_of_members(fit);
        let overall =
            misfit.overall_inflation().max(vector::largest_magnitude(&of_members) / WORST_OVER_SHARED);
        let inflation = |i: usize| match equations.layout.parameters[i] {
            Parameter::Own(k, _) | Parameter::Strength(k) => variance * of_members[k],
            Parameter::Shared(_) => variance * overall,
        };
        let (matrix, _) = equations.with_priors(inflation);
        let posterior = Posterior::new(fit, equations, matrix)?;

        let groups = self.grouped(&posterior, &of_members);
        let mut summary = Summary {
            sources: groups
                .iter()
                .map(|group| posterior.found(group, self.dimension()))
                .collect::<Result<_, _>>()?,
            constants: posterior.constants(),
            loose: Vec::new(),
            ambient_deviation: self
                .data
                .background
                .ambient_mix()
                .map(|mix| posterior.background_variance(&mix, variance * overall).sqrt()),
            unevenness: self.unevenness(&posterior, variance * overall)?,
            parameters: posterior.equations.gradient.len() + self.data.background.patterns.len(),
        };
        self.mark_loose(fit, &groups, &mut summary)?;
        Ok(summary)
    }

    /// For each member, the factor by which the misfit beneath it inflates the variances of its parameters.
    fn inflations_of_members(&self, fit: &Fit<'_>) -> Vec<f64> {
        match self.misfit(fit).is_evident() {
            true => self.inflations(fit, fit.members.iter().map(|member| (*member.response).clone())),
            false => vec![1.0; fit.members.len()],
        }
    }

    /// The members of each source that is reported. `inflations` are those of the members.
    fn grouped(&self, posterior: &Posterior<'_, '_>, inflations: &[f64]) -> Vec<Vec<usize>> {
        let fit = posterior.fit;
        let model = fit.forward.model;
        let misfit = self.misfit(fit);
        let sources = fit.sources();
        let least_variance = |k: usize| {
            let deviation =
                posterior.deviation(&posterior.of_shape(k, ShapeParameter::Variance, 1.0).collect());
            // A misfit widens the error bars, but is no reason to see more sources.
            (sources[k].shape.variance - DEVIATIONS_OF_A_WIDTH * deviation / inflations[k].sqrt())
                .max(self.settings.widths[0].powi(2))
        };
        let variances: Vec<f64> = (0..sources.len()).map(least_variance).collect();
        let is_in_doubt = |k: usize| {
            sources[k].strength.abs() < posterior.parameter(posterior.equations.layout.strength(k)).deviation
        };
        let are_confused = |a: usize, b: usize| {
            let is_unresolved =
                point::distance(sources[a].shape.centre, sources[b].shape.centre) < self.settings.length;
            misfit.is_evident() && is_unresolved && (is_in_doubt(a) || is_in_doubt(b))
        };
        let [low, high] = self.ladder.bounds;
        let is_out_of_view = |k: usize| {
            let centre = sources[k].shape.centre;
            let gap = point::distance(centre, [0, 1, 2].map(|d| centre[d].max(low[d]).min(high[d])));
            !model.open_sides.is_empty() && gap > self.settings.length
        };
        groups(&sources, &variances, self.dimension(), are_confused, is_out_of_view)
    }

    /// Wald's statistic for the patterns of an uneven background.
    fn unevenness(&self, posterior: &Posterior<'_, '_>, variance: f64) -> Result<f64, NumericalError> {
        let chosen = self.data.background.with_role(Role::Unevenness);
        if chosen.is_empty() {
            return Ok(0.0);
        }
        let mut rest = self.less_boundary_readings(&posterior.fit.forward)?;
        posterior
            .fit
            .members
            .iter()
            .for_each(|member| member.response.add_to(&mut rest, -member.source.strength));
        let amounts: Vec<f64> =
            chosen.iter().map(|&k| self.data.background.directions[k].dot_dense(&rest)).collect();
        let along = &posterior.equations.along_background;
        let slopes = Mat::from_fn(chosen.len(), along.ncols(), |k, i| along[(chosen[k], i)]);
        let mut spread = dense::product(
            dense::product(slopes.as_ref(), posterior.covariance.as_ref()).as_ref(),
            slopes.transpose(),
        );
        (0..chosen.len()).for_each(|k| spread[(k, k)] += variance);
        let mut weighted = amounts.clone();
        Cholesky::new(spread.as_ref()).into_iter().for_each(|factor| factor.solve(&mut weighted));
        Ok(vector::dot(&weighted, &amounts))
    }

    /// Lists what the data do not fix. An instant that no frame dates gets the error bar of the whole recording.
    fn mark_loose(
        &self,
        fit: &Fit<'_>,
        groups: &[Vec<usize>],
        summary: &mut Summary,
    ) -> Result<(), NumericalError> {
        let forward = &fit.forward;
        let everyone: Vec<usize> = (0..fit.members.len()).collect();
        let shared = summary.constants.iter_mut().map(|entry| (entry, &everyone));
        let own = summary
            .sources
            .iter_mut()
            .zip(groups)
            .flat_map(|(source, group)| source.timing.iter_mut().map(move |entry| (entry, group)));
        for ((constant, estimate), members) in shared.chain(own) {
            let natural = self.natural_size(forward, *constant);
            if *constant == Constant::Start
                && forward.model.heating == Heating::Instant
                && forward.model.lacks_a_value_for(*constant)
            {
                let is_before_all = estimate.value < forward.model.frame_times()[0];
                if is_before_all || self.is_start_hidden(fit, members)? {
                    estimate.deviation = estimate.deviation.max(LOOSE * natural);
                }
            }
            let size =
                if *constant == Constant::Start { natural / 2.0 } else { estimate.value.abs() + natural };
            if (estimate.deviation > LOOSE * size || is_traded_for_width(forward.model, *constant))
                && forward.model.lacks_a_value_for(*constant)
                && !summary.loose.contains(constant)
            {
                summary.loose.push(*constant);
            }
        }
        Ok(())
    }
}

/// One frame after an instant shows only each width² + 2κt. The bounds of the widths may still give κ a small error bar.
fn is_traded_for_width(model: &Model, constant: Constant) -> bool {
    let is_diffusivity = matches!(constant, Constant::Diffusivity | Constant::DiffusivityAlong(_));
    // Heat that enters or leaves by a side does so in a layer whose depth gives κ.
    is_diffusivity && model.equation.is_insulated() && model.heating == Heating::Instant && model.frames == 1
}
