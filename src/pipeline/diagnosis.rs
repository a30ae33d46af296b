//! When not to trust a result, in words that say what to do next.

use super::log::Log;
use super::readings::Screened;
use crate::discretize::Mesh;
use crate::evolve::Evolution;
use crate::linalg::point::{self, Point, rounded};
use crate::report::{Fit, Readings, Source};
use crate::search::Estimate;
use crate::spec::Refusal;
use crate::spec::meshing::HIGHEST_PECLET;
use crate::spec::{Problem, Search};

pub fn noise_unknown() -> Refusal {
    Refusal::spec(
        "/observation/noise_std",
        "is required here: there are too few neighbouring readings to estimate it from",
    )
}

pub fn too_coarse(mesh: &Mesh, width: f64) -> String {
    format!(
        "The elements are up to {} long, and heat has spread over only {}, so the mesh's error can pass for sources. \
         Set discretization.element_size to about {}, on a smaller piece of the part if need be.",
        rounded(mesh.longest_element()),
        rounded(width),
        rounded(width / 2.0)
    )
}

pub fn mesh_error(mesh: &Mesh, noise_units: f64) -> String {
    format!(
        "A finer mesh changes the predicted readings by up to {} times the noise, so sources may be misplaced or \
         invented. Set discretization.element_size well below {}, or raise the degree.",
        rounded(noise_units),
        rounded(mesh.longest_element())
    )
}

/// What is doubtful about a mesh and its matrices, whatever the data.
pub fn discretization(problem: &Problem, mesh: &Mesh, evolution: &Evolution, log: &mut Log<'_>) {
    let peclet = problem.model.extremes.speed_over_diffusivity * mesh.longest_element() / 2.0;
    if peclet > 1.01 * HIGHEST_PECLET {
        let message = format!(
            "The mesh Péclet number |v|h/(2κ) reaches {}, so the field may oscillate. Set discretization.element_size to {} or less.",
            rounded(peclet),
            rounded(mesh.longest_element() * HIGHEST_PECLET / peclet)
        );
        log.warn("under_resolved", message);
    }
    let error = evolution.pencil.patches.iter().map(|patch| patch.error).fold(0.0, f64::max);
    if error > (3.0 * problem.meshing.tolerance).max(1e-12) {
        let message = format!(
            "The low-rank matrices are only accurate to {error:.0e}, because the geometry or a coefficient is not smooth. \
             Smooth its kinks or place patch interfaces on them, or accept this with a larger discretization.tolerance."
        );
        log.warn("under_resolved", message);
    }
}

/// Warns if the residuals are not noise, and says whether it did.
pub fn misfit(fit: &Fit, is_structured: bool, log: &mut Log<'_>) -> bool {
    let size = rounded(fit.reduced_chi_square.sqrt());
    let message = if is_structured {
        format!(
            "The residuals form patterns, and are {size} times the noise: small sources in this model do not explain the \
             measurement. Check the diffusivity, the time, the pixel size, the ambient and the boundary rules, or upload a \
             background frame. The sources are the best fit, but may be off by more than their error bars."
        )
    } else if fit.reduced_chi_square > 1.5 + 8.0 * (2.0 / fit.readings.used as f64).sqrt() {
        format!(
            "The residuals are {size} times the noise. If observation.noise_std was given, it may be too small; otherwise \
             check the diffusivity, the time and the ambient."
        )
    } else {
        return false;
    };
    log.warn("model_mismatch", message);
    true
}

/// Warns if every reading lies well above a stated ambient. Many wide sources can then pose as the missing level.
pub fn ambient_too_low(problem: &Problem, fit: &Fit, log: &mut Log<'_>) {
    let mut values: Vec<f64> =
        problem.measurement.values.iter().copied().filter(|value| !value.is_nan()).collect();
    if problem.model.ambient.is_none() || values.is_empty() {
        return;
    }
    // A few dead pixels must not hide it.
    let rank = values.len() / 50;
    let lowest = *values.select_nth_unstable_by(rank, f64::total_cmp).1;
    if lowest > fit.ambient + 5.0 * fit.noise_std {
        let message = format!(
            "Nearly all readings are above {}, but model.ambient is {}, so false sources may stand in for the difference. \
             Set model.ambient to the part's temperature before the heating, or to \"estimate\".",
            rounded(lowest),
            rounded(fit.ambient)
        );
        log.warn("model_mismatch", message);
    }
}

