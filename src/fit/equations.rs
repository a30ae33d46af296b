//! The Jacobian J of the predicted readings, and the normal equations JᵀJ δ = Jᵀr.
//!
//! r is the whitened residual. A parameter p that is believed to be μ ± σ adds 1/σ² to the diagonal, and (μ − p)/σ² to
//! the right-hand side.

use faer::Mat;

use super::parameters::{Layout, Parameter, Range};
use super::state::{Fit, Fitter, Member};
use crate::linalg::{NumericalError, SparseVector, point};
use crate::model::{Constant, Unknown};
use crate::source::{ShapeParameter, Slope, Source};

/// Derivatives are kept until their source has moved by this share of its image.
const STALE: f64 = 0.02;
/// The weight, beside a parameter's own, that holds it at a wall.
pub(super) const STIFFNESS: f64 = 1e8;
/// A mesh solves for so many sources at the cost of one, and more of their derivatives would only fill the memory.
const SOURCES_AT_ONCE: usize = 8;
/// This share is added to the diagonal, so that rounding leaves the matrix positive definite.
const RIDGE: f64 = 1e-10;

pub(super) struct Equations {
    pub layout: Layout,
    pub ranges: Vec<Range>,
    /// JᵀJ and Jᵀr, for the data alone.
    pub curvature: Mat<f64>,
    pub gradient: Vec<f64>,
    /// The components of J's columns along the background's directions.
    pub along_background: Mat<f64>,
    /// The first parameter of a vector that must stay in a side, and that side's normal.
    in_sides: Vec<(usize, Vec<f64>)>,
}

impl Equations {
    /// The matrix and the right-hand side with the priors. The data count `1/inflation` for each parameter.
    pub fn with_priors(&self, inflation: impl Fn(usize) -> f64) -> (Mat<f64>, Vec<f64>) {
        let count = self.gradient.len();
        let shares: Vec<f64> = (0..count).map(|i| inflation(i).powf(-0.5)).collect();
        let mut matrix = Mat::from_fn(count, count, |i, j| shares[i] * shares[j] * self.curvature[(i, j)]);
        let mut right: Vec<f64> = (0..count).map(|i| shares[i].powi(2) * self.gradient[i]).collect();
        for (i, range) in self.ranges.iter().enumerate() {
            // The projection may have cancelled all but the last digits of the diagonal.
            matrix[(i, i)] = matrix[(i, i)].abs() * (1.0 + RIDGE) + range.vague.powi(-2);
            if let Some(belief) = range.belief {
                matrix[(i, i)] += belief.deviation.powi(-2);
                right[i] += (belief.value - range.value) / belief.deviation.powi(2);
            }
        }
        self.in_sides.iter().for_each(|(first, normal)| constrain(&mut matrix, *first, normal));
        (matrix, right)
    }
}

/// Keeps the vector whose components begin at `first` from moving along `normal`.
pub(super) fn constrain(matrix: &mut Mat<f64>, first: usize, normal: &[f64]) {
    let diagonal = (first..first + normal.len()).map(|i| matrix[(i, i)]);
    let weight = STIFFNESS * crate::linalg::vector::median(&mut diagonal.collect::<Vec<_>>());
    for (a, b) in (0..normal.len()).flat_map(|a| (0..normal.len()).map(move |b| (a, b))) {
        matrix[(first + a, first + b)] += weight * normal[a] * normal[b];
    }
}

