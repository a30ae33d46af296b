//! The jobs that users run, from POST to result: `cargo bench --bench jobs`.
//!
//! A word after `--` picks one part: `frames`, `recordings`, `curved` or `cad`. The part `huge` is a recording of
//! 640 × 480 × 1,000 that needs some 8 GiB, and runs only when it is named.

#[path = "../../tests/service/harness/mod.rs"]
#[expect(dead_code, unused_imports, reason = "the tests use the rest of the harness")]
mod harness;
mod plate;

use std::time::{Duration, Instant};

use reqwest::multipart::{Form, Part};
use serde_json::{Value, json};

use harness::Server;
use plate::{AMBIENT, DECAY, DIFFUSIVITY, DURATION, LENGTH, NOISE, START, WIDTH};

/// Rows and columns of a small camera.
const SMALL: [usize; 2] = [96, 160];
/// When a single frame is taken.
const TIME: f64 = 0.5;

struct Bench {
    server: Server,
    /// The seconds of one small frame, which the others are held against.
    unit: Option<f64>,
}

#[tokio::main]
async fn main() {
    let only = std::env::args().skip(1).find(|argument| !argument.starts_with('-'));
    let is_wanted = |part: &str| only.as_deref().is_none_or(|only| only == part);
    let server = Server::start("--max-upload-bytes 2GiB --max-decompressed-bytes 2GiB").await;
    let mut bench = Bench { server, unit: None };
    println!("| job | seconds | in small frames | MiB | responses | sources |\n|{}", " --- |".repeat(6));
    bench.unit = Some(bench.timed("160 × 96 frame", &frame_spec(SMALL), frame(SMALL, 0.0), 9).await);
    if is_wanted("frames") {
        bench.frames().await;
    }
    if is_wanted("recordings") {
        bench.recording("60 such frames, nothing known", 60, SMALL).await;
        bench.recording("600 frames of 320 × 192", 600, [192, 320]).await;
    }
    if only.as_deref() == Some("huge") {
        bench.recording("1,000 frames of 640 × 480", 1_000, [480, 640]).await;
    }
    if is_wanted("curved") {
        bench.curved_parts().await;
    }
    if is_wanted("cad") {
        bench.gear().await;
    }
}

fn frame(size: [usize; 2], clutter: f64) -> Vec<u8> {
    plate::after_an_instant(TIME, size, clutter, 0)
}

fn frame_spec([_, columns]: [usize; 2]) -> Value {
    json!({
        "model": {"diffusivity": DIFFUSIVITY, "end_time": TIME, "ambient": "estimate"},
        "observation": {"pixel_size": LENGTH / columns as f64},
    })
}

fn nothing_known() -> Value {
    let heating = json!({"type": "pulse", "start": "estimate", "duration": "estimate"});
    json!({"diffusivity": "estimate", "decay": "estimate", "ambient": "estimate", "heating": heating})
}

/// Sources of these heats at radius and angle, on the plane z = `height` if there is one.
fn around_the_origin(sources: &[[f64; 3]], height: Option<f64>) -> Value {
    let source = |&[radius, angle, heat]: &[f64; 3]| {
        let position: Vec<f64> =
            [radius * angle.cos(), radius * angle.sin()].into_iter().chain(height).collect();
        json!({"position": position, "heat": heat, "width": WIDTH})
    };
    json!({"sources": sources.iter().map(source).collect::<Vec<_>>()})
}

impl Bench {
    async fn submit(&self, spec: &Value, observation: Vec<u8>) -> String {
        let form = Form::new().text("spec", spec.to_string()).part("observation", Part::bytes(observation));
        self.server.accepted(self.server.post("/v1/jobs").multipart(form)).await
    }

    async fn result(&self, id: &str) -> Value {
        /// The harness gives up on events after two minutes, so the stream is opened anew after this long.
        const PATIENCE: Duration = Duration::from_secs(60);
        while tokio::time::timeout(PATIENCE, self.server.ended(id, "succeeded")).await.is_err() {}
        self.server.json(&format!("/v1/jobs/{id}/result")).await
    }

    fn report(&self, what: &str, seconds: f64, result: &Value) {
        let work = &result["work"];
        println!(
            "| {what} | {seconds:.3} | {:.1} | {} | {} | {} |",
            seconds / self.unit.unwrap_or(seconds),
            work["peak_memory_bytes"].as_u64().unwrap() >> 20,
            work["operator_applications"],
            result["sources"].as_array().unwrap().len()
        );
    }

    /// Prints and returns the least time of several runs.
    async fn timed(&self, what: &str, spec: &Value, observation: Vec<u8>, runs: usize) -> f64 {
        let mut least = f64::INFINITY;
        let mut result = Value::Null;
        for observation in std::iter::repeat_n(observation, runs) {
            let started = Instant::now();
            result = self.result(&self.submit(spec, observation).await).await;
            least = least.min(started.elapsed().as_secs_f64());
        }
        self.report(what, least, &result);
        least
    }

    /// What the product itself simulates, with noise.
    async fn simulated(&self, spec: &Value, model: Value, initial: Value) -> Vec<u8> {
        let mut simulation = spec.clone();
        simulation["kind"] = json!("simulate");
        simulation["model"] = model;
        simulation["initial"] = initial;
        simulation["observation"]["noise_std"] = json!(NOISE);
        self.server.file(&self.server.run(&simulation).await, "predicted.npy").await
    }

