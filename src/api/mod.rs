//! The HTTP interface.

mod access;
mod body;
mod connection;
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
use std::time::Duration;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::http::{HeaderName, HeaderValue, header};
use axum::middleware::{from_fn, from_fn_with_state};
use tokio::sync::{Mutex, Semaphore};
use tokio_util::sync::CancellationToken;
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::set_header::SetResponseHeaderLayer;
use tracing::Instrument;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

pub use access::{Access, Token};
pub use body::SLOWEST_BYTES_PER_SECOND;
pub use connection::serve;

use crate::cluster::Dispatcher;
use crate::pipeline::Limits;
use crate::store::{Problem, Store};
use crate::worker::{self, Allowance, Parsers, Pool};

/// Holds for every answer that sets no policy of its own.
const CONTENT_SECURITY_POLICY: &str = "default-src 'self'; img-src 'self' data: blob:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'";

/// Parsing processes, one for each core within these bounds. Two leave one for uploads while a view is
/// drawn, and each may take as much memory as a job.
const FEWEST_PARSERS: usize = 2;
const MOST_PARSERS: usize = 8;

pub struct Settings {
    pub access: Access,
    pub limits: Limits,
    pub max_upload_bytes: u64,
    pub max_parse_time: Duration,
    pub max_streams: usize,
    pub max_connections: usize,
    pub client_timeout: Duration,
}

/// What every handler shares.
pub struct App {
    store: Arc<Store>,
    pool: Arc<Pool>,
    dispatcher: Option<Arc<Dispatcher>>,
    settings: Settings,
    shutdown: CancellationToken,
    metrics: metrics::Metrics,
    streams: Arc<Semaphore>,
    parsers: Parsers,
    /// Views are made one at a time, so that they never take all the `parsers`.
    renderer: Arc<Mutex<()>>,
}

type Shared = axum::extract::State<Arc<App>>;

impl App {
    pub fn new(
        store: Arc<Store>,
        pool: Arc<Pool>,
        dispatcher: Option<Arc<Dispatcher>>,
        settings: Settings,
        shutdown: CancellationToken,
    ) -> prometheus::Result<Self> {
        let parser_count = worker::cores().clamp(FEWEST_PARSERS, MOST_PARSERS);
        let allowance = Allowance { limits: settings.limits.clone(), time: settings.max_parse_time };
        Ok(Self {
            metrics: metrics::Metrics::new()?,
            streams: Arc::new(Semaphore::new(settings.max_streams)),
            parsers: Parsers::new(parser_count, allowance, "--max-parse-time"),
            renderer: Arc::default(),
            store,
            pool,
            dispatcher,
            settings,
            shutdown,
        })
    }
}

/// Finishes a write even if the client hangs up, which would drop the handler halfway.
async fn to_completion<T: Send + 'static>(
    write: impl Future<Output = crate::store::Result<T>> + Send + 'static,
) -> Result<T, Problem> {
    Ok(tokio::spawn(write.in_current_span()).await.map_err(Problem::internal)??)
}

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
        .layer(from_fn_with_state(app.clone(), access::guard));
    (app.settings.access.cors().into_iter().fold(guarded, Router::layer))
        .layer(default_header(header::CONTENT_SECURITY_POLICY, CONTENT_SECURITY_POLICY))
        .layer(default_header(header::X_CONTENT_TYPE_OPTIONS, "nosniff"))
        .layer(default_header(header::CACHE_CONTROL, "no-store"))
        .layer(from_fn_with_state(app.clone(), observe::observe))
        .with_state(app.clone())
}
