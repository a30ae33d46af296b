//! Shows how a file is understood, without making a job.

use axum::extract::{Request, State};
use axum::response::Response;

use super::openapi::FileBytes;
use super::{App, Shared, download, problem, upload};
use crate::pipeline::{GeometrySummary, ObservationSummary};
use crate::store::Problem;
use crate::views::{PreviewFrames, Scene};
use crate::worker::parser::Description;

/// Inspect a geometry file
///
/// The format is told from the bytes.
#[utoipa::path(
    post, path = "/v1/inspect/geometry", tag = "files",
    request_body(content = FileBytes, content_type = "application/octet-stream"),
    responses(
        (status = 200, description = "What the file holds.", body = GeometrySummary),
        (status = 400, description = "The body broke off, or is not the gzip that it claims to be."),
        (status = 408, description = "The body arrived too slowly."),
        (status = 413, description = "The body is too large."),
        (status = 415, description = "`Content-Encoding` is not gzip."),
        (status = 422, description = "The file is refused."),
        (status = 507, description = "The disk is full."),
    ),
)]
pub async fn inspect_geometry(State(app): Shared, request: Request) -> Result<Response, Problem> {
    inspect(&app, request, Description::GeometrySummary).await
}

/// Inspect a measurement file
///
/// The format is told from the bytes.
#[utoipa::path(
    post, path = "/v1/inspect/observation", tag = "files",
    request_body(content = FileBytes, content_type = "application/octet-stream"),
    responses(
        (status = 200, description = "What the file holds.", body = ObservationSummary),
        (status = 400, description = "The body broke off, or is not the gzip that it claims to be."),
        (status = 408, description = "The body arrived too slowly."),
        (status = 413, description = "The body is too large."),
        (status = 415, description = "`Content-Encoding` is not gzip."),
        (status = 422, description = "The file is refused."),
        (status = 507, description = "The disk is full."),
    ),
)]
pub async fn inspect_observation(State(app): Shared, request: Request) -> Result<Response, Problem> {
    inspect(&app, request, Description::ObservationSummary).await
}

/// Sample a geometry file for drawing
#[utoipa::path(
    post, path = "/v1/preview/geometry", tag = "files",
    request_body(content = FileBytes, content_type = "application/octet-stream"),
    responses(
        (status = 200, description = "The part, with no panels.", body = Scene),
        (status = 400, description = "The body broke off, or is not the gzip that it claims to be."),
        (status = 408, description = "The body arrived too slowly."),
        (status = 413, description = "The body is too large."),
        (status = 415, description = "`Content-Encoding` is not gzip."),
        (status = 422, description = "The file is refused."),
        (status = 507, description = "The disk is full."),
    ),
)]
pub async fn preview_geometry(State(app): Shared, request: Request) -> Result<Response, Problem> {
    inspect(&app, request, Description::GeometryPreview).await
}

/// Sample a measurement file for drawing
#[utoipa::path(
    post, path = "/v1/preview/observation", tag = "files",
    request_body(content = FileBytes, content_type = "application/octet-stream"),
    responses(
        (status = 200, description = "One frame of the readings.", body = Scene),
        (status = 400, description = "The body broke off, or is not the gzip that it claims to be."),
        (status = 408, description = "The body arrived too slowly."),
        (status = 413, description = "The body is too large."),
        (status = 415, description = "`Content-Encoding` is not gzip."),
        (status = 422, description = "The file is refused."),
        (status = 507, description = "The disk is full."),
    ),
)]
pub async fn preview_observation(State(app): Shared, request: Request) -> Result<Response, Problem> {
    inspect(&app, request, Description::ObservationPreview).await
}

/// Sample an image or a recording for playing
#[utoipa::path(
    post, path = "/v1/preview/frames", tag = "files",
    request_body(content = FileBytes, content_type = "application/octet-stream"),
    responses(
        (status = 200, description = "The frames, thinned if they are large or many.", body = PreviewFrames),
        (status = 400, description = "The body broke off, or is not the gzip that it claims to be."),
        (status = 408, description = "The body arrived too slowly."),
        (status = 413, description = "The body is too large."),
        (status = 415, description = "`Content-Encoding` is not gzip."),
        (status = 422, description = "The file is refused, or is no image."),
        (status = 507, description = "The disk is full."),
    ),
)]
pub async fn preview_frames(State(app): Shared, request: Request) -> Result<Response, Problem> {
    inspect(&app, request, Description::Frames).await
}

async fn inspect(app: &App, request: Request, description: Description) -> Result<Response, Problem> {
    const UPLOAD: &str = "upload";
    const ANSWER: &str = "answer.json";
    let folder = upload::receive_file(app, request, UPLOAD).await?;
    let described = async {
        let file = folder.path().join(UPLOAD);
        let output = folder.path().join(ANSWER);
        app.parsers.describe(description, file, output).await.map_err(problem::for_the_client)?;
        Ok(download::stream_written(folder.path(), ANSWER).await?)
    };
    let answer = described.await;
    // The open file can still be read to its end.
    folder.discard().await;
    answer
}
