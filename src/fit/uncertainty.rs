//! What is reported of a fit, with error bars from the curvature of χ².
//!
//! With C = (JᵀJ + priors)⁻¹, a quantity with the gradient g has the variance gᵀCg. Every parameter is free in C: the
//! shapes, the constants and the background too. Where the model does not fit, J is scaled down by the misfit there.

use faer::Mat;

use super::equations::Equations;
use super::grouping::groups;
use super::parameters::Parameter;
use super::state::{Fit, Fitter};
use crate::linalg::dense::{self, Cholesky};
use crate::linalg::point::{self, Point};
use crate::linalg::{NumericalError, vector};
use crate::model::{Constant, Heating};
use crate::observe::Role;
use crate::source::{Forward, ShapeParameter, Slope, Source};

/// A constant is not fixed by the data if its deviation is this share of its size.
const LOOSE: f64 = 0.3;
/// The shares by which the curvature's diagonal is raised, one after another, until it has a Cholesky factor.
const RIDGES: [f64; 4] = [0.0, 1e-8, 1e-6, 1e-4];
/// A constant's vague prior is about this many times its size. Difference steps are taken relative to the size.
const SIZES_IN_A_VAGUE_PRIOR: f64 = 3.0;
/// Below this flatness a shape has a clear skirt.
const PEAKED: f64 = -0.1;
/// Members are grouped as if each were narrower by so many standard deviations, so that only a sure overlap joins
/// them.
const DEVIATIONS_OF_A_WIDTH: f64 = 2.0;
/// What all sources share is inflated at least by the worst source's factor, divided by this.
const WORST_OVER_SHARED: f64 = 2.0;

#[derive(Clone, Copy, Debug)]
pub struct Value {
    pub value: f64,
    pub deviation: f64,
}

/// One source, which may be the sum of several members.
#[derive(Clone, Debug)]
pub struct Found {
    pub position: [Value; 3],
    pub covariance: [Point; 3],
    /// The geometric mean of the covariance's axes.
    pub width: Value,
    pub heat: Value,
    pub power: Option<Value>,
    /// What it has of its own.
    pub timing: Vec<(Constant, Value)>,
    /// Whether its shape has a skirt, as that of a source that is still on has.
    pub is_peaked: bool,
}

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

/// A linear function of the parameters.
type Gradient = Vec<(usize, f64)>;

