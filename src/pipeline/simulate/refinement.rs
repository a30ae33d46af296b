//! The automatic mesh of a simulation, with Richardson's estimate of its error: (coarse − fine)/(ratio² − 1).

use super::on_a_mesh::Solution;
use super::{MESH_ERROR, Simulation};
use crate::domain::Place;
use crate::linalg::vector;
use crate::pipeline::log::Log;
use crate::pipeline::{Failure, Phase, diagnosis};
use crate::spec::Sites;
use crate::spec::meshing::REFINEMENT;

/// Two meshes are compared at no more than so many times.
const COMPARED_TIMES: usize = 12;
/// A rise below this share of the ambient is lost in rounding, so no mesh is refined for it.
const ROUNDING_OF_THE_AMBIENT: f64 = 1e-11;

impl Simulation<'_> {
    /// Refines until two meshes in a row agree so well that the finer one is within [`MESH_ERROR`].
    pub(super) fn refined(&self, width: f64, log: &mut Log<'_>) -> Result<Solution, Failure> {
        /// In widths of the finest detail. If such elements do not help, the field is singular.
        const SHORTEST: f64 = 0.02;
        let mesher = self.problem.mesher_on(&self.part.geometry);
        let mut automatic = mesher.automatic(width, MESH_ERROR);
        if automatic.is_capped {
            automatic = mesher.affordable(automatic.length * REFINEMENT);
        }
        let mut coarse = self.solve(automatic.mesh.clone(), log)?;
        loop {
            log.phase(Phase::Refining)?;
            log.applications += coarse.meshed.propagation.evolution.applications();
            let previous = automatic.length;
            automatic = mesher.affordable(previous / REFINEMENT);
            let fine = self.solve(automatic.mesh.clone(), log)?;
            // Second order is the least to expect, as beside a re-entrant corner.
            let error =
                self.difference(&coarse, &fine)? / ((previous / automatic.length).powi(2) - 1.0).max(0.0);
            if error <= MESH_ERROR {
                return Ok(fine);
            }
            if automatic.is_capped || automatic.length < SHORTEST * width.min(self.problem.geometry.size()) {
                let size = if error.is_finite() {
                    format!("about {error:.0e} of the peak")
                } else {
                    "unknown".into()
                };
                let message = format!(
                    "The automatic mesh stopped at {} unknowns, where its error is {size}. Give discretization.element_size to go finer.",
                    fine.meshed.space().count
                );
                log.warn("under_resolved", message);
                log.offer([diagnosis::refine_to(automatic.length / REFINEMENT)]);
                return Ok(fine);
            }
            coarse = fine;
        }
    }

    /// The largest difference of two solutions at some times, beside that time's peak. It is taken where they are
    /// read, or else between the coarse one's knots.
    fn difference(&self, coarse: &Solution, fine: &Solution) -> Result<f64, Failure> {
        /// Where Dirichlet values jump, no mesh is accurate right beside the jump, so the whole field gets this slack.
        const AWAY_FROM_READINGS: f64 = 0.1;
        let everywhere: Vec<_> = coarse.meshed.space().greville_places().map(Some).collect();
        let read = if let Sites::Points(points) = &self.problem.measurement.sites {
            self.part.places(points)
        } else {
            everywhere.clone()
        };
        let all = &self.problem.model.schedule.times;
        let mut times: Vec<f64> = all
            .iter()
            .copied()
            .step_by(all.len().div_ceil(COMPARED_TIMES))
            .chain([all[all.len() - 1]])
            .collect();
        times.dedup();
        let floor = (ROUNDING_OF_THE_AMBIENT * self.problem.model.ambient.unwrap_or(0.0).abs())
            .max(f64::MIN_POSITIVE);
        let at_time = |(rough, smooth): (Vec<f64>, Vec<f64>)| {
            let gap = |places: &[Option<Place>]| {
                let mut gaps = fine.meshed.space().values(places, &smooth);
                let peak = vector::largest_magnitude(&gaps);
                vector::add_scaled(&mut gaps, -1.0, &coarse.meshed.space().values(places, &rough));
                (vector::largest_magnitude(&gaps), peak)
            };
            let (anywhere, peak) = gap(&everywhere);
            gap(&read).0.max(AWAY_FROM_READINGS * anywhere) / peak.max(floor)
        };
        Ok(self
            .fields(coarse, &times)?
            .into_iter()
            .zip(self.fields(fine, &times)?)
            .map(at_time)
            .fold(0.0, f64::max))
    }
}
