//! What people look at. Views are made from a job's inputs and stored result, and only on request.

mod frames;
mod lattice;
mod nodes;
mod panels;
mod picture;
mod readings;
mod scene;
mod skin;
mod solution;
#[cfg(test)]
mod tests;

use std::io;

pub use frames::{PreviewFrames, preview_frames};
pub use panels::{preview_geometry, preview_observation};
pub use scene::Scene;
pub use solution::ReadFile;
use solution::Solution;

use crate::report::JobResult;
use crate::spec::Problem;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum View {
    Overview,
    Fields,
    Scene,
}

impl View {
    /// Those that a result lists among its files.
    pub const LISTED: [Self; 2] = [Self::Overview, Self::Fields];

    pub fn file_name(self) -> &'static str {
        match self {
            Self::Overview => "overview.png",
            Self::Fields => "fields.vtu",
            Self::Scene => "scene.json",
        }
    }

    /// Every view needs this file of the result. A simulation with more than `--max-unknowns` has none.
    pub const NEEDS: &str = "final.npy";

    pub fn render(self, problem: &Problem, result: &JobResult, read: ReadFile<'_>) -> io::Result<Vec<u8>> {
        let solution = Solution::load(problem, result, read)?;
        match self {
            Self::Overview => picture::overview(&panels::of_solution(&solution), problem.name(), result),
            Self::Fields => Ok(solution.vtu()),
            Self::Scene => Ok(serde_json::to_vec(&panels::of_solution(&solution))?),
        }
    }
}
