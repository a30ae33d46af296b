//! The memory that a named solver needs beyond what `auto` does.

use super::{Refusal, RefusalKind};
use crate::discretize::Mesh;
use crate::evolve::space_time::{MOST_KRYLOV_STEPS, SAMPLED_RATES};
use crate::spec::Method;
use crate::spec::SolverSettings;
use crate::spec::{Initial, Problem, Sites, Task, TtFormat};

/// The search reduces a recording to at most so many slices.
const SEARCH_SLICES: usize = 10;
/// An impulse adds about this to the rank in time, for each factor e in the number of steps.
const RANK_FOR_AN_E_FOLD: f64 = 5.0;
const GIB: f64 = (1_u64 << 30) as f64;
/// For the matrix of `full_cgls`.
const MOST_EXPLICIT_BYTES: f64 = 2.0 * GIB;
/// A generous bound on the number of elements for each coefficient.
const ELEMENTS_FOR_A_COEFFICIENT: f64 = 1.5;
/// The vectors that two cores take for each rank: some of their own, and copies of the residual, which has one vector
/// for each block of 𝐂ᵀ𝐂 and for each other block.
const VECTORS_FOR_A_RANK: f64 = 8.0;
const RESIDUAL_COPIES: f64 = 3.0;
const OTHER_BLOCKS: f64 = 3.0;
/// The matrices that are multiplied out into stencils.
const STENCILS: f64 = 4.0;
/// Advection takes so many times the decay curves for the first time core.
const SAMPLES_WITH_ADVECTION: f64 = 3.0;
/// Those curves are stored so many times over while they are decomposed.
const COPIES_OF_THE_SAMPLES: f64 = 4.0;
/// Each frame is stored so many times over during a solve.
const COPIES_OF_A_FRAME: f64 = 4.0;
/// An automatic mesh leaves a named solver this share of the job's memory.
const SHARE_OF_THE_MEMORY: f64 = 0.5;

