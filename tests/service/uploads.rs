//! Recordings that come as several files, and the fields that say how to read an upload.

use std::f64::consts::PI;
use std::fs;

use serde_json::{Value, json};

use crate::harness::*;

const TIMES: [f64; 3] = [0.5, 1.0, 1.5];
const PIXELS: usize = 16;

/// One unit of heat at (0.4, 0.6), as a frame of counts: 20 + 0.01 × count is the temperature.
fn frame(time: f64, row_ending: &str) -> String {
    let variance = 2.0 * 0.005 * time + 0.05_f64.powi(2);
    let count = |row: usize, column: usize| {
        let [x, y] = [column, row].map(|pixel| (pixel as f64 + 0.5) / PIXELS as f64);
        let rise =
            (-((x - 0.4).powi(2) + (y - 0.6).powi(2)) / (2.0 * variance)).exp() / (2.0 * PI * variance);
        format!("{:.1}", 100.0 * rise)
    };
    let line = |row: usize| (0..PIXELS).map(|column| count(row, column)).collect::<Vec<_>>().join(",");
    (0..PIXELS).map(line).collect::<Vec<_>>().join(row_ending) + "\n"
}

fn spec(observation: Value) -> Value {
    let mut spec = json!({"model": {"diffusivity": 0.005, "ambient": 20}, "observation": observation});
    for (field, value) in
        [("pixel_size", 1.0 / PIXELS as f64), ("scale", 0.01), ("offset", 20.0), ("noise_std", 0.1)]
    {
        spec["observation"][field] = value.into();
    }
    spec
}

#[track_caller]
fn assert_finds_the_source(result: &Value) {
    let [source] = &result["sources"].as_array().unwrap()[..] else { panic!("{result}") };
    for (found, truth) in
        [(&source["position"][0], 0.4), (&source["position"][1], 0.6), (&source["heat"], 1.0)]
    {
        assert!((found.as_f64().unwrap() - truth).abs() < 0.01, "{source}");
    }
    assert_eq!(result["warnings"], json!([]));
}

async fn solve(server: &Server, spec: &Value, observations: &[String]) -> Value {
    let spec = spec.to_string();
    let mut parts: Vec<(&str, &str)> = observations.iter().map(|file| ("observation", &file[..])).collect();
    parts.insert(1, ("spec", &spec));
    let id = server.accepted(server.post("/v1/jobs").multipart(form(&parts))).await;
    server.ended(&id, "succeeded").await;
    server.json(&format!("/v1/jobs/{id}/result")).await
}

#[tokio::test]
async fn repeated_parts_are_frames_in_their_order() {
    let server = Server::start("").await;
    let spec = spec(json!({"times": TIMES}));
    let frames = TIMES.map(|time| frame(time, "\n"));
    assert_finds_the_source(&solve(&server, &spec, &frames).await);
    let spec = spec.to_string();
    let parts = [("spec", &spec[..]), ("observation", &frames[0]), ("observation", "1,2,3,4,5\n1,2,x,4,5")];
    let problem = expect_problem(server.post("/v1/jobs").multipart(form(&parts)), 422, "invalid_file").await;
    assert!(problem["detail"].as_str().unwrap().contains("\"file 2\": line 2"), "{problem}");
    server.assert_tidy().await;
}

#[tokio::test]
async fn a_spec_without_times_takes_those_of_the_file() {
    let server = Server::start("").await;
    let log = |times: [f64; 3]| times.map(|time| format!("{time},{}", frame(time, ","))).concat();
    let spec = spec(json!({"shape": [PIXELS, PIXELS]}));
    let result = solve(&server, &spec, &[log(TIMES)]).await;
    assert_finds_the_source(&result);
    assert_eq!(result["settings"]["observation"]["times"], json!(TIMES));
    let offer = server
        .post("/v1/jobs")
        .multipart(form(&[("spec", &spec.to_string()), ("observation", &log([0.5, 0.5, 1.0]))]));
    let problem = expect_problem(offer, 422, "invalid_spec").await;
    assert!(problem["detail"].as_str().unwrap().contains("the file's own times must rise"), "{problem}");
}

#[tokio::test]
async fn the_command_line_takes_several_files_or_a_folder() {
    let folder = Folder::new();
    fs::create_dir(folder.path().join("run")).unwrap();
    for (number, time) in (9..).zip(TIMES) {
        fs::write(folder.path().join(format!("run/{number}.csv")), frame(time, "\n")).unwrap();
    }
    fs::write(folder.path().join("spec.json"), spec(json!({"times": TIMES})).to_string()).unwrap();
    for (out, paths) in [("whole", &["run"][..]), ("listed", &["run/9.csv", "run/10.csv", "run/11.csv"])] {
        let mut command = program();
        command.current_dir(folder.path()).args(["run", "spec.json", "--out", out]);
        expect_exit(command.args(paths.iter().flat_map(|path| ["--observation", path])), 0).await;
        let result = fs::read(folder.path().join(out).join("result.json")).unwrap();
        assert_finds_the_source(&serde_json::from_slice(&result).unwrap());
    }
}
