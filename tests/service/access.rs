//! The token, other sites' pages, and names that point out of a job's folder.

use reqwest::Method;
use reqwest::multipart::{Form, Part};

use crate::harness::*;

const SECRET: &str = "correct-horse-battery";

#[tokio::test]
async fn the_token_guards_every_route_under_v1_and_is_never_logged() {
    let mut server = Server::start(&format!("--token {SECRET} --log trace")).await;
    let id = server.accepted(server.offer(&simulation()).bearer_auth(SECRET)).await;
    let document = server.json("/openapi.json").await;
    for (path, operations) in document["paths"].as_object().unwrap() {
        for method in operations.as_object().unwrap().keys() {
            let method = Method::from_bytes(method.to_uppercase().as_bytes()).unwrap();
            let request =
                || server.request(method.clone(), &path.replace("{id}", &id).replace("{name}", "x"));
            if !path.starts_with("/v1") {
                server.expect(request(), 200).await;
                continue;
            }
            for wrong in
                [request(), request().bearer_auth(&SECRET[1..]), request().basic_auth(SECRET, Some(""))]
            {
                expect_problem(wrong, 401, "unauthorized").await;
            }
        }
    }
    let in_the_url = server.expect(server.get(&format!("/v1/jobs?token={SECRET}")), 401).await;
    assert_eq!(in_the_url.headers()["www-authenticate"], "Bearer");
    server.expect(server.get("/v1/jobs").header("Authorization", format!("bearer {SECRET}")), 200).await;

    server.terminate().await;
    server.logged("stopped").await;
    assert!(server.log().iter().all(|line| !line.to_string().contains(SECRET)));
    let help = program().args(["serve", "--help"]).env("RETROHEAT_TOKEN", SECRET).output().await.unwrap();
    assert!(help.status.success() && !String::from_utf8(help.stdout).unwrap().contains(SECRET));
}

#[tokio::test]
async fn an_empty_token_does_not_open_the_server() {
    let refused = Folder::new().serve("").env("RETROHEAT_TOKEN", "").output().await.unwrap();
    assert_eq!(refused.status.code(), Some(2));
    assert!(String::from_utf8(refused.stderr).unwrap().contains("--token must"));
}

#[tokio::test]
async fn listening_beyond_loopback_without_a_token_is_warned_of() {
    let server = Server::start("--listen 0.0.0.0:0 --workers 0").await;
    assert_eq!(server.logged("there is no --token").await["level"], "WARN");
    assert!(Server::start("").await.log().iter().all(|line| line["level"] == "INFO"));
}

#[tokio::test]
async fn another_sites_page_can_neither_change_nor_read_anything() {
    let server = Server::start("--workers 0").await;
    let id = server.submit(&simulation()).await;
    let submit = || server.post("/v1/jobs").multipart(form(&[("spec", &simulation().to_string())]));
    let cancel = || server.post(&format!("/v1/jobs/{id}/cancel"));
    for (name, value) in [
        ("Origin", "https://other.example"),
        ("Origin", "http://127.0.0.1:1"),
        ("Origin", "null"),
        ("Sec-Fetch-Site", "cross-site"),
        ("Sec-Fetch-Site", "same-site"),
    ] {
        for request in [submit(), cancel(), server.delete(&id)] {
            expect_problem(request.header(name, value), 403, "forbidden_origin").await;
        }
    }
    let read = server.expect(server.get("/v1/jobs").header("Origin", "https://other.example"), 200).await;
    assert!(!read.headers().contains_key("access-control-allow-origin"));
    assert_eq!(server.job(&id).await["state"], "queued");

    server.expect(submit().header("Origin", &server.url), 202).await;
    server.expect(cancel().header("Sec-Fetch-Site", "same-origin"), 202).await;
}

