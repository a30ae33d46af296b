//! Tables 2 and 3 of Bünger and Stoll, and the data of their convergence plots: `cargo bench --bench paper`.
//!
//! Every figure comes from a job on a running server. Arguments choose among `table-2`, `example-1`,
//! `756`, `6048` and `48384`. The steps of every job go to `target/tmp/paper-steps.csv`.

mod cases;
#[path = "../../tests/service/harness/mod.rs"]
#[expect(dead_code, unused_imports, reason = "the tests use the rest of the harness")]
mod harness;
#[path = "../shapes/mod.rs"]
mod shapes;

use std::fs::File;

use serde_json::{Value, json};

use cases::{Case, hypermodel};
use harness::Server;
use shapes::array;

const STEPS_FILE: &str = concat!(env!("CARGO_TARGET_TMPDIR"), "/paper-steps.csv");
const STEP_FIELDS: [&str; 8] = [
    "iteration",
    "active",
    "in_first_model",
    "inner_iterations",
    "max_rank",
    "objective",
    "residual",
    "change",
];

/// The paper's IAS steps and errors, for the global and for the local hybrid.
const TABLE_2: [(&str, f64, [&str; 2]); 6] = [
    ("full_cgls", -1.0, ["15, 2.3e-7", "22, 9.8e-3"]),
    ("full_cgls", 0.5, ["16, 5.9e-6", "28, 7.2e-3"]),
    ("tt_cgls", -1.0, ["18, 9.2e-7", "41, 4.8e-2"]),
    ("tt_cgls", 0.5, ["26, 2.6e-6", "> 50, 0.4"]),
    ("amen", -1.0, ["18, 3.6e-4", "32, 8.3e-2"]),
    ("amen", 0.5, ["24, 2.4e-4", "38, 8.2e-2"]),
];

/// Our meshes of the paper's sizes, and its IAS steps with 50 and with 100 time steps.
const TABLE_3: [([usize; 3], [usize; 2]); 3] =
    [([6, 9, 14], [16, 47]), ([12, 18, 28], [18, 50]), ([24, 36, 56], [29, 49])];

struct Bench {
    server: Server,
    steps: csv::Writer<File>,
}

struct Run {
    result: Value,
    error: f64,
    /// The most in any IAS step.
    inner_iterations: u64,
    rank: u64,
}

fn prior(strategy: &str, r: f64) -> Value {
    json!({"strategy": strategy, "nonnegative": false, "first": hypermodel(1.0), "second": hypermodel(r)})
}

impl Run {
    /// IAS steps, marked if a tolerance was not met.
    fn steps(&self) -> String {
        format!("{}{}", self.result["iterations"], if self.result["converged"] == true { "" } else { "*" })
    }
}

impl Bench {
    async fn run(&mut self, experiment: &str, case: &Case, prior: Value, solver: Value) -> Run {
        let labels =
            [&solver["method"], &prior["strategy"], &prior["second"]["r"], &case.spec["model"]["time_steps"]];
        let cell =
            |value: &Value| if value.is_null() { String::new() } else { value.to_string().replace('"', "") };
        let labels = [experiment.to_owned()].into_iter().chain(labels.map(cell)).collect::<Vec<_>>();
        let mut spec = case.spec.clone();
        (spec["prior"], spec["solver"]) = (prior, solver);
        let id = self.server.submit(&spec).await;
        let (mut events, mut inner_iterations, mut rank) = (self.server.follow(&id).await, 0, 0);
        while let Some(event) = events.next().await {
            if event.kind == "iteration" {
                let fields = STEP_FIELDS.map(|field| cell(&event.data[field]));
                self.steps.write_record(labels.iter().chain(&fields)).unwrap();
                inner_iterations = inner_iterations.max(event.data["inner_iterations"].as_u64().unwrap());
                rank = rank.max(event.data["max_rank"].as_u64().unwrap_or(0));
            }
        }
        self.server.ended(&id, "succeeded").await;
        let error = case.error(&array(&self.server, &id, "initial.npy").await);
        Run {
            result: self.server.json(&format!("/v1/jobs/{id}/result")).await,
            error,
            inner_iterations,
            rank,
        }
    }

