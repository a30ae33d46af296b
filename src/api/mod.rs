//! The HTTP interface.

mod access;
mod app;
mod body;
mod connection;
mod counters;
mod download;
mod events;
mod extract;
mod health;
mod inputs;
mod inspect;
mod jobs;
mod manual;
mod metrics;
mod observe;
mod openapi;
mod page;
mod problem;
mod results;
mod submit;
mod upload;
mod views;

use std::sync::Arc;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::http::{HeaderName, HeaderValue, header};
use axum::middleware::{from_fn, from_fn_with_state};
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::set_header::SetResponseHeaderLayer;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

pub use access::{Access, Token};
pub use app::{App, Settings};
use app::{Shared, to_completion};
pub use body::SLOWEST_BYTES_PER_SECOND;
pub use connection::serve;

/// Holds for every answer that sets no policy of its own.
const CONTENT_SECURITY_POLICY: &str = "default-src 'self'; img-src 'self' data: blob:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'";

fn router(app: &Arc<App>) -> Router {
    let (routes, document) = OpenApiRouter::with_openapi(openapi::base())
        .routes(routes!(submit::submit_job, jobs::list_jobs))
        .routes(routes!(jobs::get_job, jobs::delete_job))
        .routes(routes!(jobs::cancel_job))
        .routes(routes!(events::follow_job))
        .routes(routes!(results::get_result))
        .routes(routes!(results::get_file))
        .routes(routes!(inspect::inspect_geometry))
        .routes(routes!(inspect::inspect_observation))
        .routes(routes!(inspect::preview_geometry))
        .routes(routes!(inspect::preview_observation))
        .routes(routes!(inspect::preview_frames))
        .routes(routes!(results::get_scene))
        .routes(routes!(inputs::list_inputs))
        .routes(routes!(inputs::get_input))
        .routes(routes!(inputs::list_examples))
        .routes(routes!(inputs::get_example))
        .routes(routes!(health::check_liveness))
        .routes(routes!(health::check_readiness))
        .routes(routes!(metrics::get_metrics))
        .split_for_parts();
    let default_header = |name: HeaderName, value| {
        SetResponseHeaderLayer::if_not_present(name, HeaderValue::from_static(value))
    };
    // A request meets these layers from the last to the first.
    let guarded = routes
        .merge(openapi::browser(openapi::completed(document)))
        .merge(page::routes())
        .merge(manual::routes())
        .fallback(problem::no_such_route)
        .method_not_allowed_fallback(problem::no_such_method)
        // `body::Meter` applies the limit, and names it.
        .layer(DefaultBodyLimit::disable())
        .layer(from_fn(body::advise_coding))
        .layer(CatchPanicLayer::custom(problem::panicked))
        .layer(from_fn_with_state(app.settings.access.clone(), access::guard));
    (app.settings.access.cors().into_iter().fold(guarded, Router::layer))
        .layer(default_header(header::CONTENT_SECURITY_POLICY, CONTENT_SECURITY_POLICY))
        .layer(default_header(header::X_CONTENT_TYPE_OPTIONS, "nosniff"))
        .layer(default_header(header::CACHE_CONTROL, "no-store"))
        .layer(from_fn_with_state(app.clone(), observe::observe))
        .with_state(app.clone())
}
