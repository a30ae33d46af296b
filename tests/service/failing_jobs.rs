//! A job that panics, dies, hangs or grows fails alone, with the true cause.

use rustix::process::{Signal, kill_process};
use serde_json::Value;

use crate::harness::*;

/// Runs the job named `bad` ahead of a healthy one, and gives its error's detail and the job.
async fn fail(flags: &str, faults: &str, code: &str) -> (String, Value) {
    let server = Server::with_faults(&format!("--workers 1 {flags}"), faults).await;
    let (bad, healthy) = (server.submit(&named("bad")).await, server.submit(&simulation()).await);
    let job = server.ended(&bad, "failed").await;
    assert_eq!(job["error"]["code"], code, "{job}");
    assert_eq!(server.ended(&healthy, "succeeded").await["attempt"], 1);
    expect_problem(server.get(&format!("/v1/jobs/{bad}/files/initial.npy")), 409, "no_result").await;
    server.assert_tidy().await;
    (job["error"]["detail"].as_str().unwrap().into(), job)
}

#[tokio::test]
async fn a_panic_is_retried_up_to_the_cap_and_then_quoted() {
    let (detail, job) = fail("--max-attempts 2", "solve@bad=panic", "job_crashed").await;
    assert!(detail.contains("panicked") && detail.contains("injected at Solve"), "{detail}");
    assert_eq!(job["attempt"], 2);
}

#[tokio::test]
async fn a_process_killed_amid_its_files_leaves_none() {
    let (detail, job) = fail("", "write_result@bad=kill", "job_crashed").await;
    assert!(detail.contains("SIGKILL"), "{detail}");
    assert_eq!(job["attempt"], 3);
}

#[tokio::test]
async fn a_hang_ends_at_the_time_limit() {
    let (detail, job) = fail("--max-job-time 5s", "solve@bad=hang", "time_limit").await;
    assert!(detail.contains("--max-job-time"), "{detail}");
    assert_eq!(job["attempt"], 1);
}

#[tokio::test]
async fn growth_ends_at_the_memory_limit() {
    let (detail, job) = fail("--max-job-memory-bytes 2GiB", "solve@bad=allocate", "memory_limit").await;
    assert!(detail.contains("--max-job-memory-bytes"), "{detail}");
    assert_eq!(job["attempt"], 1);
}

#[tokio::test]
async fn a_result_that_does_not_fit_the_disk_says_so() {
    let (detail, _) = fail("", "write_result@bad=disk_full", "disk_full").await;
    assert!(detail.contains("no space left"), "{detail}");
}

#[tokio::test]
async fn a_stuck_job_leaves_the_other_workers_free_and_yields_to_the_server() {
    let server = Server::with_faults("--workers 2", "solve@stuck=hang").await;
    let (stuck, _events) = server.submit_and_start(&named("stuck")).await;
    let priority = |pid| rustix::process::getpriority_process(Some(pid)).unwrap();
    let lowered = (priority(server.pid()) + 10).min(19);
    assert!(server.children().into_iter().any(|child| priority(child) == lowered));
    let cores = server.logged("listening").await["cores"].as_u64().unwrap();
    assert_eq!(server.logged("attempt started").await["threads"], cores, "a lone job has every core");

    let other = server.run(&simulation()).await;
    assert_ne!(server.job(&other).await["worker"], server.job(&stuck).await["worker"]);
    assert_eq!(server.job(&stuck).await["state"], "running");
    let threads = || server.log().iter().filter_map(|line| line["threads"].as_u64()).collect::<Vec<_>>();
    eventually("the second job's share", async || threads() == [cores, (cores / 2).max(1)]).await;
}

#[tokio::test]
async fn the_death_of_an_idle_process_costs_no_attempt() {
    let server = Server::start("--workers 1").await;
    eventually("the idle process", async || server.children().len() == 1).await;
    let idle = server.children()[0];
    kill_process(idle, Signal::KILL).unwrap();
    eventually("its death", async || has_died(idle)).await;
    let id = server.run(&simulation()).await;
    assert_eq!(server.job(&id).await["attempt"], 1);
}
