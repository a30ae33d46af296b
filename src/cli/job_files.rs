//! The files that `run` and `submit` read and write.

use std::path::{Path, PathBuf};
use std::{fs, io};

use serde_json::Value;

use super::settings::Setting;
use super::terminal::printable;
use super::{Exit, summary};
use crate::formats::{FramePack, read_json};
use crate::pipeline::{Inputs, JobResult};
use crate::store::RESULT_FILE;

/// The most characters of a job's name.
const LONGEST_NAME: usize = 200;

#[derive(clap::Args)]
pub struct JobFiles {
    /// The job's spec, in JSON
    spec: Option<PathBuf>,
    /// Changes or makes a field of the spec, such as /model/diffusivity=12; VALUE is JSON, or else a string
    #[arg(long, value_name = "/POINTER=VALUE", value_parser = Setting::parse)]
    set: Vec<Setting>,
    /// The part's geometry, unless the spec holds it
    #[arg(long, value_name = "FILE")]
    geometry: Option<PathBuf>,
    /// The measurement, unless the spec holds it; several files, or a folder, are the frames of one recording
    #[arg(long, value_name = "FILE", num_args = 1..)]
    observation: Vec<PathBuf>,
    /// Solves each of these measurements as a job of its own, into DIR/<its stem>
    #[arg(long, value_name = "FILE", num_args = 1.., conflicts_with = "observation")]
    pub each: Vec<PathBuf>,
    /// A frame taken before the heating
    #[arg(long, value_name = "FILE")]
    background: Option<PathBuf>,
    /// The folder for result.json and the result's files; it is created if need be
    #[arg(long, value_name = "DIR")]
    pub out: PathBuf,
}

impl JobFiles {
    /// In `--observation frame.csv spec.json`, the list of frames has swallowed the spec.
    pub fn with_its_spec(mut self) -> Result<Self, Exit> {
        let is_json = |path: &PathBuf| path.extension().is_some_and(|extension| extension == "json");
        if self.spec.is_none() && self.observation.len() > 1 {
            let has_no_other = self.set.is_empty();
            let position = self.observation.iter().position(is_json);
            let position = position.or(has_no_other.then_some(self.observation.len() - 1));
            self.spec = position.map(|position| self.observation.remove(position));
        }
        if self.spec.is_none() && self.set.is_empty() {
            return Err(Exit::BadInput("give a spec file first, or make a spec with --set".into()));
        }
        Ok(self)
    }

    /// Also creates the output folder, so that a bad path shows before the solving and not after.
    pub fn open(&self) -> Result<Inputs, Exit> {
        let spec = match &self.spec {
            Some(path) if self.set.is_empty() => read(path)?,
            _ => self.changed_spec()?.to_string().into(),
        };
        let inputs = Inputs {
            spec,
            geometry: self.geometry.as_deref().map(read).transpose()?,
            observation: read_observation(&self.observation)?,
            background: self.background.as_deref().map(read).transpose()?,
            tessellation: None,
        };
        fs::create_dir_all(&self.out).map_err(|error| cannot_write(&self.out, error))?;
        Ok(inputs)
    }

    fn changed_spec(&self) -> Result<Value, Exit> {
        let parsed = |path: &Path| {
            read_json(&read(path)?)
                .map_err(|fault| Exit::BadInput(printable(&format!("{}: {}", path.display(), fault.detail))))
        };
        let mut spec = self.spec.as_deref().map_or(Ok(Value::Null), parsed)?;
        self.set.iter().try_for_each(|setting| setting.apply(&mut spec))?;
        Ok(spec)
    }

    /// The spec for one file of a batch.
    pub fn spec_named_after(&self, file: &Path) -> Result<Vec<u8>, Exit> {
        let mut spec = self.changed_spec()?;
        let name = printable(&file.file_name().unwrap_or_default().to_string_lossy());
        if let Some(fields) = spec.as_object_mut() {
            fields.entry("name").or_insert(name.chars().take(LONGEST_NAME).collect::<String>().into());
        }
        Ok(spec.to_string().into())
    }

    /// Writes `result.json` and prints the summary.
    pub fn conclude(&self, result_json: &[u8]) -> Result<(), Exit> {
        summary::print(&summary::describe(&write_result(&self.out, result_json)?));
        summary::print(&format!("The files are in {}", self.out.display()));
        Ok(())
    }
}

/// This comes last, so that the other files are complete when `result.json` appears.
pub fn write_result(folder: &Path, result_json: &[u8]) -> Result<JobResult, Exit> {
    fs::write(folder.join(RESULT_FILE), result_json).map_err(|error| cannot_write(folder, error))?;
    summary::parse(result_json)
}

pub fn cannot_write(folder: &Path, error: io::Error) -> Exit {
    Exit::trouble(format!("cannot write in {}", folder.display()), error)
}

fn read(path: &Path) -> Result<Vec<u8>, Exit> {
    fs::read(path).map_err(|error| cannot_read(path, error))
}

fn cannot_read(path: &Path, error: io::Error) -> Exit {
    Exit::BadInput(format!("cannot read {}: {error}", path.display()))
}

/// Several files are packed into one, in the order given.
pub fn read_observation(paths: &[PathBuf]) -> Result<Option<Vec<u8>>, Exit> {
    let read = |path: &PathBuf| {
        let content = if path.is_dir() { read_folder(path) } else { fs::read(path) };
        content.map_err(|error| cannot_read(path, error))
    };
    let [.., _, last] = paths else { return paths.first().map(read).transpose() };
    let mut pack = FramePack::new(Vec::new());
    for path in paths {
        let content = read(path)?;
        pack.add_next(content.len() as u64, &content[..]).map_err(|error| cannot_read(path, error))?;
    }
    pack.finish().map(Some).map_err(|error| cannot_read(last, error))
}

/// Packs a folder's files under their own names, by which the archive's reader chooses and orders them.
fn read_folder(folder: &Path) -> io::Result<Vec<u8>> {
    let mut paths: Vec<PathBuf> =
        fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<io::Result<_>>()?;
    paths.retain(|path| !path.is_dir());
    if paths.is_empty() {
        return Err(io::Error::other("the folder holds no file, and folders inside it are not read"));
    }
    paths.sort();
    let mut pack = FramePack::new(Vec::new());
    for path in paths {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let content = fs::read(&path).map_err(|error| io::Error::other(format!("{name}: {error}")))?;
        pack.add(&name, content.len() as u64, &content[..])?;
    }
    pack.finish()
}