#[tokio::test]
async fn an_allowed_origin_passes_the_preflight_and_sees_refusals() {
    const FRIEND: &str = "https://lab.example";
    let server = Server::start(&format!("--workers 0 --token {SECRET} --allow-origin {FRIEND}/")).await;
    let preflight = |origin| {
        let request = server.request(Method::OPTIONS, "/v1/jobs").header("Origin", origin);
        server.expect(request.header("Access-Control-Request-Method", "POST"), 200)
    };
    assert_eq!(preflight(FRIEND).await.headers()["access-control-allow-origin"], FRIEND);
    assert!(!preflight("https://other.example").await.headers().contains_key("access-control-allow-origin"));

    let offer =
        || server.offer(&simulation()).header("Origin", FRIEND).header("Sec-Fetch-Site", "cross-site");
    for (request, status) in [(offer(), 401), (offer().bearer_auth(SECRET), 202)] {
        assert_eq!(server.expect(request, status).await.headers()["access-control-allow-origin"], FRIEND);
    }
}

#[tokio::test]
async fn an_open_server_on_loopback_answers_only_to_names_it_knows() {
    let server = Server::start("--allow-host heat.example").await;
    for host in ["localhost:8080", "[::1]:8080", "HEAT.example"] {
        server.expect(server.get("/v1/jobs").header("Host", host), 200).await;
    }
    for server in [server, Server::start("").await] {
        expect_problem(server.get("/v1/jobs").header("Host", "other.example:8080"), 403, "forbidden_host")
            .await;
    }
}

#[tokio::test]
async fn hosts_and_origins_are_taken_as_people_write_them() {
    let flags = "--allow-host a.lab:8443,https://b.lab/, --allow-origin https://c.lab:443,";
    let server = Server::start(flags).await;
    for host in ["a.lab:8443", "a.lab", "b.lab."] {
        server.expect(server.get("/v1/jobs").header("Host", host), 200).await;
    }
    server.accepted(server.offer(&simulation()).header("Origin", "https://c.lab")).await;
    for flag in ["--allow-host", "--allow-origin"] {
        let (_, refusal) = expect_exit(&mut Folder::new().serve(&format!("{flag} https://*.lab")), 2).await;
        assert!(refusal.contains(flag) && refusal.contains("*.lab"), "{refusal}");
    }
}

#[tokio::test]
async fn an_empty_variable_allows_and_forbids_nothing() {
    let folder = Folder::new();
    let mut command = folder.serve("--token secret");
    command.envs([("RETROHEAT_ALLOW_HOST", ""), ("RETROHEAT_ALLOW_ORIGIN", "")]);
    let server = folder.start_with(command).await;
    server.expect(server.get("/v1/jobs").bearer_auth("secret").header("Host", "any.lab"), 200).await;
}

#[tokio::test]
async fn file_names_stay_inside_the_jobs_folder() {
    let server = Server::start("").await;
    let spec = Part::text(simulation().to_string()).file_name("../../../escaped");
    let id = server.accepted(server.post("/v1/jobs").multipart(Form::new().part("spec", spec))).await;
    server.ended(&id, "succeeded").await;
    assert_eq!(server.folder.entries(".."), ["data".into()].into());
    assert_eq!(server.folder.entries(&format!("jobs/{id}")), ["result".into(), "spec".into()].into());

    let database = server.folder.data().join("retroheat.db").to_str().unwrap().replace('/', "%2F");
    for name in
        ["..%2Fspec", "..%2F..%2F..%2Fretroheat.db", &database, "final.npy%00", "a%0D%0Ab", "absent.npy"]
    {
        expect_problem(server.get(&format!("/v1/jobs/{id}/files/{name}")), 404, "not_found").await;
    }
}

#[tokio::test]
async fn every_answer_has_a_content_security_policy() {
    let server = Server::start("").await;
    for path in ["/", "/docs", "/v1/jobs"] {
        let answer = server.get(path).send().await.unwrap();
        let policy = answer.headers()["content-security-policy"].to_str().unwrap();
        assert!(
            policy.contains("default-src 'self'") && policy.contains("frame-ancestors 'none'"),
            "{policy}"
        );
        assert_eq!(answer.headers()["x-content-type-options"], "nosniff");
    }
}
