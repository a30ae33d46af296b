//! Keeps the files that are made from a result after its job has ended.

use std::fs;
use std::io;
use std::path::Path;

use super::files::{self, blocking};
use super::job::Record;
use super::{JobId, RESULT_FILE, Result, Store};
use crate::pipeline::{self, Limits};
use crate::views::View;

/// Makes a view from the folders of a job's inputs and its result. This blocks.
pub fn render_view(
    view: View,
    inputs: &Path,
    result: &Path,
    limits: &Limits,
) -> std::result::Result<Vec<u8>, super::Problem> {
    let problem = pipeline::prepare(&files::read_inputs(inputs)?, limits)?;
    let read = |name: &str| fs::read(result.join(name));
    let document = serde_json::from_slice(&read(RESULT_FILE)?).map_err(io::Error::other)?;
    Ok(view.render(&problem, &document, &read)?)
}

impl Store {
    /// Adds a view to a job's result, whole or not at all, and counts it towards the job's size.
    pub async fn keep_view(
        &self,
        id: JobId,
        view: View,
        content: impl AsRef<[u8]> + Send + 'static,
    ) -> Result<()> {
        let (folder, bytes) = (self.stage().await?, content.as_ref().len() as i64);
        let (staged, kept) =
            (folder.path().join(view.file_name()), self.result_folder(id).join(view.file_name()));
        let path = staged.clone();
        blocking(move || fs::write(&path, content).and_then(|()| files::sync(&path))).await?;

        // Under the writer's lock the job cannot be deleted, so no file lands in a folder being erased.
        let mut writer = self.writer.lock().await;
        let mut transaction = writer.begin().await?;
        let position = Record::find(&mut *transaction.sql, id).await?.position;
        let grow =
            sqlx::query("UPDATE jobs SET bytes = bytes + ? WHERE position = ?").bind(bytes).bind(position);
        grow.execute(&mut *transaction.sql).await?;
        blocking(move || fs::rename(staged, kept).map(|()| drop(folder))).await?;
        transaction.commit().await
    }
}
