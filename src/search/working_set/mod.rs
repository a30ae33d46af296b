//! The tuned u update of IAS: dense algebra on the few entries that matter.
//!
//! The first hypermodel is nearly a Lasso, ½‖b − Au‖² + Σ λⱼ|uⱼ|, which is convex, so any route to its minimiser will do.
//! This is the working-set route (Johnson and Guestrin, 2015). Each step looks at g = Aᵀr, admits the entries where |gⱼ|
//! exceeds λⱼ most, and minimises over the members. Later steps are exact IAS steps on the members. At the end g shows
//! that no other entry can move away from zero, and gives those entries their small values.
//! Where the answer is not sparse after all, CGLS on all entries takes over.

mod candidates;
pub(super) mod gradient;
mod members;
mod small_entries;

use std::collections::HashSet;

use super::hyperprior::Scaling;
use super::ias::{InnerReport, Shortfall, Stage};
use super::{Cgls, CglsParams, Dictionary, Estimate, InnerSolver, Prior, Strategy};
use crate::linalg::{NumericalError, vector};
use gradient::Gradient;
use members::Members;

/// Up to this η, the gamma hypermodel's penalty is the Lasso's to well within the noise.
const LASSO_ETA: f64 = 2e-3;
/// With so many members, a search for seeds no longer admits their neighbours to place each source exactly.
const CROWDED: usize = 100;
/// A model's steps after these are late: heat only creeps between neighbours then.
const EARLY_STEPS: usize = 10;
/// The most IAS steps on the members that count as one step, and the most flops that they may take together.
const MOST_ALTERNATIONS: usize = 30;
const MOST_FLOPS: f64 = 2e8;
/// There are seeds enough once a round explains less than this share of the misfit that noise does not explain.
const LEAST_PROGRESS: f64 = 0.15;
/// Noise is taken to explain a squared misfit of this much for each reading.
const NOISE_ALLOWANCE: f64 = 1.2;

#[derive(Clone, Copy, Debug)]
pub struct WorkingSetParams {
    /// For the columns, and for CGLS should it take over.
    pub cgls: CglsParams,
    /// What [`column_norms`](super::column_norms) raised its estimates to.
    pub least_norm_for_unit_heat: f64,
    pub goal: Goal,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Goal {
    /// The minimiser, with the entries outside the set to first order.
    Minimiser,
    /// The minimiser, finished by CGLS to its own tolerance.
    Polished,
    /// Only where the sources are, for a fit that goes on from there. The data stand for so many readings.
    /// With a `least_gain`, the search ends at a round that explains less than this share of the squared residual.
    Seeds { readings: usize, least_gain: Option<f64> },
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Search {
    Open,
    Complete,
    /// Further entries explain little of what is left, so that is for the fit to judge.
    Sufficient,
    /// There is no room for more columns.
    Full,
    HandedOver,
}

pub struct WorkingSet<'a> {
    operator: &'a dyn Dictionary,
    data: &'a [f64],
    prior: &'a Prior,
    scaling: Scaling,
    params: WorkingSetParams,
    neighbours: &'a (dyn Fn(usize) -> Vec<usize> + Sync),
    cgls: Cgls<'a>,
    search: Search,
    members: Members,
    /// Members whose neighbours have been looked at.
    expanded: HashSet<usize>,
    residual: Vec<f64>,
    gradient: Gradient,
}

impl<'a> WorkingSet<'a> {
    pub fn new(
        operator: &'a dyn Dictionary,
        data: &'a [f64],
        prior: &'a Prior,
        neighbours: &'a (dyn Fn(usize) -> Vec<usize> + Sync),
        params: WorkingSetParams,
    ) -> Self {
        let [first, second] = prior.models;
        let is_sparse = match prior.strategy {
            Strategy::Plain => true,
            Strategy::GlobalHybrid { .. } => second.r <= 1.0,
            Strategy::LocalHybrid | Strategy::LeastSquares => false,
        };
        let is_lasso = first.r == 1.0 && first.eta() <= LASSO_ETA;
        let applies = is_sparse && is_lasso && params.cgls.stop_early_at.is_none();
        Self {
            operator,
            data,
            prior,
            scaling: prior.scaling(operator.unknowns()),
            params,
            neighbours,
            cgls: Cgls::new(operator, data, params.cgls),
            search: if applies { Search::Open } else { Search::HandedOver },
            members: Members::default(),
            expanded: HashSet::new(),
            residual: data.to_vec(),
            gradient: Gradient::default(),
        }
    }

