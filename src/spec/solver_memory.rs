//! The memory that a named solver needs beyond what `auto` does.

use super::{Refusal, RefusalKind};
use crate::discretize::Mesh;
use crate::evolve::space_time::{MOST_KRYLOV_STEPS, SAMPLED_RATES};
use crate::spec::Method;
use crate::spec::SolverSettings;
use crate::spec::{Problem, Sites, Task};

/// The search reduces a recording to at most so many slices.
const SEARCH_SLICES: usize = 10;
const GIB: f64 = (1_u64 << 30) as f64;
/// For the matrix of `full_cgls`.
const MOST_EXPLICIT_BYTES: f64 = 2.0 * GIB;

impl Problem {
    /// Those of A as a dense matrix. An element's readings reduce to about as many rows as it has functions.
    fn explicit_bytes(&self, mesh: &Mesh) -> f64 {
        let rows = match &self.measurement.sites {
            Sites::Coefficients => mesh.coefficients(),
            Sites::Points(points) => {
                let functions = (mesh.degree() as f64 + 1.0).powi(self.geometry.dimension() as i32);
                let in_a_frame =
                    (points.places.len() as f64).min(1.5 * (functions + 2.0) * mesh.coefficients());
                let slices = if self.model.is_ideal() {
                    self.measurement.frames
                } else {
                    self.measurement.frames.min(SEARCH_SLICES)
                };
                in_a_frame * slices as f64
            }
        };
        8.0 * rows * mesh.coefficients()
    }

    /// Those of the space-time system and its trains, roughly.
    fn train_bytes(&self, solver: &SolverSettings, mesh: &Mesh) -> f64 {
        let schedule = &self.model.schedule;
        let (steps, times) =
            (schedule.scheme.step().map_or(1.0, |step| schedule.last() / step), schedule.times.len() as f64);
        // The blocks of 𝐂ᵀ𝐂, and the impulses whose responses share the time core.
        let (coupled, impulses) = match (solver.method, self.model.ambient) {
            (Method::Amen, None) => (times * times, times + 1.0),
            (Method::Amen, Some(_)) => (times, times + 1.0),
            _ => (0.0, times),
        };
        let rank = (5.0 * impulses * (1.0 + steps.ln())).min(steps).min(solver.max_rank.unwrap_or(1) as f64);
        // The untruncated residual is held three times over, beside the Krylov basis and its image.
        let vectors = rank * (8.0 + 3.0 * (coupled + 3.0));
        let stencil = (2.0 * mesh.degree() as f64 + 1.0).powi(self.geometry.dimension() as i32);
        let spatial = vectors + 2.0 * MOST_KRYLOV_STEPS as f64 + 4.0 * stencil;
        let samples = SAMPLED_RATES as f64 * if self.model.equation.is_symmetric() { 1.0 } else { 3.0 };
        let temporal = 2.0 * vectors + 4.0 * samples * (times + 2.0);
        8.0 * (mesh.coefficients() * spatial + steps * temporal)
    }

    fn named_solver_bytes(&self, solver: &SolverSettings, mesh: &Mesh) -> f64 {
        match solver.method {
            Method::Auto => 0.0,
            Method::FullCgls => self.explicit_bytes(mesh),
            Method::TtCgls | Method::Amen => self.train_bytes(solver, mesh),
        }
    }

    /// Above 1 if an automatic mesh must stay coarser than this for the sake of the solver.
    pub fn named_solver_excess(&self, mesh: &Mesh) -> f64 {
        let Task::Reconstruct(search) = &self.task else { return 0.0 };
        let own_limit = if search.solver.method == Method::FullCgls { MOST_EXPLICIT_BYTES } else { f64::MAX };
        self.named_solver_bytes(&search.solver, mesh)
            / own_limit.min(0.5 * self.limits.max_job_memory_bytes as f64)
    }

    /// An automatic mesh is only known later, so this checks one with elements of the diffusion length.
    pub fn check_named_solver_memory(&self, solver: &SolverSettings) -> Result<(), Refusal> {
        if solver.method == Method::Auto {
            return Ok(());
        }
        let spread = self.model.least_spread(&self.model.constants, self.geometry.dimension());
        // Without an ideal instant the readings decide, and the automatic mesh keeps within the solver's limit.
        let length = if self.model.is_ideal() { spread } else { self.geometry.size() };
        let mesh = self.meshing.given.clone().unwrap_or_else(|| self.mesher().of_length(length));
        let (own, name) = (self.named_solver_bytes(solver, &mesh), solver.method.name());
        if solver.method == Method::FullCgls && own > MOST_EXPLICIT_BYTES {
            let detail = format!(
                "`{name}` would need {:.1} GiB of memory for the explicit matrix of {} unknowns, and takes at most \
                 {} GiB; use a coarser mesh, or the method `auto`, `tt_cgls` or `amen`",
                own / GIB,
                mesh.coefficients(),
                MOST_EXPLICIT_BYTES / GIB
            );
            return Err(Refusal::new(RefusalKind::LimitExceeded, "/solver/method", detail));
        }
        let (total, limit) = (own + self.mesher().bytes(&mesh), self.limits.max_job_memory_bytes);
        if total > limit as f64 {
            let amount = format!("an estimated {total:.0} bytes of memory for `{name}`");
            return Err(Refusal::limit("/solver/method", amount, "max-job-memory-bytes", limit));
        }
        Ok(())
    }
}
