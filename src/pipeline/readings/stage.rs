//! Chooses how heat is followed for the search and for the fit, and how finely.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use super::Job;
use super::observed::Observed;
use super::stand_in;
use crate::domain::{Cuboid, Enclosure, Region};
use crate::fit::{Guess, Settings};
use crate::linalg::NumericalError;
use crate::model::{Constant, Constants, Heating, diffusion_length};
use crate::observe::{Points, Sampler, TimeBasis};
use crate::pipeline::Failure;
use crate::pipeline::meshed::{Extended, Meshed};
use crate::pipeline::solvers::operator_tolerance;
use crate::search::{Scale, Strategy};
use crate::source::{ClosedForm, Forward, Medium, Splines};
use crate::spec::meshing::LONGEST_ELEMENT;
use crate::spec::{Method, Search};

/// An automatic mesh aims at this error in units of the noise.
const MESH_ERROR: f64 = 0.12;
/// In widths of the hottest spot: the elements of a mesh that only seeds the closed form.
const SEED_ELEMENT: f64 = 0.5;
/// That mesh reaches so many of the seeds' widths beyond an open side, and is solved to this tolerance.
const SEED_MARGIN: f64 = 4.0;
const SEED_TOLERANCE: f64 = 1e-4;
/// A spot's image holds no detail that is finer than this share of its width.
const FINEST_IN_A_SPOT: f64 = 0.3;
/// In sizes of the part: sources may lie at least and at most so far beyond an open side.
const BEYOND_OPEN_SIDES: [f64; 2] = [0.25, 1.0];
/// The closed form's errors do not add up over iterations, so its tolerance may be this many times an operator's.
const CLOSED_FORM_SLACK: f64 = 10.0;
/// That tolerance stays between these. No real part matches its model more closely than the first.
const CLOSED_FORM_TOLERANCE: [f64; 2] = [1e-5, 3e-4];
/// However far heat has spread, the fit tells apart at least so many places across the part.
const DETAILS_ACROSS_THE_PART: f64 = 3.0;
/// Rounding alone can make a peak of this share of its step.
const LEAST_PEAK_IN_STEPS: f64 = 0.5;

/// The forward model of the search and of the fit. A job sets up a new one when it needs another mesh.
#[derive(Clone)]
pub struct Stage {
    pub constants: Constants,
    /// For the search, and for the fit too unless the closed form holds.
    pub part: Extended,
    pub meshed: Meshed,
    /// The elements' length that was asked for.
    pub element_length: f64,
    pub medium: Arc<dyn Medium>,
    /// The box whose closed form the fit uses, if it does.
    pub enclosure: Option<Enclosure>,
    /// Where sources may lie.
    pub allowed: Extended,
    pub spot_width: Option<f64>,
    pub tolerance: f64,
}

/// Whether the user has asked for one particular problem to be solved as it stands.
pub fn is_prescribed(job: Job<'_>) -> bool {
    job.problem.meshing.given.is_some() || is_search_prescribed(job.search)
}

pub fn is_search_prescribed(search: &Search) -> bool {
    search.solver.method != Method::Auto
        || search.prior.scales != [Scale::Automatic; 2]
        || search.prior.strategy == Strategy::LeastSquares
}

impl Stage {
    pub fn new(job: Job<'_>, guess: &Guess, observed: &Observed<'_>) -> Result<Self, Failure> {
        let detail = finest_detail(job, &guess.constants, guess.spot_width);
        match (!is_prescribed(job)).then(|| stand_in::enclosure(job, observed, detail)).flatten() {
            Some(enclosure) => Self::in_closed_form(job, guess, observed, enclosure),
            None => Self::on_a_mesh(job, guess, observed),
        }
    }

    /// One mesh serves the search and the fit.
    pub fn on_a_mesh(job: Job<'_>, guess: &Guess, observed: &Observed<'_>) -> Result<Self, Failure> {
        let Guess { constants, spot_width } = guess.clone();
        let signal = observed.signal();
        let mesh_error = MESH_ERROR / signal.peak;
        let tolerance = operator_tolerance(job.search, signal.norm);
        let part = Extended::new(job.problem, Extended::full_margin(job.problem, &constants))?;
        let (mesh, element_length) = match part.given_mesh(job.problem) {
            Some(mesh) => (mesh.clone(), mesh.longest_element()),
            None => {
                let width = finest_detail(job, &constants, spot_width)
                    .max(FINEST_IN_A_SPOT * spot_width.unwrap_or(0.0));
                let automatic = job.problem.mesher_on(&part.geometry).automatic(width, mesh_error);
                (automatic.mesh, automatic.length)
            }
        };
        let meshed = part.meshed(job.problem, mesh, &constants, &free_constants(job), tolerance)?;
        let medium = splines(job, &part, &meshed);
        Ok(Self {
            constants,
            allowed: part.clone(),
            part,
            meshed,
            element_length,
            medium,
            enclosure: None,
            spot_width,
            tolerance,
        })
    }

