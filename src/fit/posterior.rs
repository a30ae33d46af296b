//! The error bars of a fit, from the Gaussian that matches the posterior at its peak (Laplace's approximation).
//!
//! The parameters have the covariance C = (JᵀJ + priors)⁻¹, where J is the Jacobian of the whitened readings.
//! A quantity with the gradient g, such as a source's position or its heat, then has the variance gᵀCg.

use faer::Mat;

use super::equations::Equations;
use super::state::Fit;
use crate::linalg::dense::Cholesky;
use crate::linalg::{NumericalError, Point, point, vector};
use crate::model::{Constant, Heating};
use crate::source::{Forward, ShapeParameter, Slope, Source};

/// The shares by which the curvature's diagonal is raised, one after another, until it has a Cholesky factor.
const RIDGES: [f64; 4] = [0.0, 1e-8, 1e-6, 1e-4];
/// A constant's vague prior is about this many times its size. Difference steps are taken relative to the size.
const SIZES_IN_A_VAGUE_PRIOR: f64 = 3.0;
/// Below this flatness a shape has a clear skirt.
const PEAKED: f64 = -0.1;

/// An estimate with its standard deviation.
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
    /// Its start and its duration, where each source has its own.
    pub timing: Vec<(Constant, Value)>,
    /// Whether its shape has a skirt, as that of a source that is still on has.
    pub is_peaked: bool,
}

/// A linear function of the parameters.
pub(super) type Gradient = Vec<(usize, f64)>;

pub(super) struct Posterior<'f, 'a> {
    pub fit: &'f Fit<'a>,
    pub equations: Equations,
    pub covariance: Mat<f64>,
    /// For each shared constant that can change a source's heat or power: its parameter, a small step, and the model
    /// after that step.
    shifted: Vec<(usize, f64, Forward<'a>)>,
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

/// See [`Posterior::shifted`].
fn shifted_models<'a>(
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

/// A quantity of a source of unit strength, such as its heat.
type PerStrength<'p> = &'p dyn Fn(&Forward<'_>, &Source) -> Result<f64, NumericalError>;

impl<'f, 'a> Posterior<'f, 'a> {
    /// `precision` is JᵀJ with the priors.
    pub fn new(fit: &'f Fit<'a>, equations: Equations, precision: Mat<f64>) -> Result<Self, NumericalError> {
        let covariance = inverse(precision)?;
        Ok(Self { fit, shifted: shifted_models(fit, &equations)?, equations, covariance })
    }

    /// √(gᵀCg): the error bar of the quantity with the gradient g.
    pub fn deviation(&self, gradient: &Gradient) -> f64 {
        let terms = gradient
            .iter()
            .flat_map(|(i, a)| gradient.iter().map(move |(j, b)| a * b * self.covariance[(*i, *j)]));
        terms.sum::<f64>().max(0.0).sqrt()
    }

    pub fn of_shape(
        &self,
        member: usize,
        parameter: ShapeParameter,
        slope: f64,
    ) -> impl Iterator<Item = (usize, f64)> + use<> {
        self.equations.layout.shape(member, parameter).map(|i| (i, slope)).into_iter()
    }

    pub fn constants(&self) -> Vec<(Constant, Value)> {
        let shared = self.equations.layout.shared().zip(&self.fit.forward.model.unknowns);
        shared.map(|(i, unknown)| (unknown.constant, self.parameter(i))).collect()
    }

    pub fn parameter(&self, i: usize) -> Value {
        Value { value: self.equations.ranges[i].value, deviation: self.covariance[(i, i)].sqrt() }
    }

    /// The variance of a mix of the background's amounts: that of the noise, and that which the sources pass on.
    pub fn background_variance(&self, mix: &[f64], noise: f64) -> f64 {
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

    /// The sum of a group's members as one source: its moments, each with its error bar.
    pub fn found(&self, group: &[usize], dimension: usize) -> Result<Found, NumericalError> {
        let forward = &self.fit.forward;
        let layout = &self.equations.layout;
        let sources: Vec<(usize, Source)> = group.iter().map(|&k| (k, self.fit.members[k].source)).collect();
        let strength: f64 = sources.iter().map(|(_, source)| source.strength).sum();
        let first = sources[0].1.shape.centre;
        let centre = sources.iter().fold(first, |sum, (_, source)| {
            point::moved(sum, source.strength / strength, point::minus(source.shape.centre, first))
        });
        let mut covariance = [[0.0; 3]; 3];
        // The gradients of the centre and of the mean variance by the parameters of all members.
        let mut of_position: [Gradient; 3] = Default::default();
        let mut of_variance = Gradient::new();
        // A member's variance about the common centre, which includes its offset.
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
        let width = mean_width(&covariance, dimension);
        let own_timing = |&constant: &Constant| {
            Some((constant, self.parameter(layout.find(group[0], Slope::Constant(constant))?)))
        };
        let has_power = forward.power(&sources[0].1).is_some();
        Ok(Found {
            position: [0, 1, 2]
                .map(|a| Value { value: centre[a], deviation: self.deviation(&of_position[a]) }),
            covariance,
            // The error of the variance is carried through the root exactly, so it stays finite for a point source.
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

/// The geometric mean of the standard deviations along a covariance's axes.
fn mean_width(covariance: &[Point; 3], dimension: usize) -> f64 {
    let last_row = if dimension == 3 { covariance[2] } else { [0.0, 0.0, 1.0] };
    point::dot(point::cross(covariance[0], covariance[1]), last_row).max(0.0).powf(0.5 / dimension as f64)
}
