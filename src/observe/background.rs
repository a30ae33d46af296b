//! Patterns of unknown size that are fitted beside the sources: the ambient, an uneven background, and the bias of
//! coarse rounding. They are linear, so the fit only sees what is orthogonal to them.
//!
//! With Q an orthonormal basis of the whitened patterns, that part of a vector x is x − Q Qᵀx.

use super::{Points, Whitening};
use crate::linalg::{SparseVector, point, vector};

/// A pattern that repeats earlier ones to within this share adds nothing.
const DEPENDENT: f64 = 1e-4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Ambient,
    Unevenness,
    Rounding,
}

#[derive(Clone)]
pub struct Pattern {
    pub role: Role,
    /// What it adds to the slices.
    pub readings: SparseVector,
}

#[derive(Default)]
pub struct Background {
    pub patterns: Vec<Pattern>,
    /// The whitened patterns, made orthonormal in their order.
    pub directions: Vec<SparseVector>,
    /// Row k gives direction k as a mix of the patterns up to k.
    mixes: Vec<Vec<f64>>,
}

/// The slopes and the curvatures over the sites that count, each with mean zero. A lens's fall-off is such a quadratic.
pub fn quadratics(points: &Points) -> Vec<Vec<f64>> {
    let axes: Vec<Vec<f64>> = match points.grid {
        Some([rows, columns]) => {
            let centred = |count: usize| (0..count).map(move |k| k as f64 / count as f64 - 0.5);
            let down = centred(rows).flat_map(|y| std::iter::repeat_n(y, columns));
            vec![centred(columns).collect::<Vec<f64>>().repeat(rows), down.collect()]
        }
        None => {
            let [low, high] = points.bounds();
            let size = point::distance(low, high);
            let along = |d: usize| points.positions.iter().map(|x| (x[d] - low[d]) / size - 0.5).collect();
            (0..3).map(along).collect()
        }
    };
    let dimension = axes.len();
    let mut patterns = axes.clone();
    for (a, b) in (0..dimension).flat_map(|a| (a..dimension).map(move |b| (a, b))) {
        patterns.push(axes[a].iter().zip(&axes[b]).map(|(x, y)| x * y).collect());
    }
    let counted: Vec<f64> = (0..points.count()).map(|site| f64::from(points.counts(site))).collect();
    for pattern in &mut patterns {
        vector::update(pattern, &counted, |value, counts| if counts > 0.0 { value } else { 0.0 });
        let mean = vector::dot(pattern, &counted) / vector::dot(&counted, &counted);
        pattern.iter_mut().for_each(|value| *value -= mean);
    }
    patterns.retain(|pattern| vector::largest_magnitude(pattern) > DEPENDENT);
    patterns
}

impl Pattern {
    /// A pattern that is the same in all frames. `constant` is that function's component in each slice.
    pub fn fixed(role: Role, by_site: &[f64], constant: &[f64]) -> Self {
        let mut readings = SparseVector::default();
        for (slice, &share) in constant.iter().enumerate().filter(|(_, share)| **share != 0.0) {
            readings
                .push(slice * by_site.len(), &by_site.iter().map(|value| share * value).collect::<Vec<_>>());
        }
        Self { role, readings }
    }
}

impl Background {
    pub fn new(patterns: Vec<Pattern>, whitening: &Whitening) -> Self {
        let mut background = Self::default();
        for pattern in patterns {
            let mut direction =
                whitening.of_sparse(pattern.readings.clone()).to_dense(whitening.weights.len());
            let whole = vector::norm(&direction);
            let mut mix: Vec<f64> = background.amounts(&direction).iter().map(|amount| -amount).collect();
            background.project(&mut direction);
            let size = vector::norm(&direction);
            if size > DEPENDENT * whole {
                mix.push(1.0);
                vector::scale(&mut mix, 1.0 / size);
                vector::scale(&mut direction, 1.0 / size);
                background.directions.push(SparseVector::without_zeros(&direction));
                background.mixes.push(mix);
                background.patterns.push(pattern);
            }
        }
        background
    }

    pub fn project(&self, rows: &mut [f64]) {
        self.directions.iter().for_each(|direction| direction.add_to(rows, -direction.dot_dense(rows)));
    }

    /// The amount of each pattern that best explains whitened rows.
    pub fn amounts(&self, rows: &[f64]) -> Vec<f64> {
        let mut amounts = vec![0.0; self.patterns.len()];
        for (direction, mix) in self.directions.iter().zip(&self.mixes) {
            vector::add_scaled(&mut amounts[..mix.len()], direction.dot_dense(rows), mix);
        }
        amounts
    }

    /// The ambient's amount as a mix of the components along the directions. `None` if it is no pattern.
    pub fn ambient_mix(&self) -> Option<Vec<f64>> {
        let position = self.patterns.iter().position(|pattern| pattern.role == Role::Ambient)?;
        Some(self.mixes.iter().map(|mix| mix.get(position).copied().unwrap_or(0.0)).collect())
    }

    /// The positions of the patterns, and so of the directions, with this role.
    pub fn with_role(&self, role: Role) -> Vec<usize> {
        (0..self.patterns.len()).filter(|&k| self.patterns[k].role == role).collect()
    }
}
