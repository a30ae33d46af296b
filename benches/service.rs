//! The service's own costs: `cargo bench --bench service`.
//!
//! The client shares the machine with the server and its jobs, and its time is included.

#[path = "../tests/service/harness/mod.rs"]
#[expect(dead_code, unused_imports, reason = "the tests use the rest of the harness")]
mod harness;

use std::time::{Duration, Instant};

use futures_util::future::join_all;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use sqlx::ConnectOptions;
use sqlx::sqlite::SqliteConnectOptions;

use harness::{Events, Server, simulation};

#[tokio::main]
async fn main() {
    println!("{:<58} {:>7} {:>8} {:>8} {:>8}", "milliseconds", "samples", "median", "p99", "worst");
    fixed_cost().await;
    many_stored_jobs().await;
    under_load().await;
}

fn report(what: &str, mut times: Vec<Duration>) {
    times.sort();
    let [median, p99, worst] =
        [50, 99, 100].map(|rank| times[(times.len() - 1) * rank / 100].as_secs_f64() * 1e3);
    println!("{what:<58} {:>7} {median:>8.2} {p99:>8.2} {worst:>8.2}", times.len());
}

async fn timed(work: impl Future) -> Duration {
    let start = Instant::now();
    work.await;
    start.elapsed()
}

async fn latencies(server: &Server, path: &str, clients: usize, each: usize) -> Vec<Duration> {
    let client = async || {
        let mut times = Vec::new();
        for _ in 0..each {
            times.push(timed(server.text(path)).await);
        }
        times
    };
    join_all((0..clients).map(|_| client())).await.concat()
}

async fn fixed_cost() {
    let server = Server::start("").await;
    let (mut whole, mut overhead) = (Vec::new(), Vec::new());
    for _ in 0..300 {
        let start = Instant::now();
        let id = server.run(&simulation()).await;
        let result = server.json(&format!("/v1/jobs/{id}/result")).await;
        let wall = start.elapsed();
        whole.push(wall);
        overhead
            .push(wall.saturating_sub(Duration::from_secs_f64(result["work"]["seconds"].as_f64().unwrap())));
    }
    report("a 144-unknown simulation, from POST to result", whole);
    report("the same, less the solver's time", overhead);
}

/// Fitting pure noise to a tight tolerance keeps every core busy for minutes.
fn long_job() -> Value {
    let mut random = StdRng::seed_from_u64(1);
    let noise: Vec<f64> = (0..40 * 40 * 40).map(|_| random.random_range(-1.0..1.0)).collect();
    json!({
        "geometry": {"box": [1, 1, 1]},
        "discretization": {"size": [40, 40, 40]},
        "model": {"diffusivity": 0.001, "end_time": 1},
        "observation": {"coefficients": noise, "noise_std": 1e-3},
        "prior": {"nonnegative": false},
        "solver": {"tolerance": 1e-14, "max_iterations": 500},
    })
}

async fn under_load() {
    let server = Server::start("").await;
    let workers = server.logged("listening").await["workers"].as_u64().unwrap();
    let mut ids = Vec::new();
    for _ in 0..workers {
        ids.push(server.submit_and_start(&long_job()).await.0);
    }
    let status = format!("/v1/jobs/{}", ids[0]);
    report("status, every worker busy, 1 client", latencies(&server, &status, 1, 2000).await);
    report("status, every worker busy, 8 clients", latencies(&server, &status, 8, 1000).await);

    let (mut streams, mut opening) = (Vec::new(), Vec::new());
    for _ in 0..500 {
        opening.push(timed(async { streams.push(server.follow(&ids[0]).await) }).await);
    }
    report("opening one of 500 streams", opening);
    report("status, every worker busy, 8 clients, 500 streams", latencies(&server, &status, 8, 1000).await);
    for id in &ids {
        assert_eq!(server.job(id).await["state"], "running", "the load ended too early");
    }

    let start = Instant::now();
    server.cancel(&ids[0]).await;
    let done = async |mut events: Events| {
        events.until("done").await;
        start.elapsed()
    };
    report(
        "from a cancellation to `done` on each of 500 streams",
        join_all(streams.into_iter().map(done)).await,
    );
}

async fn many_stored_jobs() {
    let server = Server::start("").await;
    server.run(&simulation()).await;
    let folder = server.kill().await;
    // Copies of the real row, one in a thousand of them cancelled. Listing reads no files.
    let copies = "
        WITH RECURSIVE copy (number) AS (SELECT 1 UNION ALL SELECT number + 1 FROM copy WHERE number < 99999)
        INSERT INTO jobs (id, kind, state, attempt, worker, progress_json, created_at, started_at, finished_at)
        SELECT printf('00000000-0000-7000-8000-%012d', number), kind, iif(number % 1000, state, 'cancelled'),
            attempt, worker, progress_json, created_at, started_at, finished_at
        FROM copy, jobs WHERE position = 1";
    let options = SqliteConnectOptions::new().filename(folder.data().join("retroheat.db"));
    sqlx::query(copies).execute(&mut options.connect().await.unwrap()).await.unwrap();

    let server = folder.start("", "").await;
    for (what, path) in [
        ("the first page of 50", "/v1/jobs"),
        ("the last page of 50", "/v1/jobs?after=51"),
        ("a page of 50 in a rare state", "/v1/jobs?state=cancelled"),
        ("a page of 1,000", "/v1/jobs?limit=1000"),
        ("metrics", "/metrics"),
    ] {
        report(&format!("100,000 jobs: {what}"), latencies(&server, path, 1, 200).await);
    }
}
