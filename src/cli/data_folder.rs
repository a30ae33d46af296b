//! `retroheat backup` and `retroheat rebuild`, which work on a server's data folder.

use std::path::PathBuf;

use super::Exit;
use super::summary::print;
use super::terminal::printable;
use crate::store::{self, Backup, Rebuilt};

#[derive(clap::Args)]
pub struct DataFolder {
    /// Where jobs and results are kept
    #[arg(long, env = "RETROHEAT_DATA_DIR", value_name = "DIR", default_value = "retroheat-data")]
    pub data_dir: PathBuf,
}

#[derive(clap::Args)]
#[command(after_help = "To restore, start a server on the copy: retroheat serve --data-dir DIR")]
pub struct BackupArguments {
    #[command(flatten)]
    folder: DataFolder,
    /// A new or empty folder for the copy
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

pub async fn back_up(BackupArguments { folder, out }: BackupArguments) -> Result<(), Exit> {
    let (from, to) = (folder.data_dir.display(), out.display());
    let backup = store::back_up(&folder.data_dir, &out).await;
    let Backup { jobs, strays, bare_rows } =
        backup.map_err(|error| failure(&format!("cannot back up {from} to {to}"), &error))?;
    print(&format!("Jobs copied to {to}: {jobs}"));
    if strays > 0 {
        print(&format!("Job folders that the database does not know, copied too: {strays}"));
    }
    if bare_rows > 0 {
        print(&format!("Jobs whose folders are missing in {from}, and so in the copy: {bare_rows}"));
    }
    Ok(())
}

pub async fn rebuild(DataFolder { data_dir }: DataFolder) -> Result<(), Exit> {
    let rebuilt = store::rebuild(&data_dir).await;
    let Rebuilt { succeeded, queued, skipped } =
        rebuilt.map_err(|error| failure(&format!("cannot rebuild {}", data_dir.display()), &error))?;
    print(&format!("Jobs rebuilt with their results: {succeeded}"));
    print(&format!("Jobs rebuilt without one, and queued: {queued}"));
    if skipped.is_empty() {
        return Ok(());
    }
    let lines: Vec<_> = skipped.iter().map(|(id, why)| format!("\n  {id}: {}", printable(why))).collect();
    Err(Exit::Failed(format!("these job folders stay as they are:{}", lines.concat())))
}

fn failure(what: &str, error: &store::Error) -> Exit {
    match error {
        store::Error::NoDataFolder(_) | store::Error::NotEmpty => Exit::BadInput(format!("{what}: {error}")),
        // The usual text blames the data folder's disk, but a backup fills another.
        store::Error::DiskFull => Exit::Trouble(format!("{what}: there is no space left")),
        _ => Exit::Trouble(format!("{what}: {error}")),
    }
}
