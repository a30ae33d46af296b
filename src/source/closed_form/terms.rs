//! Writes a shape at each of its ages as a sum of round Gaussians, which separate along the axes of a box.
//!
//! A stretch is an integral of round Gaussians along the long axis, and a derivative is a central difference.
//!
//! The round Gaussians that stand along the long axis are called *beads*.

use std::f64::consts::{PI, SQRT_2};

use super::line::{Bell, Line};
use crate::linalg::point::{self, Point};
use crate::source::medium::Request;
use crate::source::shape::SPINE;
use crate::source::{Shape, ShapeParameter};

/// The step of a difference, relative to the width of the youngest image.
const STEP: f64 = 1e-3;
/// A stretch changes little of an image, so its derivative needs beads that are this much more exact.
const STRETCH_SLOPE: f64 = 1e-2;
/// Enough for a needle that is twenty times longer than its image is wide.
const MOST_BEADS: f64 = 201.0;
/// A step is at most this share of the source's own width or variance.
const LONGEST_STEP: f64 = 0.1;

/// One round Gaussian at one age, in the coordinates of the box.
pub struct Term {
    /// Which of the rule's ages.
    pub age: usize,
    pub weight: f64,
    pub bells: [Bell; 3],
}

/// The box, as far as the terms need it.
pub struct Frame<'a> {
    pub lines: &'a [Line],
    /// Along each axis.
    pub diffusivity: [f64; 3],
    /// Takes a shape to the coordinates of the box.
    pub local: &'a dyn Fn(Shape) -> Shape,
}

impl Frame<'_> {
    pub fn terms(&self, request: &Request) -> Vec<Term> {
        let ages = &request.rule.ages;
        let spreads = |age: f64| self.diffusivity.map(|diffusivity| 2.0 * diffusivity * age);
        let least_spread =
            |age: f64| spreads(age)[..self.lines.len()].iter().copied().fold(f64::INFINITY, f64::min);
        let youngest = ages.iter().copied().fold(f64::INFINITY, f64::min);
        let variants = variants(request, least_spread(youngest));
        let is_by_the_stretch = matches!(request.slope, Some(ShapeParameter::Stretch(_)));
        let tolerance = request.tolerance * if is_by_the_stretch { STRETCH_SLOPE } else { 1.0 };
        let mut terms = Vec::new();
        for (k, &age) in ages.iter().enumerate() {
            let beads = beads(&request.shape, least_spread(age), tolerance);
            for &(shape, factor) in &variants {
                self.add_terms((self.local)(shape), factor, &beads, (k, spreads(age)), &mut terms);
            }
        }
        terms
    }

    fn add_terms(
        &self,
        shape: Shape,
        factor: f64,
        beads: &[(f64, f64)],
        age: (usize, Point),
        terms: &mut Vec<Term>,
    ) {
        let (age, spreads) = age;
        let first = terms.len();
        let mut heat = 0.0;
        for (scale, of_layer, _) in shape.layers() {
            for &(along, of_bead) in beads {
                let centre = point::moved(shape.centre, along * scale.sqrt(), shape.long_axis());
                let variance = scale * shape.variance;
                let inside: f64 =
                    self.lines.iter().zip(centre).map(|(line, x)| line.share(x, variance)).product();
                heat += of_layer * of_bead * inside;
                let bells = [0, 1, 2].map(|d| Bell { centre: centre[d], variance, spread: spreads[d] });
                terms.push(Term { age, weight: of_layer * of_bead, bells });
            }
        }
        terms[first..].iter_mut().for_each(|term| term.weight *= factor / heat);
    }
}

/// The shapes, with factors, whose sum is what the request asks for.
fn variants(request: &Request, spread: f64) -> Vec<(Shape, f64)> {
    let shape = request.shape;
    let Some(parameter) = request.slope else { return vec![(shape, 1.0)] };
    let image = shape.variance + spread;
    let step = match parameter {
        // At a wall, the cut changes on the scale of the source itself.
        ShapeParameter::Position(_) | ShapeParameter::Stretch(_) => {
            (STEP * image.sqrt()).min(LONGEST_STEP * shape.variance.sqrt())
        }
        ShapeParameter::Variance => (STEP * image).min(LONGEST_STEP * shape.variance),
        ShapeParameter::Flatness => STEP,
    };
    [step, -step].map(|change| (shape.shifted(parameter, change), 0.5 / change)).into()
}

/// Places along the long axis in standard deviations, with weights: a quadrature for a standard normal density.
fn beads(shape: &Shape, spread: f64, tolerance: f64) -> Vec<(f64, f64)> {
    let Some(stretch) = shape.stretch else { return vec![(0.0, 1.0)] };
    let ratio = point::dot(stretch, stretch) / (shape.variance + spread);
    // Three Gauss–Hermite points miss the sixth moment, which weighs this much.
    if ratio.powi(3) / 8.0 < tolerance {
        let outer = 3.0_f64.sqrt();
        return vec![(-outer, 1.0 / 6.0), (0.0, 2.0 / 3.0), (outer, 1.0 / 6.0)];
    }
    // The trapezoidal rule errs by 2 exp(−2π²σ²/h²) on a Gaussian of width σ.
    let digits = (2.0 / tolerance).ln();
    let reach = (2.0 * digits).sqrt().min(SPINE);
    let spacing = (PI * SQRT_2 / (digits * (1.0 + ratio)).sqrt()).max(2.0 * reach / (MOST_BEADS - 1.0));
    let count = (reach / spacing).round() as i32;
    (-count..=count).map(|k| f64::from(k) * spacing).map(|x| (x, (-0.5 * x * x).exp())).collect()
}

impl Term {
    /// Along one axis, the interval outside which the term is below `tolerance` of its peak.
    pub fn extent(&self, axis: usize, tolerance: f64) -> [f64; 2] {
        let Bell { centre, variance, spread } = self.bells[axis];
        let reach = (2.0 * (1.0 / tolerance).ln() * (variance + spread)).sqrt();
        [centre - reach, centre + reach]
    }
}
