//! When a source gives its heat: the factor g(t) in ∂y/∂t = … + g(t) s(x).
//!
//! The equation is linear and its coefficients do not change, so a reading at time t only depends on how long
//! ago each share of the heat was released. That is the share's *age*.

use std::sync::Arc;

/// g has unit integral where it ends, and is 1 where it does not.
#[derive(Clone, Debug, PartialEq)]
pub enum Heating {
    Instant,
    Pulse,
    Continuous,
    Profile(Arc<Profile>),
    Steady,
}

/// A power that is linear between its points and 0 outside them.
#[derive(Debug, PartialEq)]
pub struct Profile {
    /// Counted from the start, and never falling.
    times: Vec<f64>,
    powers: Vec<f64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Timing {
    pub start: f64,
    /// Of a pulse.
    pub duration: f64,
}

/// Some of the heat that has been released, by its age.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Release {
    /// Unit heat, all of one age.
    Impulse { age: f64 },
    /// A power that is linear from the younger age to the older.
    Ramp { ages: [f64; 2], powers: [f64; 2] },
}

impl Profile {
    /// Scales the powers to unit heat. `None` if they give no heat.
    pub fn new(times: &[f64], powers: &[f64]) -> Option<Self> {
        let profile = Self { times: times.to_vec(), powers: powers.to_vec() };
        let heat: f64 = profile.pieces().map(|([from, to], [a, b])| (to - from) * (a + b) / 2.0).sum();
        let powers = powers.iter().map(|power| power / heat).collect();
        (heat > 0.0 && heat.is_normal()).then_some(Self { powers, ..profile })
    }

    /// The time from the start until the source first comes on.
    pub fn delay(&self) -> f64 {
        self.pieces().next().map_or(0.0, |([from, _], _)| from)
    }

    /// The times and the powers at both ends of each stretch in which the source is on.
    fn pieces(&self) -> impl Iterator<Item = ([f64; 2], [f64; 2])> {
        let pieces = self.times.array_windows().copied().zip(self.powers.array_windows().copied());
        pieces.filter(|([from, to], powers)| to > from && *powers != [0.0; 2])
    }
}

impl Heating {
    /// Calls `visit` for all the heat that has been released by `time`. A steady source's oldest is infinitely old.
    pub fn for_each_release(&self, timing: Timing, time: f64, mut visit: impl FnMut(Release)) {
        let oldest = time - timing.start;
        match self {
            Self::Steady => visit(Release::Ramp { ages: [0.0, f64::INFINITY], powers: [1.0; 2] }),
            _ if oldest <= 0.0 => {}
            Self::Instant => visit(Release::Impulse { age: oldest }),
            Self::Continuous => visit(Release::Ramp { ages: [0.0, oldest], powers: [1.0; 2] }),
            Self::Pulse => {
                let youngest = (oldest - timing.duration).max(0.0);
                visit(Release::Ramp { ages: [youngest, oldest], powers: [1.0 / timing.duration; 2] });
            }
            Self::Profile(profile) => {
                for ([from, to], [first, last]) in
                    profile.pieces().take_while(|([from, _], _)| *from < oldest)
                {
                    let until = to.min(oldest);
                    let latest_power = first + (last - first) * (until - from) / (to - from);
                    visit(Release::Ramp {
                        ages: [oldest - until, oldest - from],
                        powers: [latest_power, first],
                    });
                }
            }
        }
    }

    /// The least and the greatest age of the heat in any of these frames. `None` if all precede the heating.
    pub fn ages(&self, timing: Timing, times: &[f64]) -> Option<[f64; 2]> {
        let mut span = [f64::INFINITY, 0.0];
        for &time in times {
            self.for_each_release(timing, time, |release| {
                let [youngest, oldest] = release.ages();
                span = [span[0].min(youngest), f64::max(span[1], oldest)];
            });
        }
        (span[1] > 0.0).then_some(span)
    }

    /// The amplitude at `time` of a mode that decays at a positive `rate`: ∫ g(t − a) e^(−rate × a) da.
    pub fn amplitude(&self, timing: Timing, time: f64, rate: f64) -> f64 {
        let mut sum = 0.0;
        self.for_each_release(timing, time, |release| sum += release.damped(rate));
        sum
    }

    /// Whether a source's strength is its power. Otherwise it is its heat.
    pub fn is_endless(&self) -> bool {
        matches!(self, Self::Continuous | Self::Steady)
    }
}

impl Release {
    fn ages(self) -> [f64; 2] {
        match self {
            Self::Impulse { age } => [age; 2],
            Self::Ramp { ages, .. } => ages,
        }
    }

    fn damped(self, rate: f64) -> f64 {
        /// Below this the closed form of the tilt cancels, and its first two terms serve.
        const SMALL: f64 = 1e-4;
        match self {
            Self::Impulse { age } => (-rate * age).exp(),
            Self::Ramp { ages: [young, old], powers: [first, last] } => {
                let z = rate * (old - young);
                let even = -(-z).exp_m1();
                let tilt = if z < SMALL { z * (0.5 - z / 3.0) } else { even / z - (-z).exp() };
                (-rate * young).exp() * (first * even + (last - first) * tilt) / rate
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amplitudes_solve_the_scalar_equation() {
        let timing = Timing { start: 0.2, duration: 0.5 };
        let profile = Profile::new(&[0.0, 0.1, 0.4, 0.4, 0.9], &[0.0, 2.0, 1.0, 0.0, 3.0]).unwrap();
        let of_profile = |t: f64| match t {
            ..0.1 => 20.0 * t,
            ..0.4 => 2.0 - (t - 0.1) / 0.3,
            ..0.9 => 6.0 * (t - 0.4),
            _ => 0.0,
        };
        let cases: [(Heating, &dyn Fn(f64) -> f64); 3] = [
            (Heating::Continuous, &|_| 1.0),
            (Heating::Pulse, &|t| if t < 0.5 { 2.0 } else { 0.0 }),
            (Heating::Profile(profile.into()), &|t| of_profile(t) / 1.3),
        ];
        for (heating, power) in cases {
            for rate in [1e-7, 0.7, 30.0] {
                // ẏ = g − λ y by the midpoint rule.
                let step = 1e-5;
                let mut y = 0.0;
                for n in 1..=120_000 {
                    let elapsed = f64::from(n) * step;
                    y = (y * (1.0 - rate * step / 2.0) + step * power(elapsed - step / 2.0))
                        / (1.0 + rate * step / 2.0);
                    if n % 15_000 == 0 {
                        let found = heating.amplitude(timing, 0.2 + elapsed, rate);
                        assert!((found - y).abs() < 1e-7, "{heating:?} {rate} {elapsed}: {found} {y}");
                    }
                }
            }
            assert_eq!(heating.amplitude(timing, 0.1, 1.0), 0.0);
        }
        assert_eq!(Heating::Steady.amplitude(timing, 0.0, 4.0), 0.25);
    }
}
