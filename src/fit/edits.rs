//! Proposes changes to the sources that are there: richer and plainer shapes, and splits.

use faer::Mat;

use super::state::{Fit, Fitter, Member};
use crate::linalg::dense::{self, Cholesky};
use crate::linalg::point::{self, Point};
use crate::linalg::{NumericalError, SparseVector, vector};
use crate::source::{Shape, ShapeParameter, Slope, Source};

/// In χ². Noise gains this much from a stretch or a flat top in one source of ten thousand.
const SHAPE_PRICE: f64 = 18.0;
/// Two round sources have two parameters more than one stretched source. Noise gains this much from them once in 150.
pub(super) const PAIR_PRICE: f64 = 10.0;
/// A probe sees only part of what an edit gains, since the other parameters have already absorbed some of it.
const PROBE_SHARE: f64 = 0.4;
/// A stretch v of an image of width w changes χ² by at least this share of its energy times (v/w)⁴.
const LEAST_EFFECT_OF_A_STRETCH: f64 = 0.01;
/// The same for a flatness f, whose effect goes with f² and the eighth power of the source's share of the image's width.
const LEAST_EFFECT_OF_A_FLAT_TOP: f64 = 1e-3;
/// In lengths of the finest detail. A narrower source is a point, and has no top to flatten.
const NARROWEST_FLAT_TOP: f64 = 0.3;
/// A plainer shape is tried if its estimated loss is below so many times its price, since that estimate is rough.
const LOSS_WORTH_A_TRY: f64 = 3.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Retime,
    Unite,
    Merge,
    Remove,
    Stretch,
    Split,
    Add,
    Flatten,
    Simplify,
}

impl Kind {
    pub const IN_ORDER: [Self; 9] = [
        Self::Retime,
        Self::Unite,
        Self::Merge,
        Self::Remove,
        Self::Flatten,
        Self::Stretch,
        Self::Split,
        Self::Add,
        Self::Simplify,
    ];
}

pub(super) struct Edit {
    pub kind: Kind,
    /// The members that go, by their ids.
    pub removed: Vec<usize>,
    pub added: Vec<Source>,
    /// What χ² must fall by. Negative if the edit saves parameters, so that χ² may rise.
    pub price: f64,
}

/// What a residual asks of one source's shape.
struct Probe {
    /// The gain in χ² from a stretch, and the stretch.
    stretch: (f64, Point),
    flat_gain: f64,
}

