//! Estimates every ‖Aeⱼ‖ at once: for white noise ξ, the mean of (Aᵀξ)ⱼ² is ‖Aeⱼ‖².

use rayon::prelude::*;

use super::{ForwardMap, Projected};
use crate::discretize::Space;
use crate::evolve::Evolution;
use crate::linalg::random::Random;
use crate::linalg::{NumericalError, indices, vector};

/// Where readings are scattered the norms vary quickly, so only more probes can steady them.
const PROBES_FOR_READINGS: usize = 24;
/// Where all coefficients are read alike they vary slowly, and are averaged over this many neighbours each way.
const AVERAGING_RADIUS: usize = 6;
/// For each unit of heat, a column counts as at least this share of the largest. That caps the automatic scales.
const LEAST_SHARE: f64 = 3e-3;
/// Aᵀξ is correlated over this many diffusion lengths.
const CORRELATION_LENGTH: f64 = 2.5;
/// Where norms are averaged, the probes together give each box this many independent samples.
const SAMPLES_IN_A_BOX: f64 = 24.0;
/// The tolerance of Aᵀ, which is well below the probes' scatter.
const PROBE_TOLERANCE: f64 = 0.03;
/// Sets the probes' random numbers apart from those of other seeds.
const SEED: u64 = 0x5eed;
/// The floor of a norm, so that it can be squared and divided by.
const LEAST_NORM: f64 = 1e-100;

/// The estimates, good to about 15%, and the least norm for each unit of heat that they were raised to.
pub struct ColumnNorms {
    pub norms: Vec<f64>,
    pub least_for_unit_heat: f64,
}

pub fn column_norms(operator: &Projected<'_>) -> Result<ColumnNorms, NumericalError> {
    let map = operator.map;
    let evolution = operator.map.evolution;
    let space = &*evolution.space;
    let heats = &evolution.heats[..evolution.space.free];
    let is_even = map
        .sensor
        .coefficient_weights()
        .is_some_and(|weights| weights.iter().all(|weight| *weight == weights[0]));
    let probes = if is_even { probes_for_even_readings(evolution) } else { PROBES_FOR_READINGS };
    let mut squares = mean_squares(map, probes)?;
    // Averages are taken of what varies least: a column's squared norm grows with its function's heat,
    // and with the square of that if there are as many readings however small the function.
    let power = if map.sensor.coefficient_weights().is_some() { 1 } else { 2 };
    vector::update(&mut squares, heats, |square, heat| square / heat.powi(power));
    let mut norms = averaged(space, &squares, if is_even { AVERAGING_RADIUS } else { 1 });
    vector::update(&mut norms, heats, |square, heat| (square * heat.powi(power)).sqrt());
    let largest = norms.iter().zip(heats).map(|(norm, heat)| norm / heat).fold(0.0, f64::max);
    let least_for_unit_heat = if is_even { 0.0 } else { LEAST_SHARE * largest };
    vector::update(&mut norms, heats, |norm, heat| norm.max(least_for_unit_heat * heat).max(LEAST_NORM));
    Ok(ColumnNorms { norms, least_for_unit_heat })
}

/// Fewer probes will do where the averaging box holds many independent samples.
fn probes_for_even_readings(evolution: &Evolution) -> usize {
    let free = evolution.space.free;
    let dimension = evolution.space.dimension() as i32;
    let in_box = free.min((2 * AVERAGING_RADIUS + 1).pow(dimension as u32)) as f64;
    let volume: f64 = evolution.heats[..free].iter().sum();
    let correlated = (CORRELATION_LENGTH * evolution.longest_spread()).powi(dimension) * free as f64 / volume;
    ((SAMPLES_IN_A_BOX * correlated / in_box).ceil() as usize).clamp(1, PROBES_FOR_READINGS)
}

/// The mean of (Aᵀξ)ⱼ² over so many probes ξ.
fn mean_squares(map: ForwardMap<'_>, probes: usize) -> Result<Vec<f64>, NumericalError> {
    let free = map.evolution.space.free;
    let threads = crate::linalg::shares();
    let batch = map.evolution.batch().min(probes.div_ceil(threads));
    let noise = |&seed: &u64| Random::new(seed ^ SEED).normals(map.sensor.rows());
    let probe =
        |seeds: &[u64]| map.transposed(&seeds.iter().flat_map(noise).collect::<Vec<_>>(), PROBE_TOLERANCE);
    let mut squares = vec![0.0; free];
    for seeds in (0..probes as u64).collect::<Vec<_>>().chunks(batch * threads) {
        let batches = seeds.par_chunks(batch).map(probe).collect::<Result<Vec<_>, _>>()?;
        for image in batches.iter().flat_map(|images| images.chunks(free.max(1))) {
            vector::update(&mut squares, image, |sum, entry| sum + entry * entry / probes as f64);
        }
    }
    Ok(squares)
}

/// The mean over a box of indices around each free function.
fn averaged(space: &Space, values: &[f64], radius: usize) -> Vec<f64> {
    let mut means = values.to_vec();
    for patch in &space.patches {
        let numbers: Vec<usize> = indices(&patch.inner).map(|index| patch.number(index)).collect();
        let mut local: Vec<f64> =
            numbers.iter().map(|&number| values.get(number).copied().unwrap_or(0.0)).collect();
        let mut stride = 1;
        for length in patch.inner.iter().map(|range| range.len()).filter(|_| !numbers.is_empty()) {
            let mut sums = vec![0.0; stride * (length + 1)];
            for slab in local.chunks_mut(stride * length) {
                (0..slab.len()).for_each(|i| sums[i + stride] = sums[i] + slab[i]);
                for (i, line) in slab.chunks_mut(stride).enumerate() {
                    let (from, to) = (i.saturating_sub(radius), length.min(i + radius + 1));
                    let mean = |k: usize| {
                        ((sums[to * stride + k] - sums[from * stride + k]) / (to - from) as f64).max(0.0)
                    };
                    line.iter_mut().enumerate().for_each(|(k, value)| *value = mean(k));
                }
            }
            stride *= length;
        }
        numbers
            .iter()
            .zip(local)
            .filter(|(number, _)| **number < space.free)
            .for_each(|(&number, mean)| means[number] = mean);
    }
    means
}
