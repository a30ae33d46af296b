//! Past a limit, the refusal names it.

use std::io::Cursor;

use futures_util::future::join_all;
use futures_util::stream;
use reqwest::{Body, RequestBuilder};
use serde_json::json;
use tiff::encoder::colortype::Gray32Float;
use tiff::encoder::{Compression, TiffEncoder};

use crate::harness::*;

async fn expect_limit(request: RequestBuilder, status: u16, code: &str, flag: &str) {
    let problem = expect_problem(request, status, code).await;
    assert!(problem["detail"].as_str().unwrap().contains(flag), "{problem}");
}

#[tokio::test]
async fn a_large_body_is_refused_whether_or_not_it_announces_its_size() {
    let server = Server::start("--max-upload-bytes 100kB").await;
    let large = " ".repeat(200_000);
    let unannounced = Body::wrap_stream(stream::iter([Ok::<_, std::io::Error>(large.clone())]));
    let unannounced_part =
        reqwest::multipart::Part::stream(Body::wrap_stream(stream::iter([Ok::<_, std::io::Error>(
            large.clone(),
        )])));
    for request in [
        // More than the sockets hold: the client is still sending when the refusal comes.
        server.post("/v1/jobs").header("Content-Type", "application/json").body(" ".repeat(30 << 20)),
        server.post("/v1/jobs").multipart(form(&[]).part("spec", unannounced_part)),
        server.post("/v1/inspect/geometry").body(unannounced),
    ] {
        expect_limit(request, 413, "upload_too_large", "--max-upload-bytes").await;
    }
    server.assert_tidy().await;
}

#[tokio::test]
async fn a_body_far_above_the_frameworks_default_is_taken() {
    let server = Server::start("--workers 0").await;
    let spec = simulation().to_string() + &" ".repeat(12 << 20);
    server.accepted(server.post("/v1/jobs").multipart(form(&[("spec", &spec)]))).await;
    server.accepted(server.post("/v1/jobs").header("Content-Type", "application/json").body(spec)).await;
}

#[tokio::test]
async fn each_limit_of_a_job_is_set_by_its_flag() {
    let square = |left: i32| {
        let corners = [[left, 0], [left + 1, 0], [left, 1], [left + 1, 1]];
        json!({"degrees": [1, 1], "knots": [[0, 0, 1, 1], [0, 0, 1, 1]], "control_points": corners})
    };
    let model =
        json!({"diffusivity": "(((1)))", "end_time": 1, "time_scheme": "implicit_euler", "time_steps": 9});
    let spec = json!({
        "geometry": {"patches": [square(0), square(1)]},
        "discretization": {"degree": 3, "element_size": 0.1},
        "model": model,
        "observation": {"noise_std": 0.1},
    });
    let parts = || form(&[("spec", &spec.to_string()), ("observation", &readings_csv())]);
    let server = Server::start("--workers 0").await;
    server.accepted(server.post("/v1/jobs").multipart(parts())).await;
    for (flag, value) in [
        ("--max-unknowns", 100),
        ("--max-degree", 2),
        ("--max-patches", 1),
        ("--max-readings", 399),
        ("--max-time-steps", 8),
        ("--max-nesting", 2),
        ("--max-job-memory-bytes", 1000),
    ] {
        let server = Server::start(&format!("--workers 0 {flag} {value}")).await;
        expect_limit(server.post("/v1/jobs").multipart(parts()), 422, "limit_exceeded", flag).await;
    }
}

#[tokio::test]
async fn a_small_file_that_unpacks_to_a_large_one_is_refused() {
    let mut image = Cursor::new(Vec::new());
    let mut encoder = TiffEncoder::new(&mut image).unwrap().with_compression(Compression::Lzw);
    encoder.write_image::<Gray32Float>(1000, 1000, &vec![0.0; 1000 * 1000]).unwrap();
    let server = Server::start("--max-upload-bytes 100kB --max-decompressed-bytes 100kB").await;
    let request = server.post("/v1/inspect/observation").body(image.into_inner());
    expect_limit(request, 422, "limit_exceeded", "--max-decompressed-bytes").await;
}

#[tokio::test]
async fn a_full_queue_refuses_exactly_the_surplus_and_can_be_cancelled() {
    let server = Server::start("--workers 0 --max-queued-jobs 3").await;
    let answers = join_all((0..12).map(|_| server.offer(&simulation()).send())).await;
    let count =
        |status: u16| answers.iter().filter(|answer| answer.as_ref().unwrap().status() == status).count();
    assert_eq!((count(202), count(429)), (3, 9));
    expect_limit(server.offer(&simulation()), 429, "queue_full", "--max-queued-jobs").await;

    server.cancel(server.all_jobs().await[0]["id"].as_str().unwrap()).await;
    server.submit(&simulation()).await;
    server.assert_tidy().await;
}

#[tokio::test]
async fn streams_are_counted_and_a_closed_one_frees_its_place() {
    let server = Server::start("--workers 0 --max-streams 100").await;
    let id = server.submit(&simulation()).await;
    let mut streams = join_all((0..100).map(|_| server.follow(&id))).await;
    let another = || server.get(&format!("/v1/jobs/{id}/events"));
    expect_limit(another(), 429, "too_many_streams", "--max-streams").await;

    streams.pop();
    eventually("a free place", async || server.text("/metrics").await.contains("open_streams 99\n")).await;
    streams.push(server.follow(&id).await);
    server.cancel(&id).await;
    for events in join_all(streams.into_iter().map(Events::rest)).await {
        assert!(events.iter().map(|event| &event.kind).eq(["state", "state", "done"]));
    }
}

#[tokio::test]
async fn ended_jobs_expire_by_age_and_waiting_ones_do_not() {
    let server = Server::start("--workers 0 --expire-after 50ms").await;
    let (waiting, ended) = (server.submit(&simulation()).await, server.submit(&simulation()).await);
    server.cancel(&ended).await;
    assert_eq!(server.logged("job deleted").await["job_id"], ended);
    assert_eq!(server.job(&waiting).await["state"], "queued");
    server.assert_tidy().await;
}

#[tokio::test]
async fn the_oldest_jobs_expire_until_the_rest_fit() {
    let server = Server::start("--workers 0").await;
    for name in ["a", "b", "c", "d"] {
        server.cancel(&server.submit(&named(name)).await).await;
    }
    let two_jobs = 2 * named("a").to_string().len();
    let flags = format!("--expire-above-bytes {two_jobs}");
    let mut server = server.kill().await.start(&flags, "").await;
    eventually("the expiry", async || server.all_jobs().await.len() <= 2).await;
    server.terminate().await;
    let server = server.folder.start("", "").await;
    assert!(server.all_jobs().await.iter().map(|job| &job["name"]).eq(["d", "c"]));
}
