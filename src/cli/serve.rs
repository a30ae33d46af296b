//! `retroheat serve`: puts the store, the workers and the API together, and takes them apart.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use clap::builder::BoolishValueParser;
use clap::value_parser;
use tokio::net::TcpListener;
use tokio_util::task::TaskTracker;

use super::access::AccessFlags;
use super::client::Client;
use super::cluster::BrokerFlags;
use super::data_folder::DataFolder;
use super::limits::JobLimits;
use super::logging::Logging;
use super::units::{Bytes, duration};
use super::{Exit, demo, probe, signals};
use crate::api::{self, App, Settings};
use crate::cluster::{Dispatcher, DispatcherSettings, SHORTEST_LEASE};
use crate::store::{Expiry, Policy, Store, faults};
use crate::system;
use crate::worker::{self, Pool, Recorder};

/// What requests under way get after SIGTERM. Docker kills after ten seconds.
const GRACE: Duration = Duration::from_secs(5);

const EXAMPLES: &str = "\
Examples:
  retroheat serve --demo
  RETROHEAT_TOKEN=secret retroheat serve --listen 0.0.0.0:8080 --data-dir /var/lib/retroheat --expire-after 30d";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// The address and port
    #[arg(long, env = "RETROHEAT_LISTEN", value_name = "ADDRESS", default_value = probe::USUAL_ADDRESS)]
    listen: String,
    #[command(flatten)]
    folder: DataFolder,
    /// How many jobs run here at once [default: one for every two cores, but two on two or three]
    #[arg(long, env = "RETROHEAT_WORKERS", value_name = "N", value_parser = value_parser!(u16).range(..=1024))]
    workers: Option<u16>,
    /// Submit a built-in example, print what it finds, and go on serving
    #[arg(long, env = "RETROHEAT_DEMO", value_parser = BoolishValueParser::new())]
    demo: bool,
    /// Delete jobs that ended longer ago than this
    #[arg(long, env = "RETROHEAT_EXPIRE_AFTER", value_name = "TIME", value_parser = duration)]
    expire_after: Option<Duration>,
    /// Delete the oldest ended jobs while the files of all ended jobs take more than this
    #[arg(long, env = "RETROHEAT_EXPIRE_ABOVE_BYTES", value_name = "SIZE")]
    expire_above_bytes: Option<Bytes>,
    #[command(flatten)]
    access: AccessFlags,
    #[command(flatten)]
    broker: BrokerFlags,
    /// How long a remote worker may be silent before its job runs elsewhere
    #[arg(long, env = "RETROHEAT_LEASE", value_name = "TIME", default_value = "20s", value_parser = lease)]
    #[arg(help_heading = "The broker")]
    lease: Duration,
    /// How many nodes of a clustered broker hold the queue and the files [default: 1, or as they are]
    #[arg(long, env = "RETROHEAT_NATS_REPLICAS", value_name = "N", value_parser = value_parser!(u8).range(1..=5))]
    #[arg(help_heading = "The broker")]
    nats_replicas: Option<u8>,
    #[command(flatten)]
    job: JobLimits,
    #[command(flatten)]
    server: ServerLimits,
    #[command(flatten)]
    logging: Logging,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits of the server")]
struct ServerLimits {
    /// The body of one request
    #[arg(long, env = "RETROHEAT_MAX_UPLOAD_BYTES", value_name = "SIZE", default_value = "512MiB")]
    max_upload_bytes: Bytes,
    /// How long one submission's checks, one inspection or one drawing may take
    #[arg(long, env = "RETROHEAT_MAX_PARSE_TIME", value_name = "TIME", default_value = "10m")]
    #[arg(value_parser = duration)]
    max_parse_time: Duration,
    /// Jobs that wait for a worker
    #[arg(long, env = "RETROHEAT_MAX_QUEUED_JOBS", value_name = "N", default_value_t = 10_000)]
    #[arg(value_parser = value_parser!(u32).range(1..))]
    max_queued_jobs: u32,
    /// Open event streams
    #[arg(long, env = "RETROHEAT_MAX_STREAMS", value_name = "N", default_value_t = 2_000)]
    #[arg(value_parser = value_parser!(u32).range(1..=1_000_000))]
    max_streams: u32,
    /// Open connections, streams included
    #[arg(long, env = "RETROHEAT_MAX_CONNECTIONS", value_name = "N", default_value_t = 4_000)]
    #[arg(value_parser = value_parser!(u32).range(1..=1_000_000))]
    max_connections: u32,
    /// How long a client may stall, or leave a connection idle
    #[arg(long, env = "RETROHEAT_CLIENT_TIMEOUT", value_name = "TIME", default_value = "30s")]
    #[arg(value_parser = duration)]
    client_timeout: Duration,
    /// A job fails when its process has crashed, or its remote worker was lost, this often
    #[arg(long, env = "RETROHEAT_MAX_ATTEMPTS", value_name = "N", default_value_t = 3)]
    #[arg(value_parser = value_parser!(u32).range(1..))]
    max_attempts: u32,
    /// A job fails when the server has died under it this often
    #[arg(long, env = "RETROHEAT_MAX_INTERRUPTIONS", value_name = "N", default_value_t = 100)]
    #[arg(value_parser = value_parser!(u32).range(1..))]
    max_interruptions: u32,
}

