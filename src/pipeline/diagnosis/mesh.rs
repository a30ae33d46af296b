//! A mesh or its matrices that are too coarse for the job.

use super::remedies;
use crate::discretize::Mesh;
use crate::evolve::Pencil;
use crate::linalg::point::rounded;
use crate::pipeline::log::Log;
use crate::spec::meshing::HIGHEST_PECLET;

/// For a mesh that cannot follow features of this width.
pub fn too_coarse(mesh: &Mesh, width: f64, log: &mut Log<'_>) {
    let message = format!(
        "The elements are up to {} long, and heat has spread over only {}, so the mesh's error can pass for sources. \
         Set discretization.element_size to about {}, on a smaller piece of the part if need be.",
        rounded(mesh.longest_element()),
        rounded(width),
        rounded(width / 2.0)
    );
    log.warn("under_resolved", message);
    log.offer([remedies::refine_to(width / 2.0)]);
}

pub fn mesh_error(mesh: &Mesh, noise_units: f64, log: &mut Log<'_>) {
    let message = format!(
        "A finer mesh changes the predicted readings by up to {} times the noise, so sources may be misplaced or \
         invented. Set discretization.element_size well below {}, or raise the degree.",
        rounded(noise_units),
        rounded(mesh.longest_element())
    );
    log.warn("under_resolved", message);
    log.offer([remedies::refine_to(mesh.longest_element() / 2.0)]);
}

/// What is doubtful about a mesh and its matrices, whatever the data.
pub fn discretization(mesh: &Mesh, pencil: &Pencil, tolerance: f64, log: &mut Log<'_>) {
    /// The automatic mesh aims at the bound itself, and must not be blamed for a rounding error.
    const PECLET_SLACK: f64 = 1.01;
    /// The matrices' error is only sampled, so it may exceed its tolerance by this factor. Below the second it is rounding.
    const ERROR_SLACK: f64 = 3.0;
    const ROUNDING: f64 = 1e-12;
    let peclet = pencil.extremes.speed_over_diffusivity * mesh.longest_element() / 2.0;
    if peclet > PECLET_SLACK * HIGHEST_PECLET {
        let message = format!(
            "The mesh Péclet number |v|h/(2κ) reaches {}, so the field may oscillate. Set discretization.element_size to {} or less.",
            rounded(peclet),
            rounded(mesh.longest_element() * HIGHEST_PECLET / peclet)
        );
        log.warn("under_resolved", message);
        log.offer([remedies::refine_to(mesh.longest_element() * HIGHEST_PECLET / peclet)]);
    }
    let error = pencil.patches.iter().map(|patch| patch.error).fold(0.0, f64::max);
    if error > (ERROR_SLACK * tolerance).max(ROUNDING) {
        let message = format!(
            "The low-rank matrices are only accurate to {error:.0e}, because the geometry or a coefficient is not smooth. \
             Smooth its kinks or place patch interfaces on them, or accept this with a larger discretization.tolerance."
        );
        log.warn("under_resolved", message);
        log.offer([remedies::accept_matrices_within(error)]);
    }
}
