//! `retroheat submit`: jobs on a server.

use std::path::Path;
use std::time::Duration;

use reqwest::Url;
use tokio_util::sync::CancellationToken;

use super::client::Client;
use super::job_files::JobFiles;
use super::progress::Display;
use super::units::duration;
use super::{Exit, batch, exit, signals, summary};
use crate::pipeline::Inputs;
use crate::store::JobId;

/// So many jobs of a batch are on the server at a time: enough for its workers, and room is left in its queue.
const AT_ONCE: usize = 16;

const EXAMPLES: &str = "\
Examples:
  retroheat submit spec.json --observation frame.csv --out result
  RETROHEAT_TOKEN=secret retroheat submit spec.json --out result --server https://heat.example.com";
/// How long a submission may go on after Ctrl-C.
const SUBMISSION_GRACE: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
#[command(after_help = format!("{EXAMPLES}\n\n{}", exit::CODES))]
pub struct Arguments {
    #[command(flatten)]
    files: JobFiles,
    /// The server's address
    #[arg(long, env = "RETROHEAT_SERVER", value_name = "URL", default_value = "http://127.0.0.1:8080")]
    #[arg(value_parser = http_url)]
    server: Url,
    /// The server's token, if it has one
    #[arg(long, env = "RETROHEAT_TOKEN", value_name = "SECRET", hide_env_values = true)]
    #[arg(allow_hyphen_values = true)]
    token: Option<String>,
    /// How long the server may be silent. Requests are repeated for twice as long while it is away or busy
    #[arg(long, env = "RETROHEAT_TIMEOUT", value_name = "TIME", default_value = "60s", value_parser = duration)]
    timeout: Duration,
}

pub async fn submit(Arguments { files, server, token, timeout }: Arguments) -> Result<(), Exit> {
    let files = files.with_its_spec()?;
    let client = Client::new(&server, token.as_deref(), timeout)?;
    let stop = signals::stop_requested()?;
    if files.each.is_empty() {
        return files
            .conclude(&solve(&client, files.open()?, &files.out, Display::suited_to_stderr(), &stop).await?);
    }
    let solve =
        async |inputs: Inputs, out: &Path| solve(&client, inputs, out, Display::silent(), &stop).await;
    batch::solve_each(&files, AT_ONCE, &stop, solve).await
}

/// Leaves the result's files in `out`, and gives the result itself.
async fn solve(
    client: &Client,
    inputs: Inputs,
    out: &Path,
    mut display: Display,
    stop: &CancellationToken,
) -> Result<Vec<u8>, Exit> {
    // A submission that is nearly through gets a moment to tell its id, so that it can be cancelled.
    let given_up = async {
        stop.cancelled().await;
        tokio::time::sleep(SUBMISSION_GRACE).await;
    };
    let job = tokio::select! {
        job = client.submit(&inputs, &mut display) => job?,
        () = given_up => return Err(Exit::Cancelled),
    };
    display.note(&format!("job {}", job.id));
    let Some(followed) = stop.run_until_cancelled(client.follow(job.id, &mut display)).await else {
        return client.cancel(job.id).await.and(Err(Exit::Cancelled));
    };
    followed?;
    drop(display);
    stop.run_until_cancelled(fetch(client, job.id, out)).await.unwrap_or(Err(Exit::Cancelled))
}

async fn fetch(client: &Client, id: JobId, out: &Path) -> Result<Vec<u8>, Exit> {
    let json = client.result(id).await?;
    for name in summary::parse(&json)?.files {
        client.download(id, &name, out).await?;
    }
    Ok(json)
}

fn http_url(text: &str) -> Result<Url, &'static str> {
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.ok_or("expected a URL that starts with http:// or https://")
}
