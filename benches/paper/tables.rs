//! The paper's Tables 2 and 3 and its Example 1, and the data of its convergence plots.

use std::fs::File;

use serde_json::{Value, json};

use crate::cases::{Case, hypermodel};
use crate::runner::{Run, Runner, print_header};
use crate::shapes::array;

pub const STEPS_FILE: &str = concat!(env!("CARGO_TARGET_TMPDIR"), "/paper-steps.csv");
const STEP_FIELDS: [&str; 10] = [
    "iteration",
    "active",
    "in_first_model",
    "inner_iterations",
    "sweeps",
    "local_iterations",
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
pub const TABLE_3: [([usize; 3], [usize; 2]); 3] =
    [([6, 9, 14], [16, 47]), ([12, 18, 28], [18, 50]), ([24, 36, 56], [29, 49])];

const FORMATS: [&str; 2] = ["space_time", "directions"];

pub struct Tables<'a> {
    runner: &'a Runner,
    steps: csv::Writer<File>,
}

fn prior(strategy: &str, r: f64) -> Value {
    json!({"strategy": strategy, "nonnegative": false, "first": hypermodel(1.0), "second": hypermodel(r)})
}

impl<'a> Tables<'a> {
    pub fn new(runner: &'a Runner) -> Self {
        let mut steps = csv::Writer::from_path(STEPS_FILE).unwrap();
        let labels = ["experiment", "method", "format", "strategy", "r", "time_steps"];
        steps.write_record(labels.iter().chain(&STEP_FIELDS)).unwrap();
        Self { runner, steps }
    }

    /// The job, and the error of its u.
    async fn run(&mut self, experiment: &str, case: &Case, prior: Value, solver: Value) -> (Run, f64) {
        let cell =
            |value: &Value| if value.is_null() { String::new() } else { value.to_string().replace('"', "") };
        let labels = [
            &solver["method"],
            &solver["tt_format"],
            &prior["strategy"],
            &prior["second"]["r"],
            &case.spec["model"]["time_steps"],
        ];
        let labels = [experiment.to_owned()].into_iter().chain(labels.map(cell)).collect::<Vec<_>>();
        let mut spec = case.spec.clone();
        spec["prior"] = prior;
        spec["solver"] = solver;
        let run = self.runner.run(&spec).await;
        for event in
            self.runner.server.history(&run.id).await.iter().filter(|event| event.kind == "iteration")
        {
            self.steps
                .write_record(labels.iter().chain(&STEP_FIELDS.map(|field| cell(&event.data[field]))))
                .unwrap();
        }
        self.steps.flush().unwrap();
        let error = case.error(&array(&self.runner.server, &run.id, "initial.npy").await);
        (run, error)
    }

    pub async fn table_2(&mut self, methods: &[&str]) {
        let case = Case::new(self.runner, &[32, 32], 50, false).await;
        print_header(&["solver", "r", "hybrid", "paper", "full vectors or two cores", "all cores"]);
        for (method, r, paper) in TABLE_2.into_iter().filter(|(method, ..)| methods.contains(method)) {
            for (hybrid, paper) in ["global", "local"].into_iter().zip(paper) {
                let mut cells = [String::new(), String::new()];
                let formats = if method == "full_cgls" { vec![None] } else { FORMATS.map(Some).to_vec() };
                for (cell, format) in cells.iter_mut().zip(formats) {
                    let solver = json!({"method": method, "tt_format": format, "tolerance": 1e-5});
                    let (run, error) =
                        self.run("table-2", &case, prior(&format!("{hybrid}_hybrid"), r), solver).await;
                    *cell = format!("{}, {error:.1e}", run.steps());
                }
                println!("| `{method}` | {r} | {hybrid} | {paper} | {} |", cells.join(" | "));
            }
        }
    }

    pub async fn example_1(&mut self) {
        let case = Case::new(self.runner, &[32, 32], 50, true).await;
        print_header(&["strategy", "IAS steps", "error", "reduced χ²"]);
        for strategy in ["least_squares", "plain", "local_hybrid", "global_hybrid"] {
            let (run, error) =
                self.run("example-1", &case, prior(strategy, -1.0), json!({"method": "amen"})).await;
            let misfit = run.result["fit"]["reduced_chi_square"].as_f64().unwrap();
            println!("| `{strategy}` | {} | {error:.1e} | {misfit:.2} |", run.steps());
        }
        println!("| oracle | | {:.1e} | |", case.oracle);
    }

    pub async fn table_3(&mut self, size: [usize; 3], paper: [usize; 2]) {
        print_header(&[
            "unknowns",
            "time steps",
            "solver",
            "cores",
            "IAS steps",
            "paper",
            "sweeps",
            "local steps",
            "last ranks",
            "error",
            "oracle",
            "CPU s",
            "MiB",
        ]);
        let unknowns: usize = size.iter().product();
        for (time_steps, paper) in [50, 100].into_iter().zip(paper) {
            let case = Case::new(self.runner, &size, time_steps, true).await;
            // Each with the unknowns up to which it takes minutes and no longer.
            let solvers = [
                ("amen", 0, usize::MAX),
                ("amen", 1, usize::MAX),
                ("tt_cgls", 0, 10_000),
                ("tt_cgls", 1, 1_000),
            ];
            for (method, format, _) in solvers.into_iter().filter(|(.., most)| unknowns <= *most) {
                let solver = json!({"method": method, "tt_format": FORMATS[format]});
                let (run, error) = self
                    .run(&format!("table-3-{unknowns}"), &case, prior("global_hybrid", -1.0), solver)
                    .await;
                let work = &run.result["work"];
                let is_capped = run.result["warnings"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .any(|warning| warning["code"] == "rank_capped");
                println!(
                    "| {unknowns} | {time_steps} | `{method}` | {} | {} | {} | {} | {} | {}{} | {error:.1e} | {:.1e} | {:.1} | {:.0} |",
                    ["two", "all"][format],
                    run.steps(),
                    if method == "amen" { paper.to_string() } else { String::new() },
                    work["sweeps"],
                    work["local_iterations"],
                    run.ranks(),
                    if is_capped { " †" } else { "" },
                    case.oracle,
                    run.cpu_seconds,
                    run.mebibytes(),
                );
            }
        }
    }
}
