//! From readings at points to fitted sources with error bars.
//!
//! IAS finds the sources, and the fit places them. The residuals then correct the noise level and the
//! outliers, and a finer mesh checks the model's own error. Whatever changes sends the work round again.

use super::discrete::Discrete;
use super::log::Log;
use super::output::Answer;
use super::readings::Screened;
use super::reconstruct::{grouped_sources, operator_tolerance, run_ias};
use super::{Failure, diagnosis};
use crate::evolve::Start;
use crate::fit::{Deviations, Fitter};
use crate::linalg::vector;
use crate::report::Phase;
use crate::report::{Fit, Source};
use crate::search::{Blob, Estimate, Strategy, blobs};
use crate::spec::meshing::{AutomaticMesh, REFINEMENT};
use crate::spec::{Points, Problem, Search};

const MOST_REVISIONS: usize = 3;
/// It takes more sources than these to pose as an even temperature.
const FEW_SOURCES: usize = 8;
const MOST_REFINEMENTS: usize = 3;

/// The sources on one mesh, and what they predict.
struct Found {
    estimate: Estimate,
    /// With their deviations for the noise that the work used. `None` if the strategy is not sparse.
    fitted: Option<Vec<(Blob, Deviations)>>,
    is_settled: bool,
    ambient: f64,
    ambient_std: Option<f64>,
    last: Vec<f64>,
    predicted: Vec<f64>,
}

struct Job<'a> {
    problem: &'a Problem,
    search: &'a Search,
    screened: Screened<'a>,
    /// The width of the narrowest image of a source that the readings can show.
    width: f64,
}

pub fn from_readings(
    problem: &Problem,
    search: &Search,
    points: &Points,
    log: &mut Log<'_>,
) -> Result<Answer, Failure> {
    log.phase(Phase::Assembling)?;
    let width = problem.diffusion_length().max(0.4 * points.pitch);
    let mut job = Job { problem, search, screened: Screened::new(problem, search, points)?, width };
    let mut mesh = match &problem.meshing.given {
        Some(mesh) => AutomaticMesh { mesh: mesh.clone(), length: mesh.longest_element(), is_capped: false },
        None => problem.automatic_mesh(width, 0.12 / job.screened.signal().0),
    };
    let mut discrete = Discrete::new(problem, mesh.mesh.clone(), job.tolerance())?;
    let mut found = job.find(&discrete, log)?;
    for refinements in 0.. {
        let finer_mesh = problem.affordable_mesh(mesh.length / REFINEMENT);
        let Some(fitted) = found
            .fitted
            .as_ref()
            .filter(|fitted| !fitted.is_empty() || !problem.model.equation.dirichlet.is_empty())
        else {
            break;
        };
        let expected = problem.expected_error(&mesh.mesh, width) * job.screened.signal().0;
        let is_plainly_fine = problem.meshing.given.is_some() && expected < 0.01;
        if is_plainly_fine || finer_mesh.length > mesh.length / 1.15 {
            if expected > 1.0 {
                log.warn("under_resolved", diagnosis::too_coarse(&mesh.mesh, width));
            }
            break;
        }
        let finer = Discrete::new(problem, finer_mesh.mesh.clone(), job.tolerance())?;
        let (_, predicted) =
            job.predict(&finer, finer.load(&gaussians(fitted)), Start::Load, found.ambient)?;
        // Beside a misfit, a mesh error of the misfit's size is all that could matter.
        let (errors, residuals) =
            (job.screened.differences(&predicted, &found.predicted), job.screened.residuals(&predicted));
        let noise = (vector::dot(&residuals, &residuals) / residuals.len() as f64).sqrt().max(1.0);
        let (largest, total) = (vector::largest_magnitude(&errors) / noise, vector::norm(&errors) / noise);
        let may_refine = problem.meshing.given.is_none() && refinements < MOST_REFINEMENTS;
        if !may_refine || (largest < 0.6 && total * total < 6.0 + 1e-3 * errors.len() as f64) {
            if largest > 1.0 {
                log.warn("under_resolved", diagnosis::mesh_error(&mesh.mesh, largest));
            }
            log.applications += finer.evolution.applications();
            break;
        }
        log.phase(Phase::Refining)?;
        log.applications += discrete.evolution.applications();
        (mesh, discrete) = (finer_mesh, finer);
        found = job.find(&discrete, log)?;
    }
    Ok(job.answer(discrete, found, log))
}

