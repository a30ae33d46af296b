//! What a job was given, and the built-in examples: the parts of a submission, to send again.

use axum::Json;
use axum::extract::State;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::extract::{JobPath, Path};
use super::openapi::FileBytes;
use super::{Shared, download};
use crate::pipeline::{EXAMPLES, Example};
use crate::store::{self, Code, JobId, PARTS, Problem};

#[derive(Serialize, ToSchema)]
pub struct Input {
    /// `spec`, `geometry`, `observation` or `background`.
    part: &'static str,
    bytes: u64,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub struct InputPath {
    /// The job's id.
    #[param(value_type = String, format = "uuid")]
    id: JobId,
    #[param(example = "spec")]
    part: String,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub struct ExamplePath {
    #[param(example = "plate")]
    example: String,
    #[param(example = "spec")]
    part: String,
}

/// List the parts that a job was submitted with
#[utoipa::path(
    get, path = "/v1/jobs/{id}/inputs", tag = "jobs", params(JobPath),
    responses(
        (status = 200, description = "The parts.", body = Vec<Input>),
        (status = 404, description = "There is no such job."),
    ),
)]
pub async fn list_inputs(State(app): Shared, Path(path): Path<JobPath>) -> Result<Json<Vec<Input>>, Problem> {
    app.store.job(path.id).await?;
    let mut inputs = Vec::new();
    for part in PARTS {
        let file = tokio::fs::metadata(app.store.inputs_folder(path.id).join(part)).await;
        inputs.extend(file.map(|file| Input { part, bytes: file.len() }));
    }
    Ok(Json(inputs))
}

/// Download a part that a job was submitted with
#[utoipa::path(
    get, path = "/v1/jobs/{id}/inputs/{part}", tag = "jobs", params(InputPath),
    responses(
        (status = 200, description = "The part, byte for byte.", content_type = "application/octet-stream", body = FileBytes),
        (status = 404, description = "There is no such job or part."),
    ),
)]
pub async fn get_input(State(app): Shared, Path(path): Path<InputPath>) -> Result<Response, Problem> {
    app.store.job(path.id).await?;
    let part = PARTS.into_iter().find(|part| *part == path.part).ok_or_else(no_such_part)?;
    let file = download::stream(&app.store.inputs_folder(path.id), part).await?.ok_or_else(no_such_part)?;
    Ok(download::as_attachment(part, file))
}

/// List the built-in examples
#[utoipa::path(
    get, path = "/v1/examples", tag = "files",
    responses((status = 200, description = "The examples.", body = Vec<Example>)),
)]
pub async fn list_examples() -> Json<&'static [Example]> {
    Json(EXAMPLES)
}

/// Download a part of a built-in example
#[utoipa::path(
    get, path = "/v1/examples/{example}/{part}", tag = "files", params(ExamplePath),
    responses(
        (status = 200, description = "The part.", content_type = "application/octet-stream", body = FileBytes),
        (status = 404, description = "There is no such example or part."),
    ),
)]
pub async fn get_example(Path(path): Path<ExamplePath>) -> Result<Response, Problem> {
    let example = EXAMPLES.iter().find(|example| example.id == path.example);
    let example = example.ok_or_else(|| Problem::new(Code::NotFound, "there is no such example"))?;
    let inputs = (example.inputs)();
    let (part, content) =
        store::parts_of(&inputs).find(|(part, _)| *part == path.part).ok_or_else(no_such_part)?;
    let file = ([(header::CONTENT_TYPE, "application/octet-stream")], content.to_vec());
    Ok(download::as_attachment(part, file.into_response()))
}

fn no_such_part() -> Problem {
    Problem::new(Code::NotFound, "the submission has no such part")
}
