//! Brokers as operators set them up: the project's own configuration, narrow permissions, and quotas.

use super::*;

async fn stream_size(broker: &Broker, name: &str) -> i64 {
    let options = async_nats::ConnectOptions::with_user_and_password("lab".into(), "secret".into());
    let jetstream = async_nats::jetstream::new(options.connect(broker.url()).await.unwrap());
    jetstream.get_stream(name).await.unwrap().cached_info().config.max_bytes
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn the_compose_files_broker_takes_any_token_from_its_variable() {
    const TOKEN: &str = "7e1f:x/y,z@#";
    let (configuration, quoted) = (include_str!("../../../docker/broker.conf"), format!("'{TOKEN}'"));
    let broker = Broker::with_variables(Folder::new(), configuration, &[("QUOTED_TOKEN", &quoted)]).await;
    admission::only_this_login_works(&broker, "", &format!("--nats-token {TOKEN}"), TOKEN).await;
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn the_subjects_in_the_manual_are_enough() {
    let manual = include_str!("../../../docs/cluster.md");
    let rules = manual.split("```hocon\n").nth(1).unwrap().split("```").next().unwrap();
    let mut broker = Broker::configured(Folder::new(), rules).await;
    let url = |user: &str| broker.url().replace("//", &format!("//{user}:change-me-{user}@"));
    let flags = format!("--workers 0 --nats {}", url("server"));
    let (server, worker_url) = (Server::start(&flags).await, url("worker"));

    // With no worker yet, the offer of a cancelled job has to be withdrawn.
    let withdrawn = server.submit(&simulation()).await;
    eventually("the offer", async || server.metric("broker_offers").await == 1.0).await;
    server.cancel(&withdrawn).await;
    eventually("its withdrawal", async || server.metric("broker_offers").await == 0.0).await;

    let worker = Worker::spawn(Folder::new(), &worker_url, "", "solve@stuck=hang");
    let (stuck, _) = server.submit_and_start(&named("stuck")).await;
    server.cancel(&stuck).await;
    server.ended(&submit_readings(&server).await, "succeeded").await;
    broker.kill().await;
    broker.restart().await;
    server.run(&simulation()).await;
    let is_empty = async || {
        let held = server.metric("broker_file_bytes").await + server.metric("broker_offers").await;
        held == 0.0 && server.metric("broker_up").await == 1.0
    };
    eventually("an empty broker", is_empty).await;

    let logs = format!("{:?} {:?}", server.log(), worker.log.lines());
    assert!(!logs.to_lowercase().contains("violation"), "{logs}");
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn an_account_that_demands_sizes_gets_streams_that_fit_it() {
    for (limits, bucket_bytes) in [("max_file: 100MB", 64 << 20), ("disk_max_stream_bytes: 8MB", 8 << 20)] {
        let account = format!("jetstream {{ max_bytes_required: true, {limits} }}");
        let rules = format!(
            "jetstream {{}}\naccounts {{ LAB {{ {account}, users: [{{user: lab, password: secret}}] }} }}"
        );
        let broker = Broker::configured(Folder::new(), &rules).await;
        let url = broker.url().replace("//", "//lab:secret@");
        let flags = format!("--workers 0 --nats {url}");
        let (server, _worker) = (Server::start(&flags).await, Worker::spawn(Folder::new(), &url, "", ""));
        server.run(&simulation()).await;
        assert_eq!(stream_size(&broker, "OBJ_retroheat-files").await, bucket_bytes);

        // A second start finds the streams, with all the room taken.
        server.kill().await.start(&flags, "").await.run(&simulation()).await;
    }
}
