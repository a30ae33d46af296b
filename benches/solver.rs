//! The speed on the paper's problem, from POST to result: `cargo bench --bench solver`.
//!
//! A word after `--` picks one part: `paper`, `kernel` or `named`. The part `huge` solves ten
//! million unknowns in some 12 GiB, and runs only when it is named.

#[path = "../tests/service/harness/mod.rs"]
#[expect(dead_code, unused_imports, reason = "the tests use the rest of the harness")]
mod harness;
mod shapes;

use std::time::Instant;

use serde_json::{Value, json};

use harness::Server;
use shapes::{array, bar, ring, support};

/// What plain IAS with 30 CGLS steps needs on these problems: some twelve IAS steps of 61 applications.
const PLAIN_APPLICATIONS: f64 = 700.0;

#[tokio::main]
async fn main() {
    let only = std::env::args().skip(1).find(|argument| !argument.starts_with('-'));
    let is_wanted = |part: &str| only.as_deref().is_none_or(|only| only == part);
    let server = Server::start("").await;
    println!("{:<52} {:>9} {:>8} {:>6} {:>7} {:>7}", "", "unknowns", "seconds", "MiB", "A", "sources");
    if is_wanted("paper") {
        papers_problem(&server).await;
    }
    if only.as_deref() == Some("huge") {
        timed(
            &server,
            "bar, grown at the same element size",
            &spikes(&server, &[137, 214, 342], 6.0, 50).await,
            1,
        )
        .await;
    }
    if is_wanted("kernel") {
        kernel(&server).await;
    }
    if is_wanted("named") {
        let spec = spikes(&server, &[6, 9, 14], 1.0, 50).await;
        for method in ["auto", "full_cgls", "tt_cgls", "amen"] {
            let mut spec = spec.clone();
            spec["solver"] = json!({"method": method});
            timed(&server, &format!("bar, {method}"), &spec, 1).await;
        }
    }
}

/// Prints and returns the least time of several runs.
async fn timed(server: &Server, what: &str, spec: &Value, runs: usize) -> f64 {
    let (body, mut least, mut result) = (spec.to_string(), f64::INFINITY, Value::Null);
    for _ in 0..runs {
        let request = server.post("/v1/jobs").header("Content-Type", "application/json").body(body.clone());
        let started = Instant::now();
        let id = server.accepted(request).await;
        server.ended(&id, "succeeded").await;
        result = server.json(&format!("/v1/jobs/{id}/result")).await;
        least = least.min(started.elapsed().as_secs_f64());
    }
    let [unknowns, bytes, applications] =
        ["/discretization/unknowns", "/work/peak_memory_bytes", "/work/operator_applications"]
            .map(|pointer| result.pointer(pointer).and_then(Value::as_u64).unwrap());
    let sources = result["sources"].as_array().unwrap().len();
    println!("{what:<52} {unknowns:>9} {least:>8.3} {:>6} {applications:>7} {sources:>7}", bytes >> 20);
    least
}

/// Adds to `spec` the readings that `initial` leaves, with noise.
async fn measured(server: &Server, mut spec: Value, initial: Value, noise: f64) -> (Value, Vec<f64>) {
    let mut simulation = spec.clone();
    (simulation["kind"], simulation["initial"]) = (json!("simulate"), initial);
    simulation["observation"]["noise_std"] = json!(noise);
    spec["observation"]["noise_std"] = json!(noise);
    let values = array(server, &server.run(&simulation).await, "predicted.npy").await;
    (spec, values.iter().map(|value| (value * 1e4).round() / 1e4).collect())
}

/// The paper's problem with its own hypermodels: four single coefficients, seen through all coefficients.
async fn spikes(server: &Server, size: &[usize], scale: f64, time_steps: usize) -> Value {
    let spec = json!({
        "geometry": {"patches": [if size.len() == 2 { ring() } else { bar() }], "scale": scale},
        "discretization": {"size": size},
        "model": {"diffusivity": 0.1, "end_time": 1, "time_scheme": "implicit_euler", "time_steps": time_steps,
                  "boundary": [{"type": "dirichlet"}]},
        "prior": {"nonnegative": false, "first": {"scale": 3.3}, "second": {"scale": 1.5e-4}},
    });
    let mut truth = vec![0; size.iter().product()];
    support(size).into_iter().zip([1000, 700, 850, 600]).for_each(|(j, amplitude)| truth[j] = amplitude);
    let (mut spec, values) = measured(server, spec, json!({"coefficients": truth}), 0.1).await;
    spec["observation"]["coefficients"] = json!(values);
    spec
}

async fn papers_problem(server: &Server) {
    for size in [&[32, 32][..], &[12, 18, 28], &[24, 36, 56]] {
        let spec = spikes(server, size, 1.0, 50).await;
        let ours = timed(server, if size.len() == 2 { "ring" } else { "bar" }, &spec, 5).await;
        let plain = retroheat::measure(spec.to_string().as_bytes(), true).unwrap();
        let theirs = plain.factorization_seconds + PLAIN_APPLICATIONS * 50.0 * plain.step_seconds;
        println!("    plain time stepping, extrapolated: {theirs:.1} s, {:.0} times as long", theirs / ours);
    }
    timed(server, "bar, 1,000 time steps", &spikes(server, &[12, 18, 28], 1.0, 1_000).await, 5).await;
    for (size, scale) in [([40, 62, 100], 1.75), ([64, 100, 160], 2.8)] {
        timed(server, "bar, grown at the same element size", &spikes(server, &size, scale, 50).await, 1)
            .await;
    }
}

async fn kernel(server: &Server) {
    let found =
        retroheat::measure(spikes(server, &[40, 62, 100], 1.75, 50).await.to_string().as_bytes(), false)
            .unwrap();
    for (cores, (stencil, memory)) in
        ["one core", "all cores"].iter().zip(found.stencil_rates.iter().zip(found.memory_rates))
    {
        println!(
            "    stencil on {cores}: {:.1} GB/s, {:.0}% of a plain sum's {:.1}",
            stencil / 1e9,
            100.0 * stencil / memory,
            memory / 1e9
        );
    }
}
