//! From coefficients to a short list of sources.
//!
//! The entries that show in the data are joined into sets, either as neighbours on the mesh or by mean shift
//! (Fukunaga and Hostetler, 1975). Each set gives the heat, the centre and the variance of one source.

use std::collections::HashMap;

use super::Estimate;
use crate::evolve::Evolution;
use crate::linalg::point::{self, Point};
use crate::linalg::{Partition, vector};

/// In noise units: an entry weaker than the first is ignored, and so is a group weaker than the second.
const WEAKEST_ENTRY: f64 = 0.3;
const WEAKEST_GROUP: f64 = 3.0;
/// An entry weaker than this share of the strongest is ignored too.
const WEAKEST_SHARE: f64 = 1e-4;
/// Mean shift costs the square of its entries, so it takes only so many of the strongest.
const MOST_ENTRIES: usize = 2_000;
/// The steps that mean shift takes from each entry.
const MEAN_SHIFT_STEPS: usize = 25;
/// In units of the blurring length: how far an entry draws others, and how near two peaks are one.
const KERNEL_REACH: f64 = 6.0;
const SAME_PEAK: f64 = 0.5;

/// Some heat around a point.
#[derive(Clone, Copy, Debug)]
pub struct Blob {
    pub centre: Point,
    /// In each direction.
    pub variance: f64,
    pub heat: f64,
}

/// The entries that show in the data, and how strongly.
fn visible(estimate: &Estimate) -> Vec<(usize, f64)> {
    let strengths: Vec<f64> =
        estimate.u.iter().zip(&estimate.norms).map(|(u, norm)| u.abs() * norm).collect();
    let least = WEAKEST_ENTRY.max(WEAKEST_SHARE * vector::largest_magnitude(&strengths));
    strengths.into_iter().enumerate().filter(|(_, strength)| *strength > least).collect()
}

/// One blob for each set of the partition that is strong enough, the most visible first.
fn gathered(
    evolution: &Evolution,
    estimate: &Estimate,
    entries: &[(usize, f64)],
    mut sets: Partition,
    weight: impl Fn(usize, f64) -> f64,
) -> Vec<Blob> {
    let mut keyed: Vec<_> = entries.iter().enumerate().map(|(k, &entry)| (sets.leader(k), entry)).collect();
    keyed.sort_by_key(|(leader, _)| *leader);
    let space = &evolution.space;
    let dimension = evolution.space.dimension() as f64;
    let blob = |set: &[(usize, (usize, f64))]| {
        let members = || set.iter().map(|&(_, (j, strength))| (j, weight(j, strength)));
        let total: f64 = members().map(|(_, weight)| weight).sum();
        let centre = members()
            .fold([0.0; 3], |sum, (j, weight)| point::moved(sum, weight / total, evolution.centroids[j]));
        // A uniform B-spline of degree p has the variance (p + 1) h²/12.
        let own = |j: usize| (space.degree + 1) as f64 / 12.0 * evolution.heats[j].powf(2.0 / dimension);
        let variance = members().map(|(j, weight)| {
            weight / total * (own(j) + point::distance(evolution.centroids[j], centre).powi(2) / dimension)
        });
        let heat = members().map(|(j, _)| estimate.u[j] * evolution.heats[j]).sum();
        let strength: f64 = set.iter().map(|(_, (_, strength))| strength).sum();
        (strength, Blob { centre, variance: variance.sum(), heat })
    };
    let mut blobs: Vec<_> = keyed
        .chunk_by(|a, b| a.0 == b.0)
        .map(blob)
        .filter(|(strength, _)| *strength > WEAKEST_GROUP)
        .collect();
    blobs.sort_by(|a, b| b.0.total_cmp(&a.0));
    blobs.into_iter().map(|(_, blob)| blob).collect()
}

/// Neighbouring coefficients of one sign as one source, at their heat-weighted centre.
pub fn groups(
    evolution: &Evolution,
    estimate: &Estimate,
    neighbours: impl Fn(usize) -> Vec<usize>,
) -> Vec<Blob> {
    let entries = visible(estimate);
    let positions: HashMap<usize, usize> = entries.iter().enumerate().map(|(k, (j, _))| (*j, k)).collect();
    let mut sets = Partition::new(entries.len());
    for (k, &(j, _)) in entries.iter().enumerate() {
        let alike = neighbours(j).into_iter().filter(|&i| estimate.u[i] * estimate.u[j] > 0.0);
        alike.filter_map(|i| positions.get(&i)).for_each(|&other| sets.join(k, other));
    }
    gathered(evolution, estimate, &entries, sets, |j, _| estimate.u[j].abs() * evolution.heats[j])
}

/// Coefficients of one sign that blur into one peak at the scale `length`, by mean shift. A sparse prior
/// renders a wide source as several spikes that are not neighbours, so this is the better start for a fit.
pub fn blobs(evolution: &Evolution, estimate: &Estimate, length: f64) -> Vec<Blob> {
    let mut entries = visible(estimate);
    entries.sort_by(|a, b| b.1.total_cmp(&a.1));
    entries.truncate(MOST_ENTRIES);
    let is_alike = |i: usize, j: usize| estimate.u[i] * estimate.u[j] > 0.0;
    let peak = |&(j, _): &(usize, f64)| {
        let is_near = |(i, _): &&(usize, f64)| {
            is_alike(*i, j)
                && point::distance(evolution.centroids[*i], evolution.centroids[j]) < KERNEL_REACH * length
        };
        let near: Vec<_> =
            entries.iter().filter(is_near).map(|&(i, strength)| (evolution.centroids[i], strength)).collect();
        (0..MEAN_SHIFT_STEPS).fold(evolution.centroids[j], |at, _| {
            let (sum, total) = near.iter().fold(([0.0; 3], 0.0), |(sum, total), &(centroid, strength)| {
                let weight = strength * (-0.5 * (point::distance(centroid, at) / length).powi(2)).exp();
                (point::moved(sum, weight, centroid), total + weight)
            });
            point::scaled(1.0 / total, sum)
        })
    };
    let peaks: Vec<Point> = entries.iter().map(peak).collect();
    let mut sets = Partition::new(entries.len());
    for k in 0..entries.len() {
        let same = (0..k).find(|&other| {
            is_alike(entries[k].0, entries[other].0)
                && point::distance(peaks[k], peaks[other]) < SAME_PEAK * length
        });
        same.into_iter().for_each(|other| sets.join(k, other));
    }
    gathered(evolution, estimate, &entries, sets, |_, strength| strength)
}
