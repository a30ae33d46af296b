//! The search: IAS on the leading slices gives the places from which the fit starts.

use faer::Mat;
use ndarray::Array2;
use rayon::prelude::*;

use super::Job;
use super::observed::{Observed, courses};
use super::stage::{Stage, is_prescribed, is_search_prescribed};
use crate::discretize::Space;
use crate::domain::Place;
use crate::linalg::{point, vector};
use crate::observe::{Cells, Frame, Slices, TimeBasis, Whitened};
use crate::pipeline::Failure;
use crate::pipeline::diagnosis::SeenFace;
use crate::pipeline::log::Log;
use crate::pipeline::solvers::{Purpose, run_ias};
use crate::search::{Estimate, Strategy, Weighted, blobs};
use crate::source::{History, Shape, Source};
use crate::spec::Search;

/// The search takes the noise to be at least this share of the peak, since its mesh and its constants are rough.
/// Fainter sources are left to the fit.
const ROUGHNESS: f64 = 5e-3;
/// The columns of the search's operator then need to be no more accurate than this.
const ROUGH_TOLERANCE: f64 = 1e-3;
/// Pixels are averaged over squares of up to this share of an element.
const BIN: f64 = 0.9;
/// Spikes that blur into one peak at this share of the finest detail are one seed.
const ONE_PEAK: f64 = 0.8;

pub struct Seeds {
    pub sources: Vec<Source>,
    pub estimate: Estimate,
}

impl Seeds {
    /// Moves the estimate's fields to a new stage's space. Their values become its coefficients, which keeps their sign.
    pub fn carry_over(&mut self, old: &Space, stage: &Stage) {
        let centres = &stage.meshed.propagation.evolution.centroids;
        let places: Vec<_> =
            centres.par_iter().map(|&centre| Some(old.geometry.nearest(centre, &[]).0)).collect();
        for field in [&mut self.estimate.u, &mut self.estimate.variances] {
            *field = old.values(&places, field);
        }
    }
}

/// Whether the search's columns are dear, as at many ages or on a CAD part, and nobody has asked for its exact answer.
fn may_be_rough(job: Job<'_>) -> bool {
    match job.problem.geometry.solid() {
        Some(_) => !is_search_prescribed(job.search),
        None => !is_prescribed(job) && !job.problem.model.is_ideal(),
    }
}

/// The fit places the sources, so unless a tolerance was asked for, IAS need not wait for heat to creep between neighbours.
pub fn for_seeds(job: Job<'_>) -> Search {
    const TOLERANCE: f64 = 1e-2;
    let mut search = job.search.clone();
    if may_be_rough(job) && !search.solver.is_tolerance_given {
        search.solver.tolerance = TOLERANCE;
    }
    search
}

pub fn search(
    job: Job<'_>,
    observed: &Observed<'_>,
    stage: &Stage,
    log: &mut Log<'_>,
) -> Result<Seeds, Failure> {
    let basis = courses(job, &stage.constants, &[]).search_basis(job.points.count(), observed.offsets)?;
    let nonnegative = job.search.prior.nonnegative && !observed.has_cold_spots;
    let search = Search {
        prior: crate::search::Prior { nonnegative, ..job.search.prior.clone() },
        region: stage.searched_region(job).into(),
        ..job.search.clone()
    };
    let (mut places, mut frames) = frames(job, observed, stage, &basis)?;
    if !is_prescribed(job) || may_be_rough(job) {
        (places, frames) = coarsened(job, stage, places, frames);
    }
    // A non-negative search keeps the ambient fixed. Otherwise it would lower the ambient, cover the part with heat,
    // and imitate cold spots by gaps in that cover.
    let weigh = if nonnegative || job.problem.model.ambient.is_some() {
        Weighted::at_a_known_ambient
    } else {
        Weighted::at_any_ambient
    };
    let weighted = weigh(Whitened::of_readings(stage.meshed.space(), &places, &frames), &frames);
    let evolution = &stage.meshed.propagation.evolution;
    let mixing = mixing(job, stage, &basis);
    let operator = weighted.operator(evolution, mixing.as_ref().map(Mat::as_ref));
    let mut tolerance = stage.meshed.propagation.blueprint.tolerance;
    if may_be_rough(job) && !stage.is_closed_form() {
        tolerance = tolerance.max(ROUGH_TOLERANCE);
    }
    let estimate = run_ias(&search, &operator, &weighted, Purpose::Seeds, tolerance, log)?;

    let detail = stage.length(job).max(stage.meshed.mesh.longest_element());
    let region = &job.search.region;
    let face =
        region.is_on_the_boundary.then(|| SeenFace::of(job.problem, job.points, stage.length(job))).flatten();
    // Where faces behind each other look the same, the one that is seen is the likelier.
    let centre =
        |found| face.as_ref().map_or(found, |face| face.shallowest(&job.problem.geometry, region, found));
    let source = |blob: crate::search::Blob| Source {
        shape: Shape::round(centre(blob.centre), blob.variance),
        timing: stage.constants.timing,
        strength: blob.heat,
    };
    let sources: Vec<Source> =
        blobs(evolution, &estimate, ONE_PEAK * detail).into_iter().map(source).collect();
    Ok(Seeds { sources: without_ringing(&sources, detail), estimate })
}

