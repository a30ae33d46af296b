//! The tables and the plot of `docs/paper.md`: `cargo bench --bench paper`. It needs Linux.
//!
//! Every figure comes from a job on a running server. Arguments choose among `table-2`, `example-1`, `756`, `6048`,
//! `48384`, `scaling` and `sensors`; `table-2-amen` and the like run one solver's rows. The steps
//! of every reconstruction go to `target/tmp/paper-steps.csv`.

mod cases;
#[path = "../../tests/service/harness/mod.rs"]
#[expect(dead_code, unused_imports, reason = "the tests use the rest of the harness")]
mod harness;
mod plot;
mod runner;
mod scaling;
mod sensors;
#[path = "../shapes/mod.rs"]
mod shapes;
mod tables;

use runner::Runner;
use tables::{STEPS_FILE, TABLE_3, Tables};

#[tokio::main]
async fn main() {
    let chosen: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with("--")).collect();
    let is_chosen = |name: &str| chosen.is_empty() || chosen.iter().any(|word| word == name);
    let runner = Runner::start("").await;
    let mut tables = Tables::new(&runner);
    let methods = ["full_cgls", "tt_cgls", "amen"].into_iter();
    let methods: Vec<_> =
        methods.filter(|method| is_chosen("table-2") || is_chosen(&format!("table-2-{method}"))).collect();
    if !methods.is_empty() {
        tables.table_2(&methods).await;
    }
    if is_chosen("example-1") {
        tables.example_1().await;
    }
    for (size, paper) in TABLE_3 {
        if is_chosen(&size.iter().product::<usize>().to_string()) {
            tables.table_3(size, paper).await;
        }
    }
    if is_chosen("scaling") {
        scaling::run(&runner).await;
    }
    if is_chosen("sensors") {
        sensors::run(&Runner::start("--max-unknowns 200000000").await).await;
    }

    println!("\n* A tolerance was not met. † The rank cap bound. The IAS steps are in {STEPS_FILE}.");
}
