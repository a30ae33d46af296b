//! The automatic mesh, and the memory that a mesh needs.

use super::{Kind, Problem, Sites};
use crate::discretize::Mesh;
use crate::domain::{Cuboid, Geometry};
use crate::model::{Field, Heating};

/// Each refinement shortens the elements by this factor.
pub const REFINEMENT: f64 = 1.45;
/// Above this |v|h/(2κ), layers at outflow sides make the splines oscillate.
pub const HIGHEST_PECLET: f64 = 2.0;
/// By degree from 1: the largest error of a spline of unit spacing that follows a Gaussian of unit width and height.
/// For other widths σ it scales with (h/σ)^(degree + 1).
const SPLINE_ERRORS: [f64; 5] = [0.09, 0.014, 0.006, 0.003, 0.002];
/// In widths of the finest detail. With longer elements that law no longer holds.
pub const LONGEST_ELEMENT: f64 = 0.62;
/// Unasked, a job should take no more than about a minute. These are the coefficients that allow that on a box, on
/// another flat part, and on another solid.
const MOST_COEFFICIENTS: [f64; 3] = [2e6, 5e5, 4e5];
/// On a CAD part the time goes with the entries of a sparse factor. A search solves with it far more often than a
/// simulation does.
const MOST_FACTOR_ENTRIES: [f64; 2] = [7e7, 1.2e8];
/// A mesh that only seeds a fit, or holds its fields, should take a fraction of a second.
const MOST_FOR_SEEDS: f64 = 1.2e5;
/// A recording is followed at about so many ages, and reduced to no more slices than that.
const MOST_AGES: usize = 40;
/// In widths of the finest detail: the shortest first elements of degree 1, and the two terms of those of a higher
/// degree. They grow with the dimension, as the cost of short elements does.
const SHORTEST_LINEAR: f64 = 0.1;
const SHORTEST_FOR_A_DIMENSION: f64 = 0.1;
const SHORTEST_BASE: f64 = 0.05;
/// However wide the features, a mesh shows at least so many across the part.
const DETAILS_ACROSS_THE_PART: f64 = 4.0;
/// In sizes of the part. The search for an affordable mesh starts no lower, so that its counts stay finite.
const SHORTEST_ELEMENT: f64 = 1e-9;
/// In sizes of the part. Elements of this length give the coarsest mesh that there is.
const COARSEST_ELEMENT: f64 = 10.0;
/// An automatic mesh may take this share of the job's memory.
const SHARE_OF_THE_MEMORY: f64 = 0.5;
/// A mesh over its budget is coarsened by this power of the excess, within these factors. No cost grows faster than
/// h⁻⁴, so that does not overshoot.
const COARSENING_POWER: f64 = 0.25;
const LEAST_COARSENING: f64 = 1.05;
const MOST_COARSENING: f64 = 1e3;
/// In radians: what an element as long as the part may turn by.
const TURN_FOR_THE_PART: f64 = 3.0;
/// The bytes of all vectors for each coefficient, and their growth with each state.
const VECTOR_BYTES: f64 = 300.0;
const VECTOR_BYTES_FOR_A_TIME: f64 = 32.0;
/// A generous bound on the number of elements for each coefficient.
const ELEMENTS_FOR_A_COEFFICIENT: f64 = 1.5;
/// The bytes of a flat part's sparse factors, for each coefficient and squared degree.
const FLAT_FACTOR_BYTES: f64 = 700.0;
/// The bytes of a solid's stencils, for each stored entry.
const STENCIL_ENTRY_BYTES: f64 = 9.0;
/// The bytes of a direction's dense factors for each entry, and the most B-splines for which a flat part has them.
const DENSE_ENTRY_BYTES: f64 = 60.0;
const LONGEST_DENSE_DIRECTION: f64 = 1_500.0;

/// An automatic mesh, by the length of its elements.
#[derive(Clone)]
pub struct AutomaticMesh {
    pub mesh: Mesh,
    pub length: f64,
    /// Whether the mesh is coarser than wanted, because a finer one would cost too much.
    pub is_capped: bool,
}

/// Meshes a job's part, or that part with a margin beyond its open sides.
pub struct Mesher<'a> {
    problem: &'a Problem,
    geometry: &'a Geometry,
}

impl Problem {
    pub fn mesher(&self) -> Mesher<'_> {
        self.mesher_on(&self.geometry)
    }

    pub fn mesher_on<'a>(&'a self, geometry: &'a Geometry) -> Mesher<'a> {
        Mesher { problem: self, geometry }
    }
}

