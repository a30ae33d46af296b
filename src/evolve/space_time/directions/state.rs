//! Solves with 𝐊 or with 𝐊ᵀ by AMEn over all cores.

use super::loads::{Load, train_at};
use super::local::LocalProblem;
use super::operator::{Directions, Interface};
use crate::linalg::{NumericalError, Transpose, vector};
use crate::tt::amen::{self, Equations, LocalUpdates, Params, Report, Site, Stop, Update};
use crate::tt::{Core, Heading, Train};

/// Twice the usual 4, since a sweep costs little more for it and the ranks then settle in half the sweeps.
const ENRICHMENT: usize = 8;
/// A local solve leaves this share of the allowed error.
const LOCAL_SHARE: f64 = 0.2;
/// Away from the last spatial core a solve only adapts the cores, so it need gain no more than this.
const GAIN_ON_THE_WAY: f64 = 0.01;

/// The error that a tolerance allows in a core. It is relative to the step that is read, where that is much
/// smaller than the others: the last one of a state, and the first one of a multiplier.
pub fn allowance(site: &Site<'_, Interface>, core: &Core, transpose: Transpose, tolerance: f64) -> f64 {
    /// A state that has died down is not followed below this share of the whole.
    const LEAST_SHARE: f64 = 1e-3;
    /// The multiplier is M⁻¹ times what is wanted, which magnifies its roughest part about so much.
    const ROUGHNESS: f64 = 30.0;
    /// Rounding errors put a smaller relative error out of reach.
    const FINEST: f64 = 3e-13;
    let train = train_at(site, core);
    let steps = train.cores[train.cores.len() - 1].size;
    let (step, margin) = if transpose == Transpose::No { (steps - 1, 1.0) } else { (0, ROUGHNESS) };
    let whole = vector::norm(&core.data);
    let read = (steps as f64).sqrt() * train.at_last(step).norm();
    (tolerance / margin * read.min(whole).max(LEAST_SHARE * whole)).max(FINEST * whole)
}

impl LocalProblem<'_> {
    /// Improves `x` to within the error that is allowed in a core, and returns that allowance. The share of its
    /// error that is left stays between the two `gains`.
    pub fn update(
        &self,
        right_side: &Core,
        x: &mut Core,
        gains: [f64; 2],
        allowance: impl Fn(&Core) -> f64,
    ) -> f64 {
        self.improve(right_side, x, |error, estimate| {
            (LOCAL_SHARE * allowance(estimate)).max(gains[0] * error).min(gains[1] * error)
        });
        allowance(x).max(f64::MIN_POSITIVE)
    }
}

impl Directions {
    /// See [`LocalProblem::update`].
    pub fn gains_at(&self, site: &Site<'_, Interface>) -> [f64; 2] {
        [if site.mode == self.last_direction() { 0.0 } else { GAIN_ON_THE_WAY }, 1.0]
    }

    /// Cores of rank 1 to start from, where nothing is known of the solution.
    pub fn even_frame(&self) -> Train {
        let sizes = self.sizes.iter().copied().chain([self.steps.count() + 1]);
        Train { cores: sizes.map(|size| Core::from_vector(vec![1.0; size])).collect() }
    }
}

struct StateEquations<'a> {
    system: &'a Directions,
    transpose: Transpose,
    loads: Vec<Load>,
    tolerance: f64,
    local_steps: usize,
}

impl Equations for StateEquations<'_> {
    type Interface = Interface;

    fn outer(&self) -> Interface {
        self.system.outer(1)
    }

    fn extended(
        &self,
        behind: &Interface,
        mode: usize,
        heading: Heading,
        test: &Core,
        trial: &Core,
    ) -> Interface {
        self.system.extended(&[self.transpose], behind, mode, heading, [test, trial])
    }

    fn residual(&self, site: &Site<'_, Interface>, x: &[Core]) -> Vec<Core> {
        let mut residual = Load::projected(&self.loads, site);
        vector::add_scaled(&mut residual.data, -1.0, &self.system.times(site, 0, self.transpose, &x[0]).data);
        vec![residual]
    }
}

impl LocalUpdates for StateEquations<'_> {
    fn update(&mut self, site: &Site<'_, Interface>, x: &mut [Core]) -> Result<Update, NumericalError> {
        let problem = LocalProblem::new(self.system, site, 0, self.transpose)?;

        let before = x[0].data.clone();
        let of_core = |core: &Core| allowance(site, core, self.transpose, self.tolerance);
        let allowed = problem.update(
            &Load::projected(&self.loads, site),
            &mut x[0],
            self.system.gains_at(site),
            of_core,
        );
        self.local_steps += problem.steps.get();
        Ok(Update { excess: vector::distance(&x[0].data, &before) / allowed, allowances: vec![allowed] })
    }
}

/// Each solve starts on the cores of the last.
pub struct StateSolver<'a> {
    equations: StateEquations<'a>,
    amen: amen::Solver<Interface>,
    params: Params,
    /// Why a solve first fell short.
    failure: Option<Stop>,
}

impl<'a> StateSolver<'a> {
    /// `guess` is a spatial train whose cores to start from.
    pub fn new(
        system: &'a Directions,
        transpose: Transpose,
        guess: Option<&Train>,
        params: Params,
    ) -> Result<Self, NumericalError> {
        let mut frame = system.even_frame();
        if let Some(guess) = guess {
            frame.cores.splice(..guess.cores.len(), guess.clone().rounded(|_| 0.0, params.most_rank)?.cores);
        }
        let equations = StateEquations {
            system,
            transpose,
            loads: Vec::new(),
            tolerance: params.tolerance,
            local_steps: 0,
        };
        let amen = amen::Solver::new(&equations, &frame, 1, system.last_direction(), ENRICHMENT);
        Ok(Self { equations, amen, params, failure: None })
    }

    pub fn solve(&mut self, loads: Vec<Load>) -> Result<(Train, Report), NumericalError> {
        self.equations.loads = loads;
        self.equations.local_steps = 0;
        self.amen.clear();
        let mut report = self.amen.solve(&mut self.equations, self.params)?;
        if report.stop != Stop::Converged {
            // The next solve would only run into the same cap, and there may be thousands.
            report.stop = *self.failure.get_or_insert(report.stop);
            self.params.most_sweeps = 1;
        }
        Ok((self.amen.component(0), report))
    }

    /// The Krylov steps of the last solve.
    pub fn local_steps(&self) -> usize {
        self.equations.local_steps
    }
}
