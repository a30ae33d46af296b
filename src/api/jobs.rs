//! Listing, reading, cancelling and deleting jobs.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::extract::{JobPath, Path, Query, whole_number};
use super::{Shared, to_completion};
use crate::store::{self, Code, Job, Problem};

/// The jobs in one page of the list, by default and at most.
const USUAL_PAGE: u16 = 50;
const LONGEST_PAGE: u16 = 1000;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct Selection {
    /// Only the jobs in this state.
    #[param(inline)]
    state: Option<store::State>,
    /// The most jobs in the answer.
    #[param(minimum = 1, maximum = 1000, default = 50)]
    limit: Option<u16>,
    /// `next` of the page before.
    #[param(pattern = "^[0-9]{1,18}$")]
    after: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct JobPage {
    jobs: Vec<Job>,
    /// The cursor of the next page, or `null` on the last.
    #[schema(required)]
    next: Option<String>,
}

/// List jobs, newest first
#[utoipa::path(
    get, path = "/v1/jobs", tag = "jobs", params(Selection),
    responses(
        (status = 200, description = "One page of jobs.", body = JobPage),
        (status = 400, description = "The query is not valid."),
    ),
)]
pub async fn list_jobs(State(app): Shared, Query(query): Query<Selection>) -> Result<Json<JobPage>, Problem> {
    let limit = query.limit.unwrap_or(USUAL_PAGE);
    if !(1..=LONGEST_PAGE).contains(&limit) {
        return Err(Problem::new(Code::BadRequest, format!("limit must be from 1 to {LONGEST_PAGE}")));
    }
    let no_cursor = || Problem::new(Code::BadRequest, "after must be the value of next in an earlier page");
    let cursor = query.after.map(|after| whole_number(&after).ok_or_else(no_cursor)).transpose()?;
    let (jobs, next) = app.store.list(query.state, cursor, limit).await?;
    Ok(Json(JobPage { jobs, next: next.map(|cursor| cursor.to_string()) }))
}

/// Read a job
#[utoipa::path(
    get, path = "/v1/jobs/{id}", tag = "jobs", params(JobPath),
    responses(
        (status = 200, description = "The job.", body = Job),
        (status = 404, description = "There is no such job."),
    ),
)]
pub async fn get_job(State(app): Shared, Path(path): Path<JobPath>) -> Result<Json<Job>, Problem> {
    Ok(Json(app.store.job(path.id).await?))
}

/// Cancel a job
///
/// Safe to repeat. A job that has ended stays as it is.
#[utoipa::path(
    post, path = "/v1/jobs/{id}/cancel", tag = "jobs", params(JobPath),
    responses(
        (status = 202, description = "The job, which is `cancelling` or has ended.", body = Job),
        (status = 404, description = "There is no such job."),
        (status = 503, description = "The database is locked."),
    ),
)]
pub async fn cancel_job(
    State(app): Shared,
    Path(path): Path<JobPath>,
) -> Result<(StatusCode, Json<Job>), Problem> {
    let job = to_completion(async move { app.store.cancel(path.id).await }).await?;
    Ok((StatusCode::ACCEPTED, Json(job)))
}

/// Erase an ended job and its files
#[utoipa::path(
    delete, path = "/v1/jobs/{id}", tag = "jobs", params(JobPath),
    responses(
        (status = 204, description = "The job is gone."),
        (status = 404, description = "There is no such job."),
        (status = 409, description = "The job has not ended."),
        (status = 503, description = "The database is locked."),
    ),
)]
pub async fn delete_job(State(app): Shared, Path(path): Path<JobPath>) -> Result<StatusCode, Problem> {
    to_completion(async move { app.store.delete(path.id).await }).await?;
    Ok(StatusCode::NO_CONTENT)
}
