//! Checks how a fit followed the heat. A finer mesh must give the same readings, to well within the noise, and a box
//! that stood in for the part must have had all the walls that the heat reached.

use std::sync::atomic::AtomicUsize;

use super::Job;
use super::observed::Observed;
use super::round::{Fitted, sources_rise};
use super::stage::Stage;
use crate::domain::Enclosure;
use crate::linalg::{NumericalError, vector};
use crate::observe::{Blur, Points};
use crate::pipeline::log::Log;
use crate::pipeline::{Failure, diagnosis};
use crate::source::Forward;
use crate::spec::meshing::REFINEMENT;

/// Each refinement doubles the work in 2D and triples it in 3D.
const MOST_REFINEMENTS: usize = 3;

/// In units of the noise. A smaller error of the mesh may shift a source, but cannot pass for one or hide one.
const SLIGHT: f64 = 2.0;

/// At a CAD solid's inner corners the error falls so slowly that every mesh would be refined. One whose sparse factor
/// has more than these entries is fitted on only if the error is above this share of the peak; else the user is told.
const QUICK_FACTOR: f64 = 4e6;
const GROSS: f64 = 0.1;

/// In units of the noise: the rise at a wall that counts as none. It is the error that an automatic mesh aims at.
const NO_RISE: f64 = 0.12;
/// Beside a misfit, a rise of this share of the peak counts as none too.
const NO_RISE_IN_A_MISFIT: f64 = 0.005;

pub struct Refinement {
    pub stage: Stage,
    pub is_slight: bool,
}

/// The next mesh, if a finer one changes the prediction by enough to matter. Warns if the mesh must stay too coarse.
pub fn finer_stage(
    job: Job<'_>,
    observed: &Observed<'_>,
    stage: &Stage,
    fitted: &Fitted,
    refinements: usize,
    log: &mut Log<'_>,
) -> Result<Option<Refinement>, Failure> {
    /// In units of the noise: a given mesh with this expected error is not checked, and one with the second is warned of.
    const PLAINLY_FINE: f64 = 0.01;
    const TOO_COARSE: f64 = 1.0;
    /// A finer mesh that is affordable must have elements this much shorter to tell anything.
    const LEAST_REFINEMENT: f64 = 1.15;
    let problem = job.problem;
    if stage.is_closed_form() || (fitted.sources.is_empty() && problem.model.equation.dirichlet.is_empty()) {
        return Ok(None);
    }
    let mesher = problem.mesher_on(&stage.part.geometry);
    let narrowest = fitted
        .sources
        .iter()
        .map(|source| source.shape.variance)
        .reduce(f64::min)
        .filter(|_| !problem.model.is_ideal());
    let width = (stage.finest_detail(job).powi(2) + narrowest.unwrap_or(0.0)).sqrt();
    let expected = mesher.expected_error(&stage.meshed.mesh, width) * observed.signal().peak;
    let is_given = problem.meshing.given.is_some();
    if (is_given && expected < PLAINLY_FINE)
        || mesher.affordable(stage.element_length / REFINEMENT).length
            > stage.element_length / LEAST_REFINEMENT
    {
        if expected > TOO_COARSE {
            diagnosis::too_coarse(&stage.meshed.mesh, width, log);
            log.offer(is_given.then(diagnosis::mesh_automatically));
        }
        return Ok(None);
    }
    let finer = stage.remeshed(job, stage.element_length / REFINEMENT)?;
    let (largest, is_negligible) = mesh_error(job, observed, &finer, fitted)?;
    let is_too_costly = problem.geometry.dimension() == 3
        && finer.meshed.mesh.factor_entries().is_some_and(|entries| entries > QUICK_FACTOR)
        && largest < GROSS * observed.signal().peak;
    if !is_negligible && !is_too_costly && !is_given && refinements < MOST_REFINEMENTS {
        return Ok(Some(Refinement { stage: finer, is_slight: largest < SLIGHT }));
    }
    if largest > TOO_COARSE {
        diagnosis::mesh_error(&stage.meshed.mesh, largest, log);
        log.offer(is_given.then(diagnosis::mesh_automatically));
    }
    log.applications += finer.meshed.propagation.evolution.applications();
    Ok(None)
}

/// The largest change that a finer mesh makes in units of the noise, and whether the changes could move no source.
fn mesh_error(
    job: Job<'_>,
    observed: &Observed<'_>,
    finer: &Stage,
    fitted: &Fitted,
) -> Result<(f64, bool), Failure> {
    /// In units of the noise: no change may be larger.
    const LARGEST: f64 = 0.6;
    /// The χ² of all changes may be a fixed amount, and a share for each reading.
    const CHI_SQUARE: f64 = 6.0;
    const CHI_SQUARE_FOR_A_READING: f64 = 1e-3;
    let blur = Blur::new(job.points);
    let data = observed.data(job, blur.as_ref(), None);
    let evaluations = AtomicUsize::new(0);
    let mut errors = sources_rise(
        &data,
        &finer.forward(job, &observed.basis, &evaluations)?,
        &fitted.sources,
        observed.reference,
    )?;
    errors.iter_mut().zip(&fitted.rise).for_each(|(fine, coarse)| *fine -= coarse);
    data.whitening.apply(&mut errors);
    let mut residuals: Vec<f64> = (&observed.slices.values - &fitted.predicted).into_iter().collect();
    data.whitening.apply(&mut residuals);
    vector::add_scaled(&mut residuals, -1.0, &errors);
    // Beside a misfit, a mesh error of the misfit's size is all that could matter.
    let count = data.whitening.weights.iter().filter(|weight| **weight > 0.0).count() as f64;
    let noise = (vector::dot(&residuals, &residuals) / count).sqrt().max(1.0);
    let largest = vector::largest_magnitude(&errors) / noise;
    let allowed = CHI_SQUARE + CHI_SQUARE_FOR_A_READING * count;
    let is_negligible = largest < LARGEST && (vector::norm(&errors) / noise).powi(2) < allowed;
    Ok((largest, is_negligible))
}

/// Whether the fitted sources' heat has reached a wall that the stage's box lacks.
pub fn is_overrun(
    job: Job<'_>,
    observed: &Observed<'_>,
    stage: &Stage,
    fitted: &Fitted,
) -> Result<bool, NumericalError> {
    let Some(Enclosure { cuboid, inner_walls }) =
        stage.enclosure.as_ref().filter(|enclosure| !enclosure.inner_walls.is_empty())
    else {
        return Ok(false);
    };
    let places = inner_walls.iter().map(|&position| Some(cuboid.place(position))).collect();
    let walls = Points::table(inner_walls.clone(), places);
    let evaluations = AtomicUsize::new(0);
    let forward = Forward {
        medium: stage.closed_form_at(job, cuboid, &walls),
        ..stage.forward(job, &observed.basis, &evaluations)?
    };
    let rows = observed.basis.slices() * walls.count();
    let rise = vector::largest_magnitude(&forward.prediction(&fitted.sources, observed.reference, rows)?);
    let of_the_misfit = if fitted.is_mismatch { NO_RISE_IN_A_MISFIT * observed.signal().peak } else { 0.0 };
    Ok(rise / observed.noise_of_a_value() > NO_RISE.max(of_the_misfit))
}
