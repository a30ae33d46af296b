//! The fence around attempts, and the settings of the connections.

use uuid::Uuid;

use super::job::Record;
use super::*;
use crate::pipeline::{Kind, Phase, Progress};

async fn store_with_a_job(folder: &tempfile::TempDir) -> Result<Store> {
    let policy =
        Policy { max_queued_jobs: 9, max_attempts: 9, max_interruptions: 9, has_remote_workers: false };
    let store = Store::open(folder.path(), policy).await?;
    let submission = Submission { name: None, kind: Kind::Simulate, idempotency: None };
    store.submit(submission, store.stage().await?).await?;
    Ok(store)
}

#[tokio::test]
async fn an_attempt_that_is_over_changes_nothing() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let store = store_with_a_job(&folder).await?;
    let stale = store.claim("first").await?.unwrap().attempt;
    store.end(stale, &Ending::Interrupted).await?;
    let current = store.claim("second").await?.unwrap().attempt;

    store.record(stale, 0, &[Progress::Phase(Phase::Writing)]).await?;
    assert!(store.succeed(stale, store.stage().await?.sync().await?).await?.is_none());
    assert!(store.end(stale, &Ending::Stopped).await?.is_none());
    let job = store.job(stale.job).await?;
    assert_eq!((job.state, job.attempt, job.progress.is_none()), (State::Running, 2, true));
    assert!(!store.result_folder(job.id).exists());

    assert_eq!(
        store.succeed(current, store.stage().await?.sync().await?).await?.unwrap().state,
        State::Succeeded
    );
    assert!(store.succeed(current, store.stage().await?.sync().await?).await?.is_none());
    assert!(store.result_folder(job.id).exists());
    Ok(())
}

#[tokio::test]
async fn a_repeated_report_or_claim_adds_nothing() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let store = store_with_a_job(&folder).await?;
    let (id, lease) = (store.queued_after(0).await?[0].1, Uuid::now_v7());
    let attempt = store.claim_leased(id, "worker", lease).await?.unwrap().attempt;
    let batch = [Phase::Assembling, Phase::Solving, Phase::Writing].map(Progress::Phase);
    for (first, last) in [(0, 2), (0, 2), (1, 3), (0, 1)] {
        store.record(attempt, first as u32, &batch[first..last]).await?;
    }
    // Queued, running, and the three phases.
    assert_eq!(Record::find(&store.readers, id).await?.last_event, 5);
    assert_eq!(store.job(id).await?.progress.unwrap().phase, Some(Phase::Writing));

    store.end(attempt, &Ending::Stopped).await?;
    assert!(store.claim_leased(id, "worker", lease).await?.is_none());
    assert_eq!(store.claim_leased(id, "worker", Uuid::now_v7()).await?.unwrap().attempt.number, 2);
    Ok(())
}

#[tokio::test]
async fn a_cancellation_outlasts_the_server() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let store = store_with_a_job(&folder).await?;
    let id = store.claim("worker").await?.unwrap().attempt.job;
    store.cancel(id).await?;
    drop(store);
    assert_eq!(store_with_a_job(&folder).await?.job(id).await?.state, State::Cancelled);
    Ok(())
}

#[tokio::test]
async fn a_cancellation_wins_over_a_result_that_arrives_after_it() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let store = store_with_a_job(&folder).await?;
    let mut claim = store.claim("worker").await?.unwrap();
    assert_eq!(store.cancel(claim.attempt.job).await?.state, State::Cancelling);
    claim.cancelled().await;
    let job = store.succeed(claim.attempt, store.stage().await?.sync().await?).await?.unwrap();
    assert_eq!(job.state, State::Cancelled);
    assert!(!store.result_folder(job.id).exists());
    Ok(())
}

#[tokio::test]
async fn no_connection_needs_a_folder_for_temporary_files() -> Result<()> {
    const IN_MEMORY: i64 = 2;
    let folder = tempfile::tempdir()?;
    let store = store_with_a_job(&folder).await?;
    let setting = || sqlx::query_scalar::<_, i64>("PRAGMA temp_store");
    assert_eq!(setting().fetch_one(&store.readers).await?, IN_MEMORY);
    assert_eq!(setting().fetch_one(&mut store.writer(Patience::Job).await?.connection).await?, IN_MEMORY);
    Ok(())
}
