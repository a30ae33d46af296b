//! The flags that bound one job, for every command that solves.

use std::path::PathBuf;
use std::time::Duration;

use super::units::{Bytes, duration};
use crate::pipeline::Limits;
use crate::worker::Allowance;

#[derive(clap::Args)]
#[command(next_help_heading = "Limits of a job")]
pub struct JobLimits {
    /// Basis functions in the mesh
    #[arg(long, env = "RETROHEAT_MAX_UNKNOWNS", value_name = "N")]
    #[arg(default_value_t = Limits::default().max_unknowns)]
    max_unknowns: usize,
    /// The degree of the geometry and of the mesh
    #[arg(long, env = "RETROHEAT_MAX_DEGREE", value_name = "N")]
    #[arg(default_value_t = Limits::default().max_degree)]
    max_degree: usize,
    /// Patches in the geometry
    #[arg(long, env = "RETROHEAT_MAX_PATCHES", value_name = "N")]
    #[arg(default_value_t = Limits::default().max_patches)]
    max_patches: usize,
    /// Readings, over all frames
    #[arg(long, env = "RETROHEAT_MAX_READINGS", value_name = "N")]
    #[arg(default_value_t = Limits::default().max_readings)]
    max_readings: usize,
    /// Steps of a time scheme
    #[arg(long, env = "RETROHEAT_MAX_TIME_STEPS", value_name = "N")]
    #[arg(default_value_t = Limits::default().max_time_steps)]
    max_time_steps: usize,
    /// The depth of brackets in an expression and of elements in a geometry file
    #[arg(long, env = "RETROHEAT_MAX_NESTING", value_name = "N")]
    #[arg(default_value_t = Limits::default().max_nesting)]
    max_nesting: usize,
    /// What a compressed upload may grow to
    #[arg(long, env = "RETROHEAT_MAX_DECOMPRESSED_BYTES", value_name = "SIZE")]
    #[arg(default_value_t = Bytes(Limits::default().max_decompressed_bytes as u64))]
    max_decompressed_bytes: Bytes,
    /// The memory of one job: estimated on submission, and enforced while it runs
    #[arg(long, env = "RETROHEAT_MAX_JOB_MEMORY_BYTES", value_name = "SIZE")]
    #[arg(default_value_t = Bytes(Limits::default().max_job_memory_bytes))]
    max_job_memory_bytes: Bytes,
    /// How long one attempt may run
    #[arg(long, env = "RETROHEAT_MAX_JOB_TIME", value_name = "TIME", default_value = "6h")]
    #[arg(value_parser = duration)]
    max_job_time: Duration,
    /// The program that reads STEP and IGES files, within these limits
    #[arg(long, env = "RETROHEAT_GMSH", value_name = "PROGRAM", default_value_os_t = Limits::default().gmsh)]
    gmsh: PathBuf,
}

impl JobLimits {
    pub fn allowance(&self) -> Allowance {
        let limits = Limits {
            max_unknowns: self.max_unknowns,
            max_degree: self.max_degree,
            max_patches: self.max_patches,
            max_readings: self.max_readings,
            max_time_steps: self.max_time_steps,
            max_nesting: self.max_nesting,
            max_decompressed_bytes: self.max_decompressed_bytes.0.try_into().unwrap_or(usize::MAX),
            max_job_memory_bytes: self.max_job_memory_bytes.0,
            gmsh: self.gmsh.clone(),
        };
        Allowance { limits, time: self.max_job_time }
    }
}
