//! Streams a request's body into a staging folder.

use std::path::{Path, PathBuf};
use std::pin::pin;
use std::{fs, io};

use axum::body::{Body, Bytes};
use axum::extract::{FromRequest, Multipart, Request};
use axum::http::header;
use futures_util::{Stream, TryStreamExt};
use tokio::io::AsyncWriteExt;

use super::App;
use super::body::Meter;
use crate::formats::FramePack;
use crate::pipeline::Refusal;
use crate::store::{Code, PARTS, Problem, Staged};

/// The one part that may be repeated, for one frame each.
const OBSERVATION: &str = "observation";
/// Each part is a file for a moment, so their number is bounded. An archive may hold more frames.
const MOST_OBSERVATIONS: usize = 10_000;
/// A refusal quotes this many characters of an unknown part's name.
const LONGEST_QUOTED_NAME: usize = 100;

/// Gives a folder with one file for each part of a submission.
pub async fn receive_submission(app: &App, request: Request) -> Result<Staged, Problem> {
    let content_type = request.headers().get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok());
    let media_type = content_type.and_then(|value| value.split(';').next()).unwrap_or_default();
    match media_type.trim().to_ascii_lowercase().as_str() {
        "application/json" => receive_file(app, request, "spec").await,
        "multipart/form-data" => receive_parts(app, request).await,
        _ => {
            let detail = "Content-Type must be application/json or multipart/form-data";
            Err(Problem::new(Code::UnsupportedMediaType, detail))
        }
    }
}

/// Gives a folder that holds the whole body in the file `name`.
pub async fn receive_file(app: &App, request: Request, name: &str) -> Result<Staged, Problem> {
    let meter = Meter::default();
    let (head, body) = request.into_parts();
    let chunks = meter.watch(&head.headers, body, &app.settings)?;
    let folder = app.store.stage().await?;
    let saved = save(chunks, &folder.path().join(name), &meter).await;
    or_discard(folder, saved).await
}

async fn receive_parts(app: &App, request: Request) -> Result<Staged, Problem> {
    let meter = Meter::default();
    let (head, body) = request.into_parts();
    let chunks = meter.watch(&head.headers, body, &app.settings)?;
    let request = Request::from_parts(head, Body::from_stream(chunks));
    let form = Multipart::from_request(request, &()).await;
    let form = form.map_err(|rejection| Problem::new(Code::BadRequest, rejection.body_text()))?;
    let folder = app.store.stage().await?;
    let saved = save_parts(form, folder.path(), &meter).await;
    or_discard(folder, saved).await
}

async fn save_parts(mut form: Multipart, folder: &Path, meter: &Meter) -> Result<(), Problem> {
    let malformed = |error: axum::extract::multipart::MultipartError| {
        let detail = format!("the multipart body cannot be read: {}", error.body_text());
        meter.refusal().unwrap_or_else(|| Problem::new(Code::BadRequest, detail))
    };
    let mut seen = Vec::new();
    let mut observations = Vec::new();
    while let Some(field) = form.next_field().await.map_err(malformed)? {
        // The file is named from this list. The client's own file name is never used.
        let Some(part) = PARTS.into_iter().find(|&part| field.name() == Some(part)) else {
            let name: String = field.name().unwrap_or_default().chars().take(LONGEST_QUOTED_NAME).collect();
            let detail = format!("there is no part {name:?}; the parts are {}", PARTS.join(", "));
            return Err(Refusal::spec("", detail).into());
        };
        if seen.contains(&part) {
            return Err(Refusal::spec("", format!("the part {part:?} was sent twice")).into());
        }
        let mut path = folder.join(part);
        if part != OBSERVATION {
            seen.push(part);
        } else if observations.len() < MOST_OBSERVATIONS {
            path.set_extension(observations.len().to_string());
            observations.push(path.clone());
        } else {
            let detail =
                format!("there are more than {MOST_OBSERVATIONS} such parts; send them as one zip file");
            return Err(Refusal::file(OBSERVATION, detail).into());
        }
        save(field.map_err(malformed), &path, meter).await?;
    }
    let joined = folder.join(OBSERVATION);
    tokio::task::spawn_blocking(move || join(&observations, &joined)).await.map_err(io::Error::other)??;
    if seen.contains(&"spec") {
        Ok(())
    } else {
        Err(Refusal::spec("", "the part \"spec\" is missing").into())
    }
}

/// Leaves one file at `target`: the only part as it came, or several packed in their order.
fn join(parts: &[PathBuf], target: &Path) -> io::Result<()> {
    match parts {
        [] => Ok(()),
        [part] => fs::rename(part, target),
        _ => {
            let mut pack = FramePack::new(fs::File::create(target)?);
            for part in parts {
                pack.add_next(fs::metadata(part)?.len(), fs::File::open(part)?)?;
                fs::remove_file(part)?;
            }
            pack.finish().map(drop)
        }
    }
}

async fn save(
    chunks: impl Stream<Item = Result<Bytes, Problem>>,
    path: &Path,
    meter: &Meter,
) -> Result<(), Problem> {
    let mut chunks = pin!(chunks);
    let mut file = tokio::fs::File::create(path).await?;
    while let Some(chunk) = chunks.try_next().await? {
        file.write_all(&chunk).await?;
        meter.note_written();
    }
    Ok(file.flush().await?)
}

async fn or_discard(folder: Staged, saved: Result<(), Problem>) -> Result<Staged, Problem> {
    match saved {
        Ok(()) => Ok(folder),
        Err(problem) => {
            folder.discard().await;
            Err(problem)
        }
    }
}
