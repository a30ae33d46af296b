//! The files that `run` and `submit` read and write.

use std::fs;
use std::path::{Path, PathBuf};

use super::{Exit, summary};
use crate::pipeline::Inputs;
use crate::store::RESULT_FILE;

#[derive(clap::Args)]
pub struct JobFiles {
    /// The job's spec, in JSON
    spec: PathBuf,
    /// The part's geometry, unless the spec holds it
    #[arg(long, value_name = "FILE")]
    geometry: Option<PathBuf>,
    /// The measurement, unless the spec holds it
    #[arg(long, value_name = "FILE")]
    observation: Option<PathBuf>,
    /// A frame taken before the heating
    #[arg(long, value_name = "FILE")]
    background: Option<PathBuf>,
    /// The folder for result.json and the result's files; it is created if need be
    #[arg(long, value_name = "DIR")]
    pub out: PathBuf,
}

impl JobFiles {
    /// Also creates the output folder, so that a bad path shows before the solving and not after.
    pub fn open(&self) -> Result<Inputs, Exit> {
        let read = |path: &Path| {
            fs::read(path).map_err(|error| Exit::BadInput(format!("cannot read {}: {error}", path.display())))
        };
        let inputs = Inputs {
            spec: read(&self.spec)?,
            geometry: self.geometry.as_deref().map(read).transpose()?,
            observation: self.observation.as_deref().map(read).transpose()?,
            background: self.background.as_deref().map(read).transpose()?,
        };
        fs::create_dir_all(&self.out).map_err(|error| self.cannot_write(error))?;
        Ok(inputs)
    }

    /// Writes `result.json` and prints the summary. This comes last, so that the other files are
    /// complete when it appears.
    pub fn conclude(&self, result_json: &[u8]) -> Result<(), Exit> {
        fs::write(self.out.join(RESULT_FILE), result_json).map_err(|error| self.cannot_write(error))?;
        summary::print(&summary::describe(&summary::parse(result_json)?));
        summary::print(&format!("The files are in {}", self.out.display()));
        Ok(())
    }

    pub fn cannot_write(&self, error: std::io::Error) -> Exit {
        Exit::trouble(format!("cannot write in {}", self.out.display()), error)
    }
}
