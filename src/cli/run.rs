//! `retroheat run`: jobs in the same supervised process that a server would use.

use std::path::Path;
use std::{fs, io};

use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

use super::job_files::{JobFiles, cannot_write};
use super::limits::JobLimits;
use super::progress::Display;
use super::{Exit, batch, exit, signals};
use crate::pipeline::Inputs;
use crate::store::{self, Code, Ending, Problem, RESULT_FILE};
use crate::views::View;
use crate::worker::{self, JobProcess, Order, Parsers};

const EXAMPLES: &str = "\
Examples:
  retroheat run spec.json --out result
  retroheat run spec.json --geometry part.xml --observation readings.csv --out result
  retroheat run --set /model/diffusivity=12 --set /model/end_time=0.5 --set /model/ambient=estimate \\
    --set /observation/pixel_size=0.625 --out results --each parts/*.csv";
/// So many items of progress may wait to be shown.
const MOST_UNSHOWN: usize = 64;

#[derive(clap::Args)]
#[command(after_help = format!("{EXAMPLES}\n\n{}", exit::CODES))]
pub struct Arguments {
    #[command(flatten)]
    files: JobFiles,
    #[command(flatten)]
    limits: JobLimits,
}

pub async fn run(Arguments { files, limits }: Arguments) -> Result<(), Exit> {
    let files = files.with_its_spec()?;
    let stop = signals::stop_requested()?;
    if files.each.is_empty() {
        let solver = Solver { limits, threads: worker::cores(), stop };
        return files.conclude(&solver.solve(files.open()?, &files.out, Display::suited_to_stderr()).await?);
    }
    // Jobs side by side use the cores better than threads within a job do.
    let at_once = worker::cores().min(files.each.len());
    let solver = Solver { limits, threads: worker::cores() / at_once, stop };
    let solve = async |inputs: Inputs, out: &Path| solver.solve(inputs, out, Display::silent()).await;
    batch::solve_each(&files, at_once, &solver.stop, solve).await
}

struct Solver {
    limits: JobLimits,
    threads: usize,
    stop: CancellationToken,
}

impl Solver {
    /// Leaves the result's files in `out`, and gives the result itself.
    async fn solve(&self, inputs: Inputs, out: &Path, mut display: Display) -> Result<Vec<u8>, Exit> {
        let stop = &self.stop;
        let cannot_write = |error| cannot_write(out, error);
        // Inside the output folder, so that the finished files only need renaming.
        let scratch = tempfile::Builder::new().prefix(".retroheat-").tempdir_in(out).map_err(cannot_write)?;
        let order = Order {
            inputs: scratch.path().into(),
            output: scratch.path().join("result"),
            threads: self.threads,
            allowance: self.limits.allowance(),
        };
        lay_out(inputs, &order).map_err(cannot_write)?;

        let process = JobProcess::start().map_err(|error| Exit::trouble("cannot start the solver", error))?;
        let (sender, mut receiver) = mpsc::channel(MOST_UNSHOWN);
        let show = async move {
            while let Some(progress) = receiver.recv().await {
                display.progress(&progress);
            }
        };
        let (solved, ()) = tokio::join!(process.solve(&order, sender, stop.cancelled()), show);
        solved.map_err(|ending| match ending {
            Ending::Failed(problem) => Exit::failed(problem),
            Ending::Crashed(cause) => Exit::failed(Problem::new(Code::JobCrashed, cause)),
            Ending::Stopped | Ending::Returned(_) | Ending::Interrupted => Exit::Cancelled,
        })?;
        let parsers = Parsers::new(1, order.allowance.clone(), "--max-job-time");
        let drawn = stop.run_until_cancelled(draw(&parsers, &order)).await;
        parsers.dismiss().await;
        drawn.ok_or(Exit::Cancelled)?.map_err(Exit::failed)?;
        collect(&order.output, out).map_err(cannot_write)
    }
}

async fn draw(parsers: &Parsers, order: &Order) -> Result<(), Problem> {
    if !order.output.join(View::NEEDS).exists() {
        return Ok(());
    }
    for view in View::LISTED {
        let file = order.output.join(view.file_name());
        parsers.draw(view, order.inputs.clone(), order.output.clone(), file).await?;
    }
    Ok(())
}

fn lay_out(inputs: Inputs, order: &Order) -> io::Result<()> {
    store::parts_of(&inputs).try_for_each(|(name, content)| fs::write(order.inputs.join(name), content))?;
    fs::create_dir(&order.output)
}

/// Moves the result's files, and gives the result itself.
fn collect(from: &Path, to: &Path) -> io::Result<Vec<u8>> {
    for entry in fs::read_dir(from)? {
        let name = entry?.file_name();
        if name != RESULT_FILE {
            fs::rename(from.join(&name), to.join(&name))?;
        }
    }
    fs::read(from.join(RESULT_FILE))
}
