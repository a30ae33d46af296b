//! The alternating minimal energy method (Dolgov and Savostyanov), for one linear system or for a
//! block system such as a saddle point.
//!
//! All components share their cores but the active one. A step solves the Galerkin system for that
//! core, truncates it as far as its residual allows, and enriches it with directions from a second
//! train that follows the residual. The block index then moves on to the next core.

mod local;
mod sweep;
mod system;

pub use local::{Local, LocalSolver};
pub use system::{Block, BlockTrain, System};

use crate::linalg::NumericalError;
use sweep::Sweeper;

#[derive(Clone, Copy, Debug)]
pub struct Params {
    /// On the true residual, relative to the right-hand side.
    pub tolerance: f64,
    pub most_sweeps: usize,
    pub most_rank: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    Converged,
    SweepCap,
    /// The ranks are at their cap, and sweeps no longer help.
    RankCap,
    /// Sweeps no longer help, as when the tolerance is below the rounding errors.
    Stalled,
}

#[derive(Clone, Copy, Debug)]
pub struct Report {
    pub sweeps: usize,
    /// The true residual, relative to the right-hand side.
    pub residual: f64,
    /// The solution's largest.
    pub rank: usize,
    pub stop: Stop,
}

/// Sweeps in a row that may fail to lower the residual by a tenth. Half as many at the rank cap.
const PATIENCE: usize = 4;

/// Improves `x`, whose ranks must be within the cap. A sweep solves for the first core, and ends the
/// work if the true residual is then small enough. Otherwise it runs to the last core and back.
pub fn solve(
    system: &System<'_>,
    x: &mut BlockTrain,
    solver: &mut dyn LocalSolver,
    params: Params,
) -> Result<Report, NumericalError> {
    let scale = system.right_side_norm();
    if scale == 0.0 {
        x.heads.iter_mut().for_each(|head| head.data.fill(0.0));
        return Ok(Report { sweeps: 0, residual: 0.0, rank: x.rank(), stop: Stop::Converged });
    }
    // Rounding errors put a smaller goal out of reach.
    let local_goal = params.tolerance.max(1e-14) * scale / (2.0 * ((x.tail.len() + 1) as f64).sqrt());
    let mut sweeper = Sweeper::new(system, x, local_goal, params.most_rank);
    let (mut sweeps, mut best, mut idle) = (0, f64::INFINITY, 0);
    loop {
        sweeps += 1;
        sweeper.solve(solver)?;
        *x = sweeper.solution();
        let residual = system.residual_norm(x) / scale;
        if !residual.is_finite() {
            return Err(NumericalError::NotFinite("the residual of AMEn"));
        }
        (best, idle) = if residual < 0.9 * best { (residual, 0) } else { (best, idle + 1) };
        let stop = if residual <= params.tolerance {
            Stop::Converged
        } else if sweeper.is_capped && (2 * idle >= PATIENCE || sweeps >= params.most_sweeps) {
            Stop::RankCap
        } else if sweeps >= params.most_sweeps {
            Stop::SweepCap
        } else if idle >= PATIENCE {
            Stop::Stalled
        } else {
            sweeper.there_and_back(solver)?;
            continue;
        };
        return Ok(Report { sweeps, residual, rank: x.rank(), stop });
    }
}
