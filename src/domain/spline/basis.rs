//! Univariate B-splines.
//!
//! Bᵢ,ₚ(x) = (x − tᵢ)/(tᵢ₊ₚ − tᵢ) Bᵢ,ₚ₋₁(x) + (tᵢ₊ₚ₊₁ − x)/(tᵢ₊ₚ₊₁ − tᵢ₊₁) Bᵢ₊₁,ₚ₋₁(x), for the knots t and the degree p
//! (de Boor, "A Practical Guide to Splines", 1978).

/// Bounds the arrays that hold a point's basis values, and so every limit on the degree.
pub const HIGHEST_DEGREE: usize = 15;
/// Knots that are this close on [0, 1] are one.
const SAME_KNOT: f64 = 1e-9;

/// The B-splines of one knot vector whose domain is [0, 1]. The knots need not be clamped.
#[derive(Clone, Debug, PartialEq)]
pub struct Basis {
    degree: usize,
    knots: Vec<f64>,
}

/// The degree + 1 B-splines that can be non-zero at a point, from number `first` on.
#[derive(Clone, Copy)]
pub struct BasisValues {
    pub first: usize,
    count: usize,
    values: [f64; HIGHEST_DEGREE + 1],
    slopes: [f64; HIGHEST_DEGREE + 1],
}

impl BasisValues {
    pub fn values(&self) -> &[f64] {
        &self.values[..self.count]
    }

    pub fn slopes(&self) -> &[f64] {
        &self.slopes[..self.count]
    }
}

impl Basis {
    /// Checks a knot vector and maps its domain to [0, 1].
    pub fn new(degree: usize, knots: &[f64]) -> Result<Self, String> {
        let least = 2 * degree + 2;
        if knots.len() < least {
            return Err(format!(
                "degree {degree} needs at least {least} knots, and there are {}",
                knots.len()
            ));
        }
        if let Some(place) = knots.windows(2).position(|pair| pair[0] > pair[1]) {
            return Err(format!("knots must not fall, but {} follows {}", knots[place + 1], knots[place]));
        }
        let (start, end) = (knots[degree], knots[knots.len() - degree - 1]);
        let mut knots: Vec<f64> = knots.iter().map(|knot| (knot - start) / (end - start)).collect();
        if !knots.iter().all(|knot| knot.is_finite()) {
            return Err("the knots must be finite and span an interval".into());
        }
        // Knots that differ by rounding alone would leave a sliver of an element.
        let mut previous = f64::NEG_INFINITY;
        for knot in &mut knots {
            *knot = [0.0, 1.0, previous]
                .into_iter()
                .find(|near| (*knot - near).abs() < SAME_KNOT)
                .unwrap_or(*knot);
            previous = *knot;
        }
        Ok(Self { degree, knots })
    }

    /// The clamped basis with these inner knots, which rise within (0, 1).
    pub fn clamped(degree: usize, inner: impl IntoIterator<Item = f64>) -> Self {
        let end = |value: f64| std::iter::repeat_n(value, degree + 1);
        Self { degree, knots: end(0.0).chain(inner).chain(end(1.0)).collect() }
    }

    /// The single constant function, for the third direction of a 2D part.
    pub fn constant() -> Self {
        Self::clamped(0, [])
    }

    pub fn degree(&self) -> usize {
        self.degree
    }

    pub fn knots(&self) -> &[f64] {
        &self.knots
    }

    pub fn size(&self) -> usize {
        self.knots.len() - self.degree - 1
    }

    /// The distinct knots from 0 to 1.
    pub fn breakpoints(&self) -> Vec<f64> {
        let mut breakpoints = self.knots[self.degree..=self.size()].to_vec();
        breakpoints.dedup();
        breakpoints
    }

