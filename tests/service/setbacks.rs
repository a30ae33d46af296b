//! `submit` behind a front, such as a proxy, that answers some requests itself.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::extract::Request;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use futures_util::stream;
use parking_lot::Mutex;

use crate::harness::*;

/// What the front does in place of the server. `None` never answers.
type Interference = fn() -> Option<Response>;

struct Seen {
    stderr: String,
    /// When each request for the chosen path came.
    arrivals: Vec<Instant>,
}

/// Runs `submit` through a front that takes the first `times` requests whose path ends in `ending`.
async fn submit(ending: &'static str, times: usize, answer: Interference, flags: &str, code: i32) -> Seen {
    let server = Server::start("").await;
    let arrivals = Arc::new(Mutex::new(Vec::new()));
    let (client, url, met) = (server.client.clone(), server.url.clone(), arrivals.clone());
    let handle = move |request: Request| async move {
        let (head, body) = request.into_parts();
        let body = to_bytes(body, usize::MAX).await.unwrap();
        let is_chosen = head.uri.path().ends_with(ending);
        met.lock().extend(is_chosen.then(Instant::now));
        let is_taken = is_chosen && met.lock().len() <= times;
        let passed = client.request(head.method, format!("{url}{}", head.uri)).headers(head.headers);
        // The server gets the request all the same, and an event stream is read to the job's end.
        let passed = passed.body(body).send().await.unwrap();
        let media_type = [("Content-Type", passed.headers()["content-type"].clone())];
        let passed = (passed.status(), media_type, passed.bytes().await.unwrap());
        match is_taken.then(answer) {
            Some(Some(own)) => own,
            Some(None) => std::future::pending().await,
            None => passed.into_response(),
        }
    };
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let front = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, Router::new().fallback(handle)).into_future());

    let folder = Folder::new();
    std::fs::write(folder.path().join("spec.json"), simulation().to_string()).unwrap();
    let mut command = program();
    command.current_dir(folder.path()).args(["submit", "spec.json", "--out", "out", "--server", &front]);
    let (_, stderr) = expect_exit(command.args(flags.split_whitespace()), code).await;
    assert_eq!(server.all_jobs().await.len(), 1);
    assert_eq!(folder.path().join("out/result.json").exists(), code == 0);
    let arrivals = arrivals.lock().clone();
    Seen { stderr, arrivals }
}

fn unavailable(retry_after: String) -> Option<Response> {
    Some((StatusCode::SERVICE_UNAVAILABLE, [("Retry-After", retry_after)]).into_response())
}

#[tokio::test]
async fn every_request_waits_for_as_long_as_a_503_asks() {
    let in_seconds: Interference = || unavailable("2".into());
    let by_date: Interference =
        || unavailable(httpdate::fmt_http_date(SystemTime::now() + Duration::from_secs(3)));
    let cases = [("/jobs", in_seconds), ("/events", by_date), ("/result", in_seconds), (".npy", in_seconds)];
    let waits = cases.map(|(ending, answer)| async move {
        let Seen { arrivals, .. } = submit(ending, 1, answer, "", 0).await;
        assert!(arrivals[1] - arrivals[0] >= Duration::from_secs(2), "{ending}");
    });
    futures_util::future::join_all(waits).await;
}

#[tokio::test]
async fn a_503_that_lasts_is_reported() {
    let message = submit("/jobs", usize::MAX, || unavailable("3600".into()), "--timeout 3s", 3).await.stderr;
    assert!(message.contains("503"), "{message}");
}

#[tokio::test]
async fn a_stream_with_no_events_left_sends_it_to_the_job() {
    submit("/events", usize::MAX, || Some(StatusCode::NO_CONTENT.into_response()), "", 0).await;
    let message = submit("/events", usize::MAX, || Some("Please log in".into_response()), "", 3).await.stderr;
    assert!(message.contains("no event stream"), "{message}");
}

#[tokio::test]
async fn no_silence_lasts_for_ever() {
    let no_body: Interference = || {
        let body = Body::from_stream(stream::pending::<std::io::Result<Vec<u8>>>());
        Some(([("Content-Type", "text/event-stream")], body).into_response())
    };
    let endings = ["/jobs", "/events", "/result", ".npy"];
    let cases = endings.into_iter().flat_map(|ending| [(ending, no_body), (ending, || None)]);
    let waits = cases.map(|(ending, answer)| async move {
        let message = submit(ending, usize::MAX, answer, "--timeout 2s", 3).await.stderr;
        assert!(message.contains("--timeout"), "{ending}: {message}");
    });
    futures_util::future::join_all(waits).await;
}
