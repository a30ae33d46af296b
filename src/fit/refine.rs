//! Levenberg–Marquardt on positions and variances. The heats are solved for exactly at every trial.

use faer::Mat;

use super::{Fitter, Source, gram, lower_triangle};
use crate::domain::Side;
use crate::linalg::dense::Cholesky;
use crate::linalg::point::{self, Point};
use crate::linalg::{NumericalError, vector};
use crate::search::Blob;
use crate::search::active_set::Quadratic;

const MOST_STEPS: usize = 40;
/// A smaller gain in χ² moves no parameter by a noticeable share of its standard deviation.
const NEGLIGIBLE_GAIN: f64 = 0.03;
/// The weight, beside a parameter's own, that holds it at a bound.
const STIFFNESS: f64 = 1e8;

/// JᵀJ (its lower triangle) and Jᵀr. Each source has its position, then its variance, then its heat.
pub(super) struct NormalEquations {
    pub matrix: Mat<f64>,
    pub right: Vec<f64>,
}

pub struct Refined {
    pub sources: Vec<Source>,
    pub chi_square: f64,
    pub converged: bool,
}

impl Fitter<'_> {
    /// Gives the sources their best heats, and returns the residual.
    pub(super) fn balance(&self, data: &[f64], sources: &mut [Source]) -> Vec<f64> {
        let gram = gram(&sources.iter().map(|source| (1.0, &*source.response)).collect::<Vec<_>>());
        let right: Vec<f64> = sources.iter().map(|source| source.response.rows.dot_dense(data)).collect();
        let (mut heats, none) = (vec![0.0; sources.len()], vec![0.0; sources.len()]);
        Quadratic {
            gram: &gram,
            right: &right,
            ridges: &none,
            thresholds: &none,
            nonnegative: self.nonnegative,
        }
        .minimise(&mut heats);
        sources.iter_mut().zip(heats).for_each(|(source, heat)| source.blob.heat = heat);
        self.residual(data, &*sources)
    }

    /// A weak prior keeps the matrix regular where the readings say nothing: it knows a position to two
    /// blurs, a variance to four blurs squared, and a heat to ten times its size.
    pub(super) fn normal_equations(
        &self,
        sources: &mut [Source],
        residual: &[f64],
    ) -> Result<NormalEquations, NumericalError> {
        self.update_slopes(sources)?;
        let (mut columns, mut precisions) = (Vec::new(), Vec::new());
        for source in &*sources {
            let (slopes, blur) = (source.slopes.iter().flat_map(|slopes| &slopes.1), self.blur(&source.blob));
            columns.extend(slopes.map(|slope| (source.blob.heat, slope)).chain([(1.0, &*source.response)]));
            let heat_scale =
                source.blob.heat.abs().max(1.0 / source.response.dot(&source.response).max(1e-200).sqrt());
            let deviations = std::iter::repeat_n(2.0 * blur, self.space().dimension())
                .chain([4.0 * blur * blur, 10.0 * heat_scale]);
            precisions.extend(deviations.map(|deviation| deviation.powi(-2)));
        }
        let mut matrix = lower_triangle(&gram(&columns));
        precisions
            .iter()
            .enumerate()
            .for_each(|(i, precision)| matrix[(i, i)] = matrix[(i, i)] * (1.0 + 1e-11) + precision);
        let mut equations = NormalEquations {
            matrix,
            right: columns.iter().map(|(scale, column)| scale * column.rows.dot_dense(residual)).collect(),
        };
        for (k, source) in sources.iter().enumerate() {
            // On an edge between two sides of the region, a source may go on along either.
            if let [normal] = self.normals(source, self.region)[..] {
                self.hold_position(&mut equations.matrix, k, normal);
            }
        }
        Ok(equations)
    }

    /// The outward normals of those of `sides` that a source lies on.
    fn normals(&self, source: &Source, sides: &[Side]) -> Vec<Point> {
        let place = source.place;
        let is_on = |side: &&Side| {
            side.patch == place.patch
                && (place.parameter[side.direction] - f64::from(side.upper)).abs() < 1e-9
        };
        sides
            .iter()
            .filter(is_on)
            .filter_map(|&side| self.space().geometry.normal(side, place.parameter))
            .collect()
    }

    fn hold_position(&self, matrix: &mut Mat<f64>, source: usize, normal: Point) {
        let (first, dimension) = (source * self.parameters_of_a_source(), self.space().dimension());
        let weight =
            STIFFNESS * (first..first + dimension).map(|i| matrix[(i, i)]).fold(f64::INFINITY, f64::min);
        (0..dimension).for_each(|a| {
            (0..=a).for_each(|b| matrix[(first + a, first + b)] += weight * normal[a] * normal[b])
        });
    }

    /// The damped step. A parameter that it would push across a wall or a bound is held.
    fn step(&self, sources: &[Source], equations: &NormalEquations, damping: f64) -> Option<Vec<f64>> {
        let (count, dimension, [narrowest, widest]) =
            (self.parameters_of_a_source(), self.space().dimension(), self.variance_bounds());
        let mut matrix = equations.matrix.clone();
        (0..matrix.nrows()).for_each(|i| matrix[(i, i)] *= 1.0 + damping);
        let mut held = std::collections::HashSet::new();
        loop {
            let (mut step, before) = (equations.right.clone(), held.len());
            Cholesky::new(matrix.as_ref())?.solve(&mut step);
            for (k, (source, step)) in sources.iter().zip(step.chunks(count)).enumerate() {
                for (wall, normal) in
                    self.normals(source, self.space().geometry.outer_sides()).into_iter().enumerate()
                {
                    if point::dot(normal, point::padded(&step[..dimension])) > 1e-6 * self.length
                        && held.insert((k, Some(wall)))
                    {
                        self.hold_position(&mut matrix, k, normal);
                    }
                }
                let (variance, growth) = (source.blob.variance, step[dimension]);
                if ((variance <= narrowest && growth < 0.0) || (variance >= widest && growth > 0.0))
                    && held.insert((k, None))
                {
                    matrix[(k * count + dimension, k * count + dimension)] *= STIFFNESS;
                }
            }
            if held.len() == before {
                return Some(step);
            }
        }
    }

    /// The sources after a step. One that would barely move stays, and keeps its response.
    fn moved(
        &self,
        sources: &[Source],
        equations: &NormalEquations,
        step: &[f64],
    ) -> Result<Vec<Source>, NumericalError> {
        let (count, dimension) = (self.parameters_of_a_source(), self.space().dimension());
        let effect = |k: usize| {
            (k * count..(k + 1) * count - 1)
                .map(|i| equations.matrix[(i, i)] * step[i] * step[i])
                .sum::<f64>()
        };
        let moving: Vec<usize> = (0..sources.len())
            .filter(|&k| effect(k) > 0.1 * NEGLIGIBLE_GAIN / (sources.len() as f64).sqrt())
            .collect();
        let blobs = moving.iter().map(|&k| {
            let (blob, step) = (sources[k].blob, &step[k * count..]);
            let (shift, blur) = (point::padded(&step[..dimension]), self.blur(&blob));
            // The linearisation holds for about one blur.
            let share = 1.0
                / (point::length(shift) / (0.8 * blur)).max(step[dimension].abs() / (blur * blur)).max(1.0);
            Blob {
                centre: point::moved(blob.centre, share, shift),
                variance: blob.variance + share * step[dimension],
                ..blob
            }
        });
        let mut moved = sources.to_vec();
        for (&k, source) in moving.iter().zip(self.sources(&blobs.collect::<Vec<_>>())?) {
            moved[k] = Source { slopes: moved[k].slopes.take(), ..source };
        }
        Ok(moved)
    }

    /// Fits the sources to all the data.
    pub fn refine(&self, sources: Vec<Source>) -> Result<Refined, NumericalError> {
        self.refine_on(self.data, sources, NEGLIGIBLE_GAIN)
    }

    /// Fits the sources to `data`, until a step gains less than `least_gain`. Those left without heat are dropped.
    pub(super) fn refine_on(
        &self,
        data: &[f64],
        mut sources: Vec<Source>,
        least_gain: f64,
    ) -> Result<Refined, NumericalError> {
        let mut residual = self.balance(data, &mut sources);
        let (mut damping, mut converged) = (1e-4, false);
        'steps: for _ in 0..MOST_STEPS {
            sources.retain(|source| source.blob.heat != 0.0);
            let (chi_square, equations) =
                (vector::dot(&residual, &residual), self.normal_equations(&mut sources, &residual)?);
            // Where the model does not fit, digits beyond its misfit mean nothing.
            let least_gain = least_gain + 0.01 * self.excess(chi_square);
            loop {
                let step = self.step(&sources, &equations, damping);
                if damping > 1e3
                    || step.as_ref().is_some_and(|step| vector::dot(step, &equations.right) < least_gain)
                {
                    converged = true;
                    break 'steps;
                }
                if let Some(step) = step {
                    let mut trial = self.moved(&sources, &equations, &step)?;
                    let trial_residual = self.balance(data, &mut trial);
                    let gain = chi_square - vector::dot(&trial_residual, &trial_residual);
                    if gain > 0.0 {
                        damping *= if gain > 0.4 * vector::dot(&step, &equations.right) { 0.1 } else { 2.0 };
                        (sources, residual) = (trial, trial_residual);
                        break;
                    }
                }
                damping = (10.0 * damping).max(1e-4);
            }
        }
        sources.retain(|source| source.blob.heat != 0.0);
        Ok(Refined { sources, chi_square: vector::dot(&residual, &residual), converged })
    }
}
