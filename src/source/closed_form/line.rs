//! Diffusion along one axis of a box whose ends are insulated or open.
//!
//! A Gaussian that is cut off at the ends stays a Gaussian times a difference of error functions. Each insulated
//! end adds its mirror image, and once heat has crossed the line a cosine series is shorter.
//! See Carslaw and Jaeger, *Conduction of Heat in Solids*, chapters 3 and 10.

use std::f64::consts::{PI, SQRT_2, TAU};
use std::sync::LazyLock;

use crate::linalg::gauss::GaussRule;

/// In standard deviations. Beyond this a Gaussian is below 2e-9 of its peak.
const REACH: f64 = 6.4;
/// Above this share of the squared length, the series has at most 14 terms and the images would be more than three.
const SERIES_FROM: f64 = 0.02;
/// Enough for those terms on a Gaussian's whole reach.
const SERIES_POINTS: usize = 40;
static SERIES_RULE: LazyLock<GaussRule> = LazyLock::new(|| GaussRule::new(SERIES_POINTS));

#[derive(Clone, Copy, Debug)]
pub struct Line {
    /// Infinite where the part goes on.
    pub ends: [f64; 2],
}

/// A source's Gaussian of unit heat along the line, and the variance that diffusion has added to it.
#[derive(Clone, Copy)]
pub struct Bell {
    pub centre: f64,
    pub variance: f64,
    pub spread: f64,
}

/// Where a line is read.
#[derive(Clone, Copy)]
pub enum Stations<'a> {
    Even { first: f64, step: f64 },
    Listed(&'a [f64]),
}

impl Stations<'_> {
    fn at(self, k: usize) -> f64 {
        match self {
            Self::Even { first, step } => first + k as f64 * step,
            Self::Listed(places) => places[k],
        }
    }
}

fn normal_share(from: f64, to: f64) -> f64 {
    let tail = |x: f64| if x > REACH { 0.0 } else { libm::erfc(x / SQRT_2) / 2.0 };
    1.0 - tail(-from) - tail(to)
}

impl Line {
    /// The share of a Gaussian that lies between the ends.
    pub fn share(self, centre: f64, variance: f64) -> f64 {
        let [from, to] = self.ends.map(|end| (end - centre) / variance.sqrt());
        normal_share(from, to)
    }

    /// Adds the field of that share at each station.
    pub fn add_field(self, bell: Bell, stations: Stations<'_>, field: &mut [f64]) {
        let [low, high] = self.ends;
        let length = high - low;
        if bell.spread > SERIES_FROM * length * length {
            return self.add_series(bell, stations, field);
        }
        self.add_image(bell, stations, field, |x| x);
        for end in self.ends.into_iter().filter(|end| end.is_finite()) {
            self.add_image(bell, stations, field, |x| 2.0 * end - x);
        }
    }

    /// Adds the endless line's field, read at the mirror image of each station.
    fn add_image(self, bell: Bell, stations: Stations<'_>, field: &mut [f64], mirror: impl Fn(f64) -> f64) {
        let Bell { centre, variance, spread } = bell;
        let total = variance + spread;
        let height = 1.0 / (TAU * total).sqrt();
        let reach = REACH * total.sqrt();
        let is_cut = self.ends.iter().any(|end| end.is_finite()) && self.share(centre, variance) < 1.0;
        if let (Stations::Even { first, step }, false) = (stations, is_cut) {
            let offset = mirror(first) - centre;
            return add_even_bell(offset, mirror(first + step) - mirror(first), total, field);
        }
        let doubt = (variance * spread / total).sqrt();
        for (k, value) in field.iter_mut().enumerate() {
            let offset = mirror(stations.at(k)) - centre;
            if offset.abs() < reach {
                // The heat that is now at this offset started at `origin` ± `doubt`.
                let origin = centre + offset * variance / total;
                let [from, to] = self.ends.map(|end| (end - origin) / doubt);
                let share = if is_cut { normal_share(from, to) } else { 1.0 };
                *value += height * share * (-0.5 * offset * offset / total).exp();
            }
        }
    }

    fn add_series(self, Bell { centre, variance, spread }: Bell, stations: Stations<'_>, field: &mut [f64]) {
        let [low, high] = self.ends;
        let wave = PI / (high - low);
        let terms = 1 + (REACH / (wave * spread.sqrt())) as usize;
        let width = variance.sqrt();
        let [from, to] = self.ends.map(|end| ((end - centre) / width).clamp(-REACH, REACH));
        let mut amplitudes = vec![0.0; terms];
        for (t, weight) in SERIES_RULE.on(from, to) {
            let heat = weight * (-0.5 * t * t).exp() / TAU.sqrt();
            let cosines = cosines(wave * (centre + t * width - low));
            amplitudes.iter_mut().zip(cosines).for_each(|(amplitude, cosine)| *amplitude += heat * cosine);
        }
        for (k, amplitude) in amplitudes.iter_mut().enumerate() {
            let damping = (-0.5 * spread * (k as f64 * wave).powi(2)).exp();
            *amplitude *= damping * if k == 0 { 1.0 } else { 2.0 } / (high - low);
        }
        for (k, value) in field.iter_mut().enumerate() {
            let cosines = cosines(wave * (stations.at(k) - low));
            *value +=
                amplitudes.iter().zip(cosines).map(|(amplitude, cosine)| amplitude * cosine).sum::<f64>();
        }
    }
}

/// cos 0, cos x, cos 2x, and so on.
fn cosines(x: f64) -> impl Iterator<Item = f64> {
    let first = x.cos();
    std::iter::successors(Some((first, 1.0)), move |&(older, newer)| {
        Some((newer, 2.0 * first * newer - older))
    })
    .map(|(_, newer)| newer)
}

/// Adds a unit Gaussian at the offsets `first` + k `step`. The ratio of neighbours is geometric, which saves the exponentials.
fn add_even_bell(first: f64, step: f64, variance: f64, field: &mut [f64]) {
    const BLOCK: usize = 8;
    let [a, b] = [-REACH, REACH].map(|reach| (reach * variance.sqrt() - first) / step);
    let from = (a.min(b).ceil().max(0.0) as usize).min(field.len());
    let to = ((a.max(b).floor() + 1.0).max(0.0) as usize).clamp(from, field.len());
    let offset = first + from as f64 * step;
    let mut value = (-0.5 * offset * offset / variance).exp() / (TAU * variance).sqrt();
    let mut ratio = (-step * (offset + step / 2.0) / variance).exp();
    let shrinkage = (-step * step / variance).exp();
    let (first_block, rest) = field[from..to].split_at_mut((to - from).min(BLOCK));
    let mut values = [0.0; BLOCK];
    let mut ratios = [0.0; BLOCK];
    for (lane, entry) in first_block.iter_mut().enumerate() {
        *entry += value;
        values[lane] = value;
        // The product of the next eight ratios, each of which has shrunk once more.
        ratios[lane] = ratio.powi(BLOCK as i32) * shrinkage.powi((BLOCK * (BLOCK - 1) / 2) as i32);
        value *= ratio;
        ratio *= shrinkage;
    }
    // From block to block the lanes are independent, and so need not wait for each other.
    let shrinkage = shrinkage.powi((BLOCK * BLOCK) as i32);
    for block in rest.chunks_mut(BLOCK) {
        values = std::array::from_fn(|lane| values[lane] * ratios[lane]);
        ratios = ratios.map(|ratio| ratio * shrinkage);
        block.iter_mut().zip(values).for_each(|(entry, value)| *entry += value);
    }
}
