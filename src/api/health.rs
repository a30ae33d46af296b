//! Liveness and readiness.

use axum::Json;
use axum::extract::State;
use serde::Serialize;
use utoipa::ToSchema;

use super::{Shared, to_completion};
use crate::store::{Code, Problem};

#[derive(Serialize, ToSchema)]
pub struct Health {
    /// Always `ok`.
    status: &'static str,
    version: &'static str,
    /// Only from `/readyz`, and only with `--nats`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    cluster: Option<Cluster>,
}

/// The backlog, and who works on it.
#[derive(Serialize, ToSchema)]
pub struct Cluster {
    queued_jobs: u32,
    /// How many jobs the remote workers can run at once.
    remote_workers: usize,
    busy_remote_workers: usize,
}

const HEALTHY: Health = Health { status: "ok", version: env!("CARGO_PKG_VERSION"), cluster: None };

/// Whether the server answers
#[utoipa::path(
    get, path = "/healthz", tag = "operation",
    responses((status = 200, description = "It does.", body = Health)),
)]
pub async fn check_liveness() -> Json<Health> {
    Json(HEALTHY)
}

/// Whether the server can store jobs and pass them on
#[utoipa::path(
    get, path = "/readyz", tag = "operation",
    responses(
        (status = 200, description = "It can.", body = Health),
        (status = 503, description = "It is shutting down, its disk is full, or its database or its broker fails."),
    ),
)]
pub async fn check_readiness(State(app): Shared) -> Result<Json<Health>, Problem> {
    if app.shutdown.is_cancelled() {
        return Err(Problem::new(Code::NotReady, "the server is shutting down"));
    }
    let store = app.store.clone();
    let not_ready = |problem: Problem| Problem::new(Code::NotReady, problem.detail);
    to_completion(async move { store.check_health().await }).await.map_err(not_ready)?;
    let Some(status) = app.dispatcher.as_ref().map(|dispatcher| dispatcher.status()) else {
        return Ok(Json(HEALTHY));
    };
    let queued_jobs = app.store.queue_length(u32::MAX).await.map_err(|error| not_ready(error.into()))?;
    if let Err(cause) = status.broker {
        let detail = format!(
            "the broker is not usable: {cause}; jobs are still accepted, and {queued_jobs} are queued"
        );
        return Err(Problem::new(Code::NotReady, detail));
    }
    let cluster =
        Cluster { queued_jobs, remote_workers: status.slots, busy_remote_workers: status.busy_slots };
    Ok(Json(Health { cluster: Some(cluster), ..HEALTHY }))
}
