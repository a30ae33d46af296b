//! The AMEn solve of a simulation in either format, from the sources to the readings.

use rayon::prelude::*;

use super::Simulation;
use crate::discretize::Space;
use crate::domain::Place;
use crate::evolve::Pencil;
use crate::evolve::space_time::directions::{self, Directions, Load, gaussian_load};
use crate::evolve::space_time::{SpaceTime, StateSolver};
use crate::linalg::{NumericalError, Transpose, dense, vector};
use crate::model::Schedule;
use crate::observe::Sampler;
use crate::pipeline::diagnosis;
use crate::pipeline::log::Log;
use crate::search::TrainReport;
use crate::source::{Source, summed_load};
use crate::spec::Initial;
use crate::tt::Train;
use crate::tt::amen::{Params, Report};

/// The first cores hold each source's load to this share, so that AMEn overlooks none.
const GUESS_ERROR: f64 = 0.01;

/// The discrete problem.
pub struct Setting<'a> {
    pub space: &'a Space,
    pub pencil: &'a Pencil,
    /// Counted from the heating.
    pub ages: Schedule,
    pub places: &'a [Option<Place>],
    pub params: Params,
}

/// y − ambient, from either format.
pub struct Evolved {
    /// Frame after frame.
    pub readings: Vec<f64>,
    /// The free coefficients at the end, and the load of the sources, where the result has coefficient files.
    pub arrays: Option<[Vec<f64>; 2]>,
    pub report: Report,
    pub work: TrainReport,
}

impl Simulation<'_> {
    pub(super) fn has_coefficient_files(&self) -> bool {
        self.problem
            .meshing
            .given
            .as_ref()
            .is_some_and(|mesh| mesh.coefficients() <= self.problem.limits.max_unknowns as f64)
    }

    /// The free ones, if the job starts from coefficients.
    pub(super) fn given_coefficients(&self, space: &Space) -> Option<Vec<f64>> {
        let Initial::Coefficients(listed) = self.initial else { return None };
        Some(space.numbered(listed)[..space.free].to_vec())
    }

    pub(super) fn in_two_cores(&self, setting: &Setting<'_>) -> Result<Evolved, NumericalError> {
        /// M⁻¹ magnifies the residual of its solve by up to about this.
        const MASS_CONDITION: f64 = 1e3;
        let Setting { space, pencil, params, .. } = *setting;
        let system = SpaceTime::new(space, pencil, &setting.ages)?;
        let load = summed_load(self.sources().iter().map(|source| (source.shape, source.strength)), space);
        let initial = match self.given_coefficients(space) {
            Some(given) => given,
            None => system.coefficients_of(pencil, load.clone(), params.tolerance / MASS_CONDITION)?,
        };
        let (train, report) = StateSolver::new(&system, Transpose::No, params)?
            .solve(&[(0, system.load(&initial, Transpose::No))])?;
        let sampler = Sampler::new(space, setting.places);
        let state = |step: usize| train.at_last(step).to_full();
        let frames = system.scheduled[..self.problem.model.frames].iter();
        Ok(Evolved {
            readings: frames.flat_map(|&step| sampler.read_all(space, &state(step))).collect(),
            arrays: Some([state(system.steps - 1), load]),
            report,
            work: TrainReport::new(&train, report, system.krylov_steps.get(), system.numbers()),
        })
    }

    pub(super) fn in_all_cores(
        &self,
        setting: &Setting<'_>,
        log: &mut Log<'_>,
    ) -> Result<Evolved, NumericalError> {
        let Setting { space, params, .. } = *setting;
        let system = Directions::new(space, setting.pencil, &setting.ages)?;
        let sources = self.source_loads(space, params.tolerance, log)?;
        let given = self.given_coefficients(space);
        let guess = match &given {
            Some(given) => Some(Train::from_full(given, &system.sizes, params.tolerance, params.most_rank)?),
            None => spanning(&sources, params.most_rank)?,
        };
        let loads = sources
            .iter()
            .map(|load| Load::Train { step: 0, train: load.clone().scaled(system.load_weight()) });
        let loads = loads.chain(given.iter().map(|given| system.starting_from(given))).collect();
        let mut solver = directions::StateSolver::new(&system, Transpose::No, guess.as_ref(), params)?;
        let (train, report) = solver.solve(loads)?;
        let arrays = self.has_coefficient_files().then(|| {
            let mut load = vec![0.0; space.free];
            sources.iter().for_each(|source| vector::add_scaled(&mut load, 1.0, &source.to_full()));
            [train.at_last(system.steps.count()).to_full(), load]
        });
        let readings =
            read(&train, space, setting.places, &system.steps.scheduled[..self.problem.model.frames]);
        Ok(Evolved {
            readings,
            arrays,
            report,
            work: TrainReport::new(&train, report, solver.local_steps(), system.numbers()),
        })
    }

    fn source_loads(
        &self,
        space: &Space,
        tolerance: f64,
        log: &mut Log<'_>,
    ) -> Result<Vec<Train>, NumericalError> {
        /// The cross approximation only estimates its error, and rounding errors set it a floor.
        const NOTABLE: f64 = 3.0;
        const FINEST: f64 = 1e-12;
        let tolerance = tolerance.max(FINEST);
        let of_source = |source: &Source| {
            let centre = space
                .geometry
                .locate(source.shape.centre, None)
                .ok_or(NumericalError::NoConvergence("the search for a source's place"))?;
            let (load, error) = gaussian_load(space, centre, source.shape.variance.sqrt(), tolerance)?;
            Ok((load.scaled(source.strength), error))
        };
        let loads: Vec<(Train, f64)> =
            self.sources().par_iter().map(of_source).collect::<Result<_, NumericalError>>()?;
        let error = loads.iter().map(|(_, error)| *error).fold(0.0, f64::max);
        if error > NOTABLE * tolerance {
            let advice = "because the part's parameters are not smooth around it. Accept this with a larger solver.tt_tolerance, or use `space_time`";
            log.warn(
                "under_resolved",
                format!("As a train, a source is only accurate to {error:.0e}, {advice}."),
            );
            log.offer([diagnosis::set_the_solver("tt_tolerance", error)]);
        }
        Ok(loads.into_iter().map(|(load, _)| load).collect())
    }
}

