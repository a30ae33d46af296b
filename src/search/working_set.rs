//! The tuned u update: dense algebra on the few entries that matter.
//!
//! The first model is nearly a Lasso, and convex, so any route to its minimiser will do. Each of its
//! steps looks at Aᵀr, admits the entries that the data pull on most, and minimises over the admitted
//! set in u and θ together. Later steps are exact IAS steps on that set. At the end Aᵀr shows that no
//! other entry can leave the foot of its penalty, and gives those entries their small values.
//! Where the answer is not sparse after all, CGLS on all entries takes over.

use std::collections::{HashMap, HashSet};

use rayon::prelude::*;

use super::active_set::Quadratic;
use super::gradient::{GRADIENT_TOLERANCE, Gradient};
use super::hyperprior::Scaling;
use super::ias::{InnerReport, Stage};
use super::operator::Response;
use super::{Cgls, CglsParams, Estimate, InnerSolver, LinearMap, Prior, Projected, Strategy};
use crate::evolve::Start;
use crate::linalg::{NumericalError, SparseVector, point, vector};

const MOST_MEMBERS: usize = 1_500;
const CROWDED: usize = 100;
const MOST_ALTERNATIONS: usize = 30;
const MOST_COLUMN_ENTRIES: usize = 1 << 27;
/// Peaks this far below the highest wait for a later round.
const LOWEST_PEAK: f64 = 0.03;
/// For the image of the entries outside the set, which are tiny.
const SMALL_TOLERANCE: f64 = 0.03;

#[derive(Clone, Copy, Debug)]
pub struct WorkingSetParams {
    /// For the columns, and for CGLS should it take over.
    pub cgls: CglsParams,
    /// What [`column_norms`](super::column_norms) raised its estimates to.
    pub least_norm_for_unit_heat: f64,
    /// Whether CGLS should finish the answer to its own tolerance.
    pub polish: bool,
    /// The number of readings, if the answer only seeds a fit. Data that no sparse state explains then
    /// ends the search early, where it would otherwise go to CGLS.
    pub seeds_fit_of: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Search {
    Open,
    Complete,
    /// Stopped at a cap, or because further entries explained little.
    Abandoned,
    HandedOver,
}

pub struct WorkingSet<'a> {
    operator: &'a Projected<'a>,
    data: &'a [f64],
    prior: &'a Prior,
    scaling: Scaling,
    params: WorkingSetParams,
    neighbours: &'a (dyn Fn(usize) -> Vec<usize> + Sync),
    cgls: Cgls<'a>,
    search: Search,
    members: Vec<usize>,
    positions: HashMap<usize, usize>,
    /// Members whose neighbours have been looked at.
    expanded: HashSet<usize>,
    columns: Vec<Response>,
    gram: Vec<Vec<f64>>,
    right: Vec<f64>,
    values: Vec<f64>,
    residual: Vec<f64>,
    gradient: Gradient,
}

impl<'a> WorkingSet<'a> {
    pub fn new(
        operator: &'a Projected<'a>,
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
        let applies =
            is_sparse && first.r == 1.0 && first.eta() <= 2e-3 && params.cgls.stop_early_at.is_none();
        Self {
            operator,
            data,
            prior,
            scaling: prior.scaling(operator.unknowns()),
            params,
            neighbours,
            cgls: Cgls::new(operator, data, params.cgls),
            search: if applies { Search::Open } else { Search::HandedOver },
            members: Vec::new(),
            positions: HashMap::new(),
            expanded: HashSet::new(),
            columns: Vec::new(),
            gram: Vec::new(),
            right: Vec::new(),
            values: Vec::new(),
            residual: data.to_vec(),
            gradient: Gradient::default(),
        }
    }

    /// The pull of the data that a model withstands at an entry.
    fn barrier(&self, model: usize) -> impl Fn(f64) -> f64 + use<> {
        let (barrier, scaling) = (self.prior.models[model].barrier(), self.scaling);
        move |norm| barrier / scaling.of(model, norm).sqrt()
    }

    /// Aᵀr, without what cannot move an entry.
    fn pulls(&mut self, state: &Estimate) -> Result<Vec<f64>, NumericalError> {
        let mut pulls =
            self.gradient.at(self.operator, &self.residual, &self.members, &self.values, &self.columns)?;
        let least = if self.prior.nonnegative { 0.0 } else { f64::MIN };
        vector::update(
            &mut pulls,
            &state.variances,
            |pull, variance| if variance > 0.0 { pull.max(least) } else { 0.0 },
        );
        self.members.iter().for_each(|&j| pulls[j] = 0.0);
        Ok(pulls)
    }

