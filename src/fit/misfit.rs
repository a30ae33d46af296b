//! How much of a residual is not noise, and where.
//!
//! What a model misses is smooth, so it shows in the sums over cells, whose squares noise alone would leave at 1 on
//! average. The *excess* over that is misfit. It acts on a source like a few independent errors of the source's own
//! size, which inflates the variance of everything that is said of the source. Three estimates of the excess beneath
//! a source are taken, and the largest counts: the one that is there, the frame's usual one (as a radar's constant
//! false-alarm detector does), and one in proportion to the model's own rise (Kennedy and O'Hagan, 2001).

use super::state::{Fit, Fitter, Misfit};
use crate::linalg::{SparseVector, vector};
use crate::observe::Cells;

/// The misfit beneath a source counts as so many independent errors.
const MODES: f64 = 4.0;
/// The misfit is looked for at the scale of the finest detail, and at these further doublings of it.
const DOUBLINGS: [usize; 3] = [0, 2, 4];
/// In standard deviations of what noise leaves: the excess that is needed over the whole frame, and beneath a source.
const EVIDENT: f64 = 5.0;
const EVIDENT_LOCALLY: f64 = 4.0;
/// So many readings that are far out are a texture, such as that of the emissivity, and no faults of the sensor.
const TEXTURE: usize = 12;
/// A source's footprint is measured with cells of which it covers about this many.
const CELLS_IN_A_FOOTPRINT: f64 = 10.0;
/// What a square must exceed the usual largest one of noise by, to count as far out.
const FAR_OUT_MARGIN: f64 = 20.0;
/// The size of the finest cells, in widths of the finest detail.
const FINEST_CELL: f64 = 1.4;

/// For each cell, summed over the slices: the squared scores, and how many there are.
struct Tally {
    squares: Vec<f64>,
    counts: Vec<f64>,
    largest: f64,
}

/// A square that none of so many standard normal numbers reaches, but once in 50,000 tries.
fn far_out(count: f64) -> f64 {
    2.0 * count.max(1.0).ln() + FAR_OUT_MARGIN
}

impl Tally {
    /// The median square. That of a Gaussian is less than half its mean, which leaves noise a wide berth.
    fn usual(&self) -> f64 {
        let read = self.squares.iter().zip(&self.counts).filter(|(_, count)| **count > 0.0);
        let mut means: Vec<f64> = read.map(|(sum, count)| sum / count).collect();
        if means.is_empty() { 0.0 } else { vector::median(&mut means) }
    }
}

impl Misfit {
    pub fn is_evident(&self) -> bool {
        self.total > 0.0 || self.has_a_spot
    }

    /// For what all sources share, the misfit counts as the errors of several sources.
    pub fn overall_inflation(&self) -> f64 {
        1.0 + self.total / (MODES * MODES)
    }
}

