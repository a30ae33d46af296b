//! `POST /v1/jobs`.
//!
//! This ends with the job in the store's queue. The [`Pool`](crate::worker::Pool) of local workers, or the cluster's
//! dispatcher, takes it from there.

use axum::Json;
use axum::extract::{Request, State};
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use utoipa::ToSchema;

use super::extract::optional_header;
use super::openapi::FileBytes;
use super::{App, Shared, problem, to_completion, upload};
use crate::pipeline::Spec;
use crate::store::{Idempotency, Job, Key, Problem, Staged, Submission};
use crate::worker::parser::Checked;

/// A spec and its files.
#[derive(ToSchema)]
#[expect(dead_code, reason = "it only describes the body, whose parts are streamed")]
#[serde(deny_unknown_fields)]
struct JobForm {
    spec: Spec,
    #[schema(nullable = false)]
    geometry: Option<FileBytes>,
    /// It may be repeated, for one frame each in the order given, or be an archive of frames.
    #[schema(nullable = false)]
    observation: Option<FileBytes>,
    /// A frame taken before the heating, in the observation's layout.
    #[schema(nullable = false)]
    background: Option<FileBytes>,
}

enum Admission {
    New(Submission),
    Repeat(Box<Job>),
}

/// Submit a job
///
/// The job is checked and stored before the answer is sent.
#[utoipa::path(
    post, path = "/v1/jobs", tag = "jobs",
    params((
        "Idempotency-Key" = Option<String>, Header, nullable = false, pattern = "^[ -~]{0,254}[!-~]$",
        description = "The same key and content give the same job. The same key with other content gets 422. It may be a quoted string, or bare.",
    )),
    request_body(content(
        (Spec = "application/json", example = json!({
            "kind": "simulate",
            "geometry": {"box": [1, 1]},
            "model": {"diffusivity": 0.01, "end_time": 1},
            "initial": {"sources": [{"position": [0.3, 0.6], "heat": 1, "width": 0.05}]},
        })),
        (JobForm = "multipart/form-data"),
    )),
    responses(
        (status = 202, description = "The job is stored.", body = Job,
            headers(("Location" = String, description = "The job's path."))),
        (status = 400, description = "The request is malformed, or the spec is not JSON."),
        (status = 408, description = "The body arrived too slowly."),
        (status = 413, description = "The body is too large."),
        (status = 415, description = "The body is neither JSON nor a multipart form, or `Content-Encoding` is not gzip."),
        (status = 422, description = "The job is refused; `errors` names the fields."),
        (status = 429, description = "The queue is full."),
        (status = 503, description = "The database is locked."),
        (status = 507, description = "The disk is full."),
    ),
)]
pub async fn submit_job(State(app): Shared, request: Request) -> Result<impl IntoResponse, Problem> {
    let key = optional_header(request.headers(), "Idempotency-Key", "1 to 255 ASCII characters", Key::new)?;
    // A repeat needs no room in the queue, and only the body tells whether this is one.
    if key.is_none() {
        app.store.check_room().await?;
    }
    let folder = upload::receive_submission(&app, request).await?;
    let job = match admit(&app, &folder, key).await {
        Ok(Admission::New(submission)) => {
            to_completion(async move { app.store.submit(submission, folder).await }).await?
        }
        Ok(Admission::Repeat(job)) => {
            folder.discard().await;
            *job
        }
        Err(problem) => {
            folder.discard().await;
            return Err(problem);
        }
    };
    tracing::Span::current().record("job_id", tracing::field::display(job.id));
    Ok((StatusCode::ACCEPTED, [(header::LOCATION, format!("/v1/jobs/{}", job.id))], Json(job)))
}

async fn admit(app: &App, folder: &Staged, key: Option<Key>) -> Result<Admission, Problem> {
    let idempotency = match key {
        Some(key) => Some(Idempotency::new(key, folder).await?),
        None => None,
    };
    if let Some(idempotency) = &idempotency
        && let Some(job) = app.store.repeat_of(idempotency).await?
    {
        return Ok(Admission::Repeat(Box::new(job)));
    }
    let checked = app.parsers.check(folder.path().into()).await;
    let Checked { name, kind } = checked.map_err(problem::for_the_client)?;
    Ok(Admission::New(Submission { name, kind, idempotency }))
}
