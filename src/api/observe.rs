//! Gives each request an id, a log line and a place in the metrics.

use std::time::Instant;

use axum::extract::{MatchedPath, Request, State};
use axum::http::HeaderValue;
use axum::middleware::Next;
use axum::response::Response;
use tracing::{Instrument, field};

use super::Shared;
use super::extract::REQUEST_ID;
use crate::store::{self, Code, JobId};

pub async fn observe(State(app): Shared, request: Request, next: Next) -> Response {
    let start = Instant::now();
    let request_id = offered_id(&request).unwrap_or_else(|| uuid::Uuid::now_v7().to_string());
    let method = request.method().clone();
    // The pattern is logged and not the URL, which is the client's text and may hold a secret.
    let matched = request.extensions().get::<MatchedPath>().cloned();
    let route = matched.as_ref().map_or("unknown", MatchedPath::as_str);
    let span = tracing::info_span!("request", %request_id, %method, %route, job_id = field::Empty);
    if let Some(id) = job_id(&request) {
        span.record("job_id", field::display(id));
    }

    let mut response = next.run(request).instrument(span.clone()).await;

    let status = response.status();
    let seconds = start.elapsed().as_secs_f64();
    app.metrics.count_request(&method, route, status, seconds);
    let code = response.extensions().get::<Code>().map(store::wire_name);
    // Probes come every few seconds for ever.
    if status.is_success() && matches!(route, "/healthz" | "/readyz" | "/metrics") {
        tracing::debug!(parent: &span, status = status.as_u16(), seconds, "answered");
    } else {
        span.in_scope(|| tracing::info!(status = status.as_u16(), code, seconds, "answered"));
    }
    response.headers_mut().extend(HeaderValue::try_from(request_id).map(|id| (REQUEST_ID, id)));
    response
}

/// A proxy's id is kept, so that its log and this one can be joined.
fn offered_id(request: &Request) -> Option<String> {
    let id = request.headers().get(REQUEST_ID)?.to_str().ok()?;
    store::is_plain_name(id).then(|| id.into())
}

fn job_id(request: &Request) -> Option<JobId> {
    request.uri().path().strip_prefix("/v1/jobs/")?.split('/').next()?.parse().ok()
}
