//! Bad requests get problem documents that name the fault, and leave nothing behind.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::*;

#[tokio::test]
async fn a_bad_spec_is_refused_with_its_field() {
    let server = Server::start("").await;
    for (field, value) in [("diffusivity", json!(-1)), ("end_time", json!("soon")), ("difusivity", json!(1))]
    {
        let mut spec = simulation();
        spec["model"][field] = value;
        let problem = expect_problem(server.offer(&spec), 422, "invalid_spec").await;
        assert_eq!(problem["errors"][0]["pointer"], format!("/model/{field}"));
    }
    let cut_short = server.post("/v1/jobs").header("Content-Type", "application/json").body("{\n\"name\": ");
    let problem = expect_problem(cut_short, 400, "malformed_json").await;
    assert!(problem["detail"].as_str().unwrap().contains("line 2"), "{problem}");
    assert!(server.all_jobs().await.is_empty());
    server.assert_tidy().await;
}

#[tokio::test]
async fn a_bad_form_is_refused_with_its_part() {
    let server = Server::start("").await;
    let spec = &simulation().to_string();
    for (parts, words) in [
        (&[("geometry", "x")][..], "\"spec\" is missing"),
        (&[("spec", spec), ("spec", spec)], "sent twice"),
        (&[("spec", spec), ("picture", "x")], "no part \"picture\""),
    ] {
        let problem =
            expect_problem(server.post("/v1/jobs").multipart(form(parts)), 422, "invalid_spec").await;
        assert!(problem["detail"].as_str().unwrap().contains(words), "{problem}");
    }
    let raw = |kind: &str, body: String| server.post("/v1/jobs").header("Content-Type", kind).body(body);
    expect_problem(raw("text/plain", spec.clone()), 415, "unsupported_media_type").await;
    expect_problem(raw("multipart/form-data", spec.clone()), 400, "bad_request").await;
    expect_problem(raw("multipart/form-data; boundary=b", spec.clone()), 400, "bad_request").await;
    let endless_preamble = raw("multipart/form-data; boundary=b", "x".repeat(8 << 20));
    let problem = expect_problem(endless_preamble, 400, "bad_request").await;
    assert!(problem["detail"].as_str().unwrap().contains("no part where one is due"), "{problem}");
    server.assert_tidy().await;
}

#[tokio::test]
async fn bad_routes_queries_and_headers_get_problem_documents() {
    let server = Server::start("--workers 0").await;
    for path in
        ["/nothing", "/v1/jobs/1", "/v1/jobs/%ff/events", "/v1/jobs/00000000-0000-0000-0000-000000000000"]
    {
        expect_problem(server.get(path), 404, "not_found").await;
    }
    expect_problem(server.request(Method::PUT, "/v1/jobs"), 405, "method_not_allowed").await;
    for query in ["state=done", "limit=0", "limit=1001", "limit=-1", "after=x", "status=queued"] {
        let problem = expect_problem(server.get(&format!("/v1/jobs?{query}")), 400, "bad_request").await;
        assert!(problem["detail"].as_str().unwrap().contains(query.split('=').next().unwrap()), "{problem}");
    }
    let id = server.submit(&simulation()).await;
    let events = server.get(&format!("/v1/jobs/{id}/events")).header("Last-Event-ID", "-1");
    expect_problem(events, 400, "bad_request").await;
    expect_problem(
        server.offer(&simulation()).header("Idempotency-Key", "k".repeat(256)),
        400,
        "bad_request",
    )
    .await;
}

#[tokio::test]
async fn a_panic_while_checking_costs_one_request() {
    let server = Server::with_faults("", "prepare@bad=panic").await;
    // More than there are places for parsing, so each must have been given back.
    for _ in 0..10 {
        expect_problem(server.offer(&named("bad")), 500, "internal").await;
    }
    server.run(&simulation()).await;
    server.assert_tidy().await;
}

#[tokio::test]
async fn mangled_submissions_are_accepted_or_refused_but_never_an_error_of_the_server() {
    let server = Server::start("--workers 0").await;
    let part = |name, content| {
        format!("--b\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n{content}\r\n")
    };
    let readings = "x,y,T\n0.1,0.1,1\n0.5,0.5,2\n0.9,0.2,1\n".to_owned();
    let multipart = part("spec", reconstruction().to_string()) + &part("observation", readings) + "--b--\r\n";
    let originals =
        [("multipart/form-data; boundary=b", multipart), ("application/json", simulation().to_string())];
    let splices = ["", "-", "0", "9999999999", "e308", "e-320", "null", "[", "\"", "\r\n", "--b", "\0", "é"];
    let mut random = StdRng::seed_from_u64(1);
    for (content_type, original) in originals.iter().cycle().take(600) {
        let mut body = original.clone().into_bytes();
        for _ in 0..random.random_range(1..3) {
            let start = random.random_range(0..body.len() - 3);
            let splice = splices[random.random_range(0..splices.len())];
            body.splice(start..start + random.random_range(0..3), splice.bytes());
        }
        let request = server.post("/v1/jobs").header("Content-Type", *content_type).body(body.clone());
        let answer = request.send().await.unwrap();
        let status = answer.status().as_u16();
        let answer: Value = answer.json().await.unwrap();
        assert!([202, 400, 422].contains(&status), "{answer} for {}", body.escape_ascii());
    }
    assert!(server.folder.entries("staging").is_empty());
}
