//! Keeps the files that are made from a result after its job has ended.

use std::fs;

use super::files::blocking;
use super::job::Record;
use super::writer::Patience;
use super::{JobId, Result, Staged, Store, Synced};
use crate::views::View;

/// The view that has this file name.
pub fn view_named(name: &str) -> Option<View> {
    View::LISTED.into_iter().chain([View::Scene]).find(|view| view.file_name() == name)
}

impl Store {
    /// Adds the view in `folder` to a job's result, whole or not at all, and counts it towards the job's size.
    pub async fn keep_view(&self, id: JobId, view: View, folder: Staged) -> Result<()> {
        let Synced { folder, bytes } = folder.sync().await?;
        let staged = folder.path().join(view.file_name());
        let kept = self.result_folder(id).join(view.file_name());

        // Under the writer's lock the job cannot be deleted, so no file lands in a folder being erased.
        let mut writer = self.writer(Patience::Request).await?;
        let mut transaction = writer.begin().await?;
        let position = Record::find(&mut *transaction.sql, id).await?.position;
        let grow =
            sqlx::query("UPDATE jobs SET bytes = bytes + ? WHERE position = ?").bind(bytes).bind(position);
        grow.execute(&mut *transaction.sql).await?;
        blocking(move || fs::rename(staged, kept).map(|()| drop(folder))).await?;
        transaction.commit().await
    }
}
