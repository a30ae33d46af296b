//! Another program holds the database's write lock for longer than any timeout.

use rustix::process::{Signal, kill_process};

use crate::harness::*;

#[tokio::test]
async fn a_job_outlasts_a_lock_and_a_request_is_told_to_come_back() {
    let server = Server::start("--workers 1").await;
    eventually("the spare process", async || server.children().len() == 1).await;
    // Frozen, the job's process reports nothing before the lock is taken.
    let solver = server.children()[0];
    kill_process(solver, Signal::STOP).unwrap();
    let (running, queued) = (server.submit(&simulation()).await, server.submit(&simulation()).await);
    server.running(&running, 1).await;

    let mut other = server.folder.database().await;
    sqlx::query("BEGIN IMMEDIATE").execute(&mut other).await.unwrap();
    kill_process(solver, Signal::CONT).unwrap();
    server.logged("another program has locked the database").await;
    tokio::join!(
        expect_problem(server.offer(&simulation()), 503, "not_ready"),
        expect_problem(server.post(&format!("/v1/jobs/{queued}/cancel")), 503, "not_ready"),
        expect_problem(server.get("/readyz"), 503, "not_ready"),
    );
    assert_eq!(server.job(&running).await["state"], "running");

    sqlx::query("ROLLBACK").execute(&mut other).await.unwrap();
    for id in [running, queued] {
        assert_eq!(server.ended(&id, "succeeded").await["attempt"], 1);
    }
    assert_eq!(server.all_jobs().await.len(), 2);
    server.assert_tidy().await;
}

#[tokio::test]
async fn a_request_that_meets_the_lock_itself_changes_nothing() {
    let server = Server::start("--workers 0").await;
    let id = server.submit(&simulation()).await;
    server.cancel(&id).await;
    let mut other = server.folder.database().await;
    sqlx::query("BEGIN IMMEDIATE").execute(&mut other).await.unwrap();
    let problem = expect_problem(server.delete(&id), 503, "not_ready").await;
    assert!(problem["detail"].as_str().unwrap().contains("locked"), "{problem}");
    server.assert_tidy().await;

    sqlx::query("ROLLBACK").execute(&mut other).await.unwrap();
    server.expect(server.delete(&id), 204).await;
}
