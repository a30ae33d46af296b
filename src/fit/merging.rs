//! Proposes fewer sources: one in place of a pair or of a cluster, and none in place of a doubtful one.
//!
//! A merged source has the centre and the covariance of its members, each weighted by the size of its image.

use faer::Mat;

use super::edits::{Edit, Kind, PAIR_PRICE};
use super::state::{Fit, Fitter, Member};
use crate::linalg::dense::{self, Cholesky};
use crate::linalg::point::{self, Point};
use crate::linalg::{NumericalError, Partition, vector};
use crate::source::{Shape, Source};

/// Sources may be merged if their images are closer than this many summed widths.
const MERGEABLE: f64 = 1.3;
/// A cluster is joined by links of this length.
const LINKED: f64 = 1.5;
/// A cluster is one source if that explains its image to this share. No real source is a perfect disc.
const SHAPE_ERROR: f64 = 0.015;
/// A merged source starts stretched if its long axis is at least this share of its image's width.
const LONG: f64 = 0.3;
/// A cluster's source starts halfway to a disc.
const HALF_FLAT: f64 = 0.5;

impl Fitter<'_> {
    fn are_mergeable(&self, a: &Member, b: &Member, within: f64) -> bool {
        a.source.strength * b.source.strength > 0.0
            && self.separation(&a.source.shape, &b.source.shape) < within
    }

    /// Each source with its nearest neighbour, the closest pairs first.
    pub(super) fn merges(&self, fit: &Fit<'_>) -> Result<Vec<Edit>, NumericalError> {
        let members = &fit.members;
        let separation =
            |[a, b]: [usize; 2]| self.separation(&members[a].source.shape, &members[b].source.shape);
        let pair = |k: usize| {
            let partners = (0..members.len())
                .filter(|&other| other != k && self.are_mergeable(&members[k], &members[other], MERGEABLE));
            partners
                .map(|other| [k.min(other), k.max(other)])
                .min_by(|&a, &b| separation(a).total_cmp(&separation(b)))
        };
        let mut pairs: Vec<[usize; 2]> = (0..members.len()).filter_map(pair).collect();
        pairs.sort_by(|&a, &b| separation(a).total_cmp(&separation(b)).then(a.cmp(&b)));
        pairs.dedup();
        let edit = |pair: [usize; 2]| {
            let pair = pair.map(|k| &members[k]);
            let merged = self.merged(&pair)?;
            let gains_a_stretch = merged.shape.stretch.is_some()
                && pair.iter().all(|member| member.source.shape.stretch.is_none());
            let price = if gains_a_stretch { -PAIR_PRICE } else { -self.threshold() };
            Ok(Edit {
                kind: Kind::Merge,
                removed: pair.map(|member| member.id).into(),
                added: vec![merged],
                price,
            })
        };
        pairs.into_iter().map(edit).collect()
    }

    /// A sparse search renders a wide, flat source as many small ones. Each such cluster is tried as one.
    pub(super) fn unions(&self, fit: &Fit<'_>) -> Result<Vec<Edit>, NumericalError> {
        let members = &fit.members;
        let mut sets = Partition::new(members.len());
        for (a, b) in (0..members.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
            if self.are_mergeable(&members[a], &members[b], LINKED) {
                sets.join(a, b);
            }
        }
        let mut clusters = vec![Vec::new(); members.len()];
        members.iter().enumerate().for_each(|(k, member)| clusters[sets.leader(k)].push(member));
        let edit = |cluster: &Vec<&Member>| {
            let mut united = self.merged(cluster)?;
            united.shape.flatness = self.settings.may_stretch.then_some(HALF_FLAT);
            let image = self.combined(&vec![0.0; self.data.rows()], 1.0, cluster.iter().copied());
            let price = -(cluster.len() as f64 - 1.0) * self.threshold()
                - (SHAPE_ERROR * vector::norm(&image)).powi(2);
            Ok(Edit {
                kind: Kind::Unite,
                removed: cluster.iter().map(|member| member.id).collect(),
                added: vec![united],
                price,
            })
        };
        clusters.iter().filter(|cluster| cluster.len() > 2).map(edit).collect()
    }

    /// One source with the same moments, each member weighing as much as it shows.
    fn merged(&self, members: &[&Member]) -> Result<Source, NumericalError> {
        let dimension = self.dimension();
        let mut shares: Vec<f64> = members
            .iter()
            .map(|member| member.source.strength.abs() * vector::norm(member.response.values()))
            .collect();
        let total: f64 = shares.iter().sum();
        vector::scale(&mut shares, 1.0 / total);
        let shapes = || members.iter().map(|member| member.source.shape).zip(&shares);
        let centre =
            shapes().fold([0.0; 3], |sum: Point, (shape, share)| point::moved(sum, *share, shape.centre));
        let moment = |a: usize, b: usize| {
            let of_one = |shape: Shape| {
                shape.covariance()[a][b] + (shape.centre[a] - centre[a]) * (shape.centre[b] - centre[b])
            };
            shapes().map(|(shape, share)| share * of_one(shape)).sum::<f64>()
        };
        let (variances, axes) = dense::symmetric_eigen(Mat::from_fn(dimension, dimension, moment).as_ref())?;
        let [across, along] = [variances[dimension - 2], variances[dimension - 1]];
        let mut shape = Shape::round(centre, across);
        let length = (along - across).sqrt();
        if self.settings.may_stretch && length > LONG * self.image_width(&shape) {
            shape.stretch = Some(point::scaled(length, point::padded(axes.col_as_slice(dimension - 1))));
        } else {
            shape.variance = variances.iter().sum::<f64>() / dimension as f64;
        }
        let strongest = (0..members.len()).max_by(|&a, &b| shares[a].total_cmp(&shares[b])).unwrap_or(0);
        let source = members[strongest].source;
        Ok(Source { shape: Shape { flatness: source.shape.flatness, ..shape }, ..source })
    }

    /// The sources whose strength is in doubt once their neighbours may move too, the most doubtful first.
    pub(super) fn removals(&self, fit: &mut Fit<'_>) -> Result<Vec<Edit>, NumericalError> {
        /// Wald's statistic only approximates the loss in χ², so it gets this margin.
        const MARGIN: f64 = 2.0;
        let equations = self.equations(fit, &[])?;
        let Some(covariance) =
            Cholesky::new(equations.with_priors(|_| 1.0).0.as_ref()).map(|factor| factor.inverse())
        else {
            return Ok(Vec::new());
        };
        let certainty = |k: usize| {
            let strength = equations.layout.strength(k);
            fit.members[k].source.strength.powi(2) / covariance[(strength, strength)]
        };
        let mut doubtful: Vec<usize> =
            (0..fit.members.len()).filter(|&k| certainty(k) < MARGIN * self.threshold()).collect();
        doubtful.sort_by(|&a, &b| certainty(a).total_cmp(&certainty(b)));
        Ok(doubtful
            .into_iter()
            .map(|k| Edit {
                kind: Kind::Remove,
                removed: vec![fit.members[k].id],
                added: Vec::new(),
                price: -self.threshold(),
            })
            .collect())
    }
}
