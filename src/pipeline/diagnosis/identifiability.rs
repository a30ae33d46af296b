//! What the readings cannot fix, and what would.

use super::face::SeenFace;
use super::remedies;
use crate::linalg::point::{self, Point};
use crate::model::{Constant, Heating, Model};
use crate::pipeline::log::Log;
use crate::report::{Remedy, Source};
use crate::spec::{Problem, Search};

/// A position or a heat is barely fixed if its deviation exceeds this share of the image's width, or of the heat.
const LOOSE: f64 = 0.5;

/// Where the readings are, and how much detail they show.
pub struct View {
    pub face: Option<SeenFace>,
    /// The finest detail that the fit could see, and the width of a point source's image.
    pub length: f64,
    pub spread: f64,
    pub pitch: f64,
}

/// Warns of sources that the readings do not pin down, and widens error bars that would hide that.
pub fn loose_sources(
    problem: &Problem,
    search: &Search,
    view: &View,
    sources: &mut [Source],
    log: &mut Log<'_>,
) {
    if view.face.as_ref().is_some_and(|face| unknown_depth(problem, search, face, view.length, sources, log))
    {
        return;
    }
    let is_loose = |source: &&Source| {
        source
            .position_std
            .iter()
            .flatten()
            .any(|deviation| *deviation > LOOSE * view.length.hypot(source.width))
            || source.heat_std.is_some_and(|deviation| deviation > LOOSE * source.heat.abs())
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
        log.offer(for_loose_sources(problem, search, &loose));
    }
    if sources.iter().any(|source| view.spread.hypot(source.width) < 0.5 * view.pitch) {
        let message = "A source's image is narrower than a pixel, so it cannot be told from a hot pixel, and its heat is uncertain. Measure later, or with smaller pixels.";
        log.warn("under_resolved", message);
    }
}

/// Warns if the sources could as well lie at another depth behind the face, and says whether it did.
fn unknown_depth(
    problem: &Problem,
    search: &Search,
    face: &SeenFace,
    length: f64,
    sources: &mut [Source],
    log: &mut Log<'_>,
) -> bool {
    let geometry = &problem.geometry;
    let region = &search.region;
    let is_in_doubt = |source: &&mut Source| {
        !region.is_on_the_boundary || face.has_a_rival(geometry, region, point::padded(&source.position))
    };
    let in_doubt: Vec<&mut Source> = sources.iter_mut().filter(is_in_doubt).collect();
    if in_doubt.is_empty() {
        return false;
    }
    let [low, high] = geometry.extent(face.normal);
    in_doubt.into_iter().for_each(|source| widen_in_depth(source, face.normal, length, high - low));
    if region.is_on_the_boundary {
        let message = "One frame of one face cannot tell a source on that face from a stronger one on a face behind it, so only the positions \
                       along the face hold. Give several frames with observation.times, or name the heated face with prior.region.";
        log.warn("not_identifiable", message);
        log.offer(face.slab(geometry.bounds()).map(remedies::keep_to_the_seen_face));
    } else {
        let message = "One frame of one face cannot tell a deep strong source from a shallow weak one, so only the positions along the face \
                       hold. Give several frames with observation.times, or keep the sources on the face with prior.region.";
        log.warn("not_identifiable", message);
        log.offer([remedies::keep_to_the_surface()]);
    }
    true
}

/// What the user may know of where the sources are, and has not said yet.
fn for_loose_sources(problem: &Problem, search: &Search, loose: &[&Source]) -> Vec<Remedy> {
    let geometry = &problem.geometry;
    let dimension = geometry.dimension();
    let mut offered = Vec::new();
    if loose.iter().any(|source| geometry.locate(point::padded(&source.position), None).is_none()) {
        let [low, high] = geometry.bounds();
        offered.push(remedies::keep_within([&low[..dimension], &high[..dimension]]));
    }
    if dimension == 3 && !search.region.is_on_the_boundary {
        offered.push(remedies::keep_to_the_surface());
    }
    offered
}

/// Only the model's own error bends χ² along the depth, so the fit's error bar there means nothing.
fn widen_in_depth(source: &mut Source, normal: Point, length: f64, thickness: f64) {
    let depth_std = length.min(thickness / 12.0_f64.sqrt());
    for (deviation, share) in source.position_std.iter_mut().flatten().zip(normal) {
        *deviation = deviation.max(depth_std * share.abs());
    }
    source.heat_std =
        source.heat_std.map(|deviation| deviation.max(source.heat.abs() * (depth_std / length).powi(2)));
}

pub fn loose_constants(model: &Model, loose: &[Constant], log: &mut Log<'_>) {
    for &constant in loose {
        let is_rate = matches!(constant, Constant::Diffusivity | Constant::DiffusivityAlong(_));
        let remedy = match (&model.heating, constant) {
            (Heating::Steady, _) => {
                "A steady state only gives the losses and the power relative to the diffusivity. Give one of them, or record the warming up"
            }
            (Heating::Instant, _) if is_rate && model.frames == 1 => {
                "One frame after an instant cannot tell a wide source from fast spreading, so the estimate is only an upper bound. A second frame would fix it"
            }
            (_, Constant::Start) => {
                "Frames from before the heating, and from just after its start, would fix it"
            }
            (_, Constant::Duration) => "Frames on both sides of the pulse's end, and within it, would fix it",
            _ if is_rate => "Frames between which the heat has spread by more than a pixel would fix it",
            _ => "Frames that are further apart, so that the part has lost heat between them, would fix it",
        };
        let message = format!(
            "The readings do not fix {}. {remedy}. You can also give it as a value with a deviation.",
            constant.field()
        );
        log.warn("not_identifiable", message);
    }
}