    /// Each inner breakpoint and its multiplicity.
    pub fn inner_breakpoints(&self) -> impl Iterator<Item = (f64, usize)> {
        let groups = self.knots.chunk_by(|a, b| a == b).map(|same| (same[0], same.len()));
        groups.filter(|(knot, _)| 0.0 < *knot && *knot < 1.0)
    }

    /// The mean of each function's inner knots: where its coefficient belongs.
    pub fn greville(&self) -> Vec<f64> {
        let mean = |i: usize| self.knots[i + 1..=i + self.degree].iter().sum::<f64>() / self.degree as f64;
        (0..self.size()).map(|i| if self.degree == 0 { 0.5 } else { mean(i) }).collect()
    }

    /// For each column of values at the Greville points, the coefficients of the spline through them.
    pub fn interpolating(&self, values: faer::MatRef<'_, f64>) -> faer::Mat<f64> {
        let mut collocation = faer::Mat::zeros(self.size(), self.size());
        for (row, at) in self.table(&self.greville()).iter().enumerate() {
            (at.first..).zip(at.values()).for_each(|(column, value)| collocation[(row, column)] = *value);
        }
        crate::linalg::dense::solve(collocation.as_ref(), values)
    }

    /// The first function that can be non-zero at x. Spans are closed on the left, the last on both sides.
    pub fn first_at(&self, x: f64) -> usize {
        self.knots[self.degree + 1..self.size()].partition_point(|&knot| knot <= x.max(0.0) && knot < 1.0)
    }

    /// Values and first derivatives by the Cox–de Boor recursion.
    #[inline(always)]
    pub fn at(&self, x: f64) -> BasisValues {
        let first = self.first_at(x);
        let span = first + self.degree;
        let mut at = BasisValues { first, count: self.degree + 1, values: [0.0; _], slopes: [0.0; _] };
        let BasisValues { values, slopes, .. } = &mut at;
        values[0] = 1.0;
        for degree in 1..=self.degree {
            let mut carried = 0.0;
            let mut carried_slope = 0.0;
            for j in 0..degree {
                let (low, high) = (self.knots[span + 1 + j - degree], self.knots[span + 1 + j]);
                let share = values[j] / (high - low);
                values[j] = carried + (high - x) * share;
                slopes[j] = carried_slope - degree as f64 * share;
                carried = (x - low) * share;
                carried_slope = degree as f64 * share;
            }
            values[degree] = carried;
            slopes[degree] = carried_slope;
        }
        at
    }

    pub fn table(&self, points: &[f64]) -> Vec<BasisValues> {
        points.iter().map(|&x| self.at(x)).collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn bases_are_positive_sum_to_one_and_reproduce_lines(
            degree in 1..8_usize,
            mut inner in prop::collection::vec(1..20_u8, 0..6),
            x in 0.0..=1.0_f64,
        ) {
            inner.sort_unstable();
            let basis = Basis::clamped(degree, inner.iter().map(|&knot| f64::from(knot) / 20.0));
            let at = basis.at(x);
            let greville = &basis.greville()[at.first..];
            let combined = |weights: &[f64]| weights.iter().zip(greville).map(|(w, g)| w * g).sum::<f64>();
            prop_assert!(at.values().iter().all(|value| *value >= 0.0));
            prop_assert!((at.values().iter().sum::<f64>() - 1.0).abs() < 1e-13);
            prop_assert!((combined(at.values()) - x).abs() < 1e-13);
            prop_assert!((combined(at.slopes()) - 1.0).abs() < 1e-10);
        }
    }

    #[test]
    fn a_uniform_cubic_has_its_known_values() {
        let basis = Basis::new(3, &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]).unwrap();
        let at = basis.at(0.0);
        for (found, known) in
            [(at.values(), [1.0 / 6.0, 4.0 / 6.0, 1.0 / 6.0, 0.0]), (at.slopes(), [-0.5, 0.0, 0.5, 0.0])]
        {
            assert!(crate::linalg::vector::distance(found, &known) < 1e-15);
        }
    }
}
