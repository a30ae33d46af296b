//! The search for a sparse initial state, and the paper's own problem: an observed vector of coefficients.

use std::borrow::Cow;

use super::discrete::Discrete;
use super::log::Log;
use super::output::Answer;
use super::solvers::Setting;
use super::{Failure, diagnosis};
use crate::evolve::Start;
use crate::linalg::vector;
use crate::observe::screening::{Neighbourhood, Noisy};
use crate::observe::{Frame, Sensor, Whitened};
use crate::report::Phase;
use crate::report::{Fit, Readings, Source};
use crate::search::ForwardMap;
use crate::search::{Blob, Estimate, IasParams, Projected, Strategy, column_norms, groups, ias};
use crate::spec::Refusal;
use crate::spec::{Problem, Search};

/// Whitened readings, less what an unknown ambient could explain.
pub struct Weighted {
    sensor: Sensor,
    pub data: Vec<f64>,
    pub readings: usize,
    nuisance: Option<Nuisance>,
}

/// How the whitened readings change with the ambient.
struct Nuisance {
    direction: Vec<f64>,
    size: f64,
    /// The data's component in that direction.
    along: f64,
}

impl Weighted {
    pub fn new(
        Whitened { sensor, mut data, mut ambient }: Whitened,
        frames: &[Frame],
        is_ambient_unknown: bool,
    ) -> Self {
        let size = vector::norm(&ambient);
        let nuisance = (is_ambient_unknown && size > 0.0).then(|| {
            vector::scale(&mut ambient, 1.0 / size);
            let along = vector::dot(&data, &ambient);
            vector::add_scaled(&mut data, -along, &ambient);
            Nuisance { direction: ambient, size, along }
        });
        let readings = frames.iter().flat_map(|frame| &frame.weights).filter(|weight| **weight > 0.0).count();
        Self { sensor, data, readings, nuisance }
    }

    pub fn operator<'a>(&'a self, discrete: &'a Discrete) -> Projected<'a> {
        let map = ForwardMap { evolution: &discrete.evolution, sensor: &self.sensor };
        Projected { map, nuisance: self.nuisance.as_ref().map(|nuisance| &nuisance.direction[..]) }
    }

    /// How far an unknown ambient lies above the one assumed, if the sources account for `own` in its
    /// direction; and that for one unit of noise.
    pub fn ambient_shift(&self, own: f64) -> Option<(f64, f64)> {
        self.nuisance.as_ref().map(|nuisance| ((nuisance.along - own) / nuisance.size, 1.0 / nuisance.size))
    }

    /// [`Self::ambient_shift`] for an estimate's initial state.
    pub fn ambient_shift_for(
        &self,
        discrete: &Discrete,
        estimate: &Estimate,
        tolerance: f64,
    ) -> Result<Option<(f64, f64)>, Failure> {
        let Some(nuisance) = &self.nuisance else { return Ok(None) };
        let image = match &estimate.image {
            Some(image) => Cow::from(image),
            None => self.operator(discrete).map.apply(&estimate.u, tolerance)?.into(),
        };
        Ok(self.ambient_shift(vector::dot(&image, &nuisance.direction)))
    }
}

/// The accuracy of A at which its error is far below the noise, for a signal of this size in noise units.
pub fn operator_tolerance(search: &Search, signal: f64) -> f64 {
    (0.03 / signal).min(search.solver.tolerance).clamp(1e-10, 1e-4)
}

/// Runs IAS with the solver that the job names.
pub fn run_ias(
    search: &Search,
    discrete: &Discrete,
    weighted: &Weighted,
    tolerance: f64,
    seeds_fit: bool,
    log: &mut Log<'_>,
) -> Result<Estimate, Failure> {
    log.phase(Phase::Solving)?;
    let (space, mut operator, mut data) =
        (discrete.space(), weighted.operator(discrete), Cow::from(&weighted.data));
    // Free to lower the ambient, a non-negative state would spread a carpet of heat just to cut holes in
    // it. The first guess of the ambient is good enough to find the sources, and the fit then frees it.
    if let Some(nuisance) = weighted.nuisance.as_ref().filter(|_| seeds_fit && search.prior.nonnegative) {
        vector::add_scaled(data.to_mut(), nuisance.along, &nuisance.direction);
        operator.nuisance = None;
    }
    let operator = &operator;
    let mut allowed = vec![search.region.is_empty(); space.free];
    search
        .region
        .iter()
        .flat_map(|&side| space.on_side(side))
        .filter(|&j| j < space.free)
        .for_each(|j| allowed[j] = true);
    let (norms, neighbours) = (column_norms(operator)?, space.neighbours());
    let (data, readings, least_norm_for_unit_heat) =
        (&data[..], weighted.readings, norms.least_for_unit_heat);
    let setting = Setting {
        search,
        operator,
        data,
        readings,
        neighbours: &neighbours,
        operator_tolerance: tolerance,
        least_norm_for_unit_heat,
        seeds_fit,
    };
    let params =
        IasParams { most_steps: search.solver.max_iterations, tolerance: search.solver.tolerance, readings };
    let (estimate, applications) = search.solver.with_solver(&setting, |solver| {
        ias(solver, &search.prior, norms.norms, &allowed, params, &mut |step| log.step(step))
    })?;
    log.applications += applications;
    Ok(estimate?)
}

