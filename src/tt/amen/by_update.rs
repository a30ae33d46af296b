//! AMEn that truncates in the Frobenius norm, and stops once a whole sweep leaves every core as it was.
//!
//! The true residual has the product of the operator's and the solution's ranks, which can be thousands. The
//! update of an enriched core estimates the error at the cost of the local solve alone.
//!
//! The solver keeps its cores and contractions from one solve to the next, and rests on a *home* core between.

use faer::Mat;

use super::report::{Params, Progress, Report, Stop};
use super::sweep::{Enrichment, Equations, Site, Sweeper, joined_basis, projected};
use crate::linalg::dense::Svd;
use crate::linalg::{NumericalError, vector};
use crate::tt::{Core, Heading, Train};

/// The share of its allowance that a component loses at a bond. The next updates win some of that back, and
/// must still count as small.
const TRUNCATED_SHARE: f64 = 0.3;
/// No true residual checks this solver, so a part of a new right-hand side must not be able to hide from it.
const RANDOM_DIRECTIONS: usize = 1;
/// The last core is that of time. Its rank stays small, and every other core pays for what is added to it.
const AT_THE_LAST_BOND: usize = 4;

/// What a local solve did.
#[derive(Clone, Debug, Default)]
pub struct Update {
    /// The size of its change, over the size that the tolerance allows.
    pub excess: f64,
    /// For each component, the norm of the error that the tolerance allows.
    pub allowances: Vec<f64>,
}

pub trait LocalUpdates: Equations {
    /// Solves the Galerkin system, starting from `x`.
    fn update(&mut self, site: &Site<'_, Self::Interface>, x: &mut [Core]) -> Result<Update, NumericalError>;
}

/// Where the rank cap binds, the first component is served first.
pub struct Solver<Interface> {
    sweeper: Sweeper<Interface>,
    home: usize,
    enrichment: usize,
    last: Update,
    /// For each component, the largest share of its norm that the cap cut off at a bond in the last sweep.
    cuts: Vec<Option<f64>>,
    /// Whether to stop after the first sweep in which the cap cuts any component.
    pub stops_at_the_cap: bool,
}

impl<Interface: Clone> Solver<Interface> {
    /// Every component starts as zero, on the cores of `frame`. Each may add `enrichment` directions in a step.
    pub fn new(
        equations: &impl Equations<Interface = Interface>,
        frame: &Train,
        components: usize,
        home: usize,
        enrichment: usize,
    ) -> Self {
        let heads = vec![Core::zeros(1, frame.cores[0].size, frame.cores[0].right); components];
        let sweeper = Sweeper::new(
            equations,
            &heads,
            &frame.cores[1..],
            Enrichment { rank: enrichment, random: RANDOM_DIRECTIONS, at_the_last_bond: AT_THE_LAST_BOND },
        );
        Self {
            sweeper,
            home,
            enrichment,
            last: Update::default(),
            cuts: vec![None; components],
            stops_at_the_cap: false,
        }
    }

    /// Sets the solution to zero and keeps its cores, for a new right-hand side.
    pub fn clear(&mut self) {
        self.sweeper.active.iter_mut().for_each(|core| core.data.fill(0.0));
    }

    pub fn component(&self, index: usize) -> Train {
        let mut cores = self.sweeper.frame().to_vec();
        cores[self.sweeper.mode] = self.sweeper.active[index].clone();
        Train { cores }
    }

    /// The share of a component's norm that the rank cap cut off in the last sweep, if it bound.
    pub fn cut(&self, component: usize) -> Option<f64> {
        self.cuts[component]
    }

    /// Solves for the home core, and then sweeps: to the last core, to the first, and home again. A later
    /// component that the cap cuts does not keep the solve from ending; see [`Self::cut`].
    pub fn solve(
        &mut self,
        equations: &mut impl LocalUpdates<Interface = Interface>,
        params: Params,
    ) -> Result<Report, NumericalError> {
        self.update(equations)?;
        while self.sweeper.mode < self.home {
            self.step(equations, Heading::Right, params.most_rank)?;
        }
        let last = self.sweeper.frame().len() - 1;
        let legs = [(Heading::Right, last - self.home), (Heading::Left, last), (Heading::Right, self.home)];
        let mut progress = Progress::new(params);
        loop {
            self.cuts.fill(None);
            let mut excess = 0.0_f64;
            for heading in legs.into_iter().flat_map(|(heading, steps)| std::iter::repeat_n(heading, steps)) {
                self.step(equations, heading, params.most_rank)?;
                excess = excess.max(self.last.excess);
            }
            // Without room for enrichment the updates die down, however large the error is.
            let unseen = self.cuts[0].map_or(0.0, |cut| cut.max(2.0 * params.tolerance));
            let error = (excess * params.tolerance).max(unseen);
            let is_capped = self.cuts.iter().any(Option::is_some);
            let stop = progress.after_sweep(error, is_capped);
            if let Some(stop) = stop.or((self.stops_at_the_cap && is_capped).then_some(Stop::RankCap)) {
                let rank = self.component(0).ranks().into_iter().max().unwrap_or(1);
                return Ok(Report { sweeps: progress.sweeps, error, rank, stop });
            }
        }
    }

    fn update(
        &mut self,
        equations: &mut impl LocalUpdates<Interface = Interface>,
    ) -> Result<(), NumericalError> {
        self.last = self.sweeper.update(|site, active| equations.update(site, active))?;
        if !self.last.allowances.iter().all(|allowance| allowance.is_finite()) {
            return Err(NumericalError::NotFinite("a core in AMEn"));
        }
        Ok(())
    }

    fn step(
        &mut self,
        equations: &mut impl LocalUpdates<Interface = Interface>,
        heading: Heading,
        most_rank: usize,
    ) -> Result<(), NumericalError> {
        let kept = self.kept_directions(heading, most_rank)?;
        self.sweeper.advance(equations, heading, kept.as_ref(), most_rank)?;
        self.update(equations)
    }

    /// Each component in turn adds the directions that it needs beyond those of the earlier ones.
    fn kept_directions(&mut self, heading: Heading, most_rank: usize) -> Result<Mat<f64>, NumericalError> {
        let turned = self.sweeper.turned(heading);
        let rows = turned[0].tall().nrows();
        let can_bind = most_rank < self.sweeper.full_rank(heading);
        let mut kept = Mat::zeros(rows, 0);
        for (component, core) in turned.iter().enumerate() {
            let mut rest = core.clone();
            if component > 0 {
                vector::add_scaled(&mut rest.data, -1.0, &projected(core, kept.as_ref()).data);
            }
            let allowed = TRUNCATED_SHARE * self.last.allowances[component];
            if component > 0 && (kept.ncols() == rows || vector::norm(&rest.data) <= allowed) {
                continue;
            }
            let svd = Svd::new(rest.tall())?;
            let needed = svd.rank_within(allowed).min(rows - kept.ncols());
            // The later components leave the first one room to grow.
            let limit = if component == 0 { most_rank } else { most_rank.saturating_sub(self.enrichment) };
            let room = if most_rank >= rows { rows } else { limit }.saturating_sub(kept.ncols());
            if needed >= room && most_rank < rows && can_bind {
                let share =
                    vector::norm(&svd.values[room..]) / vector::norm(&core.data).max(f64::MIN_POSITIVE);
                self.cuts[component] = Some(self.cuts[component].unwrap_or(0.0).max(share));
            }
            let added = svd.left.subcols(0, needed.min(room));
            kept = if component == 0 { added.to_owned() } else { joined_basis(kept.as_ref(), added) };
        }
        Ok(kept)
    }
}
