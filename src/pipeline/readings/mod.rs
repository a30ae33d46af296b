//! From readings at points to fitted sources with error bars: the method's stages in their order.
//!
//! The stages share these terms:
//!
//! - A *site* is a pixel or a sensor, and a *slice* is one component of the recording in time.
//! - [`Observed`] holds the slices, with what is assumed so far of their noise, outliers and background.
//! - A [`Stage`] is the forward model: the closed form or a mesh, with the constants as they stand.
//! - *Seeds* are the rough sources that the sparse search gives, and from which the fit starts.
//! - A *round* is one fit with its error bars. `rounds` repeats it until its residual changes no assumption.

mod answer;
mod correction;
mod job;
mod mesh_check;
mod observed;
mod residuals;
mod round;
mod rounds;
mod screening;
mod seeds;
mod stage;
mod stand_in;
mod time_courses;
mod unfitted;

use super::log::Log;
use super::output::Answer;
use super::{Failure, Phase};
use crate::observe::{Ladder, Points};
use crate::search::Strategy;
use crate::spec::{Problem, Search};
use job::Job;
use observed::Observed;
use stage::Stage;

pub fn reconstruct(
    problem: &Problem,
    search: &Search,
    points: &Points,
    log: &mut Log<'_>,
) -> Result<Answer, Failure> {
    let ladder = &Ladder::new(points, problem.geometry.size());
    let search = &seeds::for_seeds(Job { problem, search, points, ladder });
    let job = Job { problem, search, points, ladder };
    if !problem.model.is_ideal() {
        log.phase(Phase::Guessing)?;
    }
    // Leave out what is no temperature, and guess the constants of which nothing is known.
    let screened = screening::screen(job);
    let guess = screened.first_guess(job);
    // Reduce the recording to a few slices, and estimate its noise.
    let mut observed = Observed::new(job, screened, &guess)?;

    // Choose how heat is followed: by the closed form, or on a mesh.
    log.phase(Phase::Assembling)?;
    let mut stage = Stage::new(job, &guess, &observed)?;
    if search.prior.strategy == Strategy::LeastSquares {
        return unfitted::reconstruct(job, observed, stage, log);
    }
    // IAS finds where the sources are. The fit places them, and its residual corrects all that was assumed so far.
    let mut seeds = seeds::search(job, &observed, &stage, log)?;
    let fitted = rounds::fit(job, &mut observed, &mut stage, &mut seeds, log)?;
    answer::answer(job, &observed, stage, seeds.estimate, fitted, log)
}
