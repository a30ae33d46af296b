//! The automatic mesh, and the memory that a mesh needs.

use crate::discretize::Mesh;
use crate::model::Field;
use crate::spec::{Problem, Sites};

/// Each refinement shortens the elements by this factor.
pub const REFINEMENT: f64 = 1.45;
/// Above this |v|h/(2κ), layers at outflow sides make the splines oscillate.
pub const HIGHEST_PECLET: f64 = 2.0;

/// An automatic mesh, by the length of its elements.
#[derive(Clone)]
pub struct AutomaticMesh {
    pub mesh: Mesh,
    pub length: f64,
    /// Whether the mesh is coarser than wanted, because a finer one would cost too much.
    pub is_capped: bool,
}

impl Problem {
    /// The largest error of a spline of unit spacing that follows a Gaussian of unit width and height.
    /// For other widths σ it scales with (h/σ)^(degree + 1).
    fn spline_error(&self) -> f64 {
        [0.09, 0.014, 0.006, 0.003].get(self.meshing.degree - 1).copied().unwrap_or(0.002)
    }

    /// The error beside its peak, for a Gaussian of this width on this mesh.
    pub fn expected_error(&self, mesh: &Mesh, width: f64) -> f64 {
        self.spline_error() * (mesh.longest_element() / width).powi(self.meshing.degree as i32 + 1)
    }

    /// A mesh on which features of this width should err by about `error` of their peak.
    pub fn automatic_mesh(&self, width: f64, error: f64) -> AutomaticMesh {
        let share = (error / self.spline_error()).powf(1.0 / (self.meshing.degree + 1) as f64);
        let finest =
            if self.meshing.degree == 1 { 0.1 } else { 0.1 * self.geometry.dimension() as f64 + 0.05 };
        let for_drift = 2.0 * HIGHEST_PECLET / self.model.extremes.speed_over_diffusivity;
        self.affordable_mesh(
            (share.clamp(finest, 0.62) * width.min(self.geometry.size() / 4.0)).min(for_drift),
        )
    }

    /// The mesh with elements of this length, or the finest that is within the budget.
    pub fn affordable_mesh(&self, wanted: f64) -> AutomaticMesh {
        // Unasked, a job should take no more than about a minute.
        let most = match (self.geometry.dimension(), self.is_separable()) {
            (_, true) => 2e6,
            (2, false) => 5e5,
            _ => 4e5,
        };
        let most = f64::min(most, self.limits.max_unknowns as f64);
        let mut length = wanted;
        loop {
            let mesh = self.mesh_of(length);
            let excess = (mesh.coefficients() / most)
                .max(self.named_solver_excess(&mesh))
                .max(self.memory_on(&mesh) / (0.5 * self.limits.max_job_memory_bytes as f64));
            if excess <= 1.0 || length > 10.0 * self.geometry.size() {
                return AutomaticMesh { mesh, length, is_capped: length > wanted };
            }
            length *= excess.powf(0.25).clamp(1.05, 1e3);
        }
    }

    /// On a curved part, the elements also follow the bends more closely as they shrink.
    pub fn mesh_of(&self, length: f64) -> Mesh {
        let angle = (3.0 * length / self.geometry.size()).max(0.25);
        Mesh::of_elements(&self.geometry, self.meshing.degree, length, angle)
    }

    pub fn coarsest_mesh(&self) -> Mesh {
        self.mesh_of(10.0 * self.geometry.size())
    }

    /// Whether the part is a box with constant coefficients, which needs no stencil.
    fn is_separable(&self) -> bool {
        let (equation, patches) = (&self.model.equation, self.geometry.patches());
        let mut fields = [&equation.diffusivity, &equation.decay]
            .into_iter()
            .chain(equation.robin.iter().map(|(_, field)| field));
        patches.len() == 1
            && patches[0].is_rectangular()
            && equation.is_symmetric()
            && !fields.any(Field::varies)
    }

    /// The bytes that `auto` needs at its peak on a mesh, roughly.
    pub fn memory_on(&self, mesh: &Mesh) -> f64 {
        let (degree, dimension) = (mesh.degree() as f64, self.geometry.dimension() as i32);
        let stored_layers =
            if self.model.equation.is_symmetric() { degree + 1.0 } else { 2.0 * degree + 1.0 };
        let matrices = match (self.is_separable(), dimension) {
            (true, _) => 0.0,
            (_, 2) => 700.0 * degree * degree,
            _ => 9.0 * (2.0 * degree + 1.0).powi(2) * stored_layers,
        };
        let vectors = 300.0 + 32.0 * self.model.schedule.times.len() as f64;
        // Dense univariate factors; a long thin 2D mesh gets sparse ones instead.
        let dense: f64 = mesh
            .sizes()
            .flatten()
            .map(|size| 60.0 * if dimension == 2 { size.min(1_500.0) } else { size }.powi(2))
            .sum();
        let readings = match &self.measurement.sites {
            Sites::Coefficients => 0.0,
            Sites::Points(points) => (points.places.len() * self.measurement.frames) as f64,
        };
        let functions = (degree + 1.0).powi(dimension);
        let sensor = 8.0
            * functions
            * readings.min(1.5 * functions * mesh.coefficients() * self.measurement.frames as f64);
        2e7 + mesh.coefficients() * (matrices + vectors) + dense + 200.0 * readings + sensor
    }
}
