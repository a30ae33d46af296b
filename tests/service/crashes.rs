//! The server is stopped and killed, at chosen points and at random.

use std::collections::{BTreeMap, BTreeSet};
use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;
use std::time::{Duration, Instant};

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

use crate::harness::*;

async fn no_process_remains(folder: &Folder) {
    eventually("the children's exit", async || folder.processes().is_empty()).await;
}

/// `final.npy` of an undisturbed [`simulation`].
async fn true_field() -> Vec<u8> {
    let server = Server::start("").await;
    server.file(&server.run(&simulation()).await, "final.npy").await
}

#[tokio::test]
async fn a_kill_between_any_write_and_its_commit_loses_and_leaves_nothing() {
    let field = true_field().await;
    for (point, attempts) in [
        ("inputs_staged", None),
        ("inputs_placed", None),
        // A worker may have claimed the job in the same instant.
        ("job_committed", Some(1..=2)),
        ("job_claimed", Some(2..=2)),
        ("progress_committed", Some(2..=2)),
        ("result_staged", Some(2..=2)),
        // A result that is in place is whole, and is kept.
        ("result_placed", Some(1..=1)),
        ("end_committed", Some(1..=1)),
    ] {
        let mut server = Server::with_faults("", &format!("{point}=kill")).await;
        let answered = server.offer(&simulation()).send().await.is_ok();
        assert_eq!(server.exited().await.signal(), Some(9), "{point}");
        no_process_remains(&server.folder).await;

        // With no worker, what the recovery alone has left can be seen.
        let recovered = server.folder.start("--workers 0", "").await;
        recovered.assert_tidy().await;
        let server = recovered.kill().await.start("", "").await;
        let jobs = server.all_jobs().await;
        let Some(attempts) = attempts else {
            assert!(!answered && jobs.is_empty(), "{point}");
            continue;
        };
        assert_eq!(jobs.len(), 1, "{point}");
        let id = jobs[0]["id"].as_str().unwrap();
        let job = server.ended(id, "succeeded").await;
        assert!(attempts.contains(&job["attempt"].as_u64().unwrap()), "{point}: {job}");
        assert!(server.file(id, "final.npy").await == field, "{point}");
        server.assert_tidy().await;
    }
}

#[tokio::test]
async fn a_kill_during_a_deletion_leaves_no_files() {
    let server = Server::with_faults("", "row_deleted=kill").await;
    let id = server.run(&simulation()).await;
    assert!(server.delete(&id).send().await.is_err());
    assert_eq!(server.folder.entries("jobs").len(), 1);
    let server = server.folder.start("", "").await;
    assert!(server.all_jobs().await.is_empty());
    server.assert_tidy().await;
}

#[tokio::test]
async fn sigterm_closes_the_streams_and_queues_the_running_job_again() {
    let flags = "--max-attempts 1 --max-interruptions 1";
    let mut server = Server::with_faults(flags, "solve=hang").await;
    let (id, events) = server.submit_and_start(&simulation()).await;
    let mut stalled = tokio::net::TcpStream::connect(server.address()).await.unwrap();
    crate::slow_clients::begin_upload(&mut stalled).await;

    let start = Instant::now();
    assert!(server.terminate().await.success());
    assert!(start.elapsed() < Duration::from_secs(10));
    assert!(events.rest().await.iter().all(|event| event.kind != "done"));
    assert_eq!(server.folder.processes(), []);

    let server = server.folder.start(flags, "").await;
    assert_eq!(server.ended(&id, "succeeded").await["attempt"], 2);
    assert!(server.history(&id).await.iter().any(|event| event.data["reason"] == "the server shut down"));
    server.assert_tidy().await;
}

#[tokio::test]
async fn deaths_of_the_server_have_a_cap_of_their_own() {
    let flags = "--max-attempts 1 --max-interruptions 4";
    let mut server = Server::with_faults(flags, "solve=hang").await;
    let id = server.submit(&simulation()).await;
    for attempt in 1..=4 {
        let mut events = server.follow(&id).await;
        while events.until("state").await.data["attempt"] != attempt {}
        events.until("phase").await;
        let folder = server.kill().await;
        no_process_remains(&folder).await;
        server = folder.start(flags, "solve=hang").await;
    }
    assert_eq!(server.ended(&id, "failed").await["error"]["code"], "job_interrupted");
}

