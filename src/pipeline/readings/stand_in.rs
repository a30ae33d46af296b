//! Lets the box around a part stand in for it, so that the closed form serves where heat stays clear of the other walls.
//!
//! A wall changes the field by about the rise that it would have there without the wall. So the readings are looked at
//! before the fit, and [that rise](super::mesh_check::is_overrun) after it.
//! If either shows heat at a wall, the part is meshed.

use rstar::RTree;

use super::Job;
use super::observed::Observed;
use crate::domain::{Cuboid, Enclosure};
use crate::linalg::{point, vector};
use crate::source::ClosedForm;

/// A reading is warm above this share of the peak, and above so many times the noise.
const WARM: f64 = 0.1;
const ABOVE_THE_NOISE: f64 = 5.0;
/// So many warm readings show their outline.
const MOST_WARM_SITES: usize = 2_000;

/// The box whose closed form is worth a try. `detail` is the width of a point source's image.
pub fn enclosure(job: Job<'_>, observed: &Observed<'_>, detail: f64) -> Option<Enclosure> {
    let model = &job.problem.model;
    let geometry = &job.problem.geometry;
    // The field at the end time is only checked if that is a frame's.
    let ends_in_a_frame = model.schedule.times.len() == model.frames;
    if !ClosedForm::suits(model) || !(ends_in_a_frame || Cuboid::of(geometry).is_some()) {
        return None;
    }
    Enclosure::of(geometry, detail).filter(|enclosure| {
        ClosedForm::holds(&enclosure.cuboid, model) && !is_warm_at_a_wall(job, observed, enclosure, detail)
    })
}

fn is_warm_at_a_wall(job: Job<'_>, observed: &Observed<'_>, enclosure: &Enclosure, detail: f64) -> bool {
    if enclosure.inner_walls.is_empty() {
        return false;
    }
    let rises = observed.rises();
    let least = ABOVE_THE_NOISE.max(WARM * vector::largest_magnitude(&rises));
    let warm: Vec<usize> = (0..rises.len()).filter(|&site| rises[site] > least).collect();
    let walls = RTree::bulk_load(enclosure.inner_walls.clone());
    let is_at_a_wall = |&site: &usize| {
        let position = job.points.positions[site];
        walls.nearest_neighbor(position).is_some_and(|wall| point::distance(*wall, position) < detail)
    };
    warm.iter().step_by(warm.len() / MOST_WARM_SITES + 1).any(is_at_a_wall)
}