    /// Entries whose pull is a peak, exceeds the model's barrier, and is at least `significance` noise units.
    fn peaks(&self, state: &Estimate, pulls: &[f64], model: usize, significance: f64) -> Vec<usize> {
        let barrier = self.barrier(model);
        let score = |j: usize| pulls[j].abs() / state.norms[j];
        let violates = |&j: &usize| {
            score(j) > significance && pulls[j].abs() > (1.0 + GRADIENT_TOLERANCE) * barrier(state.norms[j])
        };
        let violators: Vec<usize> = (0..pulls.len()).filter(violates).collect();
        let lowest = LOWEST_PEAK * violators.iter().map(|&j| score(j)).fold(0.0, f64::max);
        let is_peak = |&j: &usize| {
            score(j) >= lowest && (self.neighbours)(j).iter().all(|i| score(*i) <= score(j) || !violates(i))
        };
        let mut peaks: Vec<usize> = violators.into_par_iter().with_min_len(2_000).filter(is_peak).collect();
        peaks.sort_by(|&a, &b| score(b).total_cmp(&score(a)));
        peaks
    }

    /// Entries beside the strong members that exceed the first model's barrier. Their columns are so like
    /// the members' that a small pull can still mean a source in the wrong place.
    fn beside_members(&mut self, state: &Estimate, pulls: &[f64], significance: f64) -> Vec<usize> {
        let (barrier, mut found) = (self.barrier(0), Vec::new());
        for k in (0..self.members.len())
            .filter(|&k| self.values[k].abs() * state.norms[self.members[k]] > significance)
        {
            let (j, size) = (self.members[k], self.values[k].abs());
            let around = (self.neighbours)(j);
            let leads = around
                .iter()
                .filter_map(|i| self.positions.get(i))
                .all(|&other| self.values[other].abs() <= 2.0 * size);
            if leads && !self.expanded.contains(&j) && !self.is_in_place(state, pulls, k, &around) {
                self.expanded.insert(j);
                found.extend(around.into_iter().filter(|&i| pulls[i].abs() > barrier(state.norms[i])));
            }
        }
        found
    }

    /// Whether a member stands alone, and no neighbour is pulled more than their likeness and noise explain.
    fn is_in_place(&self, state: &Estimate, pulls: &[f64], k: usize, around: &[usize]) -> bool {
        let (j, evolution) = (self.members[k], self.operator.map.evolution);
        let overlaps = |other: usize| {
            self.gram[k.max(other)][k.min(other)].powi(2) > 0.01 * self.gram[k][k] * self.gram[other][other]
        };
        let is_alone =
            (0..self.members.len()).all(|other| other == k || self.values[other] == 0.0 || !overlaps(other));
        let own_pull = self.columns[k].rows.dot_dense(&self.residual) / state.norms[j];
        let spread = 2.0 * evolution.pencil.extremes.diffusivity[1] * evolution.schedule.last();
        let is_explained = |&i: &usize| {
            // The cosine between two Gaussians of variance ℓ², and the element's own width, at distance d.
            let squared = point::distance(evolution.anchors[i], evolution.anchors[j]).powi(2);
            let cosine = (-squared / (4.0 * spread + 0.4 * squared)).exp();
            self.values[k].signum() * (pulls[i] / state.norms[i] - cosine * own_pull)
                < 3.0 * (1.0 - cosine * cosine).sqrt()
        };
        is_alone && around.iter().filter(|i| !self.positions.contains_key(i)).all(is_explained)
    }

    /// Adds entries with their columns. False if there is no room for all of them.
    fn admit(&mut self, state: &mut Estimate, entries: Vec<usize>) -> Result<bool, NumericalError> {
        let stored: usize = self.columns.iter().map(|column| column.rows.values().len()).sum();
        let each =
            if self.columns.is_empty() { self.data.len().min(1 << 18) } else { stored / self.columns.len() };
        let room = MOST_MEMBERS.min(MOST_COLUMN_ENTRIES / each.max(1)).saturating_sub(self.members.len());
        let mut seen = HashSet::new();
        let mut entries: Vec<usize> = entries.into_iter().filter(|&j| seen.insert(j)).collect();
        let fits = entries.len() <= room;
        if !fits && self.params.seeds_fit_of.is_none() {
            return Ok(false);
        }
        entries.truncate(room);
        let units: Vec<_> = entries.iter().map(|&j| SparseVector::from_entries([(j, 1.0)])).collect();
        let initials: Vec<_> = units.iter().map(|unit| (unit, self.params.cgls.operator_tolerance)).collect();
        self.columns.extend(self.operator.responses(&initials, Start::Coefficients)?);
        let columns = &self.columns;
        let row = |k: usize| columns[..=k].iter().map(|other| other.dot(&columns[k])).collect::<Vec<f64>>();
        self.gram.par_extend((self.members.len()..columns.len()).into_par_iter().with_min_len(4).map(row));
        for j in entries {
            let k = self.members.len();
            let least = self.params.least_norm_for_unit_heat * self.operator.map.evolution.heats[j];
            state.norms[j] = self.gram[k][k].max(1e-200).sqrt().max(least);
            self.right.push(columns[k].rows.dot_dense(self.data));
            self.positions.insert(j, k);
            self.members.push(j);
            self.values.push(0.0);
        }
        Ok(fits)
    }