/// Warns unless IAS and its last inner solve reached their tolerances, and says whether they did.
pub fn convergence(search: &Search, estimate: &Estimate, log: &mut Log<'_>) -> bool {
    if !estimate.converged {
        let message = format!(
            "The iteration stopped after {} steps, before it met its tolerance of {}. Raise solver.max_iterations, or check \
             that observation.noise_std is not too small.",
            estimate.steps,
            rounded(search.solver.tolerance)
        );
        log.warn("not_converged", message);
    }
    estimate.shortfall.iter().for_each(|shortfall| log.warn("not_converged", format!("{shortfall}.")));
    estimate.converged && estimate.shortfall.is_none()
}

pub fn left_out(screened: &Screened<'_>, counts: &Readings, log: &mut Log<'_>) {
    let (points, mut findings) = (screened.points, Vec::new());
    if counts.outliers > 0 {
        let name = |reading: &usize| match (points.grid, reading % points.places.len()) {
            (Some([_, columns]), site) => format!("[{}, {}]", site / columns, site % columns),
            (None, site) => site.to_string(),
        };
        let first: Vec<String> = screened.outliers.iter().take(5).map(name).collect();
        let kind = if points.grid.is_some() { "[row, column]" } else { "position" };
        findings.push(format!(
            "{} stood out from their neighbours more sharply than heat can (the first at {kind} {}, from 0)",
            counts.outliers,
            first.join(", ")
        ));
    }
    if counts.missing > 0 {
        findings.push(format!("{} were missing", counts.missing));
    }
    if !findings.is_empty() {
        let advice = "A few dead or hot pixels do no harm. If there are many, or they lie on a source, check the camera and the diffusivity.";
        log.warn(
            "outliers_ignored",
            format!("Some readings were left out: {}. {advice}", findings.join(", and ")),
        );
    }
}

/// Warns of sources that the readings do not pin down, and widens error bars that would hide that.
pub fn identifiability(
    problem: &Problem,
    search: &Search,
    screened: &Screened<'_>,
    sources: &mut [Source],
    length: f64,
    log: &mut Log<'_>,
) {
    let is_one_view = problem.geometry.dimension() == 3
        && problem.measurement.frames == 1
        && search.region.is_empty()
        && !sources.is_empty();
    if let Some(normal) = is_one_view.then(|| common_plane(screened, length)).flatten() {
        // A Gaussian's image on a plane has the same shape from every depth, so only the mesh's own
        // error bends χ² in that direction.
        let [low, high] = problem.geometry.extent(normal);
        for source in sources.iter_mut().filter(|source| source.heat_std.is_some()) {
            let depth_std = length.min((high - low) / 12.0_f64.sqrt());
            source
                .position_std
                .iter_mut()
                .flatten()
                .zip(normal)
                .for_each(|(deviation, share)| *deviation = deviation.max(depth_std * share.abs()));
            source.heat_std = source
                .heat_std
                .map(|deviation| deviation.max(source.heat.abs() * (depth_std / length).powi(2)));
        }
        let message = "One frame of one face cannot tell a deep strong source from a shallow weak one, so only the positions along the face \
                       hold. Give several frames with observation.times, or keep the sources on the face with prior.region.";
        return log.warn("not_identifiable", message);
    }
    let blur = |source: &Source| problem.diffusion_length().hypot(source.width);
    let is_loose = |source: &&Source| {
        source.position_std.iter().flatten().any(|deviation| *deviation > 0.5 * length.hypot(source.width))
            || source.heat_std.is_some_and(|deviation| deviation > 0.5 * source.heat.abs())
    };
    let loose: Vec<&Source> = sources.iter().filter(is_loose).collect();
    if let Some(first) = loose.first() {
        let message = format!(
            "The readings barely fix the position or the heat of {} of the sources, such as the one near {}; see their error bars. \
             Measure earlier, at several times, or closer to them.",
            loose.len(),
            point::written(point::padded(&first.position), first.position.len())
        );
        log.warn("not_identifiable", message);
    }
    if sources.iter().any(|source| blur(source) < 0.5 * screened.points.pitch) {
        let message = "A source's image is narrower than a pixel, so it cannot be told from a hot pixel, and its heat is uncertain. Measure later, or with smaller pixels.";
        log.warn("under_resolved", message);
    }
}

/// The normal of a plane that holds all the readings that are used.
fn common_plane(screened: &Screened<'_>, length: f64) -> Option<Point> {
    let positions = &screened.points.positions;
    let origin = positions[screened.used().next()? % positions.len()];
    let offsets =
        || screened.used().map(|reading| point::minus(positions[reading % positions.len()], origin));
    let normal = point::spanning_normal(offsets)?;
    offsets().all(|offset| point::dot(offset, normal).abs() < 0.02 * length).then_some(normal)
}
