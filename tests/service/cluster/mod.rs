//! Remote workers, against a real broker: `cargo test --test service cluster -- --ignored`.

mod accounts;
mod admission;
mod broker_faults;
mod jobs;
mod process_faults;

use serde_json::Value;

use crate::harness::*;

/// What a client gets of a [`reconstruction`]: its events, less the last, and a field.
#[derive(Debug, PartialEq)]
struct Seen {
    events: Vec<(String, Value)>,
    field: Vec<u8>,
}

impl Seen {
    async fn of(server: &Server, id: &str) -> Self {
        server.ended(id, "succeeded").await;
        let events = server.history(id).await.into_iter().filter(|event| event.kind != "done");
        Self {
            events: events.map(|event| (event.kind, event.data)).collect(),
            field: server.file(id, "initial.npy").await,
        }
    }

    /// From a server with no broker.
    async fn undisturbed() -> Self {
        let server = Server::start("--workers 1").await;
        Self::of(&server, &submit_readings(&server).await).await
    }
}

async fn submit_readings(server: &Server) -> String {
    let parts = form(&[("spec", &reconstruction().to_string()), ("observation", &readings_csv())]);
    server.accepted(server.post("/v1/jobs").multipart(parts)).await
}

/// Why the job was queued again, each time.
async fn reasons(server: &Server, id: &str) -> Vec<String> {
    server.history(id).await.iter().filter_map(|event| Some(event.data["reason"].as_str()?.into())).collect()
}