    /// A coarse mesh serves the search, and the closed form the fit.
    fn in_closed_form(
        job: Job<'_>,
        guess: &Guess,
        observed: &Observed<'_>,
        enclosure: Enclosure,
    ) -> Result<Self, Failure> {
        let Guess { constants, spot_width } = guess.clone();
        let problem = job.problem;
        let length = finest_detail(job, &constants, spot_width);
        let margin = Extended::full_margin(problem, &constants);
        let seed_width = length.max(SEED_ELEMENT / LONGEST_ELEMENT * spot_width.unwrap_or(0.0));
        let part = match Cuboid::of(&problem.geometry) {
            Some(_) => Extended::new(problem, margin.min(SEED_MARGIN * seed_width))?,
            None => Extended::of_box(enclosure.cuboid.clone())?,
        };
        let automatic = problem.mesher_on(&part.geometry).for_seeds(seed_width);
        let meshed =
            part.meshed(problem, automatic.mesh, &constants, &problem.model.own_timing, SEED_TOLERANCE)?;
        let tolerance = (CLOSED_FORM_SLACK * operator_tolerance(job.search, observed.signal().norm))
            .clamp(CLOSED_FORM_TOLERANCE[0], CLOSED_FORM_TOLERANCE[1]);
        let [least, most] = BEYOND_OPEN_SIDES.map(|share| share * problem.geometry.size());
        Ok(Self {
            medium: closed_form(job, guess, &enclosure.cuboid, job.points, tolerance),
            constants,
            part,
            meshed,
            element_length: automatic.length,
            enclosure: Some(enclosure),
            allowed: Extended::new(problem, margin.min(most).max(least))?,
            spot_width,
            tolerance,
        })
    }

    pub fn is_closed_form(&self) -> bool {
        self.enclosure.is_some()
    }

    /// What a new stage would start from.
    pub fn guess(&self) -> Guess {
        Guess { constants: self.constants.clone(), spot_width: self.spot_width }
    }

    /// The same for a job with other sites.
    pub fn read_by(&self, job: Job<'_>) -> Self {
        let medium = match &self.enclosure {
            Some(enclosure) => closed_form(job, &self.guess(), &enclosure.cuboid, job.points, self.tolerance),
            None => splines(job, &self.part, &self.meshed),
        };
        Self { medium, ..self.clone() }
    }

    /// The closed form, read at other points than the job's.
    pub fn closed_form_at(&self, job: Job<'_>, cuboid: &Cuboid, points: &Points) -> Arc<dyn Medium> {
        closed_form(job, &self.guess(), cuboid, points, self.tolerance)
    }

    /// Where the search may put sources. A box that stands in for the part has other sides than the part.
    pub fn searched_region(&self, job: Job<'_>) -> Region {
        let mut region = Region::clone(&job.search.region);
        if region.is_on_the_boundary && self.is_closed_form() && Cuboid::of(&job.problem.geometry).is_none() {
            region.sides = self.part.geometry.outer_sides().into();
        }
        region
    }

