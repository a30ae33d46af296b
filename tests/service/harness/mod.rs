//! A server of its own for each test, and a client for it.

mod cluster;
mod http;
mod log;
mod server;
mod specs;

use std::time::Duration;

pub use cluster::{BROKER_HOST, Broker, Worker, signal};
pub use http::{Event, Events, expect_problem, form};
pub use log::Log;
pub use server::{Folder, Server, expect_exit, has_died, program};
pub use specs::{named, readings_csv, reconstruction, simulation};

/// Only a test that is failing waits this long.
pub const DEADLINE: Duration = Duration::from_secs(120);

pub async fn in_time<T>(what: &str, future: impl Future<Output = T>) -> T {
    tokio::time::timeout(DEADLINE, future).await.unwrap_or_else(|_| panic!("gave up waiting for {what}"))
}

/// For what no event announces, such as the exit of another process's child.
pub async fn eventually(what: &str, mut condition: impl AsyncFnMut() -> bool) {
    in_time(what, async {
        while !condition().await {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    })
    .await;
}
