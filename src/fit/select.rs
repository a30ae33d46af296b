//! Decides how many sources there are, and of which shapes.
//!
//! Each round tries edits: merge two sources, enrich or simplify a shape, split a source, move it in time, add one. An
//! edit stays if it lowers χ² by more than its new parameters cost. Shapes grow before the count does.

use std::ops::ControlFlow;

use super::Stop;
use super::edits::{Edit, Kind};
use super::pruning::SHARE_OF_MISFIT;
use super::state::{Fit, Fitter, Member};
use crate::linalg::{NumericalError, point, vector};
use crate::source::{Forward, Source};

pub const MOST_SOURCES: usize = 300;
const MOST_ROUNDS: usize = 12;
/// Under a misfit every source looks doubtful, so each kind of edit is given up after so many failures in a round.
const MOST_FAILURES: usize = 2;
/// Under a misfit the search ends with the first round that leaves more than this share of it.
const FUTILE: f64 = 0.6;
/// The same where it fills the frame. Further sources would only paint the picture, a few percent at a time.
const FUTILE_IF_PERVASIVE: f64 = 0.15;
/// Any few parameters explain some of the misfit beneath them by chance, so an edit must gain this share of what it leaves there.
const SHARE_BENEATH: f64 = 0.3;
/// An addition must reach this share of the bar that clutter is held to at the end.
const SHARE_OF_CLUTTER: f64 = 0.5;
/// A split that gains so many times the price of a source is not put to the test again.
const DECISIVE: f64 = 10.0;
/// Sources move with an edit if their images are closer than this many summed widths.
const NEAR: f64 = 1.7;
/// Or if there are fewer sites than these, and the cosine between their responses is above the second.
const FEW_SITES: usize = 500;
const ALIKE: f64 = 0.1;
/// Two edits that add sources within this share of an image's width are the same edit.
const SAME_PLACE: f64 = 0.2;
/// The gain in χ² at which a fit is good enough to judge an edit, or to go on editing.
const ROUGH_GAIN: f64 = 0.7;

