//! Uploads are parsed in supervised processes, and no upload costs the server more than a buffer.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use futures_util::StreamExt;
use reqwest::RequestBuilder;
use reqwest::multipart::Part;
use rustix::process::{Signal, kill_process};
use serde_json::{Value, json};

use crate::harness::*;

const FILE_ROUTES: [&str; 4] =
    ["/v1/inspect/observation", "/v1/inspect/geometry", "/v1/preview/observation", "/v1/preview/geometry"];

fn gzip(content: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

fn peak_bytes(server: &Server) -> usize {
    let status = std::fs::read_to_string(format!("/proc/{}/status", server.pid())).unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    line.trim().trim_end_matches(" kB").parse::<usize>().unwrap() << 10
}

async fn expect_limit(request: RequestBuilder, cause: &str) {
    let problem = expect_problem(request, 422, "limit_exceeded").await;
    assert!(problem["detail"].as_str().unwrap().contains(cause), "{problem}");
}

#[tokio::test]
async fn no_route_holds_an_upload_in_the_servers_memory() {
    const BYTES: usize = 64 << 20;
    let server = Server::start("--workers 0").await;
    server.submit(&simulation()).await;
    let before = peak_bytes(&server);

    let zeros = vec![0_u8; BYTES];
    for route in FILE_ROUTES {
        expect_problem(server.post(route).body(zeros.clone()), 422, "invalid_file").await;
    }
    let packed = server.post(FILE_ROUTES[0]).header("Content-Encoding", "gzip").body(gzip(&zeros));
    expect_problem(packed, 422, "invalid_file").await;
    let parts = form(&[("spec", &reconstruction().to_string())]).part("observation", Part::bytes(zeros));
    let keyed = server.post("/v1/jobs").header("Idempotency-Key", "large").multipart(parts);
    expect_problem(keyed, 422, "invalid_file").await;
    let padded = simulation().to_string() + &" ".repeat(BYTES);
    server.accepted(server.post("/v1/jobs").header("Content-Type", "application/json").body(padded)).await;

    let growth = peak_bytes(&server) - before;
    assert!(growth < BYTES / 2, "the server grew by {growth} bytes");
    server.assert_tidy().await;
}

#[tokio::test]
async fn a_refusal_does_not_quote_a_long_text_whole() {
    let server = Server::start("--workers 0").await;
    let mut spec = simulation();
    spec["é".repeat(3 << 20)] = 1.into();
    let problem = expect_problem(server.offer(&spec), 422, "invalid_spec").await;
    assert!(problem.to_string().len() < 20_000 && problem["detail"].as_str().unwrap().contains("éé"));
}

#[tokio::test]
async fn a_parser_that_grows_hangs_or_is_killed_costs_one_request_which_names_the_cause() {
    for (action, flags, cause) in [
        ("allocate", "--max-job-memory-bytes 1GiB", "--max-job-memory-bytes"),
        ("hang", "--max-parse-time 1s", "--max-parse-time"),
        ("kill", "", "SIGKILL"),
    ] {
        let server = Server::with_faults(flags, &format!("prepare@bad={action},describe={action}")).await;
        expect_limit(server.offer(&named("bad")), cause).await;
        expect_limit(server.post(FILE_ROUTES[0]).body(readings_csv()), cause).await;
        server.run(&simulation()).await;
        server.assert_tidy().await;
    }
}

#[tokio::test]
async fn views_are_drawn_in_a_parser_too() {
    let server = Server::start("").await;
    let id = server.run(&simulation()).await;
    let server = server.kill().await.start("", "prepare=kill").await;
    expect_limit(server.get(&format!("/v1/jobs/{id}/scene")), "SIGKILL").await;
    server.assert_tidy().await;
}

#[tokio::test]
async fn one_parser_is_ready_before_the_first_request_and_is_replaced_if_it_dies() {
    let server = Server::start("--workers 0").await;
    eventually("the parser", async || server.parsers().len() == 1).await;
    let ready = server.parsers();
    expect_problem(server.offer(&json!({})), 422, "invalid_spec").await;
    server.submit(&simulation()).await;
    assert_eq!(server.parsers(), ready);

    kill_process(ready[0], Signal::KILL).unwrap();
    eventually("its death", async || has_died(ready[0])).await;
    server.submit(&simulation()).await;
}

#[tokio::test]
async fn a_program_that_a_child_has_started_ends_with_the_request_the_job_or_the_server() {
    let server = Server::with_faults("", "prepare@parsed=start_program,solve=start_program").await;
    let folder = server.folder.clone();
    let running = async |count: usize| {
        eventually("the program", async || folder.processes_of("sleep").len() == count).await;
    };
    let request = tokio::spawn(server.offer(&named("parsed")).send());
    running(1).await;
    request.abort();
    running(0).await;

    let id = server.submit(&simulation()).await;
    running(1).await;
    server.cancel(&id).await;
    running(0).await;

    server.submit(&simulation()).await;
    tokio::spawn(server.offer(&named("parsed")).send());
    running(2).await;
    server.kill().await;
    eventually("the end of all", async || folder.processes().is_empty()).await;
}

#[tokio::test]
async fn a_gzip_body_is_unpacked_on_every_route() {
    let server = Server::start("--workers 0").await;
    let post = |path, media_type, body: &str| {
        let request = server.post(path).header("Content-Type", media_type);
        request.header("Content-Encoding", "GZip").body(gzip(body.as_bytes()))
    };
    let spec = simulation().to_string();
    let parts = format!("--b\r\nContent-Disposition: form-data; name=\"spec\"\r\n\r\n{spec}\r\n--b--\r\n");
    for (media_type, body) in [("application/json", &spec), ("multipart/form-data; boundary=b", &parts)] {
        let id = server.accepted(post("/v1/jobs", media_type, body)).await;
        assert_eq!(server.text(&format!("/v1/jobs/{id}/inputs/spec")).await, spec);
    }
    let answer = server.expect(post(FILE_ROUTES[0], "text/csv", &readings_csv()), 200).await;
    assert_eq!(answer.json::<Value>().await.unwrap()["shape"], json!([400, 3]));
}

#[tokio::test]
async fn a_body_in_another_coding_or_past_a_limit_is_refused() {
    let server = Server::start("--workers 0 --max-decompressed-bytes 1MB --max-upload-bytes 100kB").await;
    let packed = gzip(simulation().to_string().as_bytes());
    for route in FILE_ROUTES.into_iter().chain(["/v1/jobs"]) {
        let post = |coding, body: &[u8]| {
            let request = server.post(route).header("Content-Type", "application/json");
            request.header("Content-Encoding", coding).body(body.to_vec())
        };
        for coding in ["br", "gzip, gzip"] {
            expect_problem(post(coding, &packed), 415, "unsupported_media_type").await;
        }
        assert_eq!(server.expect(post("br", &packed), 415).await.headers()["accept-encoding"], "gzip");
        for damaged in [b"{}", &packed[..packed.len() - 4]] {
            expect_problem(post("gzip", damaged), 400, "bad_request").await;
        }
        expect_limit(post("gzip", &gzip(&vec![b' '; 2 << 20])), "--max-decompressed-bytes").await;
    }
    let members = futures_util::stream::repeat(gzip(b"")).map(Ok::<_, std::io::Error>).take(10_000);
    let endless = server.post(FILE_ROUTES[0]).body(reqwest::Body::wrap_stream(members));
    expect_problem(endless.header("Content-Encoding", "gzip"), 413, "upload_too_large").await;
    server.accepted(server.offer(&simulation()).header("Content-Encoding", "identity")).await;
    server.assert_tidy().await;
}
