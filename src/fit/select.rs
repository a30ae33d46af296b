//! Drops, merges, splits and adds sources, each by a likelihood-ratio test.

use faer::Mat;
use rayon::prelude::*;

use super::refine::Refined;
use super::{DERIVATIVE_TOLERANCE, Fitter, Source, gram, lower_triangle};
use crate::discretize::Gaussian;
use crate::linalg::dense::{self, Cholesky};
use crate::linalg::{NumericalError, point, vector};
use crate::search::{Blob, LinearMap};

pub const MOST_SOURCES: usize = 300;
const MOST_ROUNDS: usize = 10;
const MOST_FAILURES: usize = 3;
const BEST_FEW: usize = 12;
/// The most peaks of the residual that one round tries.
const MOST_ADDITIONS: usize = 12;

/// Sources to take out, known by their centres, and blobs to put in.
struct Edit {
    removed: Vec<Blob>,
    added: Vec<Blob>,
}

impl Fitter<'_> {
    /// Noise alone lowers χ² by 2 ln n + 12 in under one frame in a thousand.
    fn threshold_for_noise(&self, chi_square: f64) -> f64 {
        (2.0 * (self.space().free.max(100) as f64).ln() + 12.0) * (chi_square / self.readings as f64).max(1.0)
    }

    /// What a source must lower χ² by. Where the model does not fit, it must also explain its share of the
    /// misfit, or there would be no end of sources.
    fn threshold(&self, chi_square: f64) -> f64 {
        self.threshold_for_noise(chi_square) + 0.02 * self.excess(chi_square)
    }

    /// The sources that the data call for, starting from `seeds`. `norms` are those of A's columns.
    pub fn select(&self, seeds: &[Blob], norms: &[f64]) -> Result<Refined, NumericalError> {
        let mut sources = self.sources(&seeds[..seeds.len().min(MOST_SOURCES)])?;
        let chi_square = vector::norm(&self.balance(self.data, &mut sources)).powi(2);
        let mut fit = Refined { sources, chi_square, converged: false };
        self.prune(&mut fit);
        fit = self.refine_on(self.data, fit.sources, 1.0)?;
        // An edit that failed is not tried again at the same place.
        let mut failed: Vec<(usize, Blob)> = Vec::new();
        for _ in 0..MOST_ROUNDS {
            let before = fit.chi_square;
            let mut changed = self.prune(&mut fit);
            for kind in 0..3 {
                let edits = match kind {
                    0 => self.merges(&mut fit)?,
                    1 => self.splits(&fit)?,
                    _ => self.additions(&fit, norms)?,
                };
                // Under a misfit every source looks doubtful, so only the most promising edits are tried.
                let mut failures_left = MOST_FAILURES;
                for edit in edits {
                    let mark = edit.added[0];
                    if failed.iter().any(|(tried, at)| {
                        *tried == kind && point::distance(at.centre, mark.centre) < 0.1 * self.length
                    }) {
                        continue;
                    }
                    match self.edited(&fit, &edit)? {
                        Some(better) => (fit, changed) = (better, true),
                        None => {
                            failed.push((kind, mark));
                            failures_left -= usize::from(self.is_misfit(fit.chi_square));
                        }
                    }
                    if failures_left == 0 {
                        break;
                    }
                }
            }
            fit = self.refine(fit.sources)?;
            // Data that the model does not describe always leave something to gain.
            let is_futile = self.is_misfit(fit.chi_square) && before - fit.chi_square < 0.25 * fit.chi_square;
            if !(self.prune(&mut fit) || changed) || is_futile {
                return Ok(fit);
            }
        }
        Ok(Refined { converged: false, ..fit })
    }

    fn is_misfit(&self, chi_square: f64) -> bool {
        self.excess(chi_square) > self.readings as f64
    }

    /// Drops the sources whose loss the others make up for with their heats alone.
    fn prune(&self, fit: &mut Refined) -> bool {
        let before = fit.sources.len();
        loop {
            let mut matrix = lower_triangle(&gram(
                &fit.sources.iter().map(|source| (1.0, &*source.response)).collect::<Vec<_>>(),
            ));
            (0..matrix.nrows())
                .for_each(|i| matrix[(i, i)] = matrix[(i, i)] * (1.0 + 1e-10) + f64::MIN_POSITIVE);
            let Some(inverse) = Cholesky::new(matrix.as_ref()).map(|factor| factor.inverse()) else { break };
            let worth = |k: usize| fit.sources[k].blob.heat.powi(2) / inverse[(k, k)];
            // However bad the misfit, the best few sources stay if they stand out from the residuals' own size.
            let mut worths: Vec<f64> = (0..fit.sources.len()).map(worth).collect();
            worths.sort_by(|a, b| b.total_cmp(a));
            let of_the_best = worths
                .first()
                .map_or(0.0, |best| (0.2 * best).max(worths.get(BEST_FEW).copied().unwrap_or(0.0)));
            let least =
                self.threshold(fit.chi_square).min(of_the_best).max(self.threshold_for_noise(fit.chi_square));
            let mut weak: Vec<usize> = (0..fit.sources.len()).filter(|&k| worth(k) < least).collect();
            weak.sort_by(|&a, &b| worth(a).total_cmp(&worth(b)));
            // Two that stand in for each other must not go together.
            let mut dropped: Vec<usize> = Vec::new();
            for k in weak {
                let is_apart = |&other: &usize| {
                    inverse[(k, other)].powi(2) < 0.01 * inverse[(k, k)] * inverse[(other, other)]
                };
                dropped.extend(dropped.iter().all(is_apart).then_some(k));
            }
            if dropped.is_empty() {
                break;
            }
            fit.sources = fit
                .sources
                .iter()
                .enumerate()
                .filter(|(k, _)| !dropped.contains(k))
                .map(|(_, source)| source.clone())
                .collect();
            fit.chi_square = vector::norm(&self.balance(self.data, &mut fit.sources)).powi(2);
        }
        fit.sources.len() < before
    }

    /// The fit after an edit, if it is better once each source has paid the threshold. Only nearby sources move.
    fn edited(&self, fit: &Refined, edit: &Edit) -> Result<Option<Refined>, NumericalError> {
        let mut kept = fit.sources.clone();
        for blob in &edit.removed {
            // Earlier edits of the round may have moved it a little, or replaced it.
            let distance = |k: usize| point::distance(kept[k].blob.centre, blob.centre);
            let nearest = (0..kept.len()).min_by(|&a, &b| distance(a).total_cmp(&distance(b)));
            let Some(k) = nearest.filter(|&k| distance(k) < 0.3 * self.length) else { return Ok(None) };
            kept.swap_remove(k);
        }
        let is_near = |source: &Source| {
            edit.added.iter().any(|blob| {
                point::distance(blob.centre, source.blob.centre)
                    < 1.7 * (self.blur(blob) + self.blur(&source.blob))
            })
        };
        let (mut near, far): (Vec<Source>, Vec<Source>) = kept.into_iter().partition(is_near);
        near.extend(self.sources(&edit.added)?);
        let threshold = self.threshold(fit.chi_square);
        let mut trial = self.refine_on(&self.residual(self.data, &far), near, 0.03 * threshold)?;
        trial.sources.extend(far);
        let extra = trial.sources.len() as f64 - fit.sources.len() as f64;
        let price = threshold * if extra == 0.0 { 1.0 } else { extra };
        Ok((trial.chi_square + price < fit.chi_square && trial.sources.len() <= MOST_SOURCES)
            .then_some(trial))
    }

    /// Each source whose heat is poorly known, with its nearest neighbour of the same sign.
    fn merges(&self, fit: &mut Refined) -> Result<Vec<Edit>, NumericalError> {
        let (deviations, threshold) = (self.deviations(&mut fit.sources)?, self.threshold(fit.chi_square));
        let blobs: Vec<Blob> = fit.sources.iter().map(|source| source.blob).collect();
        let certainty = |k: usize| (blobs[k].heat / deviations[k].heat).powi(2);
        let mut doubtful: Vec<usize> = (0..blobs.len()).filter(|&k| certainty(k) < 3.0 * threshold).collect();
        doubtful.sort_by(|&a, &b| certainty(a).total_cmp(&certainty(b)));
        let merged = |k: usize| {
            let (own, gap) = (blobs[k], |other: usize| point::distance(blobs[k].centre, blobs[other].centre));
            let partners = (0..blobs.len()).filter(|&other| {
                other != k && gap(other) < 1.7 * (self.blur(&own) + self.blur(&blobs[other]))
            });
            let other = partners.min_by(|&a, &b| gap(a).total_cmp(&gap(b)))?;
            let strength =
                |k: usize| blobs[k].heat.abs() * fit.sources[k].response.dot(&fit.sources[k].response).sqrt();
            let (share, partner) = (strength(k) / (strength(k) + strength(other)), blobs[other]);
            let spread = share * (1.0 - share) * gap(other).powi(2) / self.space().dimension() as f64;
            let centre = point::moved(partner.centre, share, point::minus(own.centre, partner.centre));
            let blob = Blob {
                centre,
                variance: share * own.variance + (1.0 - share) * partner.variance + spread,
                heat: own.heat + partner.heat,
            };
            Some(Edit { removed: vec![own, partner], added: vec![blob] })
        };
        Ok(doubtful.into_iter().filter_map(merged).collect())
    }

    /// Two close sources look like one that is stretched. A score test finds the stretch, and so the pair.
    fn splits(&self, fit: &Refined) -> Result<Vec<Edit>, NumericalError> {
        let (space, residual) = (self.space(), self.residual(self.data, &fit.sources));
        let (dimension, count) = (space.dimension(), if space.dimension() == 2 { 2 } else { 5 });
        // The splines cannot show the stretch of a source that is much narrower than they are.
        let probe = |blob: &Blob| Gaussian {
            centre: blob.centre,
            width: blob.variance.sqrt().max(0.2 * self.length),
        };
        let loads: Vec<_> = fit
            .sources
            .par_iter()
            .with_max_len(1)
            .map(|source| probe(&source.blob).stretches(space))
            .collect();
        let responses =
            self.responses(loads.iter().flat_map(|loads| &loads[..count]), 5.0 * DERIVATIVE_TOLERANCE)?;
        let mut edits = Vec::new();
        for (source, responses) in fit.sources.iter().zip(responses.chunks(count)) {
            let mut matrix = lower_triangle(&gram(
                &responses.iter().map(|response| (source.blob.heat, response)).collect::<Vec<_>>(),
            ));
            (0..count).for_each(|i| matrix[(i, i)] += self.blur(&source.blob).powi(-4));
            let pulls: Vec<f64> = responses
                .iter()
                .map(|response| source.blob.heat * response.rows.dot_dense(&residual))
                .collect();
            let mut amounts = pulls.clone();
            Cholesky::new(matrix.as_ref()).into_iter().for_each(|factor| factor.solve(&mut amounts));
            let gain = vector::dot(&amounts, &pulls);
            if gain > 0.5 * self.threshold(fit.chi_square) {
                let stretch = Mat::from_fn(dimension, dimension, |a, b| {
                    amounts.iter().zip(Gaussian::STRETCHES).map(|(amount, form)| amount * form[a][b]).sum()
                });
                let (sizes, axes) = dense::symmetric_eigen(stretch.as_ref())?;
                // Two equal sources at ±a e add a² e eᵀ to the covariance.
                let half_gap = (sizes[dimension - 1].max(0.0) / (1.0 - 1.0 / dimension as f64))
                    .sqrt()
                    .min(1.5 * self.blur(&source.blob));
                let axis = point::padded(&dense::flattened(axes.subcols(dimension - 1, 1)));
                let half = |sign: f64| Blob {
                    centre: point::moved(source.blob.centre, sign * half_gap, axis),
                    variance: source.blob.variance - half_gap * half_gap / dimension as f64,
                    heat: source.blob.heat / 2.0,
                };
                edits.push((gain, Edit { removed: vec![source.blob], added: vec![half(1.0), half(-1.0)] }));
            }
        }
        edits.sort_by(|a, b| b.0.total_cmp(&a.0));
        Ok(edits.into_iter().map(|(_, edit)| edit).collect())
    }

    /// New sources at the peaks of the residual's correlation with the columns.
    fn additions(&self, fit: &Refined, norms: &[f64]) -> Result<Vec<Edit>, NumericalError> {
        let (residual, threshold) = (self.residual(self.data, &fit.sources), self.threshold(fit.chi_square));
        let (pulls, anchors) =
            (self.operator.transposed(&residual, 0.01)?, &self.operator.map.evolution.anchors);
        let score = |j: usize| if self.nonnegative { pulls[j] } else { pulls[j].abs() } / norms[j];
        let on_region =
            self.region.iter().flat_map(|&side| self.space().on_side(side)).filter(|&j| j < pulls.len());
        let anywhere = 0..if self.region.is_empty() { pulls.len() } else { 0 };
        let mut candidates: Vec<usize> =
            on_region.chain(anywhere).filter(|&j| score(j) > 0.75 * threshold.sqrt()).collect();
        candidates.sort_by(|&a, &b| score(b).total_cmp(&score(a)));
        let mut peaks: Vec<Blob> = Vec::new();
        for j in candidates {
            if peaks.len() < MOST_ADDITIONS
                && peaks.iter().all(|peak| point::distance(peak.centre, anchors[j]) > 3.0 * self.length)
            {
                peaks.push(Blob { centre: anchors[j], variance: (0.3 * self.length).powi(2), heat: 0.0 });
            }
        }
        // The norms are only estimates, so ask the sources' own responses before fitting anything.
        let is_promising = |source: &Source| {
            source.response.rows.dot_dense(&residual).powi(2)
                > 0.6 * threshold * source.response.dot(&source.response)
        };
        Ok(self
            .sources(&peaks)?
            .into_iter()
            .filter(is_promising)
            .map(|source| Edit { removed: Vec::new(), added: vec![source.blob] })
            .collect())
    }
}
