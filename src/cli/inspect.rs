//! `retroheat inspect`: how a file is understood.

use std::fs;
use std::path::PathBuf;

use super::job_files::read_observation;
use super::limits::JobLimits;
use super::terminal::printable;
use super::{Exit, signals, summary};
use crate::store::Problem;
use crate::worker::Parsers;
use crate::worker::parser::Description;

#[derive(clap::Args)]
pub struct Arguments {
    /// A measurement, a folder of frames, or a geometry
    file: PathBuf,
    /// What the file is; by default its content decides
    #[arg(long = "as", value_name = "KIND")]
    kind: Option<Kind>,
    #[command(flatten)]
    limits: JobLimits,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Kind {
    Geometry,
    Observation,
}

pub async fn inspect(Arguments { file, kind, limits }: Arguments) -> Result<(), Exit> {
    let content = read_observation(&[file])?.unwrap_or_default();
    let trouble = |error| Exit::trouble("cannot use a temporary folder", error);
    let scratch = tempfile::tempdir().map_err(trouble)?;
    let upload = scratch.path().join("upload");
    let answer = scratch.path().join("answer.json");
    fs::write(&upload, content).map_err(trouble)?;
    let stop = signals::stop_requested()?;
    let parsers = Parsers::new(1, limits.allowance(), "--max-job-time");
    let describe = async |kind: Kind| {
        let description = match kind {
            Kind::Geometry => Description::GeometrySummary,
            Kind::Observation => Description::ObservationSummary,
        };
        parsers.describe(description, upload.clone(), answer.clone()).await
    };
    let described = async {
        if let Some(kind) = kind {
            return describe(kind).await.map_err(Exit::failed);
        }
        // Geometries go first, since some of their formats are rows of numbers too.
        let Err(as_geometry) = describe(Kind::Geometry).await else { return Ok(()) };
        describe(Kind::Observation).await.map_err(|as_observation| neither(as_observation, as_geometry))
    };
    let outcome = stop.run_until_cancelled(described).await;
    parsers.dismiss().await;
    outcome.ok_or(Exit::Cancelled)??;
    summary::print(&String::from_utf8_lossy(&fs::read(&answer).map_err(trouble)?));
    Ok(())
}

fn neither(as_observation: Problem, as_geometry: Problem) -> Exit {
    let [observation, geometry] = [as_observation, as_geometry].map(|problem| printable(&problem.detail));
    Exit::BadInput(format!(
        "the file cannot be read\n  as a measurement: {observation}\n  as a geometry: {geometry}"
    ))
}
