//! The files that are made on request, and what else the web page reads.

use crate::harness::*;

#[tokio::test]
async fn views_are_made_on_request_and_then_kept() {
    let server = Server::start("").await;
    let id = server.run(&simulation()).await;
    let stored = || server.folder.entries(&format!("jobs/{id}/result"));
    assert!(!stored().contains("overview.png") && !stored().contains("fields.vtu"));

    let (first, second) = tokio::join!(server.file(&id, "overview.png"), server.file(&id, "overview.png"));
    assert!(first.starts_with(b"\x89PNG") && first == second);
    assert!(stored().contains("overview.png") && !stored().contains("fields.vtu"));
    server.assert_tidy().await;
}

#[tokio::test]
async fn a_job_gives_back_its_inputs_and_nothing_else() {
    let server = Server::start("").await;
    let inputs = format!("/v1/jobs/{}/inputs", server.run(&simulation()).await);
    assert_eq!(server.json(&format!("{inputs}/spec")).await, simulation());
    for part in ["geometry", "result", "result%2Fresult.json"] {
        expect_problem(server.get(&format!("{inputs}/{part}")), 404, "not_found").await;
    }
}
