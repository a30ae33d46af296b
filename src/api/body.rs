//! A request's body: unpacked, and cut off when it is too large or too slow.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use async_compression::tokio::bufread::GzipDecoder;
use axum::body::{Body, Bytes, HttpBody};
use axum::extract::Request;
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::Response;
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use parking_lot::Mutex;
use tokio::time::{Instant, timeout_at};
use tokio_util::io::{ReaderStream, StreamReader};

use super::Settings;
use crate::store::{Code, Problem};

/// Below this average, a client that never quite stalls is cut off too.
pub const SLOWEST_BYTES_PER_SECOND: f64 = 10_000.0;
/// The most that may be read while none of it reaches a file. The multipart parser would keep an
/// endless preamble or header in memory.
const MOST_UNWRITTEN_BYTES: usize = 2 << 20;
/// How much is unpacked before other requests get their turn.
const UNPACKED_CHUNK_BYTES: usize = 64 << 10;

pub type Chunks = BoxStream<'static, Result<Bytes, Problem>>;

/// Watches one body. It outlives the stream, because the multipart parser hides a stream's error.
#[derive(Clone, Default)]
pub struct Meter(Arc<Mutex<Reading>>);

#[derive(Default)]
struct Reading {
    unwritten: usize,
    refusal: Option<Problem>,
}

impl Meter {
    /// The body's content. One that announces too many bytes or an unknown coding is refused at once.
    pub fn watch(&self, headers: &HeaderMap, body: Body, settings: &Settings) -> Result<Chunks, Problem> {
        let is_packed = is_gzip(headers)?;
        let mut chunks = arriving(body, settings.max_upload_bytes, settings.client_timeout)?;
        if is_packed {
            chunks = unpacked(chunks, settings.limits.max_decompressed_bytes);
        }
        let watched = stream::try_unfold((self.clone(), chunks), |(meter, mut chunks)| async move {
            let chunk = meter.next(&mut chunks).await;
            let chunk = chunk.inspect_err(|problem| meter.0.lock().refusal = Some(problem.clone()))?;
            Ok(chunk.map(|chunk| (chunk, (meter, chunks))))
        });
        Ok(watched.boxed())
    }

    pub fn note_written(&self) {
        self.0.lock().unwritten = 0;
    }

    /// Why the body was cut off, if it was.
    pub fn refusal(&self) -> Option<Problem> {
        self.0.lock().refusal.take()
    }

    async fn next(&self, chunks: &mut Chunks) -> Result<Option<Bytes>, Problem> {
        if self.0.lock().unwritten > 0 {
            // The multipart parser reads until the stream has nothing ready, and only then parses.
            tokio::task::yield_now().await;
        }
        let Some(chunk) = chunks.try_next().await? else { return Ok(None) };
        let mut reading = self.0.lock();
        if reading.unwritten > MOST_UNWRITTEN_BYTES {
            return Err(Problem::new(Code::BadRequest, "the multipart body has no part where one is due"));
        }
        reading.unwritten += chunk.len();
        Ok(Some(chunk))
    }
}

/// Tells a client whose body was refused for its coding which one would do, as RFC 9110 asks.
pub async fn advise_coding(request: Request, next: Next) -> Response {
    let is_unknown = is_gzip(request.headers()).is_err();
    let mut response = next.run(request).await;
    if is_unknown && response.status() == StatusCode::UNSUPPORTED_MEDIA_TYPE {
        response.headers_mut().insert(header::ACCEPT_ENCODING, HeaderValue::from_static("gzip"));
    }
    response
}

/// Any coding but one layer of gzip is refused, because its bytes would be taken for a damaged file.
fn is_gzip(headers: &HeaderMap) -> Result<bool, Problem> {
    let refusal = |detail| Err(Problem::new(Code::UnsupportedMediaType, detail));
    if codings(headers, header::TRANSFER_ENCODING).iter().any(|coding| coding != "chunked") {
        return refusal("Transfer-Encoding must be chunked; say gzip in Content-Encoding");
    }
    match &codings(headers, header::CONTENT_ENCODING)[..] {
        [] => Ok(false),
        [coding] if coding == "gzip" || coding == "x-gzip" => Ok(true),
        _ => refusal("Content-Encoding must be gzip, or be left out"),
    }
}

/// The codings in all headers of this name, less those that change nothing.
fn codings(headers: &HeaderMap, name: HeaderName) -> Vec<String> {
    let items =
        headers.get_all(name).into_iter().flat_map(|list| list.as_bytes().split(|&byte| byte == b','));
    let items = items.map(|item| String::from_utf8_lossy(item).trim().to_ascii_lowercase());
    items.filter(|coding| !coding.is_empty() && coding != "identity").collect()
}

/// The bytes as they were sent.
fn arriving(body: Body, limit: u64, patience: Duration) -> Result<Chunks, Problem> {
    check_size(body.size_hint().lower(), limit)?;
    let start = Instant::now();
    let chunks = stream::try_unfold((body.into_data_stream(), 0), move |(mut chunks, total)| async move {
        let earned = Duration::from_secs_f64(total as f64 / SLOWEST_BYTES_PER_SECOND);
        let deadline = Instant::now().min(start + earned) + patience;
        let chunk = timeout_at(deadline, chunks.try_next()).await.map_err(|_| too_slow(patience))?;
        let broken = |error| Problem::new(Code::BadRequest, format!("the body broke off: {error}"));
        let Some(chunk) = chunk.map_err(broken)? else { return Ok(None) };
        let total = total + chunk.len() as u64;
        check_size(total, limit)?;
        Ok(Some((chunk, (chunks, total))))
    });
    Ok(chunks.boxed())
}

fn too_slow(patience: Duration) -> Problem {
    let seconds = patience.as_secs_f64();
    let detail = format!("the body stalled for {seconds} s (--client-timeout), or came at under 10 kB/s");
    Problem::new(Code::RequestTimeout, detail)
}

fn check_size(bytes: u64, limit: u64) -> Result<(), Problem> {
    if bytes <= limit {
        return Ok(());
    }
    let detail = format!("the body is past the limit of {limit} bytes (--max-upload-bytes)");
    Err(Problem::new(Code::UploadTooLarge, detail))
}

fn unpacked(packed: Chunks, limit: usize) -> Chunks {
    let mut decoder = GzipDecoder::new(StreamReader::new(packed.map_err(io::Error::other)));
    decoder.multiple_members(true);
    let damaged = |error| {
        Problem::new(Code::BadRequest, format!("Content-Encoding says gzip, but the body is not: {error}"))
    };
    let mut total = 0_usize;
    let chunks = ReaderStream::with_capacity(decoder, UNPACKED_CHUNK_BYTES).map(move |chunk| {
        let chunk = chunk.map_err(|error| error.downcast::<Problem>().unwrap_or_else(damaged))?;
        total = total.saturating_add(chunk.len());
        if total > limit {
            let detail =
                format!("the body unpacks past the limit of {limit} bytes (--max-decompressed-bytes)");
            return Err(Problem::new(Code::LimitExceeded, detail));
        }
        Ok(chunk)
    });
    chunks.boxed()
}
