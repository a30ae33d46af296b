//! One damped Gauss–Newton step that stays within each parameter's reach, and inside the part.
//!
//! With C the inverse of the matrix, adding (|δᵢ|/reach − 1)/Cᵢᵢ to the diagonal shortens δᵢ to its reach and lets
//! the other parameters make up for it. The matrix stays positive definite, so the step still leads downhill.

use super::equations::{Equations, STIFFNESS, constrain};
use super::parameters::Parameter;
use super::state::{Fit, Fitter};
use crate::linalg::dense::Cholesky;
use crate::linalg::{point, vector};
use crate::source::{ShapeParameter, Slope};

/// After so many passes, whatever still overshoots is cut short.
const MOST_PASSES: usize = 7;
/// A move through a wall is taken for rounding if it is below this share of the finest detail.
const THROUGH_A_WALL: f64 = 1e-6;
/// A change of up to so many times its reach is simply cut short, which saves a pass.
const TOLERATED_OVERSHOOT: f64 = 1.05;
/// So is a change that has less effect than this on χ².
const NEGLIGIBLE_EFFECT: f64 = 1e-6;

pub(super) struct Step {
    pub changes: Vec<f64>,
    /// By about how much it should lower χ².
    pub gain: f64,
}

impl Fitter<'_> {
    /// The data count `1/inflation` beside the beliefs. `None` if rounding has made the matrix indefinite.
    pub(super) fn step(
        &self,
        fit: &Fit<'_>,
        equations: &Equations,
        inflation: f64,
        damping: f64,
    ) -> Option<Step> {
        let (mut matrix, right) = equations.with_priors(|_| inflation);
        (0..right.len())
            .for_each(|i| matrix[(i, i)] += damping * equations.curvature[(i, i)].abs() / inflation);
        let mut walls = self.walls(fit, equations);
        let mut changes = Vec::new();
        for pass in 0..MOST_PASSES {
            let factor = Cholesky::new(matrix.as_ref())?;
            changes.clone_from(&right);
            factor.solve(&mut changes);
            let is_crossed = |(first, normal): &mut (usize, Vec<f64>)| {
                vector::dot(normal, &changes[*first..][..normal.len()])
                    > THROUGH_A_WALL * self.settings.length
            };
            let crossed: Vec<_> = walls.extract_if(.., is_crossed).collect();
            let overshoot =
                |i: usize| changes[i].abs() / equations.ranges[i].reach[usize::from(changes[i] > 0.0)];
            let is_too_far = |&i: &usize| {
                overshoot(i) > TOLERATED_OVERSHOOT
                    && matrix[(i, i)] * changes[i].powi(2) > NEGLIGIBLE_EFFECT / inflation
            };
            let mut too_far: Vec<usize> = (0..right.len()).filter(is_too_far).collect();
            if pass == 0 && !equations.layout.shared().is_empty() {
                keep_the_narrowest(&mut too_far, equations, &changes);
            }
            if crossed.is_empty() && too_far.is_empty() {
                break;
            }
            let inverse = factor.inverse();
            for i in too_far {
                matrix[(i, i)] += ((overshoot(i) - 1.0) / inverse[(i, i)]).min(STIFFNESS * matrix[(i, i)]);
            }
            crossed.iter().for_each(|(first, normal)| constrain(&mut matrix, *first, normal));
        }
        let gain = inflation * vector::dot(&changes, &right);
        changes
            .iter_mut()
            .zip(&equations.ranges)
            .for_each(|(change, range)| *change = change.clamp(-range.reach[0], range.reach[1]));
        gain.is_finite().then_some(Step { changes, gain })
    }

    /// For each wall that a member touches: the first parameter of its position, and the outward normal.
    fn walls(&self, fit: &Fit<'_>, equations: &Equations) -> Vec<(usize, Vec<f64>)> {
        let mut walls = Vec::new();
        for (k, member) in fit.members.iter().enumerate() {
            let first = equations.layout.shape(k, ShapeParameter::Position(0)).unwrap_or_default();
            let normals = self.region.walls(self.geometry, member.place);
            walls.extend(
                normals
                    .iter()
                    .filter(|normal| point::length(**normal) > 0.0)
                    .map(|normal| (first, normal[..self.dimension()].to_vec())),
            );
        }
        walls
    }
}

/// A larger κ narrows all sources alike, so several may hit their bound at once. Holding the worst one frees the others,
/// while holding them all would force them to be equally wide.
fn keep_the_narrowest(too_far: &mut Vec<usize>, equations: &Equations, changes: &[f64]) {
    let narrows = |i: usize| {
        changes[i] < 0.0
            && matches!(
                equations.layout.parameters[i],
                Parameter::Own(_, Slope::Shape(ShapeParameter::Variance))
            )
    };
    let outcome = |i: usize| equations.ranges[i].value + changes[i];
    let worst =
        too_far.iter().copied().filter(|&i| narrows(i)).min_by(|&a, &b| outcome(a).total_cmp(&outcome(b)));
    too_far.retain(|&i| !narrows(i) || Some(i) == worst);
}