impl Fitter<'_> {
    /// The edits of one kind that are worth a try, the most promising first.
    pub(super) fn edits(&self, kind: Kind, fit: &mut Fit<'_>) -> Result<Vec<Edit>, NumericalError> {
        match kind {
            Kind::Retime => self.retimings(fit),
            Kind::Unite => self.unions(fit),
            Kind::Merge => self.merges(fit),
            Kind::Remove => self.removals(fit),
            Kind::Add => self.additions(fit),
            Kind::Stretch | Kind::Split | Kind::Flatten | Kind::Simplify => self.reshapings(kind, fit),
        }
    }

    fn reshapings(&self, kind: Kind, fit: &Fit<'_>) -> Result<Vec<Edit>, NumericalError> {
        let misfit = super::pruning::SHARE_OF_MISFIT * self.misfit(fit).total;
        let replacing = |member: &Member, added: Vec<Source>, price: f64| Edit {
            kind,
            removed: vec![member.id],
            added,
            price,
        };
        let reshaped = |member: &Member, shape: Shape| vec![Source { shape, ..member.source }];
        let mut ranked: Vec<(f64, Edit)> = Vec::new();
        for member in &fit.members {
            let shape = member.source.shape;
            let is_promising = |gain: f64| gain > PROBE_SHARE * (SHAPE_PRICE + misfit);
            match (kind, shape.stretch) {
                (Kind::Stretch, None) => {
                    let (gain, stretch) = self.probe(fit, member)?.stretch;
                    let variance = shape.variance - point::dot(stretch, stretch) / self.dimension() as f64;
                    let stretched = Source {
                        shape: Shape { variance, stretch: Some(stretch), ..shape },
                        ..member.source
                    };
                    let edit = match self.settings.may_stretch {
                        true => replacing(member, vec![stretched], SHAPE_PRICE),
                        false => replacing(member, halves(stretched), self.threshold()),
                    };
                    // Near walls a probe is only rough. Unless a misfit shows, the real response is asked too.
                    let is_confirmed = || self.gain_of_a_change(fit, member, stretched).map(is_promising);
                    if is_promising(gain) && (misfit > 0.0 || is_confirmed()?) {
                        ranked.push((gain, edit));
                    }
                }
                (Kind::Split, Some(stretch))
                    if !shape.is_flat_topped() || point::length(stretch) > shape.variance.sqrt() =>
                {
                    ranked
                        .push((point::length(stretch), replacing(member, halves(member.source), PAIR_PRICE)));
                }
                (Kind::Flatten, _) if shape.flatness.is_none() && self.settings.may_stretch => {
                    let Probe { stretch: (stretch_gain, _), flat_gain: gain } = self.probe(fit, member)?;
                    let is_wide = shape.variance > (NARROWEST_FLAT_TOP * self.settings.length).powi(2);
                    let edit = replacing(
                        member,
                        reshaped(member, Shape { flatness: Some(0.0), ..shape }),
                        SHAPE_PRICE,
                    );
                    ranked.extend(
                        (is_wide && is_promising(gain) && gain > stretch_gain).then_some((gain, edit)),
                    );
                }
                (Kind::Simplify, _) => {
                    for (loss, plainer) in self.plainer_shapes(member) {
                        let edit = replacing(member, reshaped(member, plainer), -SHAPE_PRICE);
                        ranked.extend(
                            (loss < LOSS_WORTH_A_TRY * (SHAPE_PRICE + misfit)).then_some((-loss, edit)),
                        );
                    }
                }
                _ => {}
            }
        }
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        Ok(ranked.into_iter().map(|(_, edit)| edit).collect())
    }

    /// The score test of a small change of a member: what χ² gains along it, while the member's parameters follow.
    fn gain_of_a_change(
        &self,
        fit: &Fit<'_>,
        member: &Member,
        changed: Source,
    ) -> Result<f64, NumericalError> {
        /// The columns nearly repeat each other, so their Gram matrix gets this share of its diagonal.
        const RIDGE: f64 = 1e-10;
        let Some((_, slopes)) = member.slopes.as_deref() else { return Ok(f64::INFINITY) };
        // A source cannot make up for the change by getting narrower than its bound.
        let is_at_its_bound = changed.shape.variance < self.settings.widths[0].powi(2);
        let parameters = self.own_slopes(&fit.forward, &member.source);
        let may_follow = |(_, parameter): &(_, Slope)| {
            !is_at_its_bound || *parameter != Slope::Shape(ShapeParameter::Variance)
        };
        let slopes = slopes.iter().zip(parameters).filter(may_follow).map(|(slope, _)| slope);
        let changed = self.members(&fit.forward, &[changed])?.remove(0).response;
        let columns: Vec<&SparseVector> = slopes.chain([&*member.response, &*changed]).collect();
        let (mut gram, _) = self.data.gram(&columns);
        (0..columns.len()).for_each(|i| gram[(i, i)] *= 1.0 + RIDGE);
        let right: Vec<f64> = columns.iter().map(|column| column.dot_dense(&fit.residual)).collect();
        let [(without, _), (with, amounts)] =
            [columns.len() - 1, columns.len()].map(|count| regression(&gram, &right[..count]));
        Ok(if amounts[columns.len() - 1] * member.source.strength > 0.0 { with - without } else { 0.0 })
    }

    /// The shape without its stretch and without its flat top, each with a rough and low estimate of the loss in χ².
    fn plainer_shapes(&self, member: &Member) -> Vec<(f64, Shape)> {
        let shape = member.source.shape;
        let energy = energy(member);
        let image = self.image_width(&shape).powi(2);
        let variance = shape.mean_variance(self.dimension());
        let round = shape.stretch.map(|v| {
            (
                LEAST_EFFECT_OF_A_STRETCH * energy * (point::dot(v, v) / image).powi(2),
                Shape { variance, stretch: None, ..shape },
            )
        });
        let plain = shape.flatness.map(|f| {
            (
                LEAST_EFFECT_OF_A_FLAT_TOP * energy * f * f * (variance / image).powi(4),
                Shape { flatness: None, ..shape },
            )
        });
        round.into_iter().chain(plain).collect()
    }

    /// Regresses the residual on the source's own image times polynomials of the offset from its centre.
    fn probe(&self, fit: &Fit<'_>, member: &Member) -> Result<Probe, NumericalError> {
        /// In widths of the image. The polynomials fade out beyond, where a long tail would blow them up.
        const FADING: f64 = 3.0;
        /// In widths too. The polynomials hardly change over a cell of this size.
        const CELL: f64 = 0.3;
        /// A stretch starts between these shares of the width. At zero, χ² does not change with it.
        const STRETCH: [f64; 2] = [0.08, 1.0];
        /// Cells with less than this share of the highest one's energy add nothing but time.
        const FAINTEST_CELL: f64 = 1e-4;
        /// On a face or a line some terms repeat others, so the diagonal gets this share of the image's energy.
        const RIDGE: f64 = 1e-6;
        let dimension = self.dimension();
        let width = self.image_width(&member.source.shape);
        let cells = self.ladder.cells(self.ladder.level_for(CELL * width));
        let energies = cells.sums(self.by_site(&member.response, |_, entry| entry * entry));
        let scores = cells.sums(self.by_site(&member.response, |row, entry| entry * fit.residual[row]));
        let pairs: Vec<[usize; 2]> = (0..dimension).flat_map(|a| (0..=a).map(move |b| [a, b])).collect();
        // The terms are 1, the offset, its squared length, the products of its components, and the fourth power.
        let isotropic = 1 + dimension;
        let first_pair = isotropic + 1;
        let quartic = first_pair + pairs.len();
        let mut matrix = Mat::<f64>::zeros(quartic + 1, quartic + 1);
        let mut right = vec![0.0; quartic + 1];
        let mut terms = right.clone();
        let least = FAINTEST_CELL * vector::largest_magnitude(&energies);
        for cell in (0..energies.len()).filter(|&cell| energies[cell] > least) {
            let offset = point::scaled(
                1.0 / width,
                point::minus(cells.centre(self.ladder.points, cell), member.centre()),
            );
            let squared = point::dot(offset, offset);
            terms[0] = 1.0;
            terms[1..isotropic].copy_from_slice(&offset[..dimension]);
            terms[isotropic] = squared;
            terms[first_pair..]
                .iter_mut()
                .zip(&pairs)
                .for_each(|(term, &[a, b])| *term = offset[a] * offset[b]);
            terms[quartic] = squared * squared;
            vector::scale(&mut terms, 1.0 / (1.0 + squared / (FADING * FADING)).powi(2));
            for (i, term) in terms.iter().enumerate() {
                right[i] += scores[cell] * term;
                (0..=i).for_each(|j| matrix[(i, j)] += energies[cell] * term * terms[j]);
            }
        }
        let ridge = RIDGE * matrix[(0, 0)] + f64::MIN_POSITIVE;
        (0..=quartic).for_each(|i| matrix[(i, i)] += ridge);
        let solved = |count: usize| regression(&matrix, &right[..count]);
        let [(round, _), (quadratic, amounts), (whole, _)] = [first_pair, quartic, quartic + 1].map(solved);
        // A Gaussian's covariance changes by δΣ if its image is multiplied by 1 + ½ dᵀ δΣ d/width⁴.
        let mut change = Mat::zeros(dimension, dimension);
        for (&[a, b], amount) in pairs.iter().zip(&amounts[first_pair..]) {
            change[(a, b)] = amount / member.source.strength * if a == b { 2.0 } else { 1.0 };
        }
        let (sizes, axes) = dense::symmetric_eigen(change.as_ref())?;
        let gain = quadratic - round;
        // Among few readings the amounts may be large and cancel, but no longer stretch could gain so little.
        let longest = (gain.max(0.0) / (LEAST_EFFECT_OF_A_STRETCH * energy(member))).powf(0.25);
        let length =
            width * (sizes[dimension - 1] - sizes[0]).sqrt().min(longest).clamp(STRETCH[0], STRETCH[1]);
        let axis = point::padded(axes.col_as_slice(dimension - 1));
        Ok(Probe { stretch: (gain, point::scaled(length, axis)), flat_gain: whole - quadratic })
    }
}

/// The χ² that a member alone explains.
fn energy(member: &Member) -> f64 {
    (member.source.strength * vector::norm(member.response.values())).powi(2)
}

/// Least squares on the leading columns, from their normal equations: the gain in χ², and the amounts.
fn regression(matrix: &Mat<f64>, right: &[f64]) -> (f64, Vec<f64>) {
    let mut amounts = right.to_vec();
    match Cholesky::new(matrix.submatrix(0, 0, right.len(), right.len())) {
        Some(factor) => factor.solve(&mut amounts),
        None => amounts.fill(0.0),
    }
    (vector::dot(&amounts, right), amounts)
}

/// Two equal round sources at ±v have the covariance of one that is stretched by v.
fn halves(source: Source) -> Vec<Source> {
    let Shape { centre, variance, .. } = source.shape;
    let half = |sign: f64| Source {
        shape: Shape::round(point::moved(centre, sign, source.shape.long_axis()), variance),
        ..source
    };
    vec![half(1.0), half(-1.0)]
}