    fn is_seeding(&self) -> bool {
        matches!(self.params.goal, Goal::Seeds { .. })
    }

    /// λ: the gradient above which a model lets an entry move away from zero, given the norm of its column.
    fn threshold(&self, model: usize) -> impl Fn(f64) -> f64 + use<> {
        let barrier = self.prior.models[model].barrier();
        let scaling = self.scaling;
        move |norm| barrier / scaling.of(model, norm).sqrt()
    }

    /// g = Aᵀr outside the members, without what cannot move an entry.
    fn free_gradient(&mut self, state: &Estimate) -> Result<Vec<f64>, NumericalError> {
        let Members { entries, values, columns, .. } = &self.members;
        let mut gradient = self.gradient.at(self.operator, &self.residual, entries, values, columns)?;
        let least = if self.prior.nonnegative { 0.0 } else { f64::MIN };
        let usable = |entry: f64, variance: f64| if variance > 0.0 { entry.max(least) } else { 0.0 };
        vector::update(&mut gradient, &state.variances, usable);
        self.members.entries.iter().for_each(|&j| gradient[j] = 0.0);
        Ok(gradient)
    }

    /// Adds entries with their columns. If there is no room for all of them, the search ends.
    fn admit(&mut self, state: &mut Estimate, mut entries: Vec<usize>) -> Result<(), NumericalError> {
        let mut seen = HashSet::new();
        entries.retain(|&j| seen.insert(j));
        let room = self.members.room(self.data.len());
        if entries.len() > room {
            if !self.is_seeding() {
                self.search = Search::HandedOver;
                return Ok(());
            }
            self.search = Search::Full;
            entries.truncate(room);
        }
        let columns = self.operator.columns(&entries, self.params.cgls.operator_tolerance)?;
        self.members.extend(&entries, columns, self.data);
        // The columns give the norms that were only estimated so far.
        for j in entries {
            let least = self.params.least_norm_for_unit_heat * self.operator.heat(j);
            state.norms[j] = self.members.norm(j).max(least);
        }
        Ok(())
    }

    /// Heat that creeps between neighbours can need hundreds of steps, and they are cheap, so a late step makes several.
    fn is_late(&self, state: &Estimate, stage: Stage) -> bool {
        match self.prior.strategy {
            Strategy::GlobalHybrid { switch_at } if stage == Stage::Later => {
                state.steps > switch_at + EARLY_STEPS
            }
            _ => state.steps > EARLY_STEPS,
        }
    }

    /// One exact IAS step on the members, or up to `most` with θ following `model` in between.
    /// Returns the number of dense solves.
    fn alternate(&mut self, state: &Estimate, model: usize, most: usize) -> usize {
        let members = &mut self.members;
        let affordable = (MOST_FLOPS / (members.len() as f64).powi(3)).clamp(1.0, most as f64) as usize;
        let mut ridges: Vec<f64> = members.entries.iter().map(|&j| 1.0 / state.variances[j]).collect();
        let no_thresholds = vec![0.0; ridges.len()];
        let mut solves = 0;
        for _ in 1..affordable {
            solves += members.minimise(&ridges, &no_thresholds, self.prior.nonnegative);
            for ((ridge, value), &j) in ridges.iter_mut().zip(&members.values).zip(&members.entries) {
                let scale = self.scaling.of(model, state.norms[j]);
                *ridge = 1.0 / (scale * self.prior.models[model].variance(value * value / scale));
            }
        }
        solves += members.minimise(&ridges, &no_thresholds, self.prior.nonnegative);
        self.update_residual();
        solves
    }

    fn update_residual(&mut self) {
        self.residual = self.operator.residual(self.data, &self.members.values, &self.members.columns);
    }