    async fn frames(&self) {
        const PARTS: u64 = 60;
        let files: Vec<_> = (0..PARTS).map(|seed| plate::after_an_instant(TIME, SMALL, 0.0, seed)).collect();
        let started = Instant::now();
        let mut ids = Vec::new();
        for file in files {
            ids.push(self.submit(&frame_spec(SMALL), file).await);
        }
        let mut last = Value::Null;
        for id in ids {
            last = self.result(&id).await;
        }
        self.report(
            "each of 60 such jobs, sent as they come",
            started.elapsed().as_secs_f64() / PARTS as f64,
            &last,
        );
        let large = [480, 640];
        self.timed("640 × 480 frame", &frame_spec(large), frame(large, 0.0), 3).await;
        self.timed("the same among clutter", &frame_spec(large), frame(large, 10.0 * NOISE), 3).await;
    }

    /// Of two seconds.
    async fn recording(&self, what: &str, frames: usize, size: [usize; 2]) {
        /// A recording of more readings is only timed once.
        const REPEATED: usize = 1 << 26;
        let frame_rate = frames as f64 / 2.0;
        let observation = json!({"pixel_size": LENGTH / size[1] as f64, "frame_rate": frame_rate});
        let spec = json!({"model": nothing_known(), "observation": observation});
        let runs = if frames * size[0] * size[1] < REPEATED { 3 } else { 1 };
        self.timed(what, &spec, plate::recording(frames, frame_rate, size), runs).await;
    }

    async fn curved_parts(&self) {
        let circle = |k: u32| {
            let (sin, cos) = (f64::from(k) * std::f64::consts::TAU / 24.0).sin_cos();
            [10.0 + 4.0 * cos, 10.0 + 4.0 * sin]
        };
        let edge = [[0.0, 0.0], [LENGTH, 0.0], [LENGTH, 60.0], [0.0, 60.0]];
        let mut drilled = frame_spec(SMALL);
        drilled["geometry"] = json!({"outline": [edge, (0..24).map(circle).collect::<Vec<_>>()]});
        self.timed("the frame of a plate with a hole that no heat reaches", &drilled, frame(SMALL, 0.0), 5)
            .await;

        let corner = 0.5_f64.sqrt();
        let mut ring = frame_spec(SMALL);
        ring["geometry"] = json!({"patches": [{
            "degrees": [1, 2],
            "knots": [[0, 0, 1, 1], [0, 0, 0, 1, 1, 1]],
            "control_points": [[40, 0], [80, 0], [40, 40], [80, 80], [0, 40], [0, 80]],
            "weights": [1, 1, corner, corner, 1, 1],
        }]});
        let chips = [
            [45.0, 0.3, 400.0],
            [74.0, 0.5, 300.0],
            [60.0, 0.8, 500.0],
            [63.0, 0.87, 250.0],
            [47.0, 1.3, 350.0],
        ];
        let instant = json!({"diffusivity": DIFFUSIVITY, "end_time": TIME, "ambient": AMBIENT});
        let frame = self.simulated(&ring, instant, around_the_origin(&chips, None)).await;
        self.timed("128 × 128 frame of a ring whose arcs the heat reaches", &ring, frame, 5).await;

        ring["model"] = nothing_known();
        ring["observation"]["times"] = (1..=60).map(|k| f64::from(k) / 30.0).collect();
        let heating = json!({"type": "pulse", "start": START, "duration": DURATION});
        let pulse =
            json!({"diffusivity": DIFFUSIVITY, "decay": DECAY, "ambient": AMBIENT, "heating": heating});
        let frames = self.simulated(&ring, pulse, around_the_origin(&chips, None)).await;
        self.timed("60 frames of that ring, nothing known", &ring, frames, 1).await;
    }

    /// A gear of 16 teeth that is 5 thick, seen from above.
    async fn gear(&self) {
        const TEETH: u32 = 16;
        let corner = |k: u32| {
            let radius = if k % 4 < 2 { 22.0 } else { 18.0 };
            let (sin, cos) = (f64::from(k) * std::f64::consts::TAU / f64::from(4 * TEETH)).sin_cos();
            [radius * cos, radius * sin]
        };
        let grid = json!({"origin": [-22, -22, 5], "column_step": [0.4, 0, 0], "row_step": [0, 0.4, 0], "shape": [111, 111]});
        let mut spec = json!({
            "geometry": {"outline": [(0..4 * TEETH).map(corner).collect::<Vec<_>>()], "thickness": 5},
            "model": {"diffusivity": DIFFUSIVITY, "end_time": 0.375, "ambient": AMBIENT},
            "observation": {"grid": grid},
            "discretization": {"degree": 2, "element_size": 1},
        });
        let chips =
            around_the_origin(&[[16.0, 0.4, 1500.0], [9.0, 2.5, 1500.0], [19.0, 4.4, 1500.0]], Some(5.0));
        let frame = self.simulated(&spec, spec["model"].clone(), chips).await;
        spec["prior"] = json!({"region": {"surface": true}});
        spec["discretization"] = json!({});
        self.timed("one frame of a solid gear", &spec, frame.clone(), 1).await;
        spec["discretization"] = json!({"degree": 2, "element_size": 0.49});
        self.timed("the same with ten times the cells", &spec, frame, 1).await;
    }
}
