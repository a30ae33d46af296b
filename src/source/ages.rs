//! Quadrature over the age of the heat: ∫ g(t − a) e^(−ca) S(a) da ≈ Σ wₖ S(aₖ), for all frames at once.
//!
//! S(a) is the response to an instant. It varies on the scale of a + a₀, where a₀ is the time that heat needs to
//! cross the source, so (a + a₀) S(a) is interpolated at Chebyshev points in ln(a + a₀). Some twenty ages then serve
//! thousands of frames. The heating, the decay and a common factor on κ only change the weights, and so the
//! derivatives by these cost no further response.

use std::f64::consts::PI;

use faer::Mat;

use crate::linalg::gauss::GaussRule;
use crate::linalg::{dense, vector};
use crate::model::{Heating, Release, Timing};
use crate::observe::TimeBasis;

/// More ages than these are only called for by a drift that no mesh could follow either.
const MOST_NODES: usize = 160;
/// A panel holds half a wave of the highest polynomial, which these integrate to 1e-8.
const GAUSS_POINTS: usize = 5;
/// Growth by e^92 is refused, so these keep the growth within a panel mild.
const MOST_PANELS: usize = 600;
/// Each diffusion length of drift takes the first number of further nodes for each unit of ln a. Only the oldest heat
/// has drifted, so no more units count than the second.
const NODES_FOR_A_DRIFT: f64 = 1.5;
const DRIFTING_RANGE: f64 = 3.0;
/// Keeps the Chebyshev variable defined where all ages are the same.
const LEAST_LOG_RANGE: f64 = 1e-3;
/// A negative decay takes so many further panels for each factor e by which the heat grows.
const PANELS_FOR_AN_E_FOLD: f64 = 3.0;
/// Even the shortest span gets a parabola, so that the derivatives by the age are of use.
const FEWEST_NODES: usize = 3;

/// The ages at which S is evaluated.
#[derive(Clone, Debug, PartialEq)]
pub enum Ages {
    /// Those of an instant's heat in each frame. Nothing is interpolated.
    AsReleased,
    Interpolated(Nodes),
    /// One implicit Euler step of this length, so long that it gives the steady state.
    Stationary(f64),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Nodes {
    /// a₀.
    offset: f64,
    /// The least and the greatest age that the nodes serve.
    pub span: [f64; 2],
    count: usize,
}

/// How real time maps to the ages of a medium that was built for other constants.
#[derive(Clone, Copy, Debug)]
pub struct Clock {
    /// κ over the medium's κ.
    pub rate: f64,
    /// The decay that the medium does not apply itself.
    pub decay: f64,
}

/// When a source gave its heat, and when that is read.
#[derive(Clone, Copy)]
pub struct History<'a> {
    pub heating: &'a Heating,
    pub timing: Timing,
    pub times: &'a [f64],
    pub basis: &'a TimeBasis,
}

#[derive(Clone, Debug)]
pub struct AgeRule {
    pub ages: Vec<f64>,
    /// One row for each slice of the recording, and one column for each age.
    pub weights: Mat<f64>,
}

impl Ages {
    /// Enough nodes for a relative `tolerance`. `drift` is the distance that a flow covers, in diffusion lengths.
    pub fn interpolated(span: [f64; 2], offset: f64, tolerance: f64, drift: f64) -> Self {
        let mut nodes = Nodes { offset, span, count: 0 };
        // S is analytic within π/2 of the real line in ln a, which sets Bernstein's ellipse.
        let for_diffusion = -tolerance.ln() / (PI / nodes.log_range()).asinh();
        let for_drift = NODES_FOR_A_DRIFT * drift * nodes.log_range().min(DRIFTING_RANGE);
        nodes.count = ((for_diffusion + for_drift).ceil() as usize + 1).clamp(FEWEST_NODES, MOST_NODES);
        Self::Interpolated(nodes)
    }

    pub fn rule(&self, history: History<'_>, clock: Clock) -> AgeRule {
        let (ages, weights) = match self {
            Self::AsReleased => impulses(history, clock),
            Self::Interpolated(nodes) => (nodes.ages(), nodes.weights(history, clock)),
            Self::Stationary(step) => (vec![*step], Mat::from_fn(history.times.len(), 1, |_, _| *step)),
        };
        AgeRule { ages, weights: history.basis.project(weights) }
    }
}

fn impulses(history: History<'_>, clock: Clock) -> (Vec<f64>, Mat<f64>) {
    let before = history.times.partition_point(|&time| time <= history.timing.start);
    let ages: Vec<f64> = history.times[before..].iter().map(|time| time - history.timing.start).collect();
    let mut weights = Mat::zeros(history.times.len(), ages.len());
    for (k, age) in ages.iter().enumerate() {
        weights[(before + k, k)] = (-clock.decay * age).exp();
    }
    (ages.iter().map(|age| clock.rate * age).collect(), weights)
}

impl AgeRule {
    /// The rule for (a − b)/step.
    pub fn difference(a: &Self, b: &Self, step: f64) -> Self {
        if a.ages == b.ages {
            return Self { ages: a.ages.clone(), weights: (&a.weights - &b.weights) * (1.0 / step) };
        }
        let weight = |slice: usize, k: usize| match k.checked_sub(a.ages.len()) {
            None => a.weights[(slice, k)] / step,
            Some(k) => -b.weights[(slice, k)] / step,
        };
        let ages = [&a.ages[..], &b.ages].concat();
        Self { weights: Mat::from_fn(a.weights.nrows(), ages.len(), weight), ages }
    }
}

