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

/// What a child confines itself to.
pub(super) struct Resources {
    pub threads: usize,
    pub memory_bytes: u64,
}

/// The only line on the stdin of a job's process.
#[derive(Debug, Serialize, Deserialize)]
pub struct Order {
    /// The folder with the submission's parts.
    pub inputs: PathBuf,
    /// An empty folder for the result's files.
    pub output: PathBuf,
    pub threads: usize,
    pub allowance: Allowance,
}

/// A line on a child's stdout. Each but `Progress` is the last for its order.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Report<Answer = ()> {
    Progress(Progress),
    /// Every file of the order is written.
    Done(Answer),
    Failed(Problem),
    Panicked(String),
}