    pub fn forward<'a>(
        &self,
        job: Job<'a>,
        basis: &'a TimeBasis,
        evaluations: &'a AtomicUsize,
    ) -> Result<Forward<'a>, NumericalError> {
        let medium = self.medium.clone().adapted(&self.constants)?;
        Ok(Forward {
            model: &job.problem.model,
            constants: self.constants.clone(),
            medium,
            basis,
            tolerance: self.tolerance,
            evaluations,
        })
    }

    /// The same on a mesh with elements of this length.
    pub fn remeshed(&self, job: Job<'_>, length: f64) -> Result<Self, Failure> {
        let automatic = job.problem.mesher_on(&self.part.geometry).affordable(length);
        let meshed = self.part.meshed(
            job.problem,
            automatic.mesh,
            &self.constants,
            &free_constants(job),
            self.tolerance,
        )?;
        Ok(Self {
            constants: self.constants.clone(),
            part: self.part.clone(),
            medium: splines(job, &self.part, &meshed),
            meshed,
            element_length: automatic.length,
            enclosure: None,
            allowed: self.allowed.clone(),
            ..*self
        })
    }

    pub fn finest_detail(&self, job: Job<'_>) -> f64 {
        finest_detail(job, &self.constants, self.spot_width)
    }

    /// The finest detail that the fit can see: the readings' own, within the bounds of the mesh and of the part.
    pub fn length(&self, job: Job<'_>) -> f64 {
        /// Splines show no detail that is finer than this share of an element.
        const OF_AN_ELEMENT: f64 = 0.6;
        let [least, most] = job.problem.model.extremes.diffusivity;
        let of_mesh =
            if self.is_closed_form() { 0.0 } else { OF_AN_ELEMENT * self.meshed.mesh.longest_element() };
        let unevenness =
            if job.problem.model.equation.diffusivity.varies() { (most / least).powf(0.25) } else { 1.0 };
        (self.finest_detail(job) * unevenness)
            .max(of_mesh)
            .min(job.problem.geometry.size() / DETAILS_ACROSS_THE_PART)
    }

    pub fn settings(&self, job: Job<'_>, observed: &Observed<'_>) -> Settings {
        let length = self.length(job);
        Settings {
            nonnegative: job.search.prior.nonnegative && !observed.has_cold_spots,
            may_stretch: job.search.may_stretch,
            length,
            widths: [narrowest(job, length), job.problem.geometry.size()],
            reference: observed.reference,
            is_provisional: observed.screened.is_binned,
            least_peak: observed
                .noise
                .rounding
                .map_or(0.0, |step| LEAST_PEAK_IN_STEPS * step / observed.noise_of_a_value()),
        }
    }
}

fn free_constants(job: Job<'_>) -> Vec<Constant> {
    let model = &job.problem.model;
    model.unknowns.iter().map(|unknown| unknown.constant).chain(model.own_timing.iter().copied()).collect()
}

fn closed_form(
    job: Job<'_>,
    guess: &Guess,
    cuboid: &Cuboid,
    points: &Points,
    tolerance: f64,
) -> Arc<dyn Medium> {
    let finest = narrowest(job, finest_detail(job, &guess.constants, guess.spot_width)) / 2.0;
    Arc::new(ClosedForm::new(
        cuboid.clone(),
        &job.problem.model,
        guess.constants.clone(),
        points,
        finest,
        tolerance,
    ))
}

fn splines(job: Job<'_>, part: &Extended, meshed: &Meshed) -> Arc<dyn Medium> {
    let sampler = Sampler::new(meshed.space(), &part.places(job.points)).into();
    Arc::new(Splines { propagation: meshed.propagation.clone(), sampler, sites: job.points.count() })
}

/// The width of a point source's image. While a source is on, that has a sharp tip on a wide skirt.
fn finest_detail(job: Job<'_>, constants: &Constants, spot_width: Option<f64>) -> f64 {
    /// Shares of a pixel, of the oldest heat's diffusion length, and of the hottest spot's width.
    const OF_A_PIXEL: f64 = 0.4;
    const OF_THE_OLDEST: f64 = 0.3;
    const OF_THE_SPOT: f64 = 0.35;
    let model = &job.problem.model;
    let geometry = &job.problem.geometry;
    let of_the_youngest =
        model.least_spread(constants, geometry.dimension()).max(OF_A_PIXEL * job.points.pitch);
    if model.is_ideal() {
        return of_the_youngest;
    }
    let [slowest, _] = constants.diffusivity_range(geometry.dimension());
    let of_the_oldest =
        OF_THE_OLDEST * diffusion_length(slowest, model.time_scale(constants, geometry.size()));
    let of_the_spot = OF_THE_SPOT * spot_width.unwrap_or(job.ladder.spacing);
    let of_the_youngest =
        if model.own_timing.is_empty() { of_the_youngest } else { OF_A_PIXEL * job.points.pitch };
    of_the_youngest.max(of_the_oldest.min(of_the_spot))
}

/// The least width of a source. Any narrower one looks the same, or, while it is on, is hotter than a pixel can show.
fn narrowest(job: Job<'_>, length: f64) -> f64 {
    /// Shares of the finest detail for an instant and for a source that is on, and of a pixel for the latter.
    const INSTANT: f64 = 0.01;
    const ON: f64 = 0.05;
    const OF_A_PIXEL: f64 = 0.25;
    match job.problem.model.heating {
        Heating::Instant => INSTANT * length,
        _ => (ON * length).max(OF_A_PIXEL * job.points.pitch),
    }
}
