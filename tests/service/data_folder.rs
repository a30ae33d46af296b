//! Which data folders a server opens, and which it refuses.

use std::path::Path;
use std::process::Command;

use crate::harness::*;

async fn refusal(folder: &Folder) -> String {
    expect_exit(&mut folder.serve(""), 3).await.1
}

#[tokio::test]
async fn a_second_server_is_refused_and_disturbs_nothing() {
    let server = Server::with_faults("", "solve=hang").await;
    let (id, _events) = server.submit_and_start(&simulation()).await;
    let message = refusal(&server.folder).await;
    assert!(message.contains("another retroheat server is using it"), "{message}");
    assert_eq!(server.job(&id).await["state"], "running");
    assert_eq!(server.folder.entries("staging").len(), 1);
}

#[tokio::test]
async fn a_database_from_a_newer_version_is_refused() {
    let folder = Server::start("").await.kill().await;
    let newer = "INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time)
                 VALUES (9999, 'from the future', 1, x'00', 0)";
    sqlx::query(newer).execute(&mut folder.database().await).await.unwrap();
    let message = refusal(&folder).await;
    assert!(message.contains("newer retroheat (schema 9999)"), "{message}");
}

#[tokio::test]
async fn files_that_are_not_the_servers_survive_its_sweep() {
    let folder = Folder::new();
    for path in ["jobs/notes", "staging/notes"] {
        std::fs::create_dir_all(folder.data().join(path)).unwrap();
    }
    let _server = folder.start("", "").await;
    assert!(folder.entries("jobs").contains("notes") && folder.entries("staging").contains("notes"));
}

/// The fixture is what version 0.1.0 left when it was stopped. It is never to be rewritten.
#[tokio::test]
async fn a_folder_of_the_first_version_opens_and_its_queue_goes_on() {
    let folder = Folder::new();
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/data-0.1.0");
    assert!(Command::new("cp").arg("-R").arg(&fixture).arg(folder.data()).status().unwrap().success());
    let server = folder.start("", "").await;
    let jobs = server.all_jobs().await;
    let id = |name: &str| jobs.iter().find(|job| job["name"] == name).unwrap()["id"].as_str().unwrap();

    assert!(server.ended(id("succeeded"), "succeeded").await["progress"]["phase"].is_string());
    let stored = fixture.join("jobs").join(id("succeeded")).join("result/final.npy");
    assert_eq!(server.file(id("succeeded"), "final.npy").await, std::fs::read(stored).unwrap());
    assert_eq!(server.json(&format!("/v1/jobs/{}/result", id("succeeded"))).await["sources"][0]["heat"], 1.0);
    assert_eq!(server.job(id("failed")).await["error"]["code"], "job_crashed");
    server.ended(id("cancelled"), "cancelled").await;
    assert_eq!(server.ended(id("interrupted"), "succeeded").await["attempt"], 2);
    server.ended(id("queued"), "succeeded").await;

    let spec = std::fs::read(fixture.join("jobs").join(id("queued")).join("spec")).unwrap();
    let repeat = server
        .post("/v1/jobs")
        .header("Content-Type", "application/json")
        .header("Idempotency-Key", "queued");
    assert_eq!(server.accepted(repeat.body(spec)).await, id("queued"));
    server.assert_tidy().await;
}