impl Mesher<'_> {
    fn degree(&self) -> usize {
        self.problem.meshing.degree
    }

    fn spline_error(&self) -> f64 {
        SPLINE_ERRORS[self.degree().min(SPLINE_ERRORS.len()) - 1]
    }

    /// The error beside its peak, for a Gaussian of this width on this mesh.
    pub fn expected_error(&self, mesh: &Mesh, width: f64) -> f64 {
        self.spline_error() * (mesh.longest_element() / width).powi(self.degree() as i32 + 1)
    }

    /// A mesh on which features of this width should err by about `error` of their peak.
    pub fn automatic(&self, width: f64, error: f64) -> AutomaticMesh {
        /// A source that stays on has a sharp tip, which holds little of its field. Where unknowns are dear, the first
        /// elements are so many of the tip's widths long for each degree. The refinement measures whether that is
        /// enough.
        const FOR_A_TIP: f64 = 0.37;
        let for_drift = 2.0 * HIGHEST_PECLET / self.problem.model.extremes.speed_over_diffusivity;
        let model = &self.problem.model;
        if !self.is_separable() && model.heating != Heating::Instant {
            return self
                .affordable((FOR_A_TIP * self.degree() as f64 * self.within_the_part(width)).min(for_drift));
        }
        let share = (error / self.spline_error()).powf(1.0 / (self.degree() + 1) as f64);
        // Shorter elements are left to the refinement, which measures whether they are needed.
        let shortest = if self.degree() == 1 {
            SHORTEST_LINEAR
        } else {
            SHORTEST_FOR_A_DIMENSION * self.geometry.dimension() as f64 + SHORTEST_BASE
        };
        self.affordable((share.clamp(shortest, LONGEST_ELEMENT) * self.within_the_part(width)).min(for_drift))
    }

    /// The coarsest mesh that still shows features of this width.
    pub fn for_seeds(&self, width: f64) -> AutomaticMesh {
        self.with_at_most(LONGEST_ELEMENT * self.within_the_part(width), MOST_FOR_SEEDS)
    }

    fn within_the_part(&self, width: f64) -> f64 {
        width.min(self.problem.geometry.size() / DETAILS_ACROSS_THE_PART)
    }

    /// The mesh with elements of this length, or the finest that is within the budget.
    pub fn affordable(&self, wanted: f64) -> AutomaticMesh {
        self.with_at_most(
            wanted,
            MOST_COEFFICIENTS[if self.is_separable() { 0 } else { self.geometry.dimension() - 1 }],
        )
    }

    fn with_at_most(&self, wanted: f64, coefficients: f64) -> AutomaticMesh {
        let limits = &self.problem.limits;
        let most = coefficients.min(limits.max_unknowns as f64);
        let most_entries = MOST_FACTOR_ENTRIES[usize::from(self.problem.kind() == Kind::Simulate)];
        let mut length = wanted.max(SHORTEST_ELEMENT * self.geometry.size());
        loop {
            let mesh = self.of_length(length);
            let excess = (mesh.coefficients() / most)
                .max(mesh.factor_entries().unwrap_or(0.0) / most_entries)
                .max(self.problem.named_solver_excess(&mesh))
                .max(
                    self.bytes_of_the_mesh(&mesh)
                        / (SHARE_OF_THE_MEMORY * limits.max_job_memory_bytes as f64),
                );
            if excess <= 1.0 || length > COARSEST_ELEMENT * self.geometry.size() {
                return AutomaticMesh { mesh, length, is_capped: length > wanted };
            }
            length *= excess.powf(COARSENING_POWER).clamp(LEAST_COARSENING, MOST_COARSENING);
        }
    }

    /// On a curved part, the elements also follow the bends more closely as they shrink.
    pub fn of_length(&self, length: f64) -> Mesh {
        /// In radians: the most that an element of a fine mesh may turn by.
        const LEAST_TURN: f64 = 0.25;
        Mesh::of_elements(
            self.geometry,
            self.degree(),
            length,
            (TURN_FOR_THE_PART * length / self.geometry.size()).max(LEAST_TURN),
        )
    }

    pub fn coarsest(&self) -> Mesh {
        self.of_length(COARSEST_ELEMENT * self.geometry.size())
    }

    /// Whether the part is a box with constant coefficients, which needs no stencil.
    fn is_separable(&self) -> bool {
        let equation = &self.problem.model.equation;
        let mut fields = [&equation.diffusivity, &equation.decay]
            .into_iter()
            .chain(equation.robin.iter().map(|(_, field)| field));
        Cuboid::of(self.geometry).is_some() && equation.is_symmetric() && !fields.any(Field::varies)
    }

    /// How many states and slices are in memory at a time.
    fn times(&self) -> usize {
        let schedule = &self.problem.model.schedule;
        match (schedule.scheme.step(), self.problem.model.is_ideal()) {
            (Some(_), _) => schedule.times.len(),
            (None, true) => schedule.times.len().min(MOST_AGES),
            (None, false) => MOST_AGES,
        }
    }

    fn sites(&self) -> f64 {
        if let Sites::Points(points) = &self.problem.measurement.sites { points.count() as f64 } else { 0.0 }
    }

    /// The bytes that `auto` needs at its peak on a mesh, roughly.
    pub fn bytes(&self, mesh: &Mesh) -> f64 {
        /// For the program itself; for each reading with its file; and for each value of a slice with the fit's columns.
        const FOR_THE_PROGRAM: f64 = 2e7;
        const FOR_A_READING: f64 = 16.0;
        const FOR_A_VALUE: f64 = 200.0;
        let frames = self.problem.model.frames;
        FOR_THE_PROGRAM
            + self.sites() * (FOR_A_READING * frames as f64 + FOR_A_VALUE * frames.min(self.times()) as f64)
            + self.bytes_of_the_mesh(mesh)
    }

    fn bytes_of_the_mesh(&self, mesh: &Mesh) -> f64 {
        let degree = mesh.degree() as f64;
        let dimension = self.geometry.dimension() as i32;
        let stored_layers =
            if self.problem.model.equation.is_symmetric() { degree + 1.0 } else { 2.0 * degree + 1.0 };
        let vectors = VECTOR_BYTES + VECTOR_BYTES_FOR_A_TIME * self.times() as f64;
        let functions = (degree + 1.0).powi(dimension);
        let slices = self.problem.model.frames.min(self.times()) as f64;
        let sensor = 8.0
            * functions
            * slices
            * self.sites().min(ELEMENTS_FOR_A_COEFFICIENT * functions * mesh.coefficients());
        if let Some(entries) = mesh.factor_entries() {
            return self.bytes_of_sparse_matrices(mesh, entries) + mesh.coefficients() * vectors + sensor;
        }
        // A flat part's sparse factors, or a solid's stencils.
        let matrices = match (self.is_separable(), dimension) {
            (true, _) => 0.0,
            (_, 2) => FLAT_FACTOR_BYTES * degree * degree,
            _ => STENCIL_ENTRY_BYTES * (2.0 * degree + 1.0).powi(2) * stored_layers,
        };
        // Dense univariate factors; a long thin 2D mesh gets sparse ones instead.
        let dense: f64 = mesh
            .sizes()
            .flatten()
            .map(|size| {
                DENSE_ENTRY_BYTES
                    * if dimension == 2 { size.min(LONGEST_DENSE_DIRECTION) } else { size }.powi(2)
            })
            .sum();
        mesh.coefficients() * (matrices + vectors) + dense + sensor
    }

    /// The bytes of a CAD part: M, K and their pattern, the copies that a factorization makes, and the factors.
    fn bytes_of_sparse_matrices(&self, mesh: &Mesh, factor_entries: f64) -> f64 {
        const FOR_EACH_ENTRY: f64 = 48.0;
        const FOR_EACH_KNOT: f64 = 100.0;
        /// Many ages take several shifts. Advection takes more of them, and two triangles for each.
        const FOR_MANY_AGES: f64 = 3.0;
        const FOR_ADVECTION: f64 = 6.0;
        let mut factors = if self.times() > 1 { FOR_MANY_AGES } else { 1.0 };
        factors *= if self.problem.model.equation.is_symmetric() { 1.0 } else { FOR_ADVECTION };
        let in_a_row = (2.0 * mesh.degree() as f64 + 1.0).powi(self.geometry.dimension() as i32);
        FOR_EACH_ENTRY * in_a_row * mesh.coefficients()
            + 8.0 * factors * factor_entries
            + FOR_EACH_KNOT * mesh.sizes().flatten().sum::<f64>()
    }
}