struct Posterior<'f, 'a> {
    fit: &'f Fit<'a>,
    equations: Equations,
    covariance: Mat<f64>,
    /// For each shared constant that changes a steady heat: its parameter, a small step, and the model after that step.
    shifted: Vec<(usize, f64, Forward<'a>)>,
}

impl<'a> Fitter<'a> {
    /// `variance` is that of the whitened noise.
    pub fn summary(&self, fit: &mut Fit<'a>, variance: f64) -> Result<Summary, NumericalError> {
        let model = fit.forward.model;
        let equations = self.equations(fit, &model.unknowns)?;
        let fit = &*fit;
        let misfit = self.misfit(fit);
        let of_members = match misfit.is_evident() {
            true => self.inflations(fit, fit.members.iter().map(|member| (*member.response).clone())),
            false => vec![1.0; fit.members.len()],
        };
        let overall =
            misfit.overall_inflation().max(vector::largest_magnitude(&of_members) / WORST_OVER_SHARED);
        let inflation = |i: usize| match equations.layout.parameters[i] {
            Parameter::Own(k, _) | Parameter::Strength(k) => variance * of_members[k],
            Parameter::Shared(_) => variance * overall,
        };
        let (matrix, _) = equations.with_priors(inflation);
        let covariance = inverse(matrix)?;
        let posterior = Posterior { fit, shifted: shifted(fit, &equations)?, equations, covariance };

        let sources = fit.sources();
        let least_variance = |k: usize| {
            let deviation =
                posterior.deviation(&posterior.of_shape(k, ShapeParameter::Variance, 1.0).collect());
            // A misfit widens the error bars, but is no reason to see more sources.
            (sources[k].shape.variance - DEVIATIONS_OF_A_WIDTH * deviation / of_members[k].sqrt())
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
        let groups = groups(&sources, &variances, self.dimension(), are_confused, is_out_of_view);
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
            if estimate.deviation > LOOSE * size
                && forward.model.lacks_a_value_for(*constant)
                && !summary.loose.contains(constant)
            {
                summary.loose.push(*constant);
            }
        }
        Ok(())
    }
}

/// Where parameters nearly repeat each other, rounding can spoil the matrix. More of its diagonal then mends it.
fn inverse(mut matrix: Mat<f64>) -> Result<Mat<f64>, NumericalError> {
    for share in RIDGES {
        (0..matrix.nrows()).for_each(|i| matrix[(i, i)] *= 1.0 + share);
        if let Some(factor) = Cholesky::new(matrix.as_ref()) {
            return Ok(factor.inverse());
        }
    }
    Err(NumericalError::NotPositive("the curvature of the source fit"))
}

fn shifted<'a>(
    fit: &Fit<'a>,
    equations: &Equations,
) -> Result<Vec<(usize, f64, Forward<'a>)>, NumericalError> {
    let mut shifted = Vec::new();
    for (i, unknown) in equations.layout.shared().zip(&fit.forward.model.unknowns) {
        let is_timing = matches!(unknown.constant, Constant::Start | Constant::Duration);
        if is_timing || fit.forward.model.heating == Heating::Steady {
            let step =
                fit.forward.medium.difference_step() * equations.ranges[i].vague / SIZES_IN_A_VAGUE_PRIOR;
            shifted.push((i, step, fit.forward.with(fit.forward.constants.shifted(unknown.constant, step))?));
        }
    }
    Ok(shifted)
}