    /// One round of the search in the first model. Returns the number of dense solves.
    fn widen(&mut self, state: &mut Estimate) -> Result<usize, NumericalError> {
        // The largest of n standard normal numbers. Before a second model, a lower peak need not be admitted.
        let noise_peak = (2.0 * (state.u.len().max(3) as f64).ln()).sqrt();
        let significance = if self.prior.strategy == Strategy::Plain { 0.0 } else { noise_peak };
        let gradient = self.free_gradient(state)?;
        let mut entries = self.peaks(state, &gradient, 0, significance);
        // A fit places the sources anyway, so a crowded search need not settle them cell by cell.
        if !self.is_seeding() || self.members.len() < CROWDED {
            entries.extend(self.beside_members(state, &gradient, noise_peak));
        }
        if entries.is_empty() {
            self.search = Search::Complete;
            return Ok(0);
        }
        self.admit(state, entries)?;
        let before = vector::dot(&self.residual, &self.residual);
        let thresholds: Vec<f64> =
            self.members.entries.iter().map(|&j| state.norms[j]).map(self.threshold(0)).collect();
        let solves = self.members.minimise(&vec![0.0; thresholds.len()], &thresholds, self.prior.nonnegative);
        self.update_residual();
        let after = vector::dot(&self.residual, &self.residual);
        if let (Goal::Seeds { readings, least_gain }, Search::Open) = (self.params.goal, self.search) {
            let unexplained = after - NOISE_ALLOWANCE * readings as f64;
            let is_too_little = least_gain.is_some_and(|share| before - after < share * after);
            if before - after < LEAST_PROGRESS * unexplained || is_too_little {
                self.search = Search::Sufficient;
            }
        }
        Ok(solves)
    }

    /// From zero an entry would need many steps to grow, so it starts at half of its soft-thresholded value.
    fn admit_late(
        &mut self,
        state: &mut Estimate,
        entries: Vec<usize>,
        gradient: &[f64],
        model: usize,
    ) -> Result<(), NumericalError> {
        let known = self.members.len();
        self.admit(state, entries)?;
        let threshold = self.threshold(model);
        for (value, &j) in self.members.values.iter_mut().zip(&self.members.entries).skip(known) {
            let excess = (gradient[j].abs() - threshold(state.norms[j])).max(0.0);
            *value = gradient[j].signum() * excess / (2.0 * state.norms[j].powi(2));
        }
        self.members.write_to(&mut state.u);
        self.update_residual();
        Ok(())
    }
}

impl InnerSolver for WorkingSet<'_> {
    fn solve(&mut self, state: &mut Estimate, stage: Stage) -> Result<InnerReport, NumericalError> {
        let mut iterations = 0;
        match self.search {
            Search::HandedOver => return self.cgls.solve(state, stage),
            Search::Open => {
                iterations += self.widen(state)?;
                // No later step would finish the search.
                while self.search == Search::Open && (stage != Stage::First || state.steps >= EARLY_STEPS) {
                    iterations += self.widen(state)?;
                }
                if self.search == Search::HandedOver {
                    return self.cgls.solve(state, stage);
                }
            }
            Search::Complete | Search::Sufficient | Search::Full => {
                let most = if self.is_late(state, stage) { MOST_ALTERNATIONS } else { 1 };
                iterations += self.alternate(state, usize::from(stage == Stage::Later), most);
            }
        }
        self.members.write_to(&mut state.u);
        let shortfall = self.members.is_capped.then(|| {
            Shortfall::new(
                "The active-set solve among the sources went round in circles; they are too much alike"
                    .into(),
            )
        });
        Ok(InnerReport { iterations, residual: vector::norm(&self.residual), shortfall, trains: None })
    }

    fn confirm(&mut self, state: &mut Estimate, report: &mut InnerReport) -> Result<bool, NumericalError> {
        match self.search {
            Search::Open => return Ok(false),
            Search::Sufficient | Search::HandedOver => return Ok(true),
            Search::Full => {
                report.shortfall = Some(Shortfall::new(format!(
                    "The search stopped at its cap of {} columns; the data are not sparse on this mesh",
                    self.members.len()
                )));
                return Ok(true);
            }
            Search::Complete => {}
        }
        // A weak entry may still be fading when the change of u is already small, so go on to the fixed point.
        let model = usize::from(self.prior.strategy != Strategy::Plain);
        report.iterations += self.alternate(state, model, MOST_ALTERNATIONS);
        report.residual = vector::norm(&self.residual);
        self.members.write_to(&mut state.u);
        let gradient = self.free_gradient(state)?;
        let violators = self.peaks(state, &gradient, model, 0.0);
        if !violators.is_empty() {
            self.admit_late(state, violators, &gradient, model)?;
            report.residual = vector::norm(&self.residual);
            return Ok(false);
        }
        if self.is_seeding() {
            return Ok(true);
        }
        let is_final = self.add_small_entries(state, &gradient, model, report)?;
        self.search = if is_final { Search::Complete } else { Search::HandedOver };
        Ok(is_final)
    }

    fn residual(&mut self, u: &[f64]) -> Result<f64, NumericalError> {
        self.cgls.residual(u)
    }
}
