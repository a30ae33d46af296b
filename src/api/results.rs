//! A job's result and its files.

use std::io;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::State;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use tokio_util::io::ReaderStream;
use utoipa::IntoParams;

use super::extract::{JobPath, Path};
use super::openapi::FileBytes;
use super::{App, Shared, views};
use crate::pipeline::JobResult;
use crate::store::{self, Code, JobId, Problem, RESULT_FILE};
use crate::views::{Scene, View};

const CHUNK_BYTES: u64 = 256 << 10;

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
    ),
)]
pub async fn get_file(State(app): Shared, Path(path): Path<FilePath>) -> Result<Response, Problem> {
    Ok(as_download(&path.name, send(&app, path.id, &path.name).await?))
}

/// The name must be a plain one.
pub fn as_download(name: &str, file: Response) -> Response {
    ([(header::CONTENT_DISPOSITION, format!("attachment; filename=\"{name}\""))], file).into_response()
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
    if let Some(view) = View::LISTED.into_iter().chain([View::Scene]).find(|view| view.file_name() == name)
        && let Some(content) = views::unless_kept(app, id, view).await?
    {
        return Ok(([(header::CONTENT_TYPE, media_type(name))], content).into_response());
    }
    stream(&app.store.result_folder(id), name).await?.ok_or_else(no_such_file)
}

/// `None` if the folder has no such file.
pub async fn stream(folder: &std::path::Path, name: &str) -> io::Result<Option<Response>> {
    let file = match tokio::fs::File::open(folder.join(name)).await {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        file => file?,
    };
    let length = file.metadata().await?.len();
    let headers =
        [(header::CONTENT_TYPE, media_type(name).into()), (header::CONTENT_LENGTH, length.to_string())];
    let chunks = ReaderStream::with_capacity(file, length.clamp(1, CHUNK_BYTES) as usize);
    Ok(Some((headers, Body::from_stream(chunks)).into_response()))
}

fn media_type(name: &str) -> &'static str {
    match name.rsplit('.').next() {
        Some("json") => "application/json",
        Some("csv") => "text/csv; charset=utf-8",
        Some("png") => "image/png",
        _ => "application/octet-stream",
    }
}
