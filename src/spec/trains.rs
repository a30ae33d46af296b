//! Which jobs have a format with a core for each direction, and which of them `auto` runs as trains.

use super::{
    Correction, Initial, Method, Problem, Refusal, Sites, SolverSettings, SolverSpec, Task, TtFormat,
};
use crate::search::Strategy;

/// From so many coefficients on, trains simulate a few sources faster than full vectors do. See `docs/paper.md`.
const FASTER_FROM: f64 = 2e6;
/// The ranks grow with the sources, and the work with the cube of the ranks.
const FEW_SOURCES: usize = 4;
/// The time core grows with the steps, which full vectors hardly feel.
const FEW_STEPS: f64 = 1e3;
/// The eigenvectors of a direction cost the cube of its size.
const LONGEST_DIRECTION: f64 = 1_500.0;

impl Problem {
    /// Refuses a part whose functions are no tensor product.
    pub(super) fn check_directions(&self) -> Result<(), Refusal> {
        let geometry = &self.geometry;
        let obstacles = [
            (geometry.patches().len() > 1, "several patches"),
            (!geometry.interfaces().is_empty(), "a seam"),
            (!geometry.collapsed().is_empty(), "a collapsed side"),
        ];
        let Some((_, obstacle)) = obstacles.into_iter().find(|(is_there, _)| *is_there) else {
            return Ok(());
        };
        let detail = format!(
            "`directions` needs a single patch whose sides are all apart, and this part has {obstacle}; use `space_time`"
        );
        Err(Refusal::spec("/solver/tt_format", detail))
    }

    /// Refuses what a simulation in trains cannot take.
    pub(super) fn check_simulation_in_trains(&self, solver: &SolverSettings) -> Result<(), Refusal> {
        solver.check_format(self)?;
        let Some(mesh) = &self.meshing.given else {
            return Err(Refusal::spec(
                "/discretization",
                "a simulation by `amen` does not choose its mesh; give `size` or `element_size`",
            ));
        };
        if self.model.has_dirichlet_values() {
            let detail = "a simulation by `amen` holds sides at the ambient only; leave out their `value`, or leave out `solver`";
            return Err(Refusal::spec("/model/boundary", detail));
        }
        let has_arrays = matches!(self.measurement.sites, Sites::Coefficients)
            || matches!(self.task, Task::Simulate(Initial::Coefficients(_)));
        if has_arrays && mesh.coefficients() > self.limits.max_unknowns as f64 {
            let amount = format!(
                "{:e} unknowns as an array, in place of sources that are read at points,",
                mesh.coefficients()
            );
            return Err(Refusal::limit("/discretization", amount, "max-unknowns", self.limits.max_unknowns));
        }
        self.check_named_solver_memory(solver)
    }

    /// Lets `auto` take trains where they are faster, or where full vectors do not fit in memory.
    pub(super) fn choose_trains(&mut self) {
        self.simulator = self.trains_for_a_simulation();
        if let Some(solver) = self.trains_for_a_fit() {
            self.correction = self.meshing.given.take().map(|mesh| Correction { mesh, solver });
        }
    }

    /// A fit to readings only ever simulates a few sources, whose ranks are small.
    fn trains_for_a_fit(&self) -> Option<SolverSettings> {
        let (Task::Reconstruct(search), Sites::Points(_)) = (&self.task, &self.measurement.sites) else {
            return None;
        };
        let mesh = self.meshing.given.as_ref()?;
        let solver = in_all_cores();
        let is_needed = self.mesher().bytes(mesh) > self.limits.max_job_memory_bytes as f64
            && mesh.coefficients() <= self.limits.max_unknowns as f64;
        let is_possible = self.model.is_ideal()
            && search.prior.strategy != Strategy::LeastSquares
            && !self.model.has_dirichlet_values()
            && self.model.open_sides.is_empty()
            && solver.check_format(self).is_ok()
            && self.correction_bytes(&solver, mesh) <= self.limits.max_job_memory_bytes as f64;
        (is_needed && is_possible).then_some(solver)
    }

    fn trains_for_a_simulation(&self) -> Option<SolverSettings> {
        let Task::Simulate(Initial::Sources(sources)) = &self.task else { return None };
        let mesh = self.meshing.given.as_ref()?;
        let schedule = &self.model.schedule;
        let steps = (schedule.last() - self.model.constants.timing.start) / schedule.scheme.step()?;
        let is_faster = self.geometry.dimension() == 3
            && mesh.coefficients() >= FASTER_FROM
            && sources.len() <= FEW_SOURCES
            && steps <= FEW_STEPS
            && self.model.equation.is_symmetric()
            && mesh.sizes().flatten().all(|size| size <= LONGEST_DIRECTION);
        let is_needed = self.mesher().bytes(mesh) > self.limits.max_job_memory_bytes as f64;
        // Past this limit the coefficient files would be missing, which a user has to ask for.
        let has_files = mesh.coefficients() <= self.limits.max_unknowns as f64;
        let solver = SolverSettings { has_fallback: !is_needed, ..in_all_cores() };
        let is_chosen = has_files && (is_faster || is_needed);
        (is_chosen && self.check_simulation_in_trains(&solver).is_ok()).then_some(solver)
    }
}

fn in_all_cores() -> SolverSettings {
    let spec = SolverSpec {
        method: Some(Method::Amen),
        tt_format: Some(TtFormat::Directions),
        ..SolverSpec::default()
    };
    SolverSettings::for_a_simulation(Some(&spec))
}