/// Sees the fit after each round, and may stop the work.
pub type Watcher<'w> = &'w mut dyn FnMut(&Fit<'_>) -> ControlFlow<()>;

impl<'a> Fitter<'a> {
    /// The sources that the data call for, starting from `seeds`. `None` if the watcher stopped the work.
    pub fn select(
        &self,
        forward: Forward<'a>,
        seeds: &[Source],
        watcher: Watcher<'_>,
    ) -> Result<Option<Fit<'a>>, NumericalError> {
        let unknowns = &forward.model.unknowns;
        let mut fit = self.start(forward, &seeds[..seeds.len().min(MOST_SOURCES)])?;
        self.prune(&mut fit);
        let mut failed: Vec<Edit> = Vec::new();
        // Fitting the many parts of a wide source first would take long, and lead nowhere.
        self.edit(&mut fit, &[Kind::Unite], &mut Vec::new())?;
        let mut is_settled = false;
        let mut misfit_before = f64::INFINITY;
        for round in 0..MOST_ROUNDS {
            fit = self.refine_until(fit, unknowns, ROUGH_GAIN)?;
            fit = self.with_best_shared_start(fit)?;
            if watcher(&fit).is_break() {
                return Ok(None);
            }
            let misfit = self.misfit(&fit).total;
            let futile = if self.is_pervasive(&fit.residual) { FUTILE_IF_PERVASIVE } else { FUTILE };
            let is_left_over = round > 0 && misfit > self.threshold();
            let is_futile =
                is_left_over && (misfit > futile * misfit_before || self.blames_a_constant(&mut fit)?);
            misfit_before = misfit;
            is_settled =
                is_futile || !(self.prune(&mut fit) | self.edit(&mut fit, &Kind::IN_ORDER, &mut failed)?);
            if is_settled {
                break;
            }
        }
        let fit = self.settle(fit)?;
        Ok(Some(if is_settled { fit } else { Fit { stop: Stop::RoundLimit, ..fit } }))
    }

    /// The final fit of these sources, less those that do not stand out from what remains.
    pub fn settle(&self, mut fit: Fit<'a>) -> Result<Fit<'a>, NumericalError> {
        loop {
            fit = self.refine(fit)?;
            if self.prune(&mut fit) {
                continue;
            }
            match self.is_mismatch(&fit).then(|| self.without_clutter(&fit)).flatten() {
                Some(pruned) => fit = pruned,
                None => return Ok(fit),
            }
        }
    }

    /// A fit of the same whitened data under another background. Its responses and their derivatives still hold.
    pub fn on_its_background(&self, fit: Fit<'a>) -> Result<Fit<'a>, NumericalError> {
        let target = self.target(&fit.forward)?;
        Ok(self.with_best_strengths(fit.forward, fit.members, target))
    }

    /// One round of edits. Says whether any stayed. No edit in `failed` is tried again.
    fn edit(
        &self,
        fit: &mut Fit<'a>,
        kinds: &[Kind],
        failed: &mut Vec<Edit>,
    ) -> Result<bool, NumericalError> {
        let mut is_changed = false;
        for &kind in kinds {
            let mut failures = 0;
            for edit in self.edits(kind, fit)? {
                if failed.iter().any(|other| self.is_repeat(&edit, other)) {
                    continue;
                }
                let misfit = self.misfit(fit).total;
                if let Some(better) = self.edited(fit, &edit)? {
                    if kind == Kind::Split
                        && fit.chi_square - better.chi_square > DECISIVE * self.threshold()
                        && !self.is_mismatch(&better)
                    {
                        failed.push(undoing(fit, &better));
                    }
                    // If a later edit undoes an addition, the two would otherwise take turns without end.
                    if kind == Kind::Add {
                        failed.push(edit);
                    }
                    *fit = better;
                    is_changed = true;
                    continue;
                }
                failed.push(edit);
                failures += usize::from(misfit > self.threshold());
                if failures == MOST_FAILURES {
                    break;
                }
            }
        }
        Ok(is_changed)
    }

    fn is_repeat(&self, edit: &Edit, other: &Edit) -> bool {
        let is_alike = |(a, b): (&Source, &Source)| {
            point::distance(a.shape.centre, b.shape.centre) < SAME_PLACE * self.image_width(&a.shape)
                && a.shape.parameters(1) == b.shape.parameters(1)
                && (edit.kind != Kind::Retime || a.timing == b.timing)
        };
        let removes_the_same = edit.removed.iter().all(|id| other.removed.contains(id));
        let adds_the_same = edit.added.iter().zip(&other.added).all(is_alike);
        let is_same = if other.added.is_empty() { removes_the_same } else { adds_the_same };
        edit.kind == other.kind && edit.removed.len() == other.removed.len() && is_same
    }

    fn are_coupled(&self, a: &Member, b: &Member) -> bool {
        let size = |member: &Member| vector::norm(member.response.values());
        // A few sensors see even distant sources alike.
        let is_alike =
            || self.data.sites < FEW_SITES && a.response.dot(&b.response).abs() > ALIKE * size(a) * size(b);
        self.separation(&a.source.shape, &b.source.shape) < NEAR || is_alike()
    }

    /// The fit after an edit, if it is better once the edit's price is paid. Only nearby sources move.
    fn edited(&self, fit: &Fit<'a>, edit: &Edit) -> Result<Option<Fit<'a>>, NumericalError> {
        // An earlier edit of the round may have replaced one.
        if !edit.removed.iter().all(|id| fit.members.iter().any(|member| member.id == *id)) {
            return Ok(None);
        }
        let arrivals = self.members(&fit.forward, &edit.added)?;
        let changed: Vec<&Member> =
            fit.members.iter().filter(|member| edit.removed.contains(&member.id)).chain(&arrivals).collect();
        let is_near = |member: &&Member| changed.iter().any(|other| self.are_coupled(member, other));
        let (near, far): (Vec<&Member>, Vec<&Member>) = fit.members.iter().partition(is_near);
        let target = self.combined(&fit.residual, 1.0, near.iter().copied());
        let mut members: Vec<Member> =
            near.into_iter().filter(|member| !edit.removed.contains(&member.id)).cloned().collect();
        members.extend(arrivals.iter().cloned());
        let expected = members.len();
        let start = self.with_best_strengths(fit.forward.clone(), members, target.into());
        // An edit that saves parameters may also keep a share of the misfit that it leaves.
        let excess = self.excess(fit);
        let allowance = (excess - edit.price) / (1.0 - SHARE_BENEATH) - excess;
        let goal =
            fit.chi_square + if edit.price < 0.0 { allowance } else { -edit.price.min(self.threshold()) };
        let mut trial = self.refine_towards(start, &[], ROUGH_GAIN, goal)?;
        trial.members.retain(|member| member.source.strength != 0.0);
        // A source that has lost all its heat on the way no longer has to be paid for.
        let price =
            if trial.members.len() < expected && edit.price > 0.0 { self.threshold() } else { edit.price };
        let mut for_misfit = SHARE_OF_MISFIT * self.misfit(&trial).total;
        if let Some(first) = changed.first() {
            for_misfit =
                for_misfit.max(SHARE_BENEATH * self.misfit_beneath(&first.response, &trial.residual));
        }
        // What would be dropped as clutter at the end need not be fitted until then.
        if let (Kind::Add, Some(added)) = (edit.kind, trial.members.last()) {
            for_misfit = for_misfit
                .max(SHARE_OF_CLUTTER * self.threshold() * self.usual_gain(&added.response, &trial.residual));
        }
        for_misfit *= if price == 0.0 { 0.0 } else { price.signum() };
        trial.members.extend(far.into_iter().cloned());
        let is_better =
            trial.chi_square + price + for_misfit < fit.chi_square && trial.members.len() <= MOST_SOURCES;
        Ok(is_better.then(|| Fit { target: fit.target.clone(), ..trial }))
    }
}

/// The merge of the members that a split has brought.
fn undoing(before: &Fit<'_>, after: &Fit<'_>) -> Edit {
    let is_new = |id: &usize| before.members.iter().all(|member| member.id != *id);
    let removed = after.members.iter().map(|member| member.id).filter(is_new).collect();
    Edit { kind: Kind::Merge, removed, added: Vec::new(), price: 0.0 }
}
