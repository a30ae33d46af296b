//! `retroheat worker`: solves a server's jobs on another machine.

use std::path::PathBuf;

use clap::value_parser;

use super::cluster::{self, BrokerFlags};
use super::logging::Logging;
use super::{Exit, signals};
use crate::cluster::{RemoteWorker, WorkerSettings};
use crate::worker;

const EXAMPLES: &str = "\
A job's limits are those of the server.

Examples:
  retroheat worker --nats nats://127.0.0.1:4222
  RETROHEAT_NATS=tls://lab:secret@broker.example.com retroheat worker --workers 8";
/// So many characters of the host's name leave room for the process id in a worker's name.
const LONGEST_HOST: usize = 50;

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("nats", |flag| flag.required(true)))]
pub struct Arguments {
    /// How many jobs run at once [default: one for every two cores, but two on two or three]
    #[arg(long, env = "RETROHEAT_WORKERS", value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    workers: Option<u16>,
    /// What a job calls this worker [default: the host's name and the process id]
    #[arg(long, env = "RETROHEAT_NAME", value_name = "NAME", value_parser = cluster::name)]
    name: Option<String>,
    /// Holds each job's files while it runs [default: the system's folder for temporary files]
    #[arg(long, env = "RETROHEAT_WORK_DIR", value_name = "DIR")]
    work_dir: Option<PathBuf>,
    #[command(flatten)]
    broker: BrokerFlags,
    #[command(flatten)]
    logging: Logging,
}

pub async fn work(Arguments { workers, name, work_dir, broker, logging }: Arguments) -> Result<(), Exit> {
    logging.start("info")?;
    let login = broker.login()?.ok_or_else(|| Exit::BadInput("a worker needs --nats".into()))?;
    let settings = WorkerSettings {
        name: name.unwrap_or_else(usual_name),
        slots: workers.map_or_else(worker::usual_workers, usize::from),
        prefix: broker.nats_prefix,
        work_dir: work_dir.unwrap_or_else(std::env::temp_dir),
    };
    RemoteWorker::run(login, settings, signals::stop_requested()?).await.map_err(Exit::Trouble)?;
    tracing::info!("stopped");
    Ok(())
}

fn usual_name() -> String {
    let host = gethostname::gethostname().to_string_lossy().into_owned();
    let host: String =
        host.chars().take_while(|c| c.is_ascii_alphanumeric() || *c == '-').take(LONGEST_HOST).collect();
    format!("{host}-{}", std::process::id())
}
