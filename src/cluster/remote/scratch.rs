//! A worker's own folder for the files of the jobs that it runs.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::TempDir;
use uuid::Uuid;

use crate::system;

const PREFIX: &str = "retroheat-worker-";
/// Locked while the folder's worker lives. It gets this name once it is locked, so no folder is swept before that.
const LOCK: &str = "worker.lock";
/// The size of the file that shows a disk to have room again.
const TRIAL_BYTES: usize = 4 << 20;

pub struct Scratch {
    folder: PathBuf,
    /// The system releases it however the process ends.
    _lock: File,
}

impl Scratch {
    /// Also removes what killed workers have left in `parent`.
    pub fn new(parent: &Path) -> io::Result<Self> {
        fs::create_dir_all(parent)?;
        let is_ours = |entry: &fs::DirEntry| entry.file_name().to_string_lossy().starts_with(PREFIX);
        for path in fs::read_dir(parent)?.flatten().filter(is_ours).map(|entry| entry.path()) {
            if File::open(path.join(LOCK)).is_ok_and(|lock| lock.try_lock().is_ok()) {
                // It may belong to another user.
                let _ = fs::remove_dir_all(path);
            }
        }
        let folder = parent.join(format!("{PREFIX}{}", Uuid::now_v7()));
        system::create_private_folder(&folder)?;
        let unlocked = folder.join("unlocked");
        let lock = File::create_new(&unlocked)?;
        lock.lock()?;
        fs::rename(unlocked, folder.join(LOCK))?;
        Ok(Self { folder, _lock: lock })
    }

    /// `with_trial` also writes a file, because a full disk may still take folders.
    pub fn for_a_job(&self, with_trial: bool) -> io::Result<JobFolder> {
        // A cleaner of temporary files may have taken the folder of a worker that was idle for weeks.
        system::create_private_folder(&self.folder)?;
        let root = tempfile::Builder::new().prefix("job-").tempdir_in(&self.folder)?;
        if with_trial {
            tempfile::tempfile_in(&root)?.write_all(&vec![1; TRIAL_BYTES])?;
        }
        let [inputs, result] = ["inputs", "result"].map(|name| root.path().join(name));
        fs::create_dir(&inputs).and(fs::create_dir(&result))?;
        Ok(JobFolder { inputs, result, _root: root })
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        // The next worker removes what stays.
        let _ = fs::remove_dir_all(&self.folder);
    }
}

/// Removed when dropped.
pub struct JobFolder {
    pub inputs: PathBuf,
    pub result: PathBuf,
    _root: TempDir,
}
