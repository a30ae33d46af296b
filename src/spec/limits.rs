//! How large a job may be.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::formats::ReadLimits;

/// Each field is named after its flag: `max_unknowns` is `--max-unknowns`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Limits {
    pub max_unknowns: usize,
    /// Of the geometry and of the discretization.
    pub max_degree: usize,
    pub max_patches: usize,
    /// Over all frames.
    pub max_readings: usize,
    pub max_time_steps: usize,
    /// Of brackets in an expression and of elements in a geometry file.
    pub max_nesting: usize,
    /// What a compressed upload may grow to.
    pub max_decompressed_bytes: usize,
    /// A job whose estimate is larger is refused.
    pub max_job_memory_bytes: u64,
    /// The program that reads STEP and IGES files within these limits.
    #[serde(default = "on_the_path")]
    pub gmsh: PathBuf,
}

fn on_the_path() -> PathBuf {
    "gmsh".into()
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            max_unknowns: 12_000_000,
            max_degree: 10,
            max_patches: 1_000,
            max_readings: 400_000_000,
            max_time_steps: 1_000_000,
            max_nesting: 64,
            max_decompressed_bytes: 1 << 30,
            max_job_memory_bytes: 16 << 30,
            gmsh: on_the_path(),
        }
    }
}

impl Limits {
    pub fn for_files(&self) -> ReadLimits {
        let Self { max_patches, max_readings, max_nesting, max_decompressed_bytes, .. } = *self;
        ReadLimits { max_patches, max_readings, max_nesting, max_decompressed_bytes }
    }
}
