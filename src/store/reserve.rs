//! Disk space held back, so that jobs can still be cancelled, ended and deleted on a full disk.

use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;

use super::files::blocking;

/// Twice what SQLite's write-ahead log holds between checkpoints.
const BYTES: usize = 8 << 20;

/// With less than this beside the reserve, the disk counts as full.
const LEAST_FREE_BYTES: u64 = 1 << 20;

pub(super) struct Reserve {
    path: PathBuf,
    held: bool,
}

impl Reserve {
    /// Starts with the space given up, so that a server can start on a full disk.
    pub async fn released(path: PathBuf) -> io::Result<Self> {
        let mut reserve = Self { path, held: false };
        reserve.release().await?;
        Ok(reserve)
    }

    pub fn is_held(&self) -> bool {
        self.held
    }

    /// New work is taken on only after this has succeeded.
    pub async fn hold(&mut self) -> io::Result<()> {
        if !self.held {
            self.take().await?;
        }
        let disk = fs4::statvfs(&self.path)?;
        // Some network file systems report no size at all.
        if disk.total_space() > 0 && disk.available_space() < LEAST_FREE_BYTES {
            return Err(io::ErrorKind::StorageFull.into());
        }
        Ok(())
    }

    async fn take(&mut self) -> io::Result<()> {
        let path = self.path.clone();
        let taken = blocking(move || {
            let mut file = File::create(path)?;
            // Not every file system can allocate without writing.
            fs4::FileExt::allocate(&file, BYTES as u64).or_else(|_| file.write_all(&vec![0; BYTES]))
        })
        .await;
        match taken {
            Ok(()) => self.held = true,
            Err(_) => self.release().await?,
        }
        taken
    }

    pub async fn release(&mut self) -> io::Result<()> {
        self.held = false;
        match tokio::fs::remove_file(&self.path).await {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            removed => removed,
        }
    }
}
