//! A job's way from submission to deletion.

use serde_json::{Value, json};

use crate::harness::*;

#[tokio::test]
async fn an_uploaded_measurement_gives_its_source_and_files() {
    let server = Server::start("").await;
    let parts = form(&[("spec", &reconstruction().to_string()), ("observation", &readings_csv())]);
    let answer = server.expect(server.post("/v1/jobs").multipart(parts), 202).await;
    let location = answer.headers()["location"].to_str().unwrap().to_owned();
    let job: Value = answer.json().await.unwrap();
    let id = job["id"].as_str().unwrap();
    assert_eq!(location, format!("/v1/jobs/{id}"));
    assert!(job["state"] == "queued" && job["kind"] == "reconstruct" && job["attempt"] == 0, "{job}");

    let events = server.history(id).await;
    let job = server.job(id).await;
    assert_eq!(events.last().unwrap().data, job);
    assert!(job["state"] == "succeeded" && job["attempt"] == 1 && job["error"].is_null(), "{job}");
    assert!(["created_at", "started_at", "finished_at"].map(|time| job[time].as_str().unwrap()).is_sorted());

    let result = server.json(&format!("{location}/result")).await;
    let source = &result["sources"][0];
    for (found, truth) in
        [(&source["position"][0], 0.4), (&source["position"][1], 0.6), (&source["heat"], 1.0)]
    {
        assert!((found.as_f64().unwrap() / truth - 1.0).abs() < 0.1, "{source}");
    }
    assert!(result["work"]["peak_memory_bytes"].as_u64().unwrap() > 1 << 20);

    let field = |kind: &str, name: &str| -> Value {
        events.iter().filter(|event| event.kind == kind).map(|event| event.data[name].clone()).collect()
    };
    assert_eq!(field("state", "state"), json!(["queued", "running", "succeeded"]));
    assert_eq!(
        field("iteration", "iteration"),
        (1..=result["iterations"].as_u64().unwrap()).collect::<Value>()
    );
    assert!(field("phase", "phase").as_array().unwrap().contains(&json!("solving")));
    assert_eq!(job["progress"]["step"]["iteration"], result["iterations"]);

    for name in result["files"].as_array().unwrap() {
        assert!(!server.file(id, name.as_str().unwrap()).await.is_empty(), "{name}");
    }
    let table = server.expect(server.get(&format!("{location}/files/sources.csv")), 200).await;
    assert_eq!(table.headers()["content-type"], "text/csv; charset=utf-8");
    assert_eq!(table.headers()["content-disposition"], "attachment; filename=\"sources.csv\"");
}

#[tokio::test]
async fn events_replay_from_any_id_even_after_a_kill() {
    let server = Server::start("").await;
    let id = server.submit(&simulation()).await;
    let live = server.history(&id).await;
    let field = server.file(&id, "final.npy").await;

    let server = server.kill().await.start("", "").await;
    let after = |seen: usize| server.get(&format!("/v1/jobs/{id}/events")).header("Last-Event-ID", seen);
    for seen in 0..live.len() {
        assert_eq!(Events::new(server.expect(after(seen), 200).await).rest().await, live[seen..]);
    }
    server.expect(after(live.len()), 204).await;
    server.expect(after(live.len() + 5), 204).await;
    assert_eq!(server.file(&id, "final.npy").await, field);
}

#[tokio::test]
async fn a_stream_from_beyond_the_last_event_still_closes() {
    let server = Server::start("--workers 0").await;
    let id = server.submit(&simulation()).await;
    let request = server.get(&format!("/v1/jobs/{id}/events")).header("Last-Event-ID", 99);
    let stream = Events::new(server.expect(request, 200).await);
    server.cancel(&id).await;
    assert_eq!(stream.rest().await, []);
}

#[tokio::test]
async fn jobs_start_in_the_order_of_their_submission() {
    let server = Server::start("--workers 0").await;
    let mut ids = Vec::new();
    for _ in 0..5 {
        ids.push(server.submit(&simulation()).await);
    }
    let server = server.kill().await.start("--workers 1", "").await;
    let mut times = Vec::new();
    for id in &ids {
        let job = server.ended(id, "succeeded").await;
        times.extend(["started_at", "finished_at"].map(|time| job[time].as_str().unwrap().to_owned()));
    }
    assert!(times.is_sorted(), "{times:?}");
}

