//! Makes jobs again from the folders that the database does not know.

use std::path::Path;
use std::{fs, io};

use super::change::Change;
use super::job::{Record, Time};
use super::layout::{JOBS_FOLDER, size_of};
use super::writer::Patience;
use super::{Error, JobId, Policy, Result, State, Store, Submission};
use crate::pipeline::Spec;

/// What became of the folders.
#[derive(Default)]
pub struct Rebuilt {
    pub succeeded: usize,
    /// These have no result. The files do not tell whether they had failed or been cancelled.
    pub queued: usize,
    /// The folders that stay as they are, each with the reason.
    pub skipped: Vec<(JobId, String)>,
}

/// No server may be using the folder. This blocks, and can be killed and run again.
pub async fn rebuild(folder: &Path) -> Result<Rebuilt> {
    // No job is submitted or attempted here, so no limit is ever read.
    let policy =
        Policy { max_queued_jobs: 0, max_attempts: 0, max_interruptions: 0, has_remote_workers: false };
    if !folder.join(JOBS_FOLDER).is_dir() {
        return Err(Error::NoDataFolder(JOBS_FOLDER));
    }
    let store = Store::connect(folder, policy).await?;
    let mut rebuilt = Rebuilt::default();
    for id in store.tidy().await?.strays {
        match submission_in(&store.inputs_folder(id)) {
            Ok(submission) => match store.restore(id, &submission).await? {
                State::Succeeded => rebuilt.succeeded += 1,
                _ => rebuilt.queued += 1,
            },
            Err(error) => rebuilt.skipped.push((id, format!("its spec cannot be read: {error}"))),
        }
    }
    store.close().await?;
    Ok(rebuilt)
}

fn submission_in(folder: &Path) -> io::Result<Submission> {
    let Spec { name, kind, .. } = Spec::parse(&fs::read(folder.join("spec"))?).map_err(io::Error::other)?;
    Ok(Submission { name, kind, idempotency: None })
}

impl Store {
    async fn restore(&self, id: JobId, submission: &Submission) -> Result<State> {
        let mut writer = self.writer(Patience::Job).await?;
        let mut transaction = writer.begin().await?;
        let created = id.time().unwrap_or_else(Time::now);
        let bytes = size_of(&self.layout.job(id))?;
        let record = Record::insert(&mut *transaction.sql, id, submission, created, bytes).await?;
        let mut change = Change::new(transaction, record);
        change.enter(State::Queued, None)?;
        if self.layout.has_result(id) {
            // It ends now, so that an expiry by age does not erase at once what was just rescued.
            change.adopt_result(&self.layout)?;
        }
        Ok(change.commit(self).await?.state)
    }
}
