//! Joins the members whose sum is one bump in the source. Two sources that only blur into one spot in the image still
//! have a valley between them.

use crate::linalg::Partition;
use crate::linalg::point::{self, Point};
use crate::source::{Shape, Source};

/// The line between two centres is read at so many places.
const SAMPLES: usize = 24;
/// A dip counts as a valley below this share of the lower end.
const VALLEY: f64 = 0.9;

/// The members of each group. `variances` are the least that each member's may be, by its error bar.
/// `are_confused` names pairs between which the data cannot share out the heat. What is out of view is no part of a spot in view.
pub(super) fn groups(
    sources: &[Source],
    variances: &[f64],
    dimension: usize,
    are_confused: impl Fn(usize, usize) -> bool,
    is_out_of_view: impl Fn(usize) -> bool,
) -> Vec<Vec<usize>> {
    let shapes: Vec<Shape> =
        sources.iter().zip(variances).map(|(source, &variance)| Shape { variance, ..source.shape }).collect();
    let density = |k: usize, at: Point| {
        let Shape { centre, variance, .. } = shapes[k];
        let long = variance + point::dot(shapes[k].long_axis(), shapes[k].long_axis());
        let volume = (long * variance.powi(dimension as i32 - 1)).sqrt();
        sources[k].strength.abs() * shapes[k].density(point::minus(at, centre), dimension)[0] / volume
    };
    let is_one_bump = |a: usize, b: usize| {
        let along = |k: usize| {
            point::moved(
                shapes[a].centre,
                k as f64 / SAMPLES as f64,
                point::minus(shapes[b].centre, shapes[a].centre),
            )
        };
        let heights: Vec<f64> = (0..=SAMPLES).map(|k| density(a, along(k)) + density(b, along(k))).collect();
        heights.iter().all(|height| *height >= VALLEY * heights[0].min(heights[SAMPLES]))
    };
    // Chips that land on the same spot at different times are different sources.
    let is_alike = |a: usize, b: usize| {
        sources[a].strength * sources[b].strength > 0.0 && sources[a].timing == sources[b].timing
    };
    let mut sets = Partition::new(sources.len());
    for (a, b) in (0..sources.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
        if is_alike(a, b)
            && is_out_of_view(a) == is_out_of_view(b)
            && (is_one_bump(a, b) || are_confused(a, b))
        {
            sets.join(a, b);
        }
    }
    let mut groups = vec![Vec::new(); sources.len()];
    (0..sources.len()).for_each(|k| groups[sets.leader(k)].push(k));
    groups.retain(|group| !group.is_empty());
    groups
}
