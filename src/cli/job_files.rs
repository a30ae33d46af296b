//! The files that `run` and `submit` read and write.

use std::path::{Path, PathBuf};
use std::{fs, io};

use super::{Exit, summary};
use crate::formats::FramePack;
use crate::pipeline::Inputs;
use crate::store::RESULT_FILE;

#[derive(clap::Args)]
pub struct JobFiles {
    /// The job's spec, in JSON
    spec: PathBuf,
    /// The part's geometry, unless the spec holds it
    #[arg(long, value_name = "FILE")]
    geometry: Option<PathBuf>,
    /// The measurement, unless the spec holds it; repeat this, or give a folder, for one file for each frame
    #[arg(long, value_name = "FILE")]
    observation: Vec<PathBuf>,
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
        let read = |path: &Path| fs::read(path).map_err(|error| cannot_read(path, error));
        let inputs = Inputs {
            spec: read(&self.spec)?,
            geometry: self.geometry.as_deref().map(read).transpose()?,
            observation: read_observation(&self.observation)?,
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

fn cannot_read(path: &Path, error: io::Error) -> Exit {
    Exit::BadInput(format!("cannot read {}: {error}", path.display()))
}

/// Several files are packed into one, in the order given.
fn read_observation(paths: &[PathBuf]) -> Result<Option<Vec<u8>>, Exit> {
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
