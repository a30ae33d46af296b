//! Pictures and meshes of a result, made on the first request and then kept.

use std::sync::Arc;

use axum::response::Response;
use tracing::Instrument;

use super::{App, download, problem};
use crate::store::{Code, JobId, Problem};
use crate::views::View;

pub async fn send(app: &Arc<App>, id: JobId, view: View) -> Result<Response, Problem> {
    let folder = app.store.result_folder(id);
    if let Some(kept) = download::stream(&folder, view.file_name()).await? {
        return Ok(kept);
    }
    if download::stream(&folder, View::NEEDS).await?.is_none() {
        return Err(Problem::new(
            Code::NotFound,
            "the job has no coefficient files, so its fields cannot be drawn",
        ));
    }
    let turn = app.renderer.clone().lock_owned().await;
    // Another request may have made it during the wait.
    if let Some(kept) = download::stream(&folder, view.file_name()).await? {
        return Ok(kept);
    }
    // In its own task, so that a client that hangs up neither wastes the work nor frees the turn.
    let app = app.clone();
    let making = async move {
        let _turn = turn;
        make(&app, id, view).await
    };
    tokio::spawn(making.in_current_span()).await.map_err(Problem::internal)?
}

async fn make(app: &App, id: JobId, view: View) -> Result<Response, Problem> {
    let inputs = app.store.inputs_folder(id);
    let result = app.store.result_folder(id);
    let folder = app.store.stage().await?;
    let drawn = app.parsers.draw(view, inputs, result, folder.path().join(view.file_name())).await;
    // A job that was deleted meanwhile is simply not found.
    app.store.job(id).await?;
    drawn.map_err(problem::for_the_client)?;
    // The open file can be read to its end, whether it is kept or removed.
    let answer = download::stream_written(folder.path(), view.file_name()).await?;
    if let Err(error) = app.store.keep_view(id, view, folder).await {
        tracing::warn!(%error, file = view.file_name(), "a view was sent but not kept");
    }
    Ok(answer)
}
