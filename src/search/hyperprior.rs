//! Generalized gamma hyperpriors, in the scaled variables z = u/√ϑ and ξ = θ/ϑ.
//!
//! An entry's penalty is z²/(2ξ) − η ln ξ + ξʳ, with η = rβ − 3/2 (Calvetti, Pragliola, Somersalo and Strang,
//! "Sparse reconstructions from few noisy data", 2020).

/// Newton's method converges quadratically, so after a step this short in ln ξ it is exact. It takes under ten.
const LAST_NEWTON_STEP: f64 = 1e-8;
const MOST_NEWTON_STEPS: usize = 60;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Hypermodel {
    pub r: f64,
    pub beta: f64,
}

impl Hypermodel {
    /// Convex, and nearly a weighted ℓ¹ penalty.
    pub const GAMMA: Self = Self { r: 1.0, beta: 1.50001 };
    /// Not convex, and far more sparse.
    pub const INVERSE_GAMMA: Self = Self { r: -1.0, beta: 3.0 };

    pub fn eta(self) -> f64 {
        self.r * self.beta - 1.5
    }

    /// ξ at u = 0.
    pub fn floor(self) -> f64 {
        (self.eta() / self.r).powf(1.0 / self.r)
    }

    /// The ξ that minimises the penalty: the root of r ξʳ − η − z²/(2ξ).
    pub fn variance(self, z_squared: f64) -> f64 {
        let r = self.r;
        let eta = self.eta();
        let half = z_squared / 2.0;
        if r == 1.0 {
            return (eta + (eta * eta + 4.0 * half).sqrt()) / 2.0;
        }
        if r == -1.0 {
            return (1.0 + half) / -eta;
        }
        // In t = ln ξ the equation is t·a = ln(sum of two exponentials), whose residual is monotone and
        // concave. Newton's method rises to the root from the floor without overshooting.
        let mut t = (eta / r).ln() / r;
        for _ in 0..MOST_NEWTON_STEPS {
            let quadratic = half * (-t).exp();
            let step = if r > 0.0 {
                ((eta + quadratic).ln() - r.ln() - r * t) / (r + quadratic / (eta + quadratic))
            } else {
                let power = -r * (r * t).exp();
                ((power + quadratic) / -eta).ln() * (power + quadratic) / (quadratic - r * power)
            };
            t += step;
            if step.abs() < LAST_NEWTON_STEP {
                break;
            }
        }
        t.exp()
    }

    pub fn penalty(self, z_squared: f64, variance: f64) -> f64 {
        let log = variance.ln();
        let power = if self.r.abs() == 1.0 { variance.powi(self.r as i32) } else { (self.r * log).exp() };
        z_squared / (2.0 * variance) - self.eta() * log + power
    }

    /// ξ̄ and z̄, below which the objective is convex. Both are infinite for r ≥ 1.
    pub fn convex_below(self) -> (f64, f64) {
        let r = self.r;
        if r >= 1.0 {
            return (f64::INFINITY, f64::INFINITY);
        }
        let variance = (self.eta() / (r * (1.0 - r))).powf(1.0 / r);
        (variance, (2.0 * self.eta() * r * variance / (1.0 - r)).sqrt())
    }

    /// The steepest slope of the penalty in z. An entry stays near zero while the misfit's gradient is smaller.
    pub fn barrier(self) -> f64 {
        let (variance, z) = self.convex_below();
        match self.r {
            1.0 => std::f64::consts::SQRT_2,
            ..1.0 => z / variance,
            _ => f64::INFINITY,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scale {
    Fixed(f64),
    /// The first model's is C/‖Aeⱼ‖² with C = 1/ln n, which thresholds at √(2 ln n) noise units.
    /// The second model's gives it the first one's variance at u = 0.
    Automatic,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strategy {
    Plain,
    /// Every entry takes the second model from this step on.
    GlobalHybrid {
        switch_at: usize,
    },
    /// Each entry takes the second model once that is convex for it.
    LocalHybrid,
    /// One variance for all entries, chosen so that the residual is that of the noise.
    LeastSquares,
}

#[derive(Clone, Debug)]
pub struct Prior {
    pub strategy: Strategy,
    /// The first and the second model.
    pub models: [Hypermodel; 2],
    pub scales: [Scale; 2],
    pub nonnegative: bool,
}

/// Gives each entry its scales ϑ₁ and ϑ₂.
#[derive(Clone, Copy)]
pub struct Scaling {
    scales: [Scale; 2],
    constant: f64,
    /// ϑ₂/ϑ₁ for equal variances at u = 0.
    matching: f64,
}

impl Prior {
    pub fn scaling(&self, unknowns: usize) -> Scaling {
        let matching = self.models[0].floor() / self.models[1].floor();
        Scaling { scales: self.scales, constant: 1.0 / (unknowns.max(3) as f64).ln(), matching }
    }
}

impl Scaling {
    /// For a column of this norm.
    #[inline]
    pub fn of(&self, model: usize, norm: f64) -> f64 {
        match (model, self.scales) {
            (1, [_, Scale::Fixed(scale)]) | (0, [Scale::Fixed(scale), _]) => scale,
            (0, _) => self.constant / (norm * norm),
            _ => self.matching * self.of(0, norm),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MODELS: [(f64, f64); 8] =
        [(1.0, 1.6), (-1.0, 3.0), (0.5, 3.2), (0.2, 9.0), (2.0, 1.0), (-0.5, 1.0), (-3.0, 0.4), (-0.1, 5.0)];

    #[test]
    fn the_update_solves_the_papers_differential_equation() {
        for (r, beta) in MODELS {
            let model = Hypermodel { r, beta };
            let slope = |z: f64, xi: f64| 2.0 * z * xi / (2.0 * r * r * xi.powf(r + 1.0) + z * z);
            let mut z = 0.0;
            let mut xi = model.floor();
            for _ in 0..4_000 {
                let h = 0.002 * (z + model.floor().sqrt());
                let first = slope(z, xi);
                let second = slope(z + h / 2.0, xi + h / 2.0 * first);
                let third = slope(z + h / 2.0, xi + h / 2.0 * second);
                xi += h / 6.0 * (first + 2.0 * second + 2.0 * third + slope(z + h, xi + h * third));
                z += h;
                assert!((model.variance(z * z) / xi - 1.0).abs() < 1e-8, "r = {r} at z = {z}");
            }
        }
    }

    #[test]
    fn the_barrier_is_the_steepest_slope_of_the_penalty() {
        for (r, beta) in MODELS.into_iter().filter(|(r, _)| *r <= 1.0) {
            let model = Hypermodel { r, beta };
            let slopes =
                (-30_000..15_000).map(|k| (f64::from(k) / 1000.0).exp()).map(|z| z / model.variance(z * z));
            assert!((slopes.fold(0.0, f64::max) / model.barrier() - 1.0).abs() < 1e-5, "r = {r}");
        }
    }
}
