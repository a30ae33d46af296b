//! A request's body, cut off when it is too large or too slow.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use futures_util::{Stream, StreamExt, stream};
use tokio::time::{Instant, timeout_at};

use super::Settings;
use crate::store::{Code, Problem};

/// Below this average, a client that never quite stalls is cut off too.
const SLOWEST_BYTES_PER_SECOND: f64 = 10_000.0;
/// The most that may be read while none of it reaches a file. The multipart parser would keep an
/// endless preamble or header in memory.
const MOST_UNWRITTEN_BYTES: u64 = 2 << 20;

/// Watches one body. It outlives the stream, because the multipart parser hides a stream's error.
#[derive(Clone)]
pub struct Meter {
    limit: u64,
    patience: Duration,
    start: Instant,
    reading: Arc<Mutex<Reading>>,
}

#[derive(Default)]
struct Reading {
    total: u64,
    unwritten: u64,
    refusal: Option<Problem>,
}

impl Meter {
    pub fn new(settings: &Settings) -> Self {
        let (limit, patience) = (settings.max_upload_bytes, settings.client_timeout);
        Self { limit, patience, start: Instant::now(), reading: Arc::default() }
    }

    /// Refuses at once a body that announces too many bytes.
    pub fn watch(&self, body: Body) -> Result<impl Stream<Item = Result<Bytes, Problem>> + use<>, Problem> {
        self.check_size(body.size_hint().lower())?;
        Ok(stream::try_unfold((self.clone(), body.into_data_stream()), |(meter, mut chunks)| async move {
            let chunk = meter.next(&mut chunks).await;
            let chunk = chunk.inspect_err(|problem| meter.reading().refusal = Some(problem.clone()))?;
            Ok(chunk.map(|chunk| (chunk, (meter, chunks))))
        }))
    }

    pub fn note_written(&self) {
        self.reading().unwritten = 0;
    }

    /// Why the body was cut off, if it was.
    pub fn refusal(&self) -> Option<Problem> {
        self.reading().refusal.take()
    }

    async fn next(&self, chunks: &mut axum::body::BodyDataStream) -> Result<Option<Bytes>, Problem> {
        let Reading { total, unwritten, .. } = *self.reading();
        if unwritten > 0 {
            // The multipart parser reads until the stream has nothing ready, and only then parses.
            tokio::task::yield_now().await;
        }
        let earned = Duration::from_secs_f64(total as f64 / SLOWEST_BYTES_PER_SECOND);
        let deadline = Instant::now().min(self.start + earned) + self.patience;
        let Ok(chunk) = timeout_at(deadline, chunks.next()).await else {
            let seconds = self.patience.as_secs_f64();
            let detail =
                format!("the body stalled for {seconds} s (--client-timeout), or came at under 10 kB/s");
            return Err(Problem::new(Code::RequestTimeout, detail));
        };
        let broken = |error| Problem::new(Code::BadRequest, format!("the body broke off: {error}"));
        let Some(chunk) = chunk.transpose().map_err(broken)? else { return Ok(None) };
        let mut reading = self.reading();
        if reading.unwritten > MOST_UNWRITTEN_BYTES {
            return Err(Problem::new(Code::BadRequest, "the multipart body has no part where one is due"));
        }
        reading.total += chunk.len() as u64;
        reading.unwritten += chunk.len() as u64;
        self.check_size(reading.total)?;
        Ok(Some(chunk))
    }

    fn check_size(&self, bytes: u64) -> Result<(), Problem> {
        if bytes <= self.limit {
            return Ok(());
        }
        let detail = format!("the body is past the limit of {} bytes (--max-upload-bytes)", self.limit);
        Err(Problem::new(Code::UploadTooLarge, detail))
    }

    fn reading(&self) -> MutexGuard<'_, Reading> {
        self.reading.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
