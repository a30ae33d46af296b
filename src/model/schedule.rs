//! When the state is wanted, and how time is stepped.

use faer::c64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scheme {
    Exact,
    /// With this step length.
    ImplicitEuler(f64),
    CrankNicolson(f64),
}

#[derive(Clone, Debug)]
pub struct Schedule {
    pub scheme: Scheme,
    /// Rising. With a time step, each falls on one.
    pub times: Vec<f64>,
}

impl Scheme {
    pub fn step(self) -> Option<f64> {
        match self {
            Self::Exact => None,
            Self::ImplicitEuler(step) | Self::CrankNicolson(step) => Some(step),
        }
    }

    /// The share of a step that is implicit.
    pub fn implicitness(self) -> f64 {
        if matches!(self, Self::CrankNicolson(_)) { 0.5 } else { 1.0 }
    }

    /// The factor by which a mode that decays at `rate` changes in `duration`. The rate may be infinite.
    pub fn amplification(self, rate: f64, duration: f64) -> f64 {
        match self {
            Self::Exact => (-rate * duration).exp(),
            Self::ImplicitEuler(step) => (-(duration / step).round() * (step * rate).ln_1p()).exp(),
            Self::CrankNicolson(step) => {
                (2.0 / (1.0 + step * rate / 2.0) - 1.0).powf((duration / step).round())
            }
        }
    }

    pub fn complex_amplification(self, rate: c64, duration: f64) -> c64 {
        match self {
            Self::Exact => (-rate * duration).exp(),
            Self::ImplicitEuler(step) => (1.0 + step * rate).powf(-(duration / step).round()),
            Self::CrankNicolson(step) => {
                (2.0 / (1.0 + step * rate / 2.0) - 1.0).powf((duration / step).round())
            }
        }
    }
}

impl Schedule {
    pub fn last(&self) -> f64 {
        self.times[self.times.len() - 1]
    }

    /// The time from the previous state to each.
    pub fn intervals(&self) -> impl Iterator<Item = f64> {
        self.times.iter().scan(0.0, |previous, &time| Some(time - std::mem::replace(previous, time)))
    }
}
