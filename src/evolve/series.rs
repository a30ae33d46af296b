//! Chebyshev series that stand in for the amplification factor.
//!
//! f(λ) ≈ Σ cₖ Tₖ(x(λ)). On a real spectrum the cₖ interpolate f at the Chebyshev points (Trefethen, "Approximation
//! Theory and Approximation Practice", 2013). With advection they are a least-squares fit on a parabola around it.

use faer::{Mat, c64};

use crate::linalg::dense;

/// The orders of interpolation that are tried in turn.
const ORDERS: [usize; 5] = [48, 96, 192, 384, 768];
/// An order resolves the function if at least this many of its last coefficients are not needed.
const SPARE_COEFFICIENTS: usize = 8;
/// The degrees that are tried for a fit on a parabola, and the step between them.
const PARABOLA_DEGREES: std::ops::RangeInclusive<usize> = 8..=44;
const PARABOLA_DEGREE_STEP: usize = 3;
/// A coefficient below this share of the function's size is rounding noise.
const NOISE: f64 = 1e-15;

/// The variable x ∈ [−1, 1] of a series, as a function of a mode's decay rate λ ∈ [0, `largest`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Variable {
    /// x = 1 − 2λ/`largest`: a polynomial in M⁻¹K.
    Direct { largest: f64 },
    /// x is affine in 1/(1 + γλ): a polynomial in (M + γK)⁻¹M. `largest` may be infinite.
    Shifted { shift: f64, largest: f64 },
}

impl Variable {
    /// α and β in x = α + β s, where s is λ or 1/(1 + γλ).
    pub fn affine(self) -> (f64, f64) {
        match self {
            Self::Direct { largest } => (1.0, -2.0 / largest),
            Self::Shifted { shift, largest } => {
                let slope = 2.0 / (1.0 - 1.0 / (1.0 + shift * largest));
                (1.0 - slope, slope)
            }
        }
    }

    fn rate(self, x: f64) -> f64 {
        let (offset, slope) = self.affine();
        match self {
            Self::Direct { .. } => (x - offset) / slope,
            Self::Shifted { shift, .. } => (slope / (x - offset).max(0.0) - 1.0) / shift,
        }
    }
}

/// Σ cₖ Tₖ(x).
#[derive(Clone, Debug)]
pub struct Series {
    pub coefficients: Vec<f64>,
    /// The largest size of the function, which tolerances refer to.
    pub size: f64,
    /// Whether |Tₖ| ≤ 1 on the spectrum, so that the series may be cut short.
    pub is_real: bool,
}

impl Series {
    /// Interpolates a function of the rate. `None` if no degree within reach meets `tolerance`.
    pub fn interpolating(function: impl Fn(f64) -> f64, variable: Variable, tolerance: f64) -> Option<Self> {
        ORDERS.into_iter().find_map(|order: usize| {
            let cosines: Vec<f64> =
                (0..2 * order).map(|j| (std::f64::consts::PI * j as f64 / order as f64).cos()).collect();
            let halved = |j: usize| if j == 0 || j == order { 0.5 } else { 1.0 };
            let values: Vec<f64> = (0..=order).map(|j| function(variable.rate(cosines[j]))).collect();
            let coefficient = |k: usize| {
                let sum: f64 = values
                    .iter()
                    .enumerate()
                    .map(|(j, value)| halved(j) * value * cosines[j * k % (2 * order)])
                    .sum();
                2.0 * halved(k) * sum / order as f64
            };
            let size = crate::linalg::vector::largest_magnitude(&values);
            let series = Self { coefficients: (0..=order).map(coefficient).collect(), size, is_real: true };
            (series.degree_for(tolerance) + SPARE_COEFFICIENTS <= order && size.is_finite()).then_some(series)
        })
    }

    /// Fits a function on the parabola λ = (t + iβ)², β² = `advection_rate`/4, which bounds the field of
    /// values of an advection–diffusion operator. By Crouzeix's theorem the error there bounds the operator's.
    pub fn around_parabola(
        function: impl Fn(c64) -> c64,
        shift: f64,
        advection_rate: f64,
        tolerance: f64,
    ) -> Option<Self> {
        /// The points on the upper half of the parabola, and where each lies in its share of the angle.
        const SAMPLES: usize = 160;
        const OFFSET: f64 = 0.25;
        let rates = (0..SAMPLES).map(|j| {
            let t = (std::f64::consts::FRAC_PI_2 * (j as f64 + OFFSET) / SAMPLES as f64).tan() / shift.sqrt();
            c64::new(t, advection_rate.sqrt() / 2.0).powi(2)
        });
        let (points, values): (Vec<c64>, Vec<c64>) =
            rates.map(|rate| (2.0 / (1.0 + shift * rate) - 1.0, function(rate))).unzip();
        let part = |value: c64, row: usize| if row.is_multiple_of(2) { value.re } else { value.im };
        let wanted = Mat::from_fn(2 * SAMPLES, 1, |row, _| part(values[row / 2], row));
        let size = function(c64::new(0.0, 0.0)).norm();
        PARABOLA_DEGREES.step_by(PARABOLA_DEGREE_STEP).find_map(|degree| {
            let terms = Mat::from_fn(2 * SAMPLES, degree + 1, |row, k| {
                part((points[row / 2].acos() * k as f64).cos(), row)
            });
            let coefficients = dense::least_squares(terms.as_ref(), wanted.as_ref());
            let error = (dense::product(terms.as_ref(), coefficients.as_ref()) - &wanted).norm_max();
            (error <= tolerance * size).then(|| Self {
                coefficients: dense::flattened(coefficients.as_ref()),
                size,
                is_real: false,
            })
        })
    }

    /// The least degree whose error is within `tolerance`, relative to the size.
    pub fn degree_for(&self, tolerance: f64) -> usize {
        if !self.is_real {
            return self.coefficients.len() - 1;
        }
        let mut tail = 0.0;
        let kept = self.coefficients.iter().rposition(|coefficient| {
            tail += if coefficient.abs() > NOISE * self.size { coefficient.abs() } else { 0.0 };
            tail > tolerance * self.size
        });
        kept.unwrap_or(0)
    }
}
