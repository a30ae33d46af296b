//! Gauss–Legendre quadrature.
//!
//! On [−1, 1] the nodes are the roots x of the Legendre polynomial Pₙ, and the weights are 2/((1 − x²) Pₙ′(x)²).

/// Newton's method converges quadratically, so these steps take a node's first guess to full precision.
const NEWTON_STEPS: usize = 6;

/// Nodes and weights on [0, 1], exact up to degree 2 × count − 1.
pub struct GaussRule(Vec<(f64, f64)>);

impl GaussRule {
    pub fn new(count: usize) -> Self {
        let n = count as f64;
        let node = |k: usize| {
            let mut x = -(std::f64::consts::PI * (k as f64 + 0.75) / (n + 0.5)).cos();
            let mut slope = 1.0;
            // Newton's method on the Legendre polynomial, from a guess that is right to O(1/n²).
            for _ in 0..NEWTON_STEPS {
                let (below, value) = (1..count).fold((1.0, x), |(below, value), j| {
                    let j = j as f64;
                    (value, ((2.0 * j + 1.0) * x * value - j * below) / (j + 1.0))
                });
                slope = n * (x * value - below) / (x * x - 1.0);
                x -= value / slope;
            }
            ((x + 1.0) / 2.0, 1.0 / ((1.0 - x * x) * slope * slope))
        };
        Self((0..count).map(node).collect())
    }

    pub fn on(&self, low: f64, high: f64) -> impl Iterator<Item = (f64, f64)> {
        self.0.iter().map(move |(node, weight)| (low + (high - low) * node, (high - low) * weight))
    }

    /// The rule repeated between neighbouring breakpoints.
    pub fn composite(&self, breakpoints: &[f64]) -> (Vec<f64>, Vec<f64>) {
        breakpoints.windows(2).flat_map(|ends| self.on(ends[0], ends[1])).unzip()
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn integrates_monomials_up_to_its_order() {
        for count in 1..30 {
            let power = 2 * count as i32 - 1;
            let sum: f64 =
                super::GaussRule::new(count).on(0.0, 1.0).map(|(x, weight)| weight * x.powi(power)).sum();
            assert!((sum * f64::from(power + 1) - 1.0).abs() < 1e-13, "{count}");
        }
    }
}
