//! Drops sources that the data do not call for, by likelihood-ratio tests.
//!
//! With G the Gram matrix of the responses, leaving out member k and solving again for the other strengths raises χ²
//! by sₖ²/(G⁻¹)ₖₖ, where sₖ is its strength. That is its *gain*, and it stays if the gain is above its *bar*.

use faer::Mat;

use super::state::{Fit, Fitter};
use crate::linalg::dense::Cholesky;
use crate::linalg::{SparseVector, point, vector};

/// While sources are searched for, each must also explain this share of the misfit, or there would be no end of them.
pub(super) const SHARE_OF_MISFIT: f64 = 0.02;
/// However bad the misfit, so many sources stay in the search if each is worth this share of the best.
const BEST_FEW: usize = 12;
const SHARE_OF_BEST: f64 = 0.2;
/// A source that stands out from the misfit by this share of what the best one does is no clutter.
const LIKE_THE_BEST: f64 = 0.6;
/// Under a misfit, something that the frame's edge cuts off is clutter unless it has this share of the highest peak.
const PEAK_AT_THE_EDGE: f64 = 0.3;
/// A source with this share of the highest peak is plain to see. It needs only the second share of the usual bar,
/// since most of the misfit beneath it is its own shape's.
const PROMINENT: f64 = 0.2;
const BAR_IF_PROMINENT: f64 = 0.2;
/// Squares of pixels flatten a sharp peak, so one with this share may yet turn out prominent.
const NOTABLE: f64 = 0.12;
/// Bounds on the number of independent places at which noise could pass for a source.
const FEWEST_PLACES: f64 = 100.0;
const MOST_PLACES: f64 = 1e7;
/// In χ²: the margin over the usual best gain of noise that makes a false source rare.
const FALSE_ALARM_MARGIN: f64 = 12.0;
/// This share is added to the Gram matrix's diagonal, so that equal responses leave it positive definite.
const RIDGE: f64 = 1e-9;
/// Two weak sources are dropped in the same pass only if the squared correlation of their strengths is below this.
const MOST_SQUARED_CORRELATION: f64 = 0.04;
/// An image has this share of its peak's energy where it has half its height.
const ENERGY_AT_HALF_HEIGHT: f64 = 0.25;

/// What each member explains that the others cannot with their strengths alone.
struct Worths {
    gains: Vec<f64>,
    /// The inverse of the responses' Gram matrix.
    inverse: Mat<f64>,
}

impl<'a> Fitter<'a> {
    /// Among n independent places, noise alone lowers χ² by 2 ln n + 12 in under one frame in a thousand.
    pub(super) fn threshold(&self) -> f64 {
        let [low, high] = self.ladder.bounds;
        let across = point::distance(low, high).max(self.settings.length) / self.settings.length;
        let places = (2.0 * across * across).clamp(FEWEST_PLACES, MOST_PLACES);
        2.0 * places.ln() + FALSE_ALARM_MARGIN
    }

    fn worths(&self, fit: &Fit<'_>) -> Option<Worths> {
        let (mut gram, _) = self.data.gram(&fit.responses());
        (0..gram.nrows())
            .for_each(|i| gram[(i, i)] = gram[(i, i)].abs() * (1.0 + RIDGE) + f64::MIN_POSITIVE.sqrt());
        let inverse = Cholesky::new(gram.as_ref())?.inverse();
        let gains = fit
            .members
            .iter()
            .enumerate()
            .map(|(k, member)| member.source.strength.powi(2) / inverse[(k, k)])
            .collect();
        Some(Worths { gains, inverse })
    }

    fn peak(&self, fit: &Fit<'_>, k: usize) -> f64 {
        fit.members[k].source.strength.abs() * vector::largest_magnitude(fit.members[k].response.values())
    }