#[tokio::test]
async fn listings_are_newest_first_and_their_cursors_survive_deletion() {
    let server = Server::start("--workers 0").await;
    let mut ids = Vec::new();
    for name in ["a", "b", "c", "d"] {
        ids.push(server.submit(&named(name)).await);
    }
    let page = async |query: &str| {
        let page = server.json(&format!("/v1/jobs?{query}")).await;
        let names = page["jobs"].as_array().unwrap().iter().map(|job| job["name"].as_str().unwrap());
        (names.collect::<String>(), page["next"].as_str().map(str::to_owned))
    };
    assert_eq!(page("").await, ("dcba".into(), None));
    let (first, next) = page("limit=2").await;
    assert_eq!(first, "dc");

    server.cancel(&ids[2]).await;
    assert_eq!(page("state=cancelled").await, ("c".into(), None));
    assert_eq!(page("state=queued").await, ("dba".into(), None));
    server.expect(server.delete(&ids[2]), 204).await;
    assert_eq!(page(&format!("limit=2&after={}", next.unwrap())).await, ("ba".into(), None));
}

#[tokio::test]
async fn cancelling_stops_a_job_that_no_longer_listens() {
    let server = Server::with_faults("--workers 1", "solve@stuck=hang").await;
    let (running, mut events) = server.submit_and_start(&named("stuck")).await;
    let process = server.children();
    let (queued, survivor) = (server.submit(&simulation()).await, server.submit(&simulation()).await);
    expect_problem(server.get(&format!("/v1/jobs/{running}/result")), 409, "no_result").await;
    expect_problem(server.delete(&running), 409, "job_not_ended").await;

    assert_eq!(server.cancel(&queued).await["state"], "cancelled");
    assert_eq!(server.cancel(&running).await["state"], "cancelling");
    assert_eq!(events.until("done").await.data["state"], "cancelled");
    assert!(process.len() == 1 && !server.children().contains(&process[0]));

    let history = server.history(&running).await;
    assert_eq!(server.cancel(&running).await["state"], "cancelled");
    assert_eq!(server.history(&running).await, history);
    assert_eq!(server.ended(&queued, "cancelled").await["attempt"], 0);
    server.ended(&survivor, "succeeded").await;
    assert_eq!(server.cancel(&survivor).await["state"], "succeeded");
    server.assert_tidy().await;
}

#[tokio::test]
async fn deleting_erases_the_job_and_its_files() {
    let server = Server::start("").await;
    let id = server.run(&simulation()).await;
    server.expect(server.delete(&id), 204).await;
    for rest in ["", "/events", "/result", "/files/final.npy"] {
        expect_problem(server.get(&format!("/v1/jobs/{id}{rest}")), 404, "not_found").await;
    }
    expect_problem(server.delete(&id), 404, "not_found").await;
    assert!(server.folder.entries("jobs").is_empty());
}

#[tokio::test]
async fn a_name_stays_text() {
    let server = Server::start("").await;
    let name = "'); DROP TABLE jobs; -- <b>\"é\"</b>\r\n\r\nid: 9\u{1b}[2J";
    let id = server.submit(&named(name)).await;
    assert_eq!(server.ended(&id, "succeeded").await["name"], name);
    assert_eq!(server.all_jobs().await[0]["name"], name);
    assert!(server.log().iter().all(Value::is_object));
}

#[tokio::test]
async fn files_are_inspected_without_a_content_type_or_a_job() {
    const RECTANGLE: &str = r#"<xml><Geometry type="TensorBSpline2" id="0"><Basis type="TensorBSplineBasis2">
        <Basis type="BSplineBasis" index="0"><KnotVector degree="1">0 0 1 1</KnotVector></Basis>
        <Basis type="BSplineBasis" index="1"><KnotVector degree="1">0 0 1 1</KnotVector></Basis>
        </Basis><coefs geoDim="2">0 0  3 0  0 2  3 2</coefs></Geometry></xml>"#;
    let server = Server::start("").await;
    let inspect = |what: &str, file: &str| server.post(&format!("/v1/inspect/{what}")).body(file.to_owned());

    let part: Value = server.expect(inspect("geometry", RECTANGLE), 200).await.json().await.unwrap();
    assert!(part["format"] == "gismo" && part["patches"] == 1, "{part}");
    assert!((part["measure"].as_f64().unwrap() - 6.0).abs() < 1e-9, "{part}");
    let table: Value =
        server.expect(inspect("observation", &readings_csv()), 200).await.json().await.unwrap();
    assert!(table["layout"] == "table" && table["shape"] == json!([400, 3]), "{table}");

    for what in ["geometry", "observation"] {
        let problem = expect_problem(inspect(what, "neither of them"), 422, "invalid_file").await;
        assert_eq!(problem["errors"][0]["pointer"], format!("/{what}"));
    }
    assert!(server.all_jobs().await.is_empty());
    server.assert_tidy().await;
}