    fn minimise(&mut self, ridges: &[f64], thresholds: &[f64]) -> usize {
        let problem = Quadratic {
            gram: &self.gram,
            right: &self.right,
            ridges,
            thresholds,
            nonnegative: self.prior.nonnegative,
        };
        problem.minimise(&mut self.values)
    }

    /// Heat that creeps between neighbours can need hundreds of steps, and they are cheap, so a step that
    /// comes late in its model makes several.
    fn is_late(&self, state: &Estimate, stage: Stage) -> bool {
        match self.prior.strategy {
            Strategy::GlobalHybrid { switch_at } if stage == Stage::Later => state.steps > switch_at + 10,
            _ => state.steps > 10,
        }
    }

    /// One exact IAS step on the members, or up to `most` with θ following `model` in between.
    fn alternate(&mut self, state: &Estimate, model: usize, most: usize) -> usize {
        let affordable = (2e8 / (self.members.len() as f64).powi(3)).clamp(1.0, most as f64) as usize;
        let mut ridges: Vec<f64> = self.members.iter().map(|&j| 1.0 / state.variances[j]).collect();
        let (none, mut solves) = (vec![0.0; ridges.len()], 0);
        for _ in 1..affordable {
            solves += self.minimise(&ridges, &none);
            for ((ridge, value), &j) in ridges.iter_mut().zip(&self.values).zip(&self.members) {
                let scale = self.scaling.of(model, state.norms[j]);
                *ridge = 1.0 / (scale * self.prior.models[model].variance(value * value / scale));
            }
        }
        solves += self.minimise(&ridges, &none);
        self.update_residual();
        solves
    }

    fn update_residual(&mut self) {
        self.residual = self.operator.residual(self.data, self.values.iter().copied().zip(&self.columns));
    }

    /// One round of the search in the first model. Returns the number of dense solves.
    fn widen(&mut self, state: &mut Estimate) -> Result<usize, NumericalError> {
        // Before a second model, an entry that noise alone could have pulled on need not be admitted.
        let noise_peak = (2.0 * (state.u.len().max(3) as f64).ln()).sqrt();
        let pulls = self.pulls(state)?;
        let mut entries = self.peaks(
            state,
            &pulls,
            0,
            if self.prior.strategy == Strategy::Plain { 0.0 } else { noise_peak },
        );
        // A fit places the sources anyway, so a crowded search need not settle them cell by cell.
        if self.params.seeds_fit_of.is_none() || self.members.len() < CROWDED {
            entries.extend(self.beside_members(state, &pulls, noise_peak));
        }
        if entries.is_empty() {
            self.search = Search::Complete;
            return Ok(0);
        }
        if !self.admit(state, entries)? {
            self.search =
                if self.params.seeds_fit_of.is_some() { Search::Abandoned } else { Search::HandedOver };
        }
        let before = vector::dot(&self.residual, &self.residual);
        let thresholds: Vec<f64> =
            self.members.iter().map(|&j| state.norms[j]).map(self.barrier(0)).collect();
        let solves = self.minimise(&vec![0.0; thresholds.len()], &thresholds);
        self.update_residual();
        let after = vector::dot(&self.residual, &self.residual);
        if self
            .params
            .seeds_fit_of
            .is_some_and(|readings| before - after < 0.15 * (after - 1.2 * readings as f64))
        {
            self.search = Search::Abandoned;
        }
        Ok(solves)
    }

