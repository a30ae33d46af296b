//! What a supervisor and its child say to each other, as one JSON document a line.

use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::pipeline::{Limits, Progress};
use crate::store::Problem;

/// What one job may use.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Allowance {
    pub limits: Limits,
    pub time: Duration,
}

/// The only line on the child's stdin. The child exits when its stdin closes.
#[derive(Debug, Serialize, Deserialize)]
pub struct Order {
    /// The folder with the submission's parts.
    pub inputs: PathBuf,
    /// An empty folder for the result's files.
    pub output: PathBuf,
    pub threads: usize,
    pub allowance: Allowance,
}

/// A line on the child's stdout.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Report {
    Progress(Progress),
    /// Every result file is written.
    Solved,
    Failed(Problem),
    Panicked(String),
}