impl Nodes {
    fn log_range(&self) -> f64 {
        ((self.span[1] + self.offset) / (self.span[0] + self.offset)).ln().max(LEAST_LOG_RANGE)
    }

    /// The Chebyshev variable u ∈ [−1, 1].
    fn variable(&self, age: f64) -> f64 {
        2.0 * ((age + self.offset) / (self.span[0] + self.offset)).ln() / self.log_range() - 1.0
    }

    fn age(&self, u: f64) -> f64 {
        self.span[0] + (self.span[0] + self.offset) * ((u + 1.0) / 2.0 * self.log_range()).exp_m1()
    }

    fn angle(&self, node: usize) -> f64 {
        PI * (1.0 - (node as f64 + 0.5) / self.count as f64)
    }

    /// Rising, and all positive.
    pub fn ages(&self) -> Vec<f64> {
        (0..self.count).map(|node| self.age(self.angle(node).cos())).collect()
    }

    /// For each frame, the integral of g e^(−ca) times each node's cardinal function.
    fn weights(&self, history: History<'_>, clock: Clock) -> Mat<f64> {
        let integrals = Integrals::new(self, clock);
        let mut moments = vec![0.0; self.count * history.times.len()];
        for (moments, &time) in moments.chunks_mut(self.count).zip(history.times) {
            history.heating.for_each_release(history.timing, time, |release| integrals.add(release, moments));
        }
        let ages = self.ages();
        let cardinal = Mat::from_fn(self.count, self.count, |degree, node| {
            let share = if degree == 0 { 1.0 } else { 2.0 } / self.count as f64;
            share * (degree as f64 * self.angle(node)).cos() * (ages[node] + self.offset)
        });
        dense::product(dense::view(&moments, self.count, history.times.len()).transpose(), cardinal.as_ref())
    }
}

/// The moments ∫ power × e^(−ca) Tₖ(u)/(a + a₀) da of releases, in the medium's ages.
struct Integrals<'a> {
    nodes: &'a Nodes,
    clock: Clock,
    rule: GaussRule,
    /// The panels' ends in u.
    ends: Vec<f64>,
    /// Up to each end: the moments for a power of 1, and for a power equal to the age.
    running: Vec<[Vec<f64>; 2]>,
}

impl<'a> Integrals<'a> {
    fn new(nodes: &'a Nodes, clock: Clock) -> Self {
        let growth = (-clock.decay * nodes.span[1] / clock.rate).max(0.0);
        let panels =
            (nodes.count + (PANELS_FOR_AN_E_FOLD * growth) as usize).clamp(2 * GAUSS_POINTS, MOST_PANELS);
        let ends = (0..=panels).map(|k| -(PI * k as f64 / panels as f64).cos()).collect();
        let mut integrals =
            Self { nodes, clock, rule: GaussRule::new(GAUSS_POINTS), ends, running: Vec::new() };
        let mut sums = [vec![0.0; nodes.count], vec![0.0; nodes.count]];
        let mut running = vec![sums.clone()];
        for &panel in integrals.ends.array_windows() {
            integrals.add_piece(panel, |_| 1.0, &mut sums[0]);
            integrals.add_piece(panel, |age| age, &mut sums[1]);
            running.push(sums.clone());
        }
        integrals.running = running;
        integrals
    }

    fn survival(&self, age: f64) -> f64 {
        (-self.clock.decay * age / self.clock.rate).exp()
    }

    fn add_piece(&self, [from, to]: [f64; 2], power: impl Fn(f64) -> f64, moments: &mut [f64]) {
        // da/(a + a₀) is constant in u.
        let jacobian = self.nodes.log_range() / 2.0 / self.clock.rate;
        for (u, weight) in self.rule.on(from, to) {
            let age = self.nodes.age(u);
            add_polynomials(u, jacobian * weight * power(age) * self.survival(age), moments);
        }
    }

    fn add(&self, release: Release, moments: &mut [f64]) {
        let (ages, [first, last]) = match release {
            Release::Ramp { ages, powers } => (ages.map(|age| self.clock.rate * age), powers),
            Release::Impulse { age } => {
                let age = self.clock.rate * age;
                let factor = self.survival(age) / (age + self.nodes.offset);
                return add_polynomials(self.nodes.variable(age).clamp(-1.0, 1.0), factor, moments);
            }
        };
        let slope = if first == last { 0.0 } else { (last - first) / (ages[1] - ages[0]) };
        let power = |age: f64| first + slope * (age - ages[0]);
        let [from, to] = ages.map(|age| self.nodes.variable(age).clamp(-1.0, 1.0));
        let above = self.ends.partition_point(|&end| end <= from);
        let below = self.ends.partition_point(|&end| end < to).saturating_sub(1);
        if above > below {
            return self.add_piece([from, to], power, moments);
        }
        self.add_piece([from, self.ends[above]], power, moments);
        self.add_piece([self.ends[below], to], power, moments);
        for (order, factor) in [power(0.0), slope].into_iter().enumerate() {
            vector::add_scaled(moments, factor, &self.running[below][order]);
            vector::add_scaled(moments, -factor, &self.running[above][order]);
        }
    }
}

/// sums[k] += factor × Tₖ(u).
fn add_polynomials(u: f64, factor: f64, sums: &mut [f64]) {
    let (mut older, mut newer) = (factor * u, factor);
    for sum in sums {
        *sum += newer;
        (older, newer) = (newer, 2.0 * u * newer - older);
    }
}
