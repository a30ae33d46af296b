//! Runs one job at a time on one thread of a server, and measures it.

use std::time::Duration;

use rustix::thread::{CpuSet, sched_getcpu, sched_setaffinity};
use serde_json::Value;

use crate::harness::Server;

/// Linux counts CPU time in these ticks.
const TICKS_IN_A_SECOND: f64 = 100.0;
const POLL: Duration = Duration::from_millis(50);
/// A job of less than a tick never shows, so the wait for its time ends after these.
const POLLS_FOR_REAPING: usize = 60;

pub struct Runner {
    pub server: Server,
}

pub struct Run {
    pub id: String,
    pub result: Value,
    /// User and system time of the job's process, which other work on the machine hardly changes.
    pub cpu_seconds: f64,
}

impl Run {
    /// IAS steps, marked if a tolerance was not met.
    pub fn steps(&self) -> String {
        format!("{}{}", self.result["iterations"], if self.result["converged"] == true { "" } else { "*" })
    }

    pub fn mebibytes(&self) -> f64 {
        self.result["work"]["peak_memory_bytes"].as_f64().unwrap() / f64::from(1 << 20)
    }

    /// Empty for full vectors.
    pub fn ranks(&self) -> String {
        let ranks = self.result["work"]["state_ranks"].as_array().into_iter().flatten();
        ranks.map(Value::to_string).collect::<Vec<_>>().join(", ")
    }
}

impl Runner {
    /// The server inherits this thread's one core, so each job gets one thread.
    pub async fn start(flags: &str) -> Self {
        let mut one_core = CpuSet::new();
        one_core.set(sched_getcpu());
        sched_setaffinity(None, &one_core).unwrap();
        Self { server: Server::start(flags).await }
    }

    /// That of the server's children that have ended.
    fn cpu_seconds(&self) -> f64 {
        let status = std::fs::read_to_string(format!("/proc/{}/stat", self.server.pid())).unwrap();
        let after_the_name = status.rsplit(')').next().unwrap().split_whitespace();
        after_the_name.skip(13).take(2).map(|ticks| ticks.parse::<f64>().unwrap()).sum::<f64>()
            / TICKS_IN_A_SECOND
    }

    pub async fn run(&self, spec: &Value) -> Run {
        let before = self.cpu_seconds();
        let id = self.server.submit(spec).await;
        // The harness would not wait for minutes on the events.
        while matches!(self.server.job(&id).await["state"].as_str(), Some("queued" | "running")) {
            tokio::time::sleep(POLL).await;
        }
        self.server.ended(&id, "succeeded").await;
        let result = self.server.json(&format!("/v1/jobs/{id}/result")).await;
        // The job's time only counts once the server has reaped its process, which is a little later.
        for _ in (0..POLLS_FOR_REAPING).take_while(|_| self.cpu_seconds() == before) {
            tokio::time::sleep(POLL).await;
        }
        Run { id, result, cpu_seconds: self.cpu_seconds() - before }
    }
}

pub fn print_header(columns: &[&str]) {
    println!("\n| {} |\n|{}", columns.join(" | "), " --- |".repeat(columns.len()));
}
