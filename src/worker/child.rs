//! The job's own process: files in, reports on stdout, files out.

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::process::ExitCode;
use std::{fs, panic, thread};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use super::protocol::{Order, Report};
use crate::pipeline::{self, Failure, Outcome, Progress};
use crate::store::faults::Point;
use crate::store::{self, Code, Problem, RESULT_FILE};
use crate::views::View;

/// The hidden subcommand that leads to [`main`].
pub const SUBCOMMAND: &str = "solve-one-job";

const STACK_BYTES: usize = 4 << 20;

pub fn main() -> ExitCode {
    yield_to_the_server();
    panic::set_hook(Box::new(|panic| {
        let place = panic.location().map(|place| format!(" at {place}")).unwrap_or_default();
        let message = panic.payload_as_str().unwrap_or("no message");
        let _ = send(&Report::Panicked(format!("the solver panicked{place}: {message}")));
    }));
    let mut line = String::new();
    let order = io::stdin().read_line(&mut line).ok().and_then(|_| serde_json::from_str(&line).ok());
    let Some(order) = order else { return ExitCode::FAILURE };
    thread::spawn(|| {
        let _ = io::copy(&mut io::stdin(), &mut io::sink());
        std::process::exit(1);
    });
    let report = solve(&order).map_or_else(Report::Failed, |()| Report::Solved);
    if send(&report).is_ok() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

/// Requests come first when the cores are short, and a job goes first when memory is.
fn yield_to_the_server() {
    // Both are wishes: a job is still right without them.
    let _ = rustix::process::nice(10);
    let _ = fs::write("/proc/self/oom_score_adj", "1000");
}

fn solve(order: &Order) -> Result<(), Problem> {
    let limits = &order.allowance.limits;
    confine(order).map_err(|error| failed("limit its memory", error))?;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(order.threads).stack_size(STACK_BYTES);
    pool.build_global().map_err(|error| failed("start its threads", io::Error::other(error)))?;

    let inputs = store::read_inputs(&order.inputs).map_err(|error| failed("read its inputs", error))?;
    let problem = pipeline::prepare(&inputs, limits)?;
    drop(inputs);
    let mut observer = |progress| match send(&Report::Progress(finite(progress)))
        .and_then(|()| Point::Solve.reach(problem.name()))
    {
        Ok(()) => ControlFlow::Continue(()),
        Err(_) => ControlFlow::Break(()),
    };
    // From outside the pool, each of the many short parallel kernels would have to wake its threads.
    let outcome =
        rayon::scope(|_| pipeline::run(&problem, &mut observer)).map_err(|failure| match failure {
            Failure::Refused(refusal) => refusal.into(),
            Failure::Numerical(cause) => Problem::new(Code::NumericalFailure, cause),
            Failure::Stopped => Problem::new(Code::Internal, "the job could not report its progress"),
        })?;
    write(order, outcome, problem.name()).map_err(|error| failed("write its result", error))
}

/// With this limit an allocation past the job's memory fails, whatever else the machine has free.
fn confine(order: &Order) -> io::Result<()> {
    // The kernel counts a thread's whole stack, of which little is ever touched.
    let stacks = (order.threads as u64 + 1) * STACK_BYTES as u64;
    let wanted = order.allowance.limits.max_job_memory_bytes.saturating_add(stacks);
    let inherited = getrlimit(Resource::Data);
    let current = Some(inherited.current.map_or(wanted, |inherited| inherited.min(wanted)));
    setrlimit(Resource::Data, Rlimit { current, ..inherited })?;
    // A failed allocation aborts, and the dump would be as large as the limit.
    Ok(setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) })?)
}

fn write(order: &Order, Outcome { mut result, files }: Outcome, job_name: Option<&str>) -> io::Result<()> {
    for (name, content) in files {
        fs::write(order.output.join(name), content)?;
        Point::WriteResult.reach(job_name)?;
    }
    result.files.extend(View::LISTED.map(|view| view.file_name().into()));
    result.work.peak_memory_bytes = peak_memory_bytes().unwrap_or(0);
    fs::write(order.output.join(RESULT_FILE), serde_json::to_vec(&result)?)
}

/// `getrusage` would not do: its peak includes the parent's, from before the `exec`.
fn peak_memory_bytes() -> Option<u64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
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

fn failed(task: &str, error: io::Error) -> Problem {
    match store::Error::from(error) {
        full @ store::Error::DiskFull => full.into(),
        error => Problem::new(Code::Internal, format!("the job could not {task}: {error}")),
    }
}

fn send(report: &Report) -> io::Result<()> {
    let mut line = serde_json::to_vec(report)?;
    line.push(b'\n');
    io::stdout().lock().write_all(&line)
}
