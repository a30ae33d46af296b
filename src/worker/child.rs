//! The job's own process: files in, reports on stdout, files out.

use std::ops::ControlFlow;
use std::{fs, io};

use super::confined::{self, could_not};
use super::protocol::{Order, Report, Resources};
use crate::pipeline::{self, Failure, Outcome, Progress};
use crate::store::faults::Point;
use crate::store::{self, Code, Problem, RESULT_FILE};
use crate::system;
use crate::views::View;

/// The hidden subcommand that leads to [`main`].
pub const SUBCOMMAND: &str = "solve-one-job";

pub fn main() -> ! {
    // Requests come first when the cores are short.
    system::lower_priority();
    confined::obey(resources, solve)
}

fn resources(order: &Order) -> Resources {
    Resources { threads: order.threads, memory_bytes: order.allowance.limits.max_job_memory_bytes }
}

fn solve(order: &Order) -> Result<(), Problem> {
    let inputs = store::read_inputs(&order.inputs).map_err(could_not("read its inputs"))?;
    let problem = pipeline::prepare(&inputs, &order.allowance.limits)?;
    // A server's check has stored it already. On the command line this saves the pictures from running gmsh again.
    if let (None, Some(tessellation)) = (&inputs.tessellation, &problem.tessellation) {
        fs::write(order.inputs.join(store::TESSELLATION), tessellation).map_err(could_not("write a file"))?;
    }
    drop(inputs);
    let mut observer = |progress| {
        let sent = confined::send(&<Report>::Progress(finite(progress)));
        match sent.and_then(|()| Point::Solve.reach(problem.name())) {
            Ok(()) => ControlFlow::Continue(()),
            Err(_) => ControlFlow::Break(()),
        }
    };
    let outcome = pipeline::run(&problem, &mut observer).map_err(|failure| match failure {
        Failure::Refused(refusal) => refusal.into(),
        Failure::Numerical(cause) => Problem::new(Code::NumericalFailure, cause),
        Failure::Stopped => Problem::new(Code::Internal, "the job could not report its progress"),
    })?;
    write(order, outcome, problem.name()).map_err(could_not("write its result"))
}

fn write(order: &Order, Outcome { mut result, files }: Outcome, job_name: Option<&str>) -> io::Result<()> {
    for (name, content) in files {
        fs::write(order.output.join(name), content)?;
        Point::WriteResult.reach(job_name)?;
    }
    if result.files.iter().any(|name| name == View::NEEDS) {
        result.files.extend(View::LISTED.map(|view| view.file_name().into()));
    }
    result.work.peak_memory_bytes = system::peak_memory_bytes().unwrap_or(0);
    fs::write(order.output.join(RESULT_FILE), serde_json::to_vec(&result)?)
}

/// JSON has no infinity and no NaN, and a step must not go unreported for that.
fn finite(mut progress: Progress) -> Progress {
    if let Progress::Iteration(step) = &mut progress {
        for value in [&mut step.objective, &mut step.residual, &mut step.change] {
            *value = if value.is_nan() { f64::MAX } else { value.clamp(f64::MIN, f64::MAX) };
        }
    }
    progress
}