impl Fitter<'_> {
    pub(super) fn equations(&self, fit: &mut Fit<'_>, free: &[Unknown]) -> Result<Equations, NumericalError> {
        self.update_slopes(fit)?;
        let shared = self.shared_slopes(fit, free)?;
        let mut columns: Vec<(f64, &SparseVector)> = Vec::new();
        for member in &fit.members {
            columns.extend(
                member
                    .slopes
                    .iter()
                    .flat_map(|slopes| &slopes.1)
                    .map(|slope| (member.source.strength, slope)),
            );
            columns.push((1.0, &member.response));
        }
        columns.extend(shared.iter().map(|slope| (1.0, slope)));
        let (gram, components) =
            self.data.gram(&columns.iter().map(|(_, column)| *column).collect::<Vec<_>>());
        let layout = self.layout(fit, free);
        Ok(Equations {
            ranges: layout.parameters.iter().map(|&parameter| self.range(fit, parameter)).collect(),
            curvature: Mat::from_fn(columns.len(), columns.len(), |i, j| {
                columns[i].0 * columns[j].0 * gram[(i, j)]
            }),
            gradient: columns
                .iter()
                .map(|(factor, column)| factor * column.dot_dense(&fit.residual))
                .collect(),
            along_background: Mat::from_fn(components.nrows(), columns.len(), |k, j| {
                columns[j].0 * components[(k, j)]
            }),
            in_sides: self.in_sides(fit, &layout),
            layout,
        })
    }

    /// For sources that must lie on the boundary, the vectors that may not leave it. See [`Equations::in_sides`].
    fn in_sides(&self, fit: &Fit<'_>, layout: &Layout) -> Vec<(usize, Vec<f64>)> {
        let mut constraints = Vec::new();
        for (k, member) in fit.members.iter().enumerate().filter(|_| self.region.is_on_the_boundary) {
            // On an edge between two sides of the region, a source may go on along either.
            if let [normal] = self.geometry.normals(member.place, &self.region.sides)[..] {
                let vectors = [ShapeParameter::Position(0), ShapeParameter::Stretch(0)]
                    .map(|first| layout.shape(k, first));
                constraints.extend(
                    vectors.into_iter().flatten().map(|first| (first, normal[..self.dimension()].to_vec())),
                );
            }
        }
        constraints
    }

    /// Whether a member has no derivatives, or has changed too much since they were taken.
    fn is_stale(&self, member: &Member) -> bool {
        let Some((then, _)) = member.slopes.as_deref() else { return true };
        let now = &member.source.shape;
        let width = self.image_width(&then.shape);
        let moved = point::distance(then.shape.centre, now.centre)
            + point::distance(then.shape.long_axis(), now.long_axis());
        let reshaped = (then.shape.variance - now.variance).abs() / (width * width)
            + (then.shape.get(ShapeParameter::Flatness) - now.get(ShapeParameter::Flatness)).abs() / 2.0;
        moved / width + reshaped > STALE || then.timing != member.source.timing
    }

    fn update_slopes(&self, fit: &mut Fit<'_>) -> Result<(), NumericalError> {
        let stale: Vec<&mut Member> = fit.members.iter_mut().filter(|member| self.is_stale(member)).collect();
        let wanted: Vec<_> = stale
            .iter()
            .map(|member| (member.source, self.own_slopes(&fit.forward, &member.source)))
            .collect();
        let mut slopes = self.whitened(fit.forward.slopes(&wanted)?).into_iter();
        for (member, (source, own)) in stale.into_iter().zip(&wanted) {
            member.slopes = Some((*source, slopes.by_ref().take(own.len()).collect()).into());
        }
        Ok(())
    }

    /// The derivative of the whole prediction by each constant.
    fn shared_slopes(&self, fit: &Fit<'_>, free: &[Unknown]) -> Result<Vec<SparseVector>, NumericalError> {
        let forward = &fit.forward;
        let rows = self.data.rows();
        let sources: Vec<Source> = fit.sources();
        let (weighing, structural): (Vec<Constant>, Vec<Constant>) = free
            .iter()
            .map(|unknown| unknown.constant)
            .partition(|&constant| forward.medium.only_weighs(constant));
        let mut sums = vec![vec![0.0; rows]; weighing.len()];
        let slopes: Vec<Slope> = weighing.iter().copied().map(Slope::Constant).collect();
        for batch in sources.chunks(SOURCES_AT_ONCE).filter(|_| !slopes.is_empty()) {
            let wanted: Vec<_> = batch.iter().map(|source| (*source, slopes.clone())).collect();
            for (own, source) in forward.slopes(&wanted)?.chunks(slopes.len()).zip(batch) {
                own.iter().zip(&mut sums).for_each(|(slope, sum)| slope.add_to(sum, source.strength));
            }
        }
        let mut by_constant: Vec<_> = weighing.into_iter().zip(sums).collect();
        for constant in structural {
            by_constant.push((
                constant,
                forward.prediction_slope(constant, &sources, self.settings.reference, rows)?,
            ));
        }
        by_constant
            .sort_by_key(|(constant, _)| free.iter().position(|unknown| unknown.constant == *constant));
        Ok(self.whitened(by_constant.into_iter().map(|(_, sum)| SparseVector::from_dense(sum)).collect()))
    }

    /// What the beliefs add to χ²: the sum of ((p − μ)/σ)².
    pub(super) fn disbelief(&self, fit: &Fit<'_>, free: &[Unknown]) -> f64 {
        let timed = self.layout(fit, free).parameters.into_iter();
        let believable = timed.filter(|parameter| {
            matches!(parameter, Parameter::Shared(_) | Parameter::Own(_, Slope::Constant(_)))
        });
        let miss = |range: Range| {
            range.belief.map_or(0.0, |belief| ((range.value - belief.value) / belief.deviation).powi(2))
        };
        believable.map(|parameter| miss(self.range(fit, parameter))).sum()
    }
}
