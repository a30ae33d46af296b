//! The files in the data folder.
//!
//! Files are written in `staging/`, renamed into `jobs/`, synced, and only then committed to the
//! database. So whatever a row speaks of is complete. A folder in `jobs/` that no row speaks of is
//! rubbish only if it has a [`Mark`](super::layout::Mark).

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use futures_util::future::try_join_all;

use super::JobId;
use super::layout::{Layout, remove};
use crate::pipeline::Inputs;
use crate::system::sync;

/// The parts of a submission. Each is kept in a file of the same name.
pub const PARTS: [&str; 4] = ["spec", "geometry", "observation", "background"];

/// Beside the parts of a job with a STEP or an IGES file, so that gmsh runs once for the job and all its pictures.
pub const TESSELLATION: &str = "tessellation";
/// In bytes. It is more than any of our files' names has, and less than any file system allows.
const LONGEST_NAME: usize = 100;

pub fn read_inputs(folder: &Path) -> io::Result<Inputs> {
    let upload = |part| match fs::read(folder.join(part)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        read => read.map(Some),
    };
    Ok(Inputs {
        spec: fs::read(folder.join("spec"))?,
        geometry: upload("geometry")?,
        observation: upload("observation")?,
        background: upload("background")?,
        tessellation: upload(TESSELLATION)?,
    })
}

/// The parts that are present, by name.
pub fn parts_of(inputs: &Inputs) -> impl Iterator<Item = (&'static str, &[u8])> {
    let Inputs { spec, geometry, observation, background, .. } = inputs;
    let contents = [Some(spec), geometry.as_ref(), observation.as_ref(), background.as_ref()];
    PARTS.into_iter().zip(contents).filter_map(|(name, content)| Some((name, content?.as_slice())))
}

/// Whether `name` can only mean a file directly inside a folder.
pub fn is_plain_name(name: &str) -> bool {
    let plain = |byte: u8| byte.is_ascii_alphanumeric() || b"._-".contains(&byte);
    (1..=LONGEST_NAME).contains(&name.len()) && !name.starts_with('.') && name.bytes().all(plain)
}

/// A folder that no row speaks of yet. It is removed when dropped, unless it was kept.
pub struct Staged {
    path: PathBuf,
    kept: bool,
}

impl Staged {
    pub(super) fn create(layout: &Layout) -> io::Result<Self> {
        let path = layout.staging().join(JobId::fresh().to_string());
        fs::create_dir(&path)?;
        Ok(Self { path, kept: false })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Makes the files durable, and the folder under its present name.
    pub async fn sync(self) -> io::Result<Synced> {
        let (folder, paths, bytes) = blocking(move || {
            let mut paths = self.path.ancestors().take(2).map(PathBuf::from).collect::<Vec<_>>();
            let mut bytes = 0;
            for entry in fs::read_dir(&self.path)? {
                let entry = entry?;
                bytes += entry.metadata()?.len();
                paths.push(entry.path());
            }
            Ok((self, paths, bytes))
        })
        .await?;
        // Syncs that wait side by side share the file system's journal commit.
        try_join_all(paths.into_iter().map(|path| blocking(move || sync(&path)))).await?;
        Ok(Synced { folder, bytes: bytes.cast_signed() })
    }

    pub(super) fn move_to(&mut self, target: PathBuf) -> io::Result<()> {
        fs::rename(&self.path, &target)?;
        self.path = target;
        Ok(())
    }

    pub(super) fn keep(mut self) {
        self.kept = true;
    }

    /// Unlike dropping, this keeps the work off the runtime, which matters for large files.
    pub async fn discard(self) {
        let _ = tokio::task::spawn_blocking(|| drop(self)).await;
    }
}

/// A staged folder whose files are on disk.
pub struct Synced {
    pub(super) folder: Staged,
    pub(super) bytes: i64,
}

impl Drop for Staged {
    fn drop(&mut self) {
        if !self.kept
            && let Err(error) = remove(&self.path)
        {
            tracing::warn!(%error, path = ?self.path, "a staged folder stays until the next start");
        }
    }
}

/// Runs file work off the async runtime.
pub(super) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> io::Result<T> {
    tokio::task::spawn_blocking(work).await?
}
