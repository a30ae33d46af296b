//! A job's result and its files.

use std::sync::Arc;

use axum::extract::State;
use axum::response::Response;
use serde::Deserialize;
use utoipa::IntoParams;

use super::extract::{JobPath, Path};
use super::openapi::FileBytes;
use super::{App, Shared, download, views};
use crate::pipeline::JobResult;
use crate::store::{self, Code, JobId, Problem, RESULT_FILE};
use crate::views::{Scene, View};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub struct FilePath {
    /// The job's id.
    #[param(value_type = String, format = "uuid")]
    id: JobId,
    /// One of the result's `files`.
    #[param(example = "sources.csv")]
    name: String,
}

/// Read a job's result
#[utoipa::path(
    get, path = "/v1/jobs/{id}/result", tag = "results", params(JobPath),
    responses(
        (status = 200, description = "The result.", body = JobResult),
        (status = 404, description = "There is no such job."),
        (status = 409, description = "The job has not succeeded."),
    ),
)]
pub async fn get_result(State(app): Shared, Path(path): Path<JobPath>) -> Result<Response, Problem> {
    send(&app, path.id, RESULT_FILE).await
}

/// Read a job's part, readings and fields, sampled for drawing
#[utoipa::path(
    get, path = "/v1/jobs/{id}/scene", tag = "results", params(JobPath),
    responses(
        (status = 200, description = "What `overview.png` shows.", body = Scene),
        (status = 404, description = "There is no such job."),
        (status = 409, description = "The job has not succeeded."),
        (status = 422, description = "The job is past a limit that has been lowered since."),
        (status = 507, description = "It is yet to be drawn, and the disk is full."),
    ),
)]
pub async fn get_scene(State(app): Shared, Path(path): Path<JobPath>) -> Result<Response, Problem> {
    send(&app, path.id, View::Scene.file_name()).await
}

/// Download a result file
///
/// `overview.png` and `fields.vtu` are made on the first request.
#[utoipa::path(
    get, path = "/v1/jobs/{id}/files/{name}", tag = "results", params(FilePath),
    responses(
        (status = 200, description = "The file.", content_type = "*/*", body = FileBytes),
        (status = 404, description = "There is no such job or file."),
        (status = 409, description = "The job has not succeeded."),
        (status = 422, description = "The job is past a limit that has been lowered since."),
        (status = 507, description = "It is yet to be drawn, and the disk is full."),
    ),
)]
pub async fn get_file(State(app): Shared, Path(path): Path<FilePath>) -> Result<Response, Problem> {
    Ok(download::as_attachment(&path.name, send(&app, path.id, &path.name).await?))
}

async fn send(app: &Arc<App>, id: JobId, name: &str) -> Result<Response, Problem> {
    let job = app.store.job(id).await?;
    if job.state != store::State::Succeeded {
        let detail = match job.error {
            Some(error) => format!("the job failed: {}", error.detail),
            None => format!("the job is {}", job.state),
        };
        return Err(Problem::new(Code::NoResult, detail));
    }
    let no_such_file = || Problem::new(Code::NotFound, "the job has no such file; its result lists them");
    if !store::is_plain_name(name) {
        return Err(no_such_file());
    }
    match store::view_named(name) {
        Some(view) => views::send(app, id, view).await,
        None => download::stream(&app.store.result_folder(id), name).await?.ok_or_else(no_such_file),
    }
}
