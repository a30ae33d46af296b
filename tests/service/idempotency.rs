//! `Idempotency-Key`.

use std::collections::BTreeSet;

use futures_util::future::join_all;

use crate::harness::*;

const KEY: &str = "Idempotency-Key";

#[tokio::test]
async fn a_key_gives_one_job_across_restarts_until_the_job_is_deleted() {
    let server = Server::start("").await;
    let id = server.accepted(server.offer(&simulation()).header(KEY, "one")).await;
    let server = server.kill().await.start("", "").await;
    assert_eq!(server.accepted(server.offer(&simulation()).header(KEY, "one")).await, id);
    assert_ne!(server.accepted(server.offer(&simulation()).header(KEY, "two")).await, id);
    expect_problem(server.offer(&named("other")).header(KEY, "one"), 422, "idempotency_key_reused").await;

    server.ended(&id, "succeeded").await;
    server.expect(server.delete(&id), 204).await;
    assert_ne!(server.accepted(server.offer(&named("other")).header(KEY, "one")).await, id);
}

#[tokio::test]
async fn a_form_is_known_by_its_contents_and_not_by_its_boundary_or_order() {
    let server = Server::start("--workers 0").await;
    let offer = |parts: &[(&str, &str)]| server.post("/v1/jobs").multipart(form(parts)).header(KEY, "one");
    let (spec, readings) = (reconstruction().to_string(), readings_csv());
    let id = server.accepted(offer(&[("spec", &spec), ("observation", &readings)])).await;
    assert_eq!(server.accepted(offer(&[("observation", &readings), ("spec", &spec)])).await, id);
    let changed = readings + "0.5,0.5,1\n";
    expect_problem(offer(&[("spec", &spec), ("observation", &changed)]), 422, "idempotency_key_reused").await;
}

#[tokio::test]
async fn concurrent_repeats_make_one_job_even_if_it_fills_the_queue() {
    let server = Server::start("--workers 0 --max-queued-jobs 1").await;
    let repeat = || server.accepted(server.offer(&simulation()).header(KEY, "one"));
    let ids: BTreeSet<_> = join_all((0..24).map(|_| repeat())).await.into_iter().collect();
    assert_eq!(ids, [repeat().await].into());
    assert_eq!(server.all_jobs().await.len(), 1);
    server.assert_tidy().await;
}

#[tokio::test]
async fn a_key_is_the_same_quoted_and_bare_however_an_earlier_version_stored_it() {
    let server = Server::start("--workers 0").await;
    let offer = |key| server.accepted(server.offer(&simulation()).header(KEY, key));
    let spellings = [r#"a"b"#, r#""a\"b""#];
    let id = offer(spellings[0]).await;
    for stored in spellings {
        let store = sqlx::query("UPDATE jobs SET idempotency_key = ?").bind(stored);
        store.execute(&mut server.folder.database().await).await.unwrap();
        for sent in spellings {
            assert_eq!(offer(sent).await, id, "{sent} for {stored}");
        }
    }
    // The quotes inside a quoted string are part of the key.
    assert_ne!(offer(r#""\"one\"""#).await, offer("one").await);
}