/// What the server has told a client, and so must still hold after any kill.
#[derive(Default)]
struct Promises {
    /// Each accepted job, with the events that were seen of it.
    jobs: BTreeMap<String, Vec<Event>>,
    cancellations: BTreeSet<String>,
    deleted: Vec<String>,
}

/// Uses the server until it stops answering.
async fn pester(server: &Server, promises: &mut Promises, field: &[u8], random: &mut StdRng) -> Option<()> {
    loop {
        let job: Value = server.offer(&simulation()).send().await.ok()?.json().await.ok()?;
        let id = job["id"].as_str().unwrap().to_owned();
        let seen = promises.jobs.entry(id.clone()).or_default();
        if random.random_bool(0.2) {
            promises.cancellations.insert(id.clone());
            server.post(&format!("/v1/jobs/{id}/cancel")).send().await.ok()?;
        }
        if random.random_bool(0.3) {
            continue;
        }
        let mut events = Events::new(server.get(&format!("/v1/jobs/{id}/events")).send().await.ok()?);
        while seen.last().is_none_or(|event| event.kind != "done") {
            seen.push(events.next().await?);
        }
        if seen.last()?.data["state"] == "succeeded" {
            let file = server.get(&format!("/v1/jobs/{id}/files/final.npy")).send().await.ok()?;
            assert!(file.bytes().await.ok()? == field);
        }
        if random.random_bool(0.3) {
            promises.jobs.remove(&id);
            assert_eq!(server.delete(&id).send().await.ok()?.status(), 204);
            promises.deleted.push(id);
        }
    }
}

/// `KILLS=1000 cargo test --release --test service random_kills -- --nocapture` is the long run.
#[tokio::test]
async fn random_kills_break_no_promise() {
    let kills = std::env::var("KILLS").map_or(20, |kills| kills.parse().unwrap());
    let (folder, field) = (Folder::new(), true_field().await);
    let (mut promises, mut random) = (Promises::default(), StdRng::seed_from_u64(1));
    // The pauses here are the experiment itself: they choose the moment of the kill.
    for _ in 0..kills {
        let pause = Duration::from_micros(random.random_range(0..150_000));
        if random.random_bool(0.1) {
            let mut starting = folder.serve("--workers 2").stderr(Stdio::null()).spawn().unwrap();
            tokio::time::sleep(pause / 8).await;
            starting.kill().await.unwrap();
        } else {
            let server = folder.start("--workers 2", "").await;
            tokio::join!(pester(&server, &mut promises, &field, &mut random), async {
                tokio::time::sleep(pause).await;
                rustix::process::kill_process(server.pid(), rustix::process::Signal::KILL).unwrap();
            });
        }
        no_process_remains(&folder).await;
    }

    let server = folder.start("--workers 2", "").await;
    let (jobs, mut repeated) = (server.all_jobs().await, 0);
    for job in &jobs {
        let id = job["id"].as_str().unwrap();
        let history = server.history(id).await;
        let job = &history.last().unwrap().data;
        repeated += usize::from(job["attempt"].as_u64() > Some(1));
        if job["state"] == "succeeded" {
            assert!(server.file(id, "final.npy").await == field, "{job}");
            assert!(server.json(&format!("/v1/jobs/{id}/result")).await["files"].is_array());
        } else {
            assert!(job["state"] == "cancelled" && promises.cancellations.contains(id), "{job}");
        }
        assert!(history.starts_with(&promises.jobs.remove(id).unwrap_or_default()), "{job}");
    }
    assert!(promises.jobs.is_empty(), "lost: {:?}", promises.jobs.keys());
    for id in &promises.deleted {
        expect_problem(server.get(&format!("/v1/jobs/{id}")), 404, "not_found").await;
    }
    server.assert_tidy().await;
    let (kept, deleted) = (jobs.len(), promises.deleted.len());
    println!(
        "{kills} kills: {kept} jobs ended, {repeated} of them after an interruption; {deleted} were deleted"
    );
}
