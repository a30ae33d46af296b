//! To a client, a remote job is like any other.

use rustix::process::Signal;
use serde_json::json;

use super::*;

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_remote_job_has_the_events_and_files_of_a_local_one_and_leaves_nothing() {
    // Inputs, results and a batch of progress are each larger than such a message.
    let broker = Broker::configured(Folder::new(), "jetstream {}\nmax_payload: 4096").await;
    let server = broker.server("").await;
    let id = submit_readings(&server).await;
    eventually("the offer", async || server.metric("broker_offers").await == 1.0).await;
    assert_eq!(
        server.json("/readyz").await["cluster"],
        json!({"queued_jobs": 1, "remote_workers": 0, "busy_remote_workers": 0})
    );

    let worker = broker.worker("--name lathe-2", "").await;
    assert_eq!(Seen::of(&server, &id).await, Seen::undisturbed().await);
    assert_eq!(server.job(&id).await["worker"], "lathe-2");
    for name in server.json(&format!("/v1/jobs/{id}/result")).await["files"].as_array().unwrap() {
        assert!(!server.file(&id, name.as_str().unwrap()).await.is_empty(), "{name}");
    }
    assert_eq!((server.metric("broker_up").await, server.metric("remote_workers").await), (1.0, 1.0));
    assert_eq!(server.metric("attempt_duration_seconds_count{state=\"succeeded\"}").await, 1.0);
    broker.emptied().await;
    server.assert_tidy().await;
    let scratch = worker.folder.entries("").pop_first().unwrap();
    assert_eq!(worker.folder.entries(&scratch), ["worker.lock".into()].into());
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn local_and_remote_workers_take_no_more_than_their_slots_and_stop_when_cancelled() {
    let broker = Broker::start().await;
    let server = Server::with_faults(&broker.flags("--workers 1"), "solve@stuck=hang").await;
    let worker = broker.worker("--workers 2 --name far", "solve@stuck=hang").await;
    let mut ids = Vec::new();
    for _ in 0..3 {
        ids.push(server.submit_and_start(&named("stuck")).await.0);
    }
    let (withdrawn, last) = (server.submit(&simulation()).await, server.submit(&simulation()).await);
    let jobs = server.all_jobs().await;
    let mut workers: Vec<_> = jobs.iter().filter_map(|job| job["worker"].as_str()).collect();
    workers.sort();
    assert_eq!(workers, ["far", "far", "local-1"]);

    // The offers of the local job and of the cancelled one go, though no worker is free to take them.
    server.cancel(&withdrawn).await;
    eventually("three offers", async || server.metric("broker_offers").await == 3.0).await;
    assert_eq!(server.job(&last).await["state"], "queued");
    let stuck = worker.children();
    for id in &ids {
        server.cancel(id).await;
        server.ended(id, "cancelled").await;
    }
    server.ended(&last, "succeeded").await;
    assert_eq!(server.job(&withdrawn).await["attempt"], 0);
    eventually("the children's end", async || worker.children().iter().all(|pid| !stuck.contains(pid))).await;
    broker.emptied().await;
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_long_job_holds_no_files_on_the_broker_and_keeps_none_of_others_there() {
    let broker = Broker::start().await;
    let (server, _worker) = (broker.server("").await, broker.worker("--workers 2", "solve@stuck=hang").await);
    let (id, _events) = server.submit_and_start(&named("stuck")).await;
    server.run(&simulation()).await;
    broker.emptied_of_files().await;
    assert_eq!(server.job(&id).await["state"], "running");
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn the_servers_limits_hold_on_a_worker() {
    let broker = Broker::start().await;
    let server = broker.server("--max-job-time 4s --max-job-memory-bytes 1GiB --max-attempts 2").await;
    let _worker = broker.worker("", "solve@slow=hang,solve@greedy=allocate,solve@buggy=panic").await;
    for (name, code, attempts) in
        [("slow", "time_limit", 1), ("greedy", "memory_limit", 1), ("buggy", "job_crashed", 2)]
    {
        let job = server.ended(&server.submit(&named(name)).await, "failed").await;
        assert_eq!((&job["error"]["code"], &job["attempt"]), (&json!(code), &json!(attempts)));
    }
    server.run(&simulation()).await;
    broker.emptied().await;
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_worker_that_is_stopped_gives_its_job_back_at_no_cost() {
    let broker = Broker::start().await;
    let server = broker.server("--max-attempts 1 --lease 1h").await;
    let mut leaving = broker.worker("--name leaving", "solve=hang").await;
    let (id, _events) = server.submit_and_start(&simulation()).await;
    signal(&leaving.process, Signal::TERM);
    assert!(leaving.exited().await.success());
    assert_eq!((server.metric("remote_workers").await, leaving.folder.entries("").len()), (0.0, 0));

    let _staying = broker.worker("", "").await;
    assert_eq!(server.ended(&id, "succeeded").await["attempt"], 2);
    assert_eq!(reasons(&server, &id).await, ["the worker leaving shut down"]);
}
