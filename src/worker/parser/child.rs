//! The parsing process itself.

use std::path::Path;
use std::{fs, io};

use serde::Serialize;

use super::protocol::{Checked, Description, Request, Task};
use crate::pipeline::{self, Limits};
use crate::store::faults::Point;
use crate::store::{self, Problem, RESULT_FILE};
use crate::views;
use crate::worker::confined::{self, could_not};
use crate::worker::protocol::Resources;

/// The hidden subcommand that leads to [`main`].
pub const SUBCOMMAND: &str = "parse-files";

/// However small a job's limit is, this much lets the checks get as far as saying what the job would need.
const LEAST_MEMORY_BYTES: u64 = 256 << 20;

pub fn main() -> ! {
    confined::obey(resources, carry_out)
}

fn resources(request: &Request) -> Resources {
    let memory_bytes = request.limits.max_job_memory_bytes.max(LEAST_MEMORY_BYTES);
    Resources { threads: request.threads, memory_bytes }
}

/// Only a check has an answer. The other tasks leave a file.
fn carry_out(Request { task, limits, .. }: &Request) -> Result<Option<Checked>, Problem> {
    let (output, content) = match task {
        Task::Check { inputs } => return check(inputs, limits).map(Some),
        Task::Describe { description, file, output } => (output, describe(*description, file, limits)?),
        Task::Draw { view, inputs, result, output } => (output, draw(view, inputs, result, limits)?),
    };
    fs::write(output, content).map_err(could_not("write a file"))?;
    Ok(None)
}

fn prepare(inputs: &Path, limits: &Limits) -> Result<pipeline::Problem, Problem> {
    let inputs = store::read_inputs(inputs).map_err(could_not("read its inputs"))?;
    let problem = pipeline::prepare(&inputs, limits)?;
    Point::Prepare.reach(problem.name()).map_err(could_not("check its inputs"))?;
    Ok(problem)
}

fn check(inputs: &Path, limits: &Limits) -> Result<Checked, Problem> {
    let problem = prepare(inputs, limits)?;
    if let Some(tessellation) = &problem.tessellation {
        fs::write(inputs.join(store::TESSELLATION), tessellation).map_err(could_not("write a file"))?;
    }
    Ok(Checked { name: problem.name().map(Into::into), kind: problem.kind() })
}

fn describe(description: Description, file: &Path, limits: &Limits) -> Result<Vec<u8>, Problem> {
    let file = fs::read(file).map_err(could_not("read the upload"))?;
    Point::Describe.reach(None).map_err(could_not("read the upload"))?;
    match description {
        Description::GeometrySummary => json(&pipeline::inspect_geometry(&file, limits)?),
        Description::ObservationSummary => json(&pipeline::inspect_observation(&file, limits)?),
        Description::GeometryPreview => json(&views::preview_geometry(&file, limits)?),
        Description::Frames => json(&views::preview_frames(&file, limits)?),
        Description::ObservationPreview => json(&views::preview_observation(&file, limits)?),
    }
}

fn json(value: &impl Serialize) -> Result<Vec<u8>, Problem> {
    serde_json::to_vec(value).map_err(io::Error::from).map_err(could_not("describe the upload"))
}

fn draw(view: &str, inputs: &Path, result: &Path, limits: &Limits) -> Result<Vec<u8>, Problem> {
    let problem = prepare(inputs, limits)?;
    let read = |name: &str| fs::read(result.join(name));
    let render = || {
        let view = store::view_named(view).ok_or(io::ErrorKind::NotFound)?;
        view.render(&problem, &serde_json::from_slice(&read(RESULT_FILE)?)?, &read)
    };
    render().map_err(could_not("draw its result"))
}