/// A train whose cores hold every one of the loads, however weak.
fn spanning(loads: &[Train], most_rank: usize) -> Result<Option<Train>, NumericalError> {
    let mut sum: Option<Train> = None;
    for (index, load) in loads.iter().enumerate().filter(|(_, load)| load.norm().is_normal()) {
        // With weights that differ, two loads cannot cancel.
        let weight = (1.0 + index as f64 / loads.len() as f64) / load.norm();
        let terms: Vec<Train> = sum.into_iter().chain([load.clone().scaled(weight)]).collect();
        sum = Some(Train::sum(&terms).rounded(|_| GUESS_ERROR, most_rank)?);
    }
    Ok(sum)
}

/// The state at some places, step after step. A reading takes a few slices of each core.
fn read(state: &Train, space: &Space, places: &[Option<Place>], steps: &[usize]) -> Vec<f64> {
    let patch = &space.patches[0];
    let dimension = space.dimension();
    let time = &state.cores[dimension];
    let weights_in_time = |place: &Option<Place>| {
        let Some(place) = place else { return vec![0.0; time.left] };
        let splines = [0, 1, 2].map(|d| patch.bases[d].at(place.parameter[d]));
        let free = splines.iter().zip(&patch.inner).take(dimension).map(|(at, inner)| {
            let start = at.first.max(inner.start);
            let end = (at.first + at.values().len()).min(inner.end);
            (start - inner.start, &at.values()[start - at.first..end - at.first])
        });
        state.contracted(free)
    };
    let weights: Vec<f64> = places.par_iter().flat_map_iter(weights_in_time).collect();
    let weights = dense::view(&weights, time.left, places.len());
    steps
        .iter()
        .flat_map(|&step| dense::flattened(dense::product(weights.transpose(), time.slice(step)).as_ref()))
        .collect()
}
