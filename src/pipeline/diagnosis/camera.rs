//! What was wrong with the readings themselves.

use crate::linalg::point::{self, rounded};
use crate::model::Equation;
use crate::observe::Points;
use crate::pipeline::log::Log;
use crate::report::{Readings, Source};
use crate::spec::Refusal;

/// So many outliers are named.
const NAMED: usize = 5;

pub fn noise_unknown() -> Refusal {
    Refusal::spec(
        "/observation/noise_std",
        "is required here: there are too few neighbouring readings to estimate it from",
    )
}

/// `outliers` are by slice and site, and `dead` readings are among the counted outliers.
pub fn left_out(
    points: &Points,
    outliers: &[(usize, usize)],
    dead: usize,
    counts: &Readings,
    log: &mut Log<'_>,
) {
    let mut findings = Vec::new();
    if !outliers.is_empty() {
        let name = |&(_, site): &(usize, usize)| match points.grid {
            Some([_, columns]) => format!("[{}, {}]", site / columns, site % columns),
            None => site.to_string(),
        };
        let first: Vec<String> = outliers.iter().take(NAMED).map(name).collect();
        let kind = if points.grid.is_some() { "[row, column]" } else { "position" };
        findings.push(format!(
            "{} stood out from their neighbours more sharply than heat can (the first at {kind} {}, from 0)",
            counts.outliers - dead,
            first.join(", ")
        ));
    }
    if dead > 0 {
        findings
            .push(format!("{dead} were no temperatures, like a sensor's status words or its dead pixels"));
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

pub fn saturated(ceiling: f64, count: usize, log: &mut Log<'_>) {
    let message = format!(
        "The readings are clipped at {}, so {count} at or near that value were left out. The sources beneath them are fitted \
         from their flanks. Record in a higher range for smaller error bars.",
        rounded(ceiling)
    );
    log.warn("saturated", message);
}

pub fn uneven_background(span: f64, log: &mut Log<'_>) {
    let message = format!(
        "The background varies smoothly by {} across the readings. It was fitted beside the sources, and fit.ambient is its mean. \
         A very wide source looks the same; frames from before the heating, or a background upload, tell the two apart.",
        rounded(span)
    );
    log.warn("uneven_background", message);
}

pub fn glow_from_outside(glow: &Source, equation: &Equation, log: &mut Log<'_>) {
    let message = format!(
        "The whole frame warms as if from a source beyond an open side, {} wide and near {}. That was fitted as a background, \
         and is not listed. A part that ends near the frame's edges keeps its heat, and looks the same.",
        rounded(glow.width),
        point::written(point::padded(&glow.position), glow.position.len())
    );
    log.warn("uneven_background", message);
    // The remedy replaces all rules of the boundary.
    log.offer(equation.is_insulated().then(super::remedies::close_the_sides));
}

pub fn cold_spots(depth: f64, log: &mut Log<'_>) {
    let message = format!(
        "The readings fall up to {} below their usual level, and hardly rise above it. Only sources of heat are reported. \
         Set prior.nonnegative to false to list the cold spots too, or leave cold objects out with observation.region.",
        rounded(depth)
    );
    log.warn("cold_spots", message);
    log.offer([super::remedies::list_cold_spots()]);
}
