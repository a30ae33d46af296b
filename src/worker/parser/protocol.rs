//! What a parsing process is asked, and what it answers. Files go in and out by their paths.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::pipeline::{Kind, Limits};

#[derive(Debug, Serialize, Deserialize)]
pub struct Request {
    pub task: Task,
    pub limits: Limits,
    pub threads: usize,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Task {
    /// Refuses what can be refused of the submission in this folder. The answer is a [`Checked`].
    Check { inputs: PathBuf },
    /// Writes the description of a file as JSON.
    Describe { description: Description, file: PathBuf, output: PathBuf },
    /// Writes the view of this file name, from the folders of a job's inputs and its result.
    Draw { view: String, inputs: PathBuf, result: PathBuf, output: PathBuf },
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Description {
    GeometrySummary,
    ObservationSummary,
    GeometryPreview,
    ObservationPreview,
    Frames,
}

/// What the server must know of a submission that has passed its checks.
#[derive(Debug, Serialize, Deserialize)]
pub struct Checked {
    pub name: Option<String>,
    pub kind: Kind,
}
