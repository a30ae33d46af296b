//! Shows how a file is understood, without making a job.

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use serde::Serialize;

use super::openapi::FileBytes;
use super::{App, Shared, upload};
use crate::pipeline::{self, GeometrySummary, Limits, ObservationSummary, Refusal};
use crate::store::Problem;
use crate::views::{self, Scene};

/// Inspect a geometry file
///
/// The format is told from the bytes.
#[utoipa::path(
    post, path = "/v1/inspect/geometry", tag = "files",
    request_body(content = FileBytes, content_type = "application/octet-stream"),
    responses(
        (status = 200, description = "What the file holds.", body = GeometrySummary),
        (status = 408, description = "The body arrived too slowly."),
        (status = 413, description = "The body is too large."),
        (status = 422, description = "The file is refused."),
        (status = 507, description = "The disk is full."),
    ),
)]
pub async fn inspect_geometry(State(app): Shared, body: Body) -> Result<Response, Problem> {
    inspect(&app, body, pipeline::inspect_geometry).await
}

/// Inspect a measurement file
///
/// The format is told from the bytes.
#[utoipa::path(
    post, path = "/v1/inspect/observation", tag = "files",
    request_body(content = FileBytes, content_type = "application/octet-stream"),
    responses(
        (status = 200, description = "What the file holds.", body = ObservationSummary),
        (status = 408, description = "The body arrived too slowly."),
        (status = 413, description = "The body is too large."),
        (status = 422, description = "The file is refused."),
        (status = 507, description = "The disk is full."),
    ),
)]
pub async fn inspect_observation(State(app): Shared, body: Body) -> Result<Response, Problem> {
    inspect(&app, body, pipeline::inspect_observation).await
}

/// Sample a geometry file for drawing
#[utoipa::path(
    post, path = "/v1/preview/geometry", tag = "files",
    request_body(content = FileBytes, content_type = "application/octet-stream"),
    responses(
        (status = 200, description = "The part, with no panels.", body = Scene),
        (status = 408, description = "The body arrived too slowly."),
        (status = 413, description = "The body is too large."),
        (status = 422, description = "The file is refused."),
        (status = 507, description = "The disk is full."),
    ),
)]
pub async fn preview_geometry(State(app): Shared, body: Body) -> Result<Response, Problem> {
    inspect(&app, body, views::preview_geometry).await
}

/// Sample a measurement file for drawing
#[utoipa::path(
    post, path = "/v1/preview/observation", tag = "files",
    request_body(content = FileBytes, content_type = "application/octet-stream"),
    responses(
        (status = 200, description = "One frame of the readings.", body = Scene),
        (status = 408, description = "The body arrived too slowly."),
        (status = 413, description = "The body is too large."),
        (status = 422, description = "The file is refused."),
        (status = 507, description = "The disk is full."),
    ),
)]
pub async fn preview_observation(State(app): Shared, body: Body) -> Result<Response, Problem> {
    inspect(&app, body, views::preview_observation).await
}

async fn inspect<Summary: Serialize + 'static>(
    app: &App,
    body: Body,
    summarise: fn(&[u8], &Limits) -> Result<Summary, Refusal>,
) -> Result<Response, Problem> {
    const NAME: &str = "upload";
    // Through the disk, so that only the files being parsed are in memory.
    let folder = upload::receive_file(app, body, NAME).await?;
    let limits = app.settings.limits.clone();
    app.parse(
        move || Ok(Json(summarise(&std::fs::read(folder.path().join(NAME))?, &limits)?).into_response()),
    )
    .await
}