type PerStrength<'p> = &'p dyn Fn(&Forward<'_>, &Source) -> Result<f64, NumericalError>;

impl Posterior<'_, '_> {
    fn deviation(&self, gradient: &Gradient) -> f64 {
        let terms = gradient
            .iter()
            .flat_map(|(i, a)| gradient.iter().map(move |(j, b)| a * b * self.covariance[(*i, *j)]));
        terms.sum::<f64>().max(0.0).sqrt()
    }

    fn of_shape(
        &self,
        member: usize,
        parameter: ShapeParameter,
        slope: f64,
    ) -> impl Iterator<Item = (usize, f64)> + use<> {
        self.equations.layout.shape(member, parameter).map(|i| (i, slope)).into_iter()
    }

    fn constants(&self) -> Vec<(Constant, Value)> {
        let shared = self.equations.layout.shared().zip(&self.fit.forward.model.unknowns);
        shared.map(|(i, unknown)| (unknown.constant, self.parameter(i))).collect()
    }

    fn parameter(&self, i: usize) -> Value {
        Value { value: self.equations.ranges[i].value, deviation: self.covariance[(i, i)].sqrt() }
    }

    /// Of a mix of the components along the background's directions, of what the sources leave.
    fn background_variance(&self, mix: &[f64], noise: f64) -> f64 {
        let along = &self.equations.along_background;
        let gradient = (0..along.ncols()).map(|i| (i, vector::dot(along.col_as_slice(i), mix))).collect();
        noise * vector::dot(mix, mix) + self.deviation(&gradient).powi(2)
    }

    /// Σ strength × factor over a group. The factor may depend on the timing and on the constants.
    fn total(&self, group: &[usize], factor: PerStrength<'_>) -> Result<Value, NumericalError> {
        const RELATIVE_STEP: f64 = 1e-6;
        let forward = &self.fit.forward;
        let layout = &self.equations.layout;
        let mut value = 0.0;
        let mut gradient = Gradient::new();
        for &k in group {
            let source = self.fit.members[k].source;
            let here = factor(forward, &source)?;
            value += source.strength * here;
            gradient.push((layout.strength(k), here));
            for (i, step, shifted) in &self.shifted {
                gradient
                    .push((*i, source.strength * (factor(shifted, &shifted.timed(source))? - here) / step));
            }
            for slope in forward.model.own_timing.iter().copied().map(Slope::Constant) {
                let Some(i) = layout.find(k, slope) else { continue };
                let step = RELATIVE_STEP * self.equations.ranges[i].vague;
                gradient.push((
                    i,
                    source.strength * (factor(forward, &source.shifted(slope, step))? - here) / step,
                ));
            }
        }
        Ok(Value { value, deviation: self.deviation(&gradient) })
    }

    /// The moments of the group's sum.
    fn found(&self, group: &[usize], dimension: usize) -> Result<Found, NumericalError> {
        let forward = &self.fit.forward;
        let layout = &self.equations.layout;
        let sources: Vec<(usize, Source)> = group.iter().map(|&k| (k, self.fit.members[k].source)).collect();
        let strength: f64 = sources.iter().map(|(_, source)| source.strength).sum();
        let first = sources[0].1.shape.centre;
        let centre = sources.iter().fold(first, |sum, (_, source)| {
            point::moved(sum, source.strength / strength, point::minus(source.shape.centre, first))
        });
        let mut covariance = [[0.0; 3]; 3];
        let mut of_position: [Gradient; 3] = Default::default();
        let mut of_variance = Gradient::new();
        let mean_variance = |source: &Source| {
            source.shape.mean_variance(dimension)
                + point::distance(source.shape.centre, centre).powi(2) / dimension as f64
        };
        let variance: f64 =
            sources.iter().map(|(_, source)| source.strength / strength * mean_variance(source)).sum();
        for (k, source) in &sources {
            let share = source.strength / strength;
            let offset = point::minus(source.shape.centre, centre);
            of_variance.extend(self.of_shape(*k, ShapeParameter::Variance, share));
            of_variance.push((layout.strength(*k), (mean_variance(source) - variance) / strength));
            for a in 0..dimension {
                (0..dimension).for_each(|b| {
                    covariance[a][b] += share * (source.shape.covariance()[a][b] + offset[a] * offset[b])
                });
                of_position[a].extend(self.of_shape(*k, ShapeParameter::Position(a), share));
                of_position[a].push((layout.strength(*k), offset[a] / strength));
                of_variance.extend(self.of_shape(
                    *k,
                    ShapeParameter::Position(a),
                    2.0 * share * offset[a] / dimension as f64,
                ));
                of_variance.extend(self.of_shape(
                    *k,
                    ShapeParameter::Stretch(a),
                    2.0 * share * source.shape.long_axis()[a] / dimension as f64,
                ));
            }
        }
        let last_row = if dimension == 3 { covariance[2] } else { [0.0, 0.0, 1.0] };
        let width = point::dot(point::cross(covariance[0], covariance[1]), last_row)
            .max(0.0)
            .powf(0.5 / dimension as f64);
        let own_timing = |&constant: &Constant| {
            Some((constant, self.parameter(layout.find(group[0], Slope::Constant(constant))?)))
        };
        let has_power = forward.power(&sources[0].1).is_some();
        Ok(Found {
            position: [0, 1, 2]
                .map(|a| Value { value: centre[a], deviation: self.deviation(&of_position[a]) }),
            covariance,
            width: Value {
                value: width,
                deviation: (width * width + self.deviation(&of_variance)).sqrt() - width,
            },
            heat: self.total(group, &|forward, source| forward.heat(source))?,
            power: has_power
                .then(|| self.total(group, &|forward, source| Ok(forward.power(source).unwrap_or(0.0))))
                .transpose()?,
            timing: forward.model.own_timing.iter().filter_map(own_timing).collect(),
            is_peaked: sources.len() > 1
                || sources[0].1.shape.flatness.is_some_and(|flatness| flatness < PEAKED),
        })
    }
}