fn gaussians(fitted: &[(Blob, Deviations)]) -> Vec<(crate::discretize::Gaussian, f64)> {
    fitted.iter().map(|(blob, _)| (blob.gaussian(), blob.heat)).collect()
}

impl Job<'_> {
    fn tolerance(&self) -> f64 {
        operator_tolerance(self.search, self.screened.signal().1)
    }

    /// The finest detail that the fit can see on a mesh.
    fn length(&self, discrete: &Discrete) -> f64 {
        let [least, most] = self.problem.model.extremes.diffusivity;
        (self.width * (most / least).powf(0.25))
            .max(0.6 * discrete.mesh.longest_element())
            .min(self.problem.geometry.size() / 3.0)
    }

    /// The end state's coefficients, and the values at the readings.
    fn predict(
        &self,
        discrete: &Discrete,
        initial: Vec<f64>,
        start: Start,
        ambient: f64,
    ) -> Result<(Vec<f64>, Vec<f64>), Failure> {
        let mut fields = discrete.temperatures(initial, start, ambient, self.tolerance())?;
        let frames = &fields[..self.problem.measurement.frames];
        let predicted =
            frames.iter().flat_map(|field| discrete.read(&self.screened.points.places, field)).collect();
        Ok((fields.pop().unwrap_or_default(), predicted))
    }

    fn find(&mut self, discrete: &Discrete, log: &mut Log<'_>) -> Result<Found, Failure> {
        let is_sparse = self.search.prior.strategy != Strategy::LeastSquares;
        let (mut previous, mut searched_at): (Option<Found>, f64) = (None, f64::INFINITY);
        let mut revisions = 0;
        loop {
            let (weighted, level, tolerance) =
                (self.screened.weighted(discrete), self.screened.level, self.tolerance());
            let (estimate, seeds) = match previous.filter(|_| level > 0.5 * searched_at) {
                Some(Found { estimate, fitted: Some(fitted), .. }) => {
                    (estimate, fitted.into_iter().map(|(blob, _)| blob).collect())
                }
                _ => {
                    let estimate = run_ias(self.search, discrete, &weighted, tolerance, is_sparse, log)?;
                    let seeds = if is_sparse {
                        blobs(&discrete.evolution, &estimate, 0.8 * self.length(discrete))
                    } else {
                        Vec::new()
                    };
                    searched_at = level;
                    (estimate, seeds)
                }
            };
            let (fitted, is_settled, shift, initial, start) = if is_sparse {
                log.phase(Phase::Fitting)?;
                let fitter = Fitter {
                    operator: &weighted.operator(discrete),
                    data: &weighted.data,
                    readings: weighted.readings,
                    region: &self.search.region,
                    nonnegative: self.search.prior.nonnegative,
                    length: self.length(discrete),
                    tolerance,
                };
                let norms: Vec<f64> = estimate.norms.iter().map(|norm| norm * searched_at / level).collect();
                let mut fit = fitter.select(&seeds, &norms)?;
                let (deviations, (own, spread)) =
                    (fitter.deviations(&mut fit.sources)?, fitter.along_nuisance(&mut fit.sources)?);
                let fitted: Vec<_> = fit.sources.iter().map(|source| source.blob).zip(deviations).collect();
                let (load, shift) = (
                    discrete.load(&gaussians(&fitted)),
                    weighted.ambient_shift(own).map(|(shift, unit)| (shift, unit * spread)),
                );
                (Some(fitted), fit.converged, shift, load, Start::Load)
            } else {
                (
                    None,
                    true,
                    weighted.ambient_shift_for(discrete, &estimate, tolerance)?,
                    estimate.u.clone(),
                    Start::Coefficients,
                )
            };
            let ambient = self.screened.baseline + shift.map_or(0.0, |(shift, _)| shift);
            let (last, predicted) = self.predict(discrete, initial, start, ambient)?;
            let found = Found {
                estimate,
                fitted,
                is_settled,
                ambient,
                ambient_std: shift.map(|(_, deviation)| deviation),
                last,
                predicted,
            };
            if revisions == MOST_REVISIONS || !self.screened.revise(&found.predicted, ambient) {
                return Ok(found);
            }
            (previous, revisions) = (Some(found), revisions + 1);
        }
    }

    fn answer(&self, discrete: Discrete, found: Found, log: &mut Log<'_>) -> Answer {
        let Found { estimate, fitted, is_settled, ambient, ambient_std, last, mut predicted } = found;
        let (screened, measurement, dimension) =
            (&self.screened, &self.problem.measurement, self.problem.geometry.dimension());
        let (residuals, length) = (screened.residuals(&predicted), self.length(&discrete));
        let parameters = fitted.as_ref().map_or(0, |fitted| fitted.len() * (dimension + 2))
            + usize::from(ambient_std.is_some());
        let variance =
            vector::dot(&residuals, &residuals) / residuals.len().saturating_sub(parameters).max(1) as f64;
        let mut fit = Fit {
            noise_std: screened.noise_std(),
            reduced_chi_square: variance * (screened.level / screened.reported_level).powi(2),
            ambient,
            ambient_std,
            readings: screened.counts(),
        };
        let is_mismatch = diagnosis::misfit(&fit, screened.is_structured(&residuals, length), log);
        // The residuals know an unstated noise better than its first estimate, and a misfit widens every error bar.
        let scale = match (&measurement.noise, is_mismatch) {
            (None, false) if residuals.len() > parameters + 100 => variance.max(0.25).sqrt(),
            (_, false) => 1.0,
            (_, true) => variance.max(1.0).sqrt(),
        };
        fit.ambient_std = ambient_std.map(|deviation| scale * deviation);
        let source = |(blob, deviations): &(Blob, Deviations)| Source {
            position_std: Some(
                deviations.position[..dimension].iter().map(|deviation| scale * deviation).collect(),
            ),
            heat_std: Some(scale * deviations.heat),
            width_std: Some((blob.variance + scale * deviations.variance).sqrt() - blob.variance.sqrt()),
            ..Source::new(&blob.centre[..dimension], blob.heat, blob.variance.sqrt())
        };
        let mut sources = fitted.map_or_else(
            || grouped_sources(&discrete, &estimate),
            |fitted| fitted.iter().map(source).collect(),
        );

        diagnosis::identifiability(self.problem, self.search, screened, &mut sources, length, log);
        let is_doubtful = log.warnings.iter().any(|warning| warning.code == "not_identifiable");
        diagnosis::left_out(screened, &fit.readings, log);
        let converged = diagnosis::convergence(self.search, &estimate, log) && is_settled;
        if !is_settled {
            log.warn("not_converged", "The source fit was still changing when it stopped. The data hold more structure than a few small sources explain; check the model, or crop the measurement.");
        }
        if is_mismatch || (sources.len() > FEW_SOURCES && (is_doubtful || !converged)) {
            diagnosis::ambient_too_low(self.problem, &fit, log);
        }
        predicted
            .iter_mut()
            .zip(measurement.background.iter().flatten().cycle())
            .for_each(|(value, before)| *value += before);
        Answer {
            discrete,
            initial: estimate.u,
            variances: Some(estimate.variances),
            last,
            predicted,
            sources,
            fit: Some(fit),
            converged,
        }
    }
}
