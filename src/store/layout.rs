//! Where things lie in the data folder. All of this blocks.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use super::JobId;
use crate::system::sync;

pub const RESULT_FILE: &str = "result.json";
pub(super) const DATABASE_FILE: &str = "retroheat.db";
pub(super) const JOBS_FOLDER: &str = "jobs";
const MARK_SUFFIX: &str = ".pending";

pub(super) struct Layout {
    pub root: PathBuf,
}

impl Layout {
    pub fn at(root: &Path) -> io::Result<Self> {
        Ok(Self { root: std::path::absolute(root)? })
    }

    pub fn create(root: &Path) -> io::Result<Self> {
        let layout = Self::at(root)?;
        fs::create_dir_all(layout.jobs())?;
        fs::create_dir_all(layout.staging())?;
        sync(&layout.root)?;
        Ok(layout)
    }

    pub fn database(&self) -> PathBuf {
        self.root.join(DATABASE_FILE)
    }

    pub fn has_database(&self) -> bool {
        fs::metadata(self.database()).is_ok_and(|file| file.len() > 0)
    }

    pub fn jobs(&self) -> PathBuf {
        self.root.join(JOBS_FOLDER)
    }

    pub fn staging(&self) -> PathBuf {
        self.root.join("staging")
    }

    pub fn job(&self, id: JobId) -> PathBuf {
        self.jobs().join(id.to_string())
    }

    pub fn result(&self, id: JobId) -> PathBuf {
        self.job(id).join("result")
    }

    pub fn has_result(&self, id: JobId) -> bool {
        self.result(id).join(RESULT_FILE).is_file()
    }

    pub fn mark(&self, id: JobId) -> PathBuf {
        self.staging().join(format!("{id}{MARK_SUFFIX}"))
    }

    /// Removes the staged folders and the marks. What the store did not name, it leaves alone.
    pub fn empty_staging(&self) -> io::Result<()> {
        for entry in fs::read_dir(self.staging())? {
            let entry = entry?;
            let name = entry.file_name().to_string_lossy().into_owned();
            match name.strip_suffix(MARK_SUFFIX) {
                Some(id) if id.parse::<JobId>().is_ok() => fs::remove_file(entry.path())?,
                None if name.parse::<JobId>().is_ok() && entry.file_type()?.is_dir() => {
                    remove(&entry.path())?
                }
                _ => {}
            }
        }
        Ok(())
    }
}

/// An empty file that stands while a job's folder is there on purpose without its row: before a
/// submission is answered, and during a deletion. It is removed when dropped.
pub(super) struct Mark(Option<PathBuf>);

impl Mark {
    pub fn set(layout: &Layout, id: JobId) -> io::Result<Self> {
        let path = layout.mark(id);
        File::create(&path)?;
        Ok(Self(Some(path)))
    }

    /// Leaves the folder for the next start to remove.
    pub fn leave(mut self) {
        self.0 = None;
    }
}

impl Drop for Mark {
    fn drop(&mut self) {
        if let Some(path) = &self.0 {
            // The next start removes a mark that stays.
            let _ = fs::remove_file(path);
        }
    }
}

/// Removes a folder if it is there.
pub(super) fn remove(folder: &Path) -> io::Result<()> {
    match fs::remove_dir_all(folder) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        removed => removed,
    }
}

/// The folders in `parent` that are named after a job, oldest first.
pub(super) fn folders_in(parent: &Path) -> io::Result<Vec<JobId>> {
    let mut ids = Vec::new();
    for entry in fs::read_dir(parent)? {
        let entry = entry?;
        if !entry.file_type()?.is_file() {
            ids.extend(entry.file_name().to_str().and_then(|name| name.parse::<JobId>().ok()));
        }
    }
    ids.sort_unstable();
    Ok(ids)
}

/// The bytes in the files that are directly in a folder.
pub(super) fn size_of(folder: &Path) -> io::Result<i64> {
    let mut bytes = 0;
    for entry in fs::read_dir(folder)? {
        let metadata = entry?.metadata()?;
        bytes += if metadata.is_file() { metadata.len() } else { 0 };
    }
    Ok(bytes.cast_signed())
}