pub async fn serve(arguments: Arguments) -> Result<(), Exit> {
    arguments.logging.start(if arguments.demo { "warn" } else { "info" })?;
    let shutdown = signals::stop_requested()?;
    prepare_process()?;
    let cannot_listen = |error| Exit::trouble(format!("cannot listen on {}", arguments.listen), error);
    let listener = TcpListener::bind(&arguments.listen).await.map_err(cannot_listen)?;
    let address = listener.local_addr().map_err(cannot_listen)?;
    let settings = arguments.settings(address)?;
    let login = arguments.broker.login()?;
    let allowance = arguments.job.allowance();
    // Opening waits for as long as another program has the database locked.
    let Some(store) = shutdown.run_until_cancelled(arguments.open_store(login.is_some())).await else {
        return Ok(());
    };
    let store = Arc::new(store?);
    let no_metrics = |error| Exit::trouble("cannot set up the metrics", error);
    let workers = arguments.workers.map_or_else(worker::usual_workers, usize::from);
    let recorder = Arc::new(Recorder::new(store.clone(), shutdown.clone()).map_err(no_metrics)?);
    let pool = Arc::new(Pool::new(recorder.clone(), allowance.clone(), workers, shutdown.clone()));

    let tasks = TaskTracker::new();
    let mut dispatcher = None;
    if let Some(login) = login {
        let prefix = arguments.broker.nats_prefix.clone();
        let replicas = arguments.nats_replicas.map(usize::from);
        let settings = DispatcherSettings { login, prefix, lease: arguments.lease, replicas };
        let made = Dispatcher::new(recorder, allowance, settings, shutdown.clone()).await;
        let made = made.map_err(|error| Exit::trouble("cannot read the remote attempts", error))?;
        tasks.spawn(dispatcher.insert(made).clone().run());
    } else if workers == 0 {
        tracing::warn!("with --workers 0 and no --nats, jobs are accepted but none runs");
    }
    let app = App::new(store.clone(), pool.clone(), dispatcher, settings, shutdown.clone());
    tasks.spawn(api::serve(listener, app.map_err(no_metrics)?));
    tasks.spawn(async move { pool.run().await });
    let expiry =
        Expiry { age: arguments.expire_after, total_bytes: arguments.expire_above_bytes.map(|size| size.0) };
    tasks.spawn(store.clone().keep_expiring(expiry, shutdown.clone()));
    tasks.close();
    let version = env!("CARGO_PKG_VERSION");
    let cores = worker::cores();
    let data_dir = &arguments.folder.data_dir;
    tracing::info!(url = %format!("http://{address}"), version, workers, cores, ?data_dir, "listening");

    if arguments.demo {
        let url = probe::url_of(address);
        let client = Client::direct(&url, arguments.access.token.as_deref())?;
        if let Some(Err(exit)) = shutdown.run_until_cancelled(demo::show(&client, &url)).await {
            tracing::error!("the demo failed: {exit}");
        }
    }

    shutdown.cancelled().await;
    wind_down(&tasks, &store).await;
    Ok(())
}

/// Warns of faults that are injected on purpose, and raises the limit on open files.
fn prepare_process() -> Result<(), Exit> {
    if faults::count().map_err(Exit::BadInput)? > 0 {
        tracing::warn!("RETROHEAT_FAULTS is set, so this server will fail on purpose");
    }
    if let Err(error) = system::allow_many_files() {
        tracing::debug!(%error, "the limit on open files stays as it is");
    }

    Ok(())
}

/// Gives the tasks the grace period to end, and closes the store after them.
async fn wind_down(tasks: &TaskTracker, store: &Store) {
    tracing::info!("shutting down");
    let closing = async {
        tasks.wait().await;
        store.close().await
    };
    match tokio::time::timeout(GRACE, closing).await {
        Ok(Ok(())) => tracing::info!("stopped"),
        Ok(Err(error)) => tracing::warn!(%error, "stopped without a checkpoint; the next start makes it"),
        Err(_) => tracing::warn!("stopped with requests unanswered"),
    }
}

impl Arguments {
    fn settings(&self, address: SocketAddr) -> Result<Settings, Exit> {
        Ok(Settings {
            access: self.access.access(address)?.into(),
            limits: self.job.allowance().limits,
            max_upload_bytes: self.server.max_upload_bytes.0,
            max_parse_time: self.server.max_parse_time,
            max_streams: self.server.max_streams as usize,
            max_connections: self.server.max_connections as usize,
            client_timeout: self.server.client_timeout,
        })
    }

    async fn open_store(&self, has_remote_workers: bool) -> Result<Store, Exit> {
        let ServerLimits { max_queued_jobs, max_attempts, max_interruptions, .. } = self.server;
        let policy = Policy { max_queued_jobs, max_attempts, max_interruptions, has_remote_workers };
        let opened = Store::open(&self.folder.data_dir, policy).await;
        let folder = self.folder.data_dir.display();
        opened.map_err(|error| Exit::Trouble(format!("cannot use the data folder {folder}: {error}")))
    }
}

fn lease(text: &str) -> Result<Duration, String> {
    let least = SHORTEST_LEASE.as_secs();
    Some(duration(text)?).filter(|time| *time >= SHORTEST_LEASE).ok_or(format!("expected {least}s or more"))
}
