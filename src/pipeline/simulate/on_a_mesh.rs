//! A simulation with splines: one evolution for each timing that some sources share.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use super::{MESH_ERROR, Simulation, TOLERANCE, shares};
use crate::discretize::Mesh;
use crate::evolve::Start;
use crate::linalg::vector;
use crate::model::{Constant, Timing};
use crate::observe::{Sampler, TimeBasis};
use crate::pipeline::log::Log;
use crate::pipeline::meshed::Meshed;
use crate::pipeline::output::{Answer, Fields, Predicted};
use crate::pipeline::{Failure, Phase, diagnosis};
use crate::source::{History, Splines, summed_load};
use crate::spec::{Initial, Sites};

/// A given mesh is warned of if its expected error is above this. The estimate is rough, so the bar is high.
const TOO_COARSE: f64 = 30.0 * MESH_ERROR;

pub struct Solution {
    pub meshed: Meshed,
    /// The initial state's free coefficients, or the load of the sources' strengths.
    start: Vec<f64>,
    /// For each timing that some sources share, their states at the evolution's ages.
    states: Vec<(Timing, Vec<Vec<f64>>)>,
}

impl Simulation<'_> {
    pub(super) fn warn_if_too_coarse(&self, mesh: &Mesh, log: &mut Log<'_>) {
        let width = self.finest_detail();
        if !self.sources().is_empty() && self.problem.mesher().expected_error(mesh, width) > TOO_COARSE {
            diagnosis::too_coarse(mesh, width, log);
        }
    }

    pub(super) fn on_a_mesh(&self, log: &mut Log<'_>) -> Result<Answer, Failure> {
        let problem = self.problem;
        let width = self.finest_detail();
        let solution = match self.part.given_mesh(problem) {
            Some(mesh) => {
                self.warn_if_too_coarse(&mesh, log);
                self.solve(mesh, log)?
            }
            None => self.refined(width, log)?,
        };
        let meshed = &solution.meshed;
        let places = if let Sites::Points(points) = &problem.measurement.sites {
            self.part.places(points)
        } else {
            Vec::new()
        };
        let sampler = Sampler::new(meshed.space(), &places);
        let read = |field: &[f64]| sampler.read_all(meshed.space(), field);
        let readings = self.rise(&solution, problem.model.frame_times(), &read)?.concat();
        let splines = Arc::new(Splines {
            propagation: meshed.propagation.clone(),
            sampler: sampler.into(),
            sites: places.len(),
        });
        let space = meshed.visible_space(problem);
        let mut last =
            splines.transferred(self.fields(&solution, &[problem.model.schedule.last()])?.concat(), &space);
        last.iter_mut().for_each(|value| *value += problem.model.ambient.unwrap_or(0.0));
        let predicted = Predicted::whole(if let Sites::Coefficients = problem.measurement.sites {
            space.listed(&last)
        } else {
            readings
        });
        let sources = self.listed(&self.forward(splines, &TimeBasis::Frames(1), &AtomicUsize::new(0)))?;
        let initial = if let Initial::Coefficients(_) = self.initial {
            solution.start
        } else {
            meshed.visible(shares(meshed, &solution.start), &space)
        };
        Ok(Answer::new(solution.meshed, Fields { space, initial, variances: None, last }, predicted, sources))
    }

    pub(super) fn solve(&self, mesh: Mesh, log: &mut Log<'_>) -> Result<Solution, Failure> {
        let tolerance = TOLERANCE.min(self.problem.meshing.tolerance);
        let has_own_timings = self.sources().iter().any(|source| source.timing != self.constants.timing);
        let free = if has_own_timings { &[Constant::Start][..] } else { &[] };
        let meshed = self.part.meshed(self.problem, mesh, &self.constants, free, tolerance)?;
        log.phase(Phase::Simulating)?;
        let space = meshed.space();
        let evolution = &meshed.propagation.evolution;
        let mut start = vec![0.0; space.free];
        let mut states = Vec::new();
        if let Initial::Coefficients(listed) = self.initial {
            start.copy_from_slice(&space.numbered(listed)[..space.free]);
            states.push((
                self.constants.timing,
                evolution.states(start.clone(), Start::Coefficients, tolerance)?,
            ));
        }
        for alike in self.sources().chunk_by(|a, b| a.timing == b.timing) {
            let load = summed_load(alike.iter().map(|source| (source.shape, source.strength)), space);
            vector::add_scaled(&mut start, 1.0, &load);
            states.push((alike[0].timing, evolution.states(load, Start::Load, tolerance)?));
        }
        Ok(Solution { meshed, start, states })
    }

    /// y − ambient at these times, each field read through a linear map.
    fn rise(
        &self,
        solution: &Solution,
        times: &[f64],
        read: &dyn Fn(&[f64]) -> Vec<f64>,
    ) -> Result<Vec<Vec<f64>>, Failure> {
        let model = &self.problem.model;
        let propagation = &solution.meshed.propagation;
        let basis = TimeBasis::Frames(times.len());
        let boundary = propagation.boundary_fields(model.ambient.unwrap_or(0.0), times, &basis)?;
        let mut sums = boundary.map_or_else(
            || vec![read(&[]); times.len()],
            |fields| fields.iter().map(|field| read(field)).collect(),
        );
        for (timing, states) in &solution.states {
            let mixing = propagation.mixing(History {
                heating: &model.heating,
                timing: *timing,
                times,
                basis: &basis,
            });
            let by_age: Vec<Vec<f64>> = states.iter().map(|state| read(state)).collect();
            sums.iter_mut()
                .zip(vector::mixed(&by_age, mixing.as_ref()))
                .for_each(|(sum, own)| vector::add_scaled(sum, 1.0, &own));
        }
        Ok(sums)
    }

    /// All coefficients of y − ambient.
    pub(super) fn fields(&self, solution: &Solution, times: &[f64]) -> Result<Vec<Vec<f64>>, Failure> {
        let padded = |field: &[f64]| {
            field.iter().copied().chain(std::iter::repeat(0.0)).take(solution.meshed.space().count).collect()
        };
        self.rise(solution, times, &padded)
    }
}
