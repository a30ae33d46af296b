//! AMEn that truncates each core as far as its local residual allows, and stops on the true residual ‖b − A x‖.

use faer::Mat;

use super::local::{Interface, Local, LocalSolver};
use super::report::{Params, Progress, Report, Stop};
use super::sweep::{Enrichment, Sweeper, projected, shared_directions};
use super::system::{BlockTrain, System};
use crate::linalg::NumericalError;
use crate::tt::{Core, Heading};

/// That of Dolgov and Savostyanov. The true residual shows whatever it overlooks.
const ENRICHMENT: Enrichment = Enrichment { rank: 4, random: 0, at_the_last_bond: 4 };
/// Rounding errors put a smaller relative residual out of reach.
const LEAST_TOLERANCE: f64 = 1e-14;
/// Where a local solve fell short of its goal, truncation may raise its residual by this factor.
const TRUNCATION_SLACK: f64 = 1.5;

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
        return Ok(Report { sweeps: 0, error: 0.0, rank: x.rank(), stop: Stop::Converged });
    }
    let bonds = x.tail.len();
    let goal = params.tolerance.max(LEAST_TOLERANCE) * scale / (2.0 * ((bonds + 1) as f64).sqrt());
    let mut solve_here = |sweeper: &mut Sweeper<Interface>| {
        sweeper.update(|site, active| solver.solve(&Local::new(system, site), active, goal))
    };
    let mut sweeper = Sweeper::new(system, &x.heads, &x.tail, ENRICHMENT);
    let mut progress = Progress::new(params);
    let mut is_capped = false;
    solve_here(&mut sweeper)?;
    loop {
        *x = BlockTrain { heads: sweeper.active.clone(), tail: sweeper.frame()[1..].to_vec() };
        let error = system.residual_norm(x) / scale;
        if !error.is_finite() {
            return Err(NumericalError::NotFinite("the residual of AMEn"));
        }
        if let Some(stop) = progress.after_sweep(error, is_capped) {
            return Ok(Report { sweeps: progress.sweeps, error, rank: x.rank(), stop });
        }
        is_capped = false;
        for heading in [Heading::Right, Heading::Left]
            .into_iter()
            .flat_map(|heading| std::iter::repeat_n(heading, bonds))
        {
            let needed = needed_directions(system, &sweeper, heading, goal)?;
            is_capped |= needed.ncols() >= params.most_rank;
            let kept = needed.subcols(0, needed.ncols().min(params.most_rank));
            sweeper.advance(system, heading, kept, params.most_rank)?;
            solve_here(&mut sweeper)?;
        }
    }
}

/// The fewest shared directions that keep the local residual, by bisection.
fn needed_directions(
    system: &System<'_>,
    sweeper: &Sweeper<Interface>,
    heading: Heading,
    goal: f64,
) -> Result<Mat<f64>, NumericalError> {
    let local = Local::new(system, &sweeper.site());
    let turned = sweeper.turned(heading);
    let basis = shared_directions(&turned)?;
    let truncated = |rank: usize| -> Vec<Core> {
        turned.iter().map(|core| heading.turned(projected(core, basis.subcols(0, rank)))).collect()
    };
    let allowed = goal.max(TRUNCATION_SLACK * local.residual_norm(&sweeper.active));
    let mut too_few = 0;
    let mut enough = basis.ncols();
    while enough - too_few > 1 {
        let rank = too_few.midpoint(enough);
        if local.residual_norm(&truncated(rank)) <= allowed {
            enough = rank;
        } else {
            too_few = rank;
        }
    }
    Ok(basis.subcols(0, enough).to_owned())
}