    /// Drops the members whose gain is below their bar. Two that stand in for each other do not go together.
    fn without_the_weak(&self, fit: &Fit<'a>, worths: &Worths, bars: &[f64]) -> Option<Fit<'a>> {
        let merit = |k: usize| {
            if self.peak(fit, k) < self.settings.least_peak { 0.0 } else { worths.gains[k] / bars[k] }
        };
        let mut weak: Vec<usize> = (0..bars.len()).filter(|&k| merit(k) < 1.0).collect();
        weak.sort_by(|&a, &b| merit(a).total_cmp(&merit(b)));
        let mut dropped: Vec<usize> = Vec::new();
        for k in weak {
            let inverse = &worths.inverse;
            let is_apart = |&other: &usize| {
                inverse[(k, other)].powi(2)
                    < MOST_SQUARED_CORRELATION * inverse[(k, k)] * inverse[(other, other)]
            };
            if worths.gains[k] == 0.0
                || dropped.iter().filter(|other| worths.gains[**other] > 0.0).all(is_apart)
            {
                dropped.push(k);
            }
        }
        let kept = (0..bars.len()).filter(|k| !dropped.contains(k)).map(|k| fit.members[k].clone());
        (!dropped.is_empty())
            .then(|| self.with_best_strengths(fit.forward.clone(), kept.collect(), fit.target.clone()))
    }

    /// Drops what is plainly not needed, and says whether there was any.
    pub(super) fn prune(&self, fit: &mut Fit<'a>) -> bool {
        let before = fit.members.len();
        while let Some(worths) = self.worths(fit) {
            let mut ranked = worths.gains.clone();
            ranked.sort_by(|a, b| b.total_cmp(a));
            let of_the_best = ranked
                .first()
                .map_or(0.0, |best| (SHARE_OF_BEST * best).max(ranked.get(BEST_FEW).copied().unwrap_or(0.0)));
            let bar = self.threshold() + (SHARE_OF_MISFIT * self.misfit(fit).total).min(of_the_best);
            let Some(pruned) = self.without_the_weak(fit, &worths, &vec![bar; ranked.len()]) else { break };
            *fit = pruned;
        }
        fit.members.len() < before
    }

    /// The fit without sources that do not stand out from the misfit. `None` if all do. The best one always stays.
    pub(super) fn without_clutter(&self, fit: &Fit<'a>) -> Option<Fit<'a>> {
        let worths = self.worths(fit).filter(|_| fit.members.len() > 1)?;
        let own_part = |k: usize| {
            let mut part = vec![0.0; self.data.rows()];
            for (other, member) in fit.members.iter().enumerate() {
                member.response.add_to(&mut part, worths.inverse[(k, other)] / worths.inverse[(k, k)]);
            }
            self.data.background.project(&mut part);
            SparseVector::from_dense(part)
        };
        let inflations = self.inflations(fit, (0..fit.members.len()).map(own_part));
        let mut bars: Vec<f64> = inflations.iter().map(|inflation| self.threshold() * inflation).collect();
        let peaks: Vec<f64> = (0..bars.len()).map(|k| self.peak(fit, k)).collect();
        let highest = vector::largest_magnitude(&peaks);
        for (k, bar) in bars.iter_mut().enumerate() {
            if peaks[k] < PEAK_AT_THE_EDGE * highest && self.is_cut_off(&fit.members[k].response) {
                *bar = f64::INFINITY;
            } else if self.settings.is_provisional && peaks[k] >= NOTABLE * highest {
                *bar = self.threshold();
            } else if peaks[k] >= PROMINENT * highest {
                *bar *= BAR_IF_PROMINENT;
            }
        }
        let best = (0..bars.len())
            .max_by(|&a, &b| (worths.gains[a] / bars[a]).total_cmp(&(worths.gains[b] / bars[b])))?;
        // Where even the best barely stands out, its like are no more clutter than it is.
        let leniency = (LIKE_THE_BEST * worths.gains[best] / bars[best]).min(1.0);
        bars.iter_mut().for_each(|bar| *bar = (*bar * leniency).max(self.threshold()));
        bars[best] = self.threshold();
        self.without_the_weak(fit, &worths, &bars)
    }

    /// Whether an image is at half its height, or more, on the frame's edge.
    fn is_cut_off(&self, response: &SparseVector) -> bool {
        let Some([rows, columns]) = self.ladder.points.grid else { return false };
        let energy = self.by_site(response, |_, entry| entry * entry);
        let is_on_edge = |site: &usize| {
            [0, rows - 1].contains(&(site / columns)) || [0, columns - 1].contains(&(site % columns))
        };
        let on_edge = (0..energy.len()).filter(is_on_edge).map(|site| energy[site]).fold(0.0, f64::max);
        on_edge > ENERGY_AT_HALF_HEIGHT * vector::largest_magnitude(&energy)
    }
}