impl Problem {
    /// The bytes of A as a dense matrix. An element's readings reduce to about as many rows as it has functions.
    fn explicit_bytes(&self, mesh: &Mesh) -> f64 {
        let rows = match &self.measurement.sites {
            Sites::Coefficients => mesh.coefficients(),
            Sites::Points(points) => {
                let functions = (mesh.degree() as f64 + 1.0).powi(self.geometry.dimension() as i32);
                let in_a_frame = (points.places.len() as f64)
                    .min(ELEMENTS_FOR_A_COEFFICIENT * (functions + 2.0) * mesh.coefficients());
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

    /// The bytes of the space-time system and its trains, roughly.
    fn train_bytes(&self, solver: &SolverSettings, mesh: &Mesh) -> f64 {
        let schedule = &self.model.schedule;
        let steps = self.time_steps();
        let times = schedule.times.len() as f64;
        // The blocks of 𝐂ᵀ𝐂, and the impulses whose responses share the time core.
        let (coupled, impulses) = match (solver.method, self.model.ambient) {
            _ if matches!(self.task, Task::Simulate(_)) => (0.0, 1.0),
            (Method::Amen, None) => (times * times, times + 1.0),
            (Method::Amen, Some(_)) => (times, times + 1.0),
            _ => (0.0, times),
        };
        let rank = (RANK_FOR_AN_E_FOLD * impulses * (1.0 + steps.ln()))
            .min(steps)
            .min(solver.max_rank.unwrap_or(1) as f64);
        // The untruncated residual is stored three times over, beside the Krylov basis and its image.
        let vectors = rank * (VECTORS_FOR_A_RANK + RESIDUAL_COPIES * (coupled + OTHER_BLOCKS));
        let stencil = (2.0 * mesh.degree() as f64 + 1.0).powi(self.geometry.dimension() as i32);
        let spatial = vectors + 2.0 * MOST_KRYLOV_STEPS as f64 + STENCILS * stencil;
        let samples = SAMPLED_RATES as f64
            * if self.model.equation.is_symmetric() { 1.0 } else { SAMPLES_WITH_ADVECTION };
        let temporal = 2.0 * vectors + COPIES_OF_THE_SAMPLES * samples * (times + 2.0);
        8.0 * (mesh.coefficients() * spatial + steps * temporal)
    }

    fn time_steps(&self) -> f64 {
        let schedule = &self.model.schedule;
        schedule
            .scheme
            .step()
            .map_or(1.0, |step| (schedule.last() - self.model.constants.timing.start) / step)
    }

    /// The bytes of trains with a core for each direction, roughly.
    fn directions_bytes(&self, solver: &SolverSettings, mesh: &Mesh) -> f64 {
        /// Full vectors: for the coefficient files, and for IAS with its Krylov methods.
        const VECTORS_FOR_FILES: f64 = 12.0;
        const VECTORS_FOR_IAS: f64 = 150.0;
        let count = mesh.coefficients();
        let (sources, vectors) = match &self.task {
            Task::Simulate(Initial::Sources(sources)) if count > self.limits.max_unknowns as f64 => {
                (Some(sources.len()), 0.0)
            }
            Task::Simulate(Initial::Sources(sources)) => (Some(sources.len()), VECTORS_FOR_FILES),
            _ => (None, VECTORS_FOR_IAS + COPIES_OF_A_FRAME * self.model.schedule.times.len() as f64),
        };
        8.0 * vectors * count + self.bytes_of_the_cores(solver, mesh, sources)
    }

    /// The bytes of the trains that correct a fit. Its sources are not known yet.
    pub(super) fn correction_bytes(&self, solver: &SolverSettings, mesh: &Mesh) -> f64 {
        const USUAL_SOURCES: usize = 3;
        self.bytes_of_the_cores(solver, mesh, Some(USUAL_SOURCES))
    }

    /// Without a number of sources, only the cap bounds the ranks.
    fn bytes_of_the_cores(&self, solver: &SolverSettings, mesh: &Mesh, sources: Option<usize>) -> f64 {
        /// The rank that a source's history takes on a curved part, and the numbers of its load for each B-spline.
        const RANK_OF_A_SOURCE: f64 = 30.0;
        const LOAD_OF_A_SOURCE: f64 = 400.0;
        /// Copies of the active core in a local solve, and dense matrices in the eigendecomposition of a direction.
        const CORES: f64 = 60.0;
        const MATRICES: f64 = 7.0;
        /// The rank of the operator, whose interfaces are stored for both components and both test trains.
        const INTERFACES: f64 = 4.0 * 60.0;
        let count = mesh.coefficients();
        let of_sources = sources.map_or(f64::MAX, |count| RANK_OF_A_SOURCE * (count + 1) as f64);
        let cap = of_sources.min(solver.max_rank.unwrap_or(1) as f64);
        let steps = self.time_steps() + 1.0;
        let mut numbers = CORES * steps * cap.min(steps);
        let mut before = 1.0;
        for size in mesh.sizes().flatten() {
            let left = cap.min(before);
            before *= size;
            let right = cap.min(count / before * steps);
            let loads = LOAD_OF_A_SOURCE * sources.unwrap_or(0) as f64;
            numbers += size * (CORES * left * right + MATRICES * size + loads) + INTERFACES * right * right;
        }
        let sites =
            if let Sites::Points(points) = &self.measurement.sites { points.count() as f64 } else { 0.0 };
        8.0 * (numbers + sites * (cap.min(steps) + COPIES_OF_A_FRAME * self.model.frames as f64))
    }

    fn named_solver_bytes(&self, solver: &SolverSettings, mesh: &Mesh) -> f64 {
        match solver.method {
            Method::Auto => 0.0,
            Method::FullCgls => self.explicit_bytes(mesh),
            _ if solver.tt_format == Some(TtFormat::Directions) => self.directions_bytes(solver, mesh),
            Method::TtCgls | Method::Amen => self.train_bytes(solver, mesh),
        }
    }

    /// Above 1 if an automatic mesh must stay coarser than this for the sake of the solver.
    pub fn named_solver_excess(&self, mesh: &Mesh) -> f64 {
        let Task::Reconstruct(search) = &self.task else { return 0.0 };
        let own_limit = if search.solver.method == Method::FullCgls { MOST_EXPLICIT_BYTES } else { f64::MAX };
        self.named_solver_bytes(&search.solver, mesh)
            / own_limit.min(SHARE_OF_THE_MEMORY * self.limits.max_job_memory_bytes as f64)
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
        let own = self.named_solver_bytes(solver, &mesh);
        let name = solver.method.name();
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
        let is_alone =
            matches!(self.task, Task::Simulate(_)) && solver.tt_format == Some(TtFormat::Directions);
        let total = own + if is_alone { 0.0 } else { self.mesher().bytes(&mesh) };
        let limit = self.limits.max_job_memory_bytes;
        if total > limit as f64 {
            let amount = format!("an estimated {total:.0} bytes of memory for `{name}`");
            return Err(Refusal::limit("/solver/method", amount, "max-job-memory-bytes", limit));
        }
        Ok(())
    }
}
