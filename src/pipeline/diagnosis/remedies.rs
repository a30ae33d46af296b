//! Changes of the spec that a warning offers, ready to be applied.

use serde_json::json;

use crate::domain::Cuboid;
use crate::fit::Relaxation;
use crate::linalg::point::{Point, rounded};
use crate::model::{Constant, Heating};
use crate::report::Remedy;
use crate::spec::Problem;

pub fn estimate_the_ambient() -> Remedy {
    Remedy::new("Estimate the ambient", "/model/ambient", "estimate")
}

pub fn estimate_the_noise() -> Remedy {
    Remedy::new("Estimate the noise", "/observation/noise_std", json!(null))
}

pub fn list_cold_spots() -> Remedy {
    Remedy::new("List the cold spots too", "/prior/nonnegative", false)
}

pub fn iterate_longer(steps: usize) -> Remedy {
    /// Enough for one click to do, where heat only creeps between neighbours.
    const FACTOR: usize = 4;
    let steps = FACTOR * steps;
    Remedy::new(format!("Allow {steps} steps"), "/solver/max_iterations", steps)
}

pub fn set_the_solver(setting: &str, value: f64) -> Remedy {
    let number = if value >= 1.0 { json!(value as u64) } else { json!(value) };
    Remedy::new(format!("Set solver.{setting} to {}", rounded(value)), format!("/solver/{setting}"), number)
}

pub fn estimate_the_diffusivity() -> Remedy {
    Remedy::new("Estimate the diffusivity", "/model/diffusivity", "estimate")
}

pub fn close_the_sides() -> Remedy {
    Remedy::new("Let the part end at its sides", "/model/boundary", json!([]))
}

pub fn keep_to_the_surface() -> Remedy {
    Remedy::new("Keep the sources on the surface", "/prior/region/surface", true)
}

pub fn keep_to_the_seen_face(slab: [Point; 2]) -> Remedy {
    Remedy::new("Keep the sources on the face that is seen", "/prior/region/within", json!(slab))
}

/// `corners` are the lowest and the highest of the part.
pub fn keep_within(corners: [&[f64]; 2]) -> Remedy {
    Remedy::new("Keep the sources within the picture", "/prior/region/within", json!(corners))
}

pub fn accept_matrices_within(error: f64) -> Remedy {
    Remedy::new(format!("Accept an error of {error:.0e}"), "/discretization/tolerance", error)
}

pub fn mesh_automatically() -> Remedy {
    Remedy::new("Let the mesh be automatic", "/discretization", json!({}))
}

pub fn refine_to(element_size: f64) -> Remedy {
    Remedy::new(
        format!("Use elements of {}", rounded(element_size)),
        "/discretization",
        json!({"element_size": element_size}),
    )
}

/// For residuals that form patterns: what the score tests blame, and then what real parts most often have.
pub fn for_a_misfit(problem: &Problem, relaxation: Option<Relaxation>, looks_longer: bool) -> Vec<Remedy> {
    let model = &problem.model;
    let mut remedies = Vec::new();
    match relaxation {
        _ if looks_longer && model.frames == 1 => {
            remedies.push(Remedy::new(
                "Take the heating to be still on",
                "/model/heating",
                json!({"type": "continuous"}),
            ));
        }
        _ if looks_longer => {
            let pulse = json!({"type": "pulse", "start": "estimate", "duration": "estimate"});
            remedies.push(Remedy::new("Fit a pulse", "/model/heating", pulse));
        }
        Some(Relaxation::Constant(constant, _)) => {
            let name = if constant == Constant::Decay {
                "cooling".into()
            } else {
                constant.pointer().rsplit('/').next().unwrap_or_default().to_owned()
            };
            remedies.push(Remedy::new(format!("Estimate the {name}"), constant.pointer(), "estimate"));
        }
        Some(Relaxation::Ambient) => remedies.push(estimate_the_ambient()),
        None => {}
    }
    let is_insulated = model.open_sides.is_empty() && model.equation.is_insulated();
    let may_open = model.schedule.scheme.step().is_none()
        && (model.heating != Heating::Steady || model.constants.decay != 0.0);
    if is_insulated && may_open && Cuboid::of(&problem.geometry).is_some() {
        let open = json!([{"type": "open", "sides": ["u0", "u1", "v0", "v1"]}]);
        remedies.push(Remedy::new("Let the part go on beyond its sides", "/model/boundary", open));
    }
    remedies
}
