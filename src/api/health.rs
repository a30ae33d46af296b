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
}

const HEALTHY: Health = Health { status: "ok", version: env!("CARGO_PKG_VERSION") };

/// Whether the server answers
#[utoipa::path(
    get, path = "/healthz", tag = "operation",
    responses((status = 200, description = "It does.", body = Health)),
)]
pub async fn check_liveness() -> Json<Health> {
    Json(HEALTHY)
}

/// Whether the server can store jobs
#[utoipa::path(
    get, path = "/readyz", tag = "operation",
    responses(
        (status = 200, description = "It can.", body = Health),
        (status = 503, description = "It is shutting down, its disk is full or its database fails."),
    ),
)]
pub async fn check_readiness(State(app): Shared) -> Result<Json<Health>, Problem> {
    if app.shutdown.is_cancelled() {
        return Err(Problem::new(Code::NotReady, "the server is shutting down"));
    }
    match to_completion(async move { app.store.check_health().await }).await {
        Ok(()) => Ok(Json(HEALTHY)),
        Err(problem) => Err(Problem::new(Code::NotReady, problem.detail)),
    }
}
