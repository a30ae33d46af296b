//! Pictures and meshes of a result, made on the first request and then kept.

use std::sync::Arc;

use axum::body::Bytes;
use tracing::Instrument;

use super::App;
use crate::store::{self, JobId, Problem};
use crate::views::View;

/// Gives the view if it had to be made now, and `None` if it is among the result's files.
pub async fn unless_kept(app: &Arc<App>, id: JobId, view: View) -> Result<Option<Bytes>, Problem> {
    let path = app.store.result_folder(id).join(view.file_name());
    if tokio::fs::try_exists(&path).await? {
        return Ok(None);
    }
    let turn = app.renderer.clone().lock_owned().await;
    // Another request may have made it during the wait.
    if tokio::fs::try_exists(&path).await? {
        return Ok(None);
    }
    // In its own task, so that a client that hangs up neither wastes the work nor frees the turn.
    let app = app.clone();
    let making = async move {
        let _turn = turn;
        make(&app, id, view).await
    };
    tokio::spawn(making.in_current_span()).await.map_err(Problem::internal)?.map(Some)
}

async fn make(app: &App, id: JobId, view: View) -> Result<Bytes, Problem> {
    let (inputs, result) = (app.store.inputs_folder(id), app.store.result_folder(id));
    let limits = app.settings.limits.clone();
    let made = app.parse(move || store::render_view(view, &inputs, &result, &limits)).await;
    // A job that was deleted meanwhile is simply not found.
    app.store.job(id).await?;
    let content = Bytes::from(made?);
    if let Err(error) = app.store.keep_view(id, view, content.clone()).await {
        tracing::warn!(%error, file = view.file_name(), "a view was sent but not kept");
    }
    Ok(content)
}