impl Fitter<'_> {
    fn tally(&self, cells: &Cells, residual: &[f64]) -> Tally {
        let mut tally =
            Tally { squares: vec![0.0; cells.count()], counts: vec![0.0; cells.count()], largest: 0.0 };
        for (rows, weights) in self.data.slices(residual) {
            for (cell, (score, count)) in cells.scores(rows, weights).into_iter().enumerate() {
                tally.squares[cell] += score * score;
                tally.counts[cell] += count.min(1.0);
                tally.largest = tally.largest.max(score * score);
            }
        }
        tally
    }

    pub(super) fn misfit(&self, fit: &Fit<'_>) -> Misfit {
        *fit.misfit.get_or_init(|| self.misfit_of(&fit.residual))
    }

    fn misfit_of(&self, residual: &[f64]) -> Misfit {
        let finest = self.finest_level();
        let variance = 1.0 + self.data.noise_doubt;
        let mut misfit = Misfit { total: 0.0, has_a_spot: false };
        for level in DOUBLINGS
            .map(|doublings| finest + doublings)
            .into_iter()
            .filter(|level| *level < self.ladder.levels())
        {
            let tally = self.tally(self.ladder.cells(level), residual);
            let count: f64 = tally.counts.iter().sum();
            // The last term allows for the skew of χ² with few cells.
            let allowed = variance * (count + EVIDENT * (2.0 * count).sqrt() + EVIDENT * EVIDENT / 2.0);
            misfit.total = misfit.total.max(tally.squares.iter().sum::<f64>() - allowed);
            misfit.has_a_spot |= tally.largest > variance * far_out(count);
        }
        let bar = variance * far_out(residual.len() as f64);
        misfit.has_a_spot |= residual.iter().filter(|entry| *entry * *entry > bar).count() >= TEXTURE;
        misfit
    }

    /// What a source of this image would usually gain from the residual, anywhere in the frame.
    pub(super) fn usual_gain(&self, column: &SparseVector, residual: &[f64]) -> f64 {
        let sites: f64 = self.footprint(column).iter().sum();
        let cells = self.ladder.cells(self.level_within(sites));
        let covered = cells.count() as f64 * sites / self.ladder.cells(0).count() as f64;
        covered * (self.tally(cells, residual).usual() - 1.0 - self.data.noise_doubt).max(0.0) / MODES
    }

    /// The part of χ² beneath a column that noise cannot account for, smooth or not.
    pub(super) fn misfit_beneath(&self, column: &SparseVector, residual: &[f64]) -> f64 {
        let footprint = self.footprint(column);
        let slices = (residual.len() / self.data.sites) as f64;
        let squares = residual.chunks(self.data.sites).flat_map(|rows| rows.iter().zip(&footprint));
        let sum: f64 = squares.map(|(entry, weight)| weight * entry * entry).sum();
        let count = slices * footprint.iter().sum::<f64>();
        (sum - (1.0 + self.data.noise_doubt) * (count + EVIDENT_LOCALLY * (2.0 * count).sqrt())).max(0.0)
    }

    /// Whether most of the frame is misfit, as a few missing sources would not make it.
    pub fn is_pervasive(&self, residual: &[f64]) -> bool {
        /// Noise leaves a median square of 0.45.
        const PERVASIVE: f64 = 4.0;
        let level = self.finest_level().min(self.ladder.levels() - 1);
        self.tally(self.ladder.cells(level), residual).usual() > PERVASIVE
    }

    /// The cells are a little wider than the finest detail, as its image is.
    fn finest_level(&self) -> usize {
        self.ladder.level_for(FINEST_CELL * self.settings.length)
    }

    /// All of χ² that noise cannot account for, smooth or not.
    pub(super) fn excess(&self, fit: &Fit<'_>) -> f64 {
        let readings = self.data.whitening.weights.iter().filter(|weight| **weight > 0.0).count();
        self.misfit(fit).total.max(fit.chi_square - readings as f64)
    }

    pub fn is_mismatch(&self, fit: &Fit<'_>) -> bool {
        self.misfit(fit).is_evident()
    }

    /// For each column, the factor by which the misfit inflates the variance of the data's component along it.
    pub(super) fn inflations(&self, fit: &Fit<'_>, columns: impl Iterator<Item = SparseVector>) -> Vec<f64> {
        let misfit = self.misfit(fit);
        let mut model = vec![0.0; self.data.rows()];
        fit.members.iter().for_each(|member| member.response.add_to(&mut model, member.source.strength));
        let relative = misfit.total / vector::dot(&model, &model).max(f64::MIN_POSITIVE);
        let proportional = self.by_site(&SparseVector::from_dense(model), |_, rise| relative * rise * rise);
        let mut tallies: Vec<Option<Tally>> = (0..self.ladder.levels()).map(|_| None).collect();
        let inflation = |column: SparseVector| {
            let footprint = self.footprint(&column);
            let level = self.level_within(footprint.iter().sum());
            let cells = self.ladder.cells(level);
            let tally = tallies[level].get_or_insert_with(|| self.tally(cells, &fit.residual));
            let excess =
                self.excess_beneath(&footprint, cells, tally).max(vector::dot(&footprint, &proportional));
            1.0 + excess / MODES
        };
        columns.map(inflation).collect()
    }

    /// A weight for each site that follows a column's energy, and sums to the number of sites that effectively carry it.
    fn footprint(&self, column: &SparseVector) -> Vec<f64> {
        let mut energy = self.by_site(column, |_, entry| entry * entry);
        let peak = vector::largest_magnitude(&energy).max(f64::MIN_POSITIVE);
        vector::scale(&mut energy, 1.0 / peak);
        let factor = energy.iter().sum::<f64>() / vector::dot(&energy, &energy).max(1.0);
        vector::scale(&mut energy, factor);
        energy
    }

    /// The coarsest level that still has several cells among so many sites.
    fn level_within(&self, sites: f64) -> usize {
        let all = self.ladder.cells(0).count() as f64;
        let is_fine =
            |level: &usize| self.ladder.cells(*level).count() as f64 * sites / all >= CELLS_IN_A_FOOTPRINT;
        (1..self.ladder.levels()).take_while(is_fine).last().unwrap_or(0)
    }

    fn excess_beneath(&self, footprint: &[f64], cells: &Cells, tally: &Tally) -> f64 {
        let sizes = cells.sums(std::iter::repeat(1.0));
        let shares: Vec<f64> =
            cells.sums(footprint.iter().copied()).iter().zip(sizes).map(|(sum, size)| sum / size).collect();
        let count = vector::dot(&shares, &tally.counts);
        let spread = (2.0
            * shares.iter().zip(&tally.counts).map(|(share, count)| share * share * count).sum::<f64>())
        .sqrt();
        let allowed = (1.0 + self.data.noise_doubt) * (count + EVIDENT_LOCALLY * spread);
        let usual = count * tally.usual();
        (vector::dot(&shares, &tally.squares).max(usual) - allowed).max(0.0)
    }
}