    /// Gives the other entries the values at which their penalty balances the pull. False if CGLS must
    /// finish: on request, or because those act back on the residual too strongly for one such step.
    fn add_small_entries(
        &self,
        state: &mut Estimate,
        pulls: &[f64],
        model: usize,
        report: &mut InnerReport,
    ) -> Result<bool, NumericalError> {
        let (hypermodel, scaling) = (self.prior.models[model], self.scaling);
        let floor = hypermodel.floor();
        let balanced = |(&pull, &norm): (&f64, &f64)| {
            let scale = scaling.of(model, norm);
            (0..3).fold(scale * floor * pull, |u, _| scale * hypermodel.variance(u * u / scale) * pull)
        };
        let small: Vec<f64> = pulls.iter().zip(&state.norms).map(balanced).collect();
        // With the columns, their image gives A u, which saves the caller one accurate application. A fit has no use for it.
        let mut image = vec![0.0; self.data.len()];
        self.columns
            .iter()
            .zip(&self.values)
            .for_each(|(column, &value)| column.rows.add_to(&mut image, value));
        let allowed = self.params.cgls.operator_tolerance * vector::norm(&image);
        let if_orthogonal =
            small.iter().zip(&state.norms).map(|(u, norm)| (u * norm).powi(2)).sum::<f64>().sqrt();
        // They are smooth, so their columns add up to as much as this.
        let expected = if_orthogonal / self.operator.map.evolution.gain;
        let tolerance = match self.params.seeds_fit_of {
            None => (allowed / expected).max(self.params.cgls.operator_tolerance).min(SMALL_TOLERANCE),
            Some(_) => SMALL_TOLERANCE,
        };
        let mut seen = self.operator.map.apply(&small, tolerance)?;
        let (gain, own) = (vector::dot(&small, pulls), seen.clone());
        self.operator.project(&mut seen);
        let feedback = if gain > 0.0 { vector::dot(&seen, &seen) / gain } else { 0.0 };
        let share = if gain > 0.0 { 1.0 / (1.0 + feedback) } else { 0.0 };
        vector::add_scaled(&mut state.u, share, &small);
        vector::update(&mut seen, &self.residual, |seen, residual| residual - share * seen);
        report.residual = vector::norm(&seen);

        let is_final = feedback < 0.05 && !self.params.polish;
        if is_final && tolerance * vector::norm(&own) <= allowed {
            vector::add_scaled(&mut image, share, &own);
            state.image = Some(image);
        }
        Ok(is_final)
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
                while self.search == Search::Open && (stage != Stage::First || state.steps >= 10) {
                    iterations += self.widen(state)?;
                }
                if self.search == Search::HandedOver {
                    return self.cgls.solve(state, stage);
                }
            }
            Search::Complete | Search::Abandoned => {
                let most = if self.is_late(state, stage) { MOST_ALTERNATIONS } else { 1 };
                iterations += self.alternate(state, usize::from(stage == Stage::Later), most);
            }
        }
        self.members.iter().zip(&self.values).for_each(|(&j, &value)| state.u[j] = value);
        Ok(InnerReport { iterations, residual: vector::norm(&self.residual), ..InnerReport::default() })
    }

    fn confirm(&mut self, state: &mut Estimate, report: &mut InnerReport) -> Result<bool, NumericalError> {
        match self.search {
            Search::Open => return Ok(false),
            Search::Abandoned | Search::HandedOver => return Ok(true),
            Search::Complete => {}
        }
        // A weak entry may still be fading when the change of u is already small, so go on to the fixed point.
        let model = usize::from(self.prior.strategy != Strategy::Plain);
        report.iterations += self.alternate(state, model, MOST_ALTERNATIONS);
        report.residual = vector::norm(&self.residual);
        self.members.iter().zip(&self.values).for_each(|(&j, &value)| state.u[j] = value);
        let pulls = self.pulls(state)?;
        let violators = self.peaks(state, &pulls, model, 0.0);
        if violators.is_empty() {
            let is_final = self.add_small_entries(state, &pulls, model, report)?;
            self.search = if is_final { Search::Complete } else { Search::HandedOver };
            return Ok(is_final);
        }
        let known = self.members.len();
        if !self.admit(state, violators)? {
            self.search =
                if self.params.seeds_fit_of.is_some() { Search::Abandoned } else { Search::HandedOver };
        }
        // From the foot of its penalty an entry would need many steps to grow. Start it part of the way up.
        let barrier = self.barrier(model);
        for (k, &j) in self.members.iter().enumerate().skip(known) {
            let excess = (pulls[j].abs() - barrier(state.norms[j])).max(0.0);
            self.values[k] = pulls[j].signum() * excess / (2.0 * state.norms[j].powi(2));
            state.u[j] = self.values[k];
        }
        self.update_residual();
        report.residual = vector::norm(&self.residual);
        Ok(false)
    }

    fn residual(&mut self, u: &[f64]) -> Result<f64, NumericalError> {
        self.cgls.residual(u)
    }
}