/// Neighbouring coefficients as sources, without a fit.
pub fn grouped_sources(discrete: &Discrete, estimate: &Estimate) -> Vec<Source> {
    let source = |blob: Blob| {
        Source::new(&blob.centre[..discrete.space().dimension()], blob.heat, blob.variance.sqrt())
    };
    groups(&discrete.evolution, estimate, discrete.space().neighbours()).into_iter().map(source).collect()
}

/// The middle of the readings that are not missing.
pub fn typical(values: &[f64]) -> f64 {
    let mut present: Vec<f64> = values.iter().copied().filter(|value| !value.is_nan()).collect();
    if present.is_empty() { 0.0 } else { vector::median(&mut present) }
}

pub fn from_coefficients(problem: &Problem, search: &Search, log: &mut Log<'_>) -> Result<Answer, Failure> {
    log.phase(Phase::Assembling)?;
    let (measurement, mesh) =
        (&problem.measurement, problem.meshing.given.clone().unwrap_or_else(|| problem.coarsest_mesh()));
    let ambient = problem.model.ambient.unwrap_or_else(|| typical(&measurement.values));
    let squared_signal = |(reading, value): (usize, &f64)| {
        Some(((value - ambient) / measurement.noise_of(reading)?).powi(2)).filter(|square| !square.is_nan())
    };
    let signal = measurement.values.iter().enumerate().filter_map(squared_signal).sum::<f64>().sqrt();
    let tolerance = operator_tolerance(search, if measurement.noise.is_some() { signal } else { 1e5 });
    let discrete = Discrete::new(problem, mesh, tolerance)?;
    let (space, free) = (discrete.space(), discrete.space().free);

    let (rest, per_ambient) = discrete.at_rest(0, ambient, free, |all| all[..free].to_vec());
    let mut values = space.numbered(&measurement.values);
    values.truncate(free);
    vector::add_scaled(&mut values, -1.0, &rest);
    let mut frames = [Frame { weights: Vec::new(), values, ambient: per_ambient }];
    let neighbourhood =
        measurement.noise.is_none().then(|| Neighbourhood::new(&discrete.evolution.anchors[..free], None));
    let floor = (1e-6 * vector::largest_magnitude(&frames[0].values)).max(1e-30);
    let estimated = |values: &[f64]| {
        Some(neighbourhood.as_ref()?.noise_level(&[Noisy { values, noise: &vec![1.0; free] }])?.max(floor))
    };
    let mut noise = match measurement.noise.as_deref() {
        Some(&[noise]) => vec![noise; free],
        Some(listed) => space.numbered(listed),
        None => vec![estimated(&frames[0].values).ok_or_else(diagnosis::noise_unknown)?; free],
    };
    loop {
        let weight = |(value, noise): (&f64, &f64)| if value.is_nan() { 0.0 } else { 1.0 / noise };
        frames[0].weights = frames[0].values.iter().zip(&noise).map(weight).collect();
        let weighted =
            Weighted::new(Whitened::of_coefficients(&frames[0]), &frames, problem.model.ambient.is_none());
        if weighted.readings == 0 {
            return Err(Refusal::spec(
                "/observation/coefficients",
                "every coefficient off the Dirichlet sides is missing",
            )
            .into());
        }
        let estimate = run_ias(search, &discrete, &weighted, tolerance, false, log)?;
        let shift = weighted.ambient_shift_for(&discrete, &estimate, tolerance)?;
        let ambient = ambient + shift.map_or(0.0, |(shift, _)| shift);
        let mut temperatures = match estimate.image.as_ref().filter(|_| weighted.readings == free) {
            Some(image) => {
                let state: Vec<f64> = image.iter().zip(&noise).map(|(row, noise)| row * noise).collect();
                vec![discrete.temperature(0, &state, ambient)]
            }
            None => discrete.temperatures(estimate.u.clone(), Start::Coefficients, ambient, tolerance)?,
        };
        let residuals: Vec<f64> =
            (0..free).map(|j| frames[0].values[j] + rest[j] - temperatures[0][j]).collect();
        // On a coarse mesh the sources inflate the first estimate of the noise. The residuals are free of them.
        let is_sparse = matches!(search.prior.strategy, Strategy::GlobalHybrid { .. });
        if let Some(lower) = estimated(&residuals).filter(|level| is_sparse && *level < 0.85 * noise[0]) {
            noise.fill(lower);
            continue;
        }

        let mean = |term: &dyn Fn(usize) -> f64| {
            (0..free).filter(|&j| frames[0].weights[j] > 0.0).map(|j| term(j).powi(2)).sum::<f64>()
                / weighted.readings as f64
        };
        let fit = Fit {
            noise_std: if let Some(&[given]) = measurement.noise.as_deref() {
                given
            } else {
                mean(&|j| noise[j]).sqrt()
            },
            reduced_chi_square: mean(&|j| residuals[j] / noise[j]),
            ambient,
            ambient_std: shift.map(|(_, deviation)| deviation),
            readings: Readings {
                used: weighted.readings,
                missing: free - weighted.readings,
                ..Readings::default()
            },
        };
        diagnosis::misfit(&fit, false, log);
        let (converged, sources) =
            (diagnosis::convergence(search, &estimate, log), grouped_sources(&discrete, &estimate));
        let (predicted, last) = (space.listed(&temperatures[0]), temperatures.pop().unwrap_or_default());
        let (initial, variances) = (estimate.u, Some(estimate.variances));
        return Ok(Answer {
            discrete,
            initial,
            variances,
            last,
            predicted,
            sources,
            fit: Some(fit),
            converged,
        });
    }
}
