//! Files as answers, a piece at a time.

use std::io;
use std::path::Path;

use axum::body::Body;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use tokio_util::io::ReaderStream;

/// What one download holds in memory.
const CHUNK_BYTES: u64 = 256 << 10;

/// `None` if the folder has no such file.
pub async fn stream(folder: &Path, name: &str) -> io::Result<Option<Response>> {
    match stream_written(folder, name).await {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        answer => answer.map(Some),
    }
}

/// For a file that must be there.
pub async fn stream_written(folder: &Path, name: &str) -> io::Result<Response> {
    let file = tokio::fs::File::open(folder.join(name)).await?;
    let length = file.metadata().await?.len();
    let headers =
        [(header::CONTENT_TYPE, media_type(name).into()), (header::CONTENT_LENGTH, length.to_string())];
    let chunks = ReaderStream::with_capacity(file, length.clamp(1, CHUNK_BYTES) as usize);
    Ok((headers, Body::from_stream(chunks)).into_response())
}

/// Has a browser save the file. The name must be a plain one.
pub fn as_attachment(name: &str, file: Response) -> Response {
    ([(header::CONTENT_DISPOSITION, format!("attachment; filename=\"{name}\""))], file).into_response()
}

fn media_type(name: &str) -> &'static str {
    match name.rsplit('.').next() {
        Some("json") => "application/json",
        Some("csv") => "text/csv; charset=utf-8",
        Some("png") => "image/png",
        _ => "application/octet-stream",
    }
}
