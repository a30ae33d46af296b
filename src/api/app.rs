//! The server's settings, and the state that its handlers share.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Mutex, Semaphore};
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

use super::access::Access;
use super::counters::Metrics;
use crate::cluster::Dispatcher;
use crate::pipeline::Limits;
use crate::store::{Problem, Store};
use crate::worker::{self, Allowance, Parsers, Pool};

/// Parsing processes, one for each core within these bounds. Two leave one for uploads while a view is
/// drawn, and each may take as much memory as a job.
const FEWEST_PARSERS: usize = 2;
const MOST_PARSERS: usize = 8;

pub struct Settings {
    pub access: Arc<Access>,
    pub limits: Limits,
    pub max_upload_bytes: u64,
    pub max_parse_time: Duration,
    pub max_streams: usize,
    pub max_connections: usize,
    pub client_timeout: Duration,
}

/// What every handler shares.
pub struct App {
    pub(super) store: Arc<Store>,
    pub(super) pool: Arc<Pool>,
    pub(super) dispatcher: Option<Arc<Dispatcher>>,
    pub(super) settings: Settings,
    pub(super) shutdown: CancellationToken,
    pub(super) metrics: Metrics,
    pub(super) streams: Arc<Semaphore>,
    pub(super) parsers: Parsers,
    /// Views are made one at a time, so that they never take all the `parsers`.
    pub(super) renderer: Arc<Mutex<()>>,
}

pub type Shared = axum::extract::State<Arc<App>>;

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
            metrics: Metrics::new()?,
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
pub async fn to_completion<T: Send + 'static>(
    write: impl Future<Output = crate::store::Result<T>> + Send + 'static,
) -> Result<T, Problem> {
    Ok(tokio::spawn(write.in_current_span()).await.map_err(Problem::internal)??)
}