/// With both signs allowed, a source is ringed by weak ones of the other sign. The fit would grow them into large
/// pairs that cancel. A real one among them comes back as a peak of the residual.
fn without_ringing(sources: &[Source], detail: f64) -> Vec<Source> {
    /// The ring reaches so many times the finest detail, and has at most this share of the strength.
    const REACH: f64 = 5.0;
    const WEAK: f64 = 0.2;
    let rings = |weak: &Source, strong: &Source| {
        (-WEAK..0.0).contains(&(weak.strength / strong.strength))
            && point::distance(weak.shape.centre, strong.shape.centre) < REACH * detail
    };
    sources.iter().filter(|source| !sources.iter().any(|other| rings(source, other))).copied().collect()
}

/// From the evolution's states to the slices. `None` if they are the same.
pub fn mixing(job: Job<'_>, stage: &Stage, basis: &TimeBasis) -> Option<Mat<f64>> {
    /// Sources with their own timings are searched for with the mean course of so many.
    const STARTS: usize = 8;
    const DURATIONS: usize = 2;
    let model = &job.problem.model;
    if model.is_ideal()
        && basis.rows().is_none()
        && stage.meshed.propagation.evolution.schedule.times.len() == model.schedule.times.len()
    {
        return None;
    }
    let timings = model.timings(stage.constants.timing, STARTS, DURATIONS);
    let of_timing = |&timing| {
        stage.meshed.propagation.mixing(History {
            heating: &model.heating,
            timing,
            times: model.frame_times(),
            basis,
        })
    };
    timings
        .iter()
        .map(of_timing)
        .reduce(|sum, mixing| sum + mixing)
        .map(|sum| sum * (1.0 / timings.len() as f64))
}

/// What the sources must explain in each slice, and where.
pub fn frames(
    job: Job<'_>,
    observed: &Observed<'_>,
    stage: &Stage,
    basis: &TimeBasis,
) -> Result<(Vec<Option<Place>>, Vec<Frame>), Failure> {
    let model = &job.problem.model;
    let level = observed.noise.used.smooth;
    let reference = if observed.fits_ambient && job.search.prior.strategy != Strategy::LeastSquares {
        observed.floor
    } else {
        observed.reference
    };
    let Slices { mut values, noise, .. } =
        observed.screened.recording.slices(basis, reference).without(&observed.outliers, basis);
    let history = History {
        heating: &model.heating,
        timing: stage.constants.timing,
        times: model.frame_times(),
        basis,
    };
    let mut per_ambient = Array2::from_shape_fn(values.dim(), {
        let constant = basis.constant();
        move |(slice, _)| constant[slice]
    });
    if let Some(boundary) = stage.medium.boundary_readings(reference, history)? {
        values.iter_mut().zip(&boundary).for_each(|(value, of_sides)| *value -= of_sides);
        let slope = super::round::boundary_slope(&*stage.medium, reference, history, &boundary)?;
        per_ambient.iter_mut().zip(slope).for_each(|(sum, slope)| *sum += slope);
    }
    let frame = |slice: usize| {
        let weight =
            |(value, stated): (&f64, &f64)| if value.is_nan() { 0.0 } else { 1.0 / (level * stated) };
        let weights = values.row(slice).iter().zip(noise.row(slice)).map(weight).collect();
        Frame { weights, values: values.row(slice).to_vec(), ambient: per_ambient.row(slice).to_vec() }
    };
    Ok((stage.part.places(job.points), (0..basis.slices()).map(frame).collect()))
}

/// Averages an image's pixels over squares, and keeps the weights from exceeding what the search's model is good for.
fn coarsened(
    job: Job<'_>,
    stage: &Stage,
    mut places: Vec<Option<Place>>,
    mut frames: Vec<Frame>,
) -> (Vec<Option<Place>>, Vec<Frame>) {
    let pixels = (BIN * stage.meshed.mesh.longest_element() / job.ladder.spacing) as usize;
    if job.points.grid.is_some() && pixels >= 3 {
        // An odd square has a pixel in its middle.
        let cells = Cells::new(job.points, job.ladder.spacing, (pixels - 1) | 1, 0);
        places = cells.middles.iter().map(|&site| places[site]).collect();
        frames = frames.iter().map(|frame| averaged(frame, &cells)).collect();
    }
    let peak = frames.iter().map(|frame| vector::largest_magnitude(&frame.values)).fold(0.0, f64::max);
    let roughness = if stage.is_closed_form() || may_be_rough(job) { ROUGHNESS * peak } else { 0.0 };
    for weight in frames.iter_mut().flat_map(|frame| &mut frame.weights).filter(|weight| **weight > 0.0) {
        *weight = 1.0 / weight.recip().hypot(roughness);
    }
    (places, frames)
}

fn averaged(frame: &Frame, cells: &Cells) -> Frame {
    let precisions = cells.sums(frame.weights.iter().map(|weight| weight * weight));
    let mean = |values: &[f64]| {
        let weighted = values
            .iter()
            .zip(&frame.weights)
            .map(|(value, weight)| if *weight > 0.0 { value * weight * weight } else { 0.0 });
        cells.sums(weighted).iter().zip(&precisions).map(|(sum, precision)| sum / precision).collect()
    };
    Frame {
        weights: precisions.iter().map(|precision| precision.sqrt()).collect(),
        values: mean(&frame.values),
        ambient: mean(&frame.ambient),
    }
}
