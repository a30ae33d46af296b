//! A consistent copy of a data folder, taken while its server runs.
//!
//! `VACUUM INTO` copies the database in one read transaction, which no write restarts or waits for. The
//! files of the jobs in that copy follow. They never change, but can be deleted meanwhile. A deletion
//! takes the row first, so a job whose row is still there after the copying was copied whole.

use std::collections::HashSet;
use std::path::Path;
use std::{fs, io};

use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{ConnectOptions, Connection, SqliteConnection};

use super::faults::Point;
use super::layout::{DATABASE_FILE, Layout, folders_in, remove};
use super::{Error, JobId, Result, connect_options};
use crate::system;

/// The database has this name until all else is on disk, so a backup that has a `retroheat.db` is whole.
const UNFINISHED_DATABASE: &str = "unfinished-backup.db";

/// What a backup holds.
#[derive(Default)]
pub struct Backup {
    pub jobs: usize,
    /// Job folders that the database does not know.
    pub strays: usize,
    /// Jobs whose folders are missing in the original too.
    pub bare_rows: usize,
}

/// Copies the data folder `from` into `to`, which must be new or empty. This blocks.
pub async fn back_up(from: &Path, to: &Path) -> Result<Backup> {
    let original = Layout::at(from)?;
    if !original.has_database() {
        return Err(Error::NoDataFolder(DATABASE_FILE));
    }
    if fs::read_dir(to).is_ok_and(|mut entries| entries.next().is_some()) {
        return Err(Error::NotEmpty);
    }
    let live = connect_options(&original.database()).read_only(true).connect().await?;
    let copy = Layout::create(to)?;
    let mut copier = Copier { original, copy, live };
    let copied = copier.copy_all().await;
    if copied.is_err() {
        // Half a backup is of no use, and may be what fills the disk. The first error is the one to report.
        let _ = fs::remove_file(copier.copy.root.join(UNFINISHED_DATABASE));
        let _ = remove(&copier.copy.jobs()).and(remove(&copier.copy.staging()));
    }
    copier.live.close().await?;
    copied
}

struct Copier {
    original: Layout,
    copy: Layout,
    live: SqliteConnection,
}

impl Copier {
    async fn copy_all(&mut self) -> Result<Backup> {
        let mut folders: HashSet<JobId> = folders_in(&self.original.jobs())?.into_iter().collect();
        let database = self.copy.root.join(UNFINISHED_DATABASE);
        let name = database.to_str().ok_or_else(|| io::Error::other("the backup's path is not UTF-8"))?;
        sqlx::query("VACUUM INTO ?").bind(name).execute(&mut self.live).await?;
        Point::DatabaseCopied.reach(None)?;

        let mut snapshot = SqliteConnectOptions::new().filename(&database).connect().await?;
        let rows = sqlx::query_as("SELECT id, state = 'succeeded' FROM jobs ORDER BY position");
        let rows: Vec<(String, bool)> = rows.fetch_all(&mut snapshot).await?;
        let mut backup = Backup::default();
        for (text, has_result) in rows {
            let id = text.parse()?;
            folders.remove(&id);
            let copied = self.copy_folder(id, has_result);
            if self.is_live(id).await? {
                backup.jobs += 1;
                backup.bare_rows += usize::from(!copied?);
            } else {
                remove(&self.copy.job(id))?;
                sqlx::query("DELETE FROM jobs WHERE id = ?").bind(text).execute(&mut snapshot).await?;
            }
        }
        snapshot.close().await?;
        for id in folders {
            // The others belong to submissions and deletions that were under way.
            if !self.is_live(id).await? && !self.original.mark(id).exists() {
                backup.strays += usize::from(self.copy_folder(id, self.original.result(id).is_dir())?);
            }
        }

        system::sync(&self.copy.jobs())?;
        system::sync(&database)?;
        fs::rename(database, self.copy.database())?;
        system::sync(&self.copy.root)?;
        Ok(backup)
    }

    async fn is_live(&mut self, id: JobId) -> Result<bool> {
        let row = sqlx::query("SELECT 1 FROM jobs WHERE id = ?").bind(id.to_string());
        Ok(row.fetch_optional(&mut self.live).await?.is_some())
    }

    /// Says whether the job has a folder.
    fn copy_folder(&self, id: JobId, with_result: bool) -> io::Result<bool> {
        if !self.original.job(id).try_exists()? {
            return Ok(false);
        }
        copy_files(&self.original.job(id), &self.copy.job(id))?;
        if with_result && self.original.result(id).try_exists()? {
            copy_files(&self.original.result(id), &self.copy.result(id))?;
            system::sync(&self.copy.result(id))?;
        }
        system::sync(&self.copy.job(id))?;
        Ok(true)
    }
}

/// Copies the files that are directly in a folder, and makes their contents durable.
fn copy_files(from: &Path, to: &Path) -> io::Result<()> {
    fs::create_dir(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        if !entry.path().is_dir() {
            let target = to.join(entry.file_name());
            fs::copy(entry.path(), &target)?;
            system::sync(&target)?;
        }
    }
    Ok(())
}
