//! Solves with 𝐊 or with 𝐊ᵀ by AMEn.

use faer::Mat;

use super::shifted::{Accuracy, SpaceProblem};
use super::stepping::TimeProblem;
use super::system::{SPACE, SpaceTime, TIME};
use crate::linalg::{NumericalError, Transpose, dense, vector};
use crate::tt::amen::{self, BlockTrain, Local, LocalSolver, Params, Report, Stop, System};
use crate::tt::{Core, Train};

/// A first time core that is this much finer than the tolerance seldom needs a sweep.
const TIME_CORE_MARGIN: f64 = 100.0;

/// Each solve starts from the time core of the last, which usually leaves it one local problem to solve.
pub struct StateSolver<'a> {
    system: &'a SpaceTime,
    transpose: Transpose,
    params: Params,
    time_core: Core,
    /// Why a solve first fell short.
    failure: Option<Stop>,
}

impl<'a> StateSolver<'a> {
    /// For loads at the first step of 𝐊, or at the scheduled steps of 𝐊ᵀ.
    pub fn new(system: &'a SpaceTime, transpose: Transpose, params: Params) -> Result<Self, NumericalError> {
        let steps = if transpose == Transpose::No { &[0] } else { &system.scheduled[..] };
        let impulses: Vec<_> = steps.iter().map(|&step| (step, transpose)).collect();
        let time_core = system.time_core(&impulses, params.tolerance / TIME_CORE_MARGIN, params.most_rank)?;
        Ok(Self { system, transpose, params, time_core, failure: None })
    }

    pub fn solve(&mut self, loads: &[(usize, Vec<f64>)]) -> Result<(Train, Report), NumericalError> {
        let system = self.system;
        let params = self.params;
        let equations = System::single(system.operator(self.transpose), system.impulses(loads));
        let head = Core::zeros(1, system.size(), self.time_core.left);
        let mut states = BlockTrain { heads: vec![head], tail: vec![self.time_core.clone()] };
        let mut report = amen::solve(&equations, &mut states, self, params)?;
        if report.stop != Stop::Converged {
            // The next solve would only run into the same cap, and there may be thousands.
            report.stop = *self.failure.get_or_insert(report.stop);
            self.params.most_sweeps = 1;
        }
        self.time_core = states.tail[0].clone();
        states.heads.append(&mut states.tail);
        Ok((Train { cores: states.heads }, report))
    }
}

impl LocalSolver for StateSolver<'_> {
    fn solve(&mut self, local: &Local<'_>, x: &mut [Core], goal: f64) -> Result<(), NumericalError> {
        if local.mode == TIME {
            let problem = TimeProblem::new(self.system, self.transpose, &local.left.blocks[0]);
            x[0] = problem.solve(local.right_side(0).wide());
            return Ok(());
        }
        let problem = SpaceProblem::new(self.system, self.transpose, &local.right.blocks[0]);
        let everything = Mat::identity(problem.rank(), problem.rank());
        x[0].data.fill(0.0);
        for Train { cores } in local.system.right_sides.iter().flatten() {
            let weights = dense::product(local.frame[TIME].wide(), cores[TIME].wide().transpose());
            let accuracy = Accuracy::Within(goal / (weights.ncols() as f64).sqrt());
            for (k, load) in cores[SPACE].data.chunks(self.system.size()).enumerate() {
                let part =
                    problem.solve(load.to_vec(), weights.subcols(k, 1), everything.as_ref(), accuracy)?;
                vector::add_scaled(&mut x[0].data, 1.0, &part);
            }
        }
        Ok(())
    }
}