    async fn table_2(&mut self) {
        let case = Case::new(&self.server, &[32, 32], 50, false).await;
        println!("\n| solver | r | global hybrid | paper | local hybrid | paper |\n|{}", " --- |".repeat(6));
        for (method, r, paper) in TABLE_2 {
            let mut row = format!("| `{method}` | {r} |");
            for (strategy, paper) in ["global_hybrid", "local_hybrid"].into_iter().zip(paper) {
                let solver = json!({"method": method, "tolerance": 1e-5});
                let run = self.run("table-2", &case, prior(strategy, r), solver).await;
                row += &format!(" {}, {:.1e} | {paper} |", run.steps(), run.error);
            }
            println!("{row}");
        }
    }

    async fn example_1(&mut self) {
        let case = Case::new(&self.server, &[32, 32], 50, true).await;
        println!("\n| strategy | IAS steps | error | reduced χ² |\n|{}", " --- |".repeat(4));
        for strategy in ["least_squares", "plain", "local_hybrid", "global_hybrid"] {
            let run = self.run("example-1", &case, prior(strategy, -1.0), json!({"method": "amen"})).await;
            let misfit = run.result["fit"]["reduced_chi_square"].as_f64().unwrap();
            println!("| `{strategy}` | {} | {:.1e} | {misfit:.2} |", run.steps(), run.error);
        }
        println!("| oracle | | {:.1e} | |", case.oracle);
    }

    async fn table_3(&mut self, size: [usize; 3], paper: [usize; 2]) {
        let unknowns: usize = size.iter().product();
        for (time_steps, paper) in [50, 100].into_iter().zip(paper) {
            let case = Case::new(&self.server, &size, time_steps, true).await;
            // Like the paper, which plots TT CGLS for the two smaller meshes.
            for method in ["amen", "tt_cgls"].into_iter().take(if unknowns < 10_000 { 2 } else { 1 }) {
                let (experiment, solver) = (format!("table-3-{unknowns}"), json!({"method": method}));
                let run = self.run(&experiment, &case, prior("global_hybrid", -1.0), solver).await;
                let work = |field: &str| run.result["work"][field].as_f64().unwrap();
                println!(
                    "| `{method}` | {unknowns} | {time_steps} | {} | {} | {} | {} | {:.1e} | {:.1e} | {:.1} | {:.0} |",
                    run.steps(),
                    if method == "amen" { paper.to_string() } else { String::new() },
                    run.inner_iterations,
                    run.rank,
                    run.error,
                    case.oracle,
                    work("seconds"),
                    work("peak_memory_bytes") / f64::from(1 << 20),
                );
            }
        }
    }
}

#[tokio::main]
async fn main() {
    let chosen: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with("--")).collect();
    let is_chosen = |name: &str| chosen.is_empty() || chosen.iter().any(|word| word == name);
    let mut steps = csv::Writer::from_path(STEPS_FILE).unwrap();
    steps
        .write_record(["experiment", "method", "strategy", "r", "time_steps"].iter().chain(&STEP_FIELDS))
        .unwrap();
    let mut bench = Bench { server: Server::start("--workers 1").await, steps };
    if is_chosen("table-2") {
        bench.table_2().await;
    }
    if is_chosen("example-1") {
        bench.example_1().await;
    }
    println!(
        "\n| solver | unknowns | time steps | IAS steps | paper | most inner steps | rank | error | oracle | seconds | MiB |\n|{}",
        " --- |".repeat(11)
    );
    for (size, paper) in TABLE_3 {
        if is_chosen(&size.iter().product::<usize>().to_string()) {
            bench.table_3(size, paper).await;
        }
    }
    bench.steps.flush().unwrap();
    println!("\n* A tolerance was not met. The steps of every job are in {STEPS_FILE}.");
}
