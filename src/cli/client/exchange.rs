//! One request and its answer: every wait has an end, and a setback that may pass is waited out.

use std::time::{Duration, Instant, SystemTime};

use reqwest::header::RETRY_AFTER;
use reqwest::{RequestBuilder, Response, StatusCode};
use tokio::time::{sleep, timeout};
use tokio_util::bytes::Bytes;

use crate::cli::Exit;
use crate::store::{Code, Problem};

/// Between two tries, unless the server asks for more.
const PAUSE: Duration = Duration::from_millis(250);
/// How many timeouts a server may stay away or busy, as for a restart.
const TIMEOUTS_OF_PATIENCE: u32 = 2;

/// Why a try gave no answer to go on with.
pub enum Setback {
    /// Another try would meet the same.
    Lasting(Exit),
    /// The server is busy, or a proxy misses it.
    Busy { cause: Exit, pause: Duration },
    /// There is no answer, or it broke off.
    Away(Exit),
    /// The server works, and will have room in time.
    QueueFull { pause: Duration },
}

impl From<Exit> for Setback {
    fn from(exit: Exit) -> Self {
        Self::Lasting(exit)
    }
}

impl Setback {
    pub fn note(&self) -> Option<&'static str> {
        match self {
            Self::Lasting(_) => None,
            Self::Busy { .. } => Some("the server is busy; waiting"),
            Self::Away(_) => Some("the server does not answer; trying again"),
            Self::QueueFull { .. } => Some("the queue is full; waiting"),
        }
    }

    pub fn into_exit(self) -> Exit {
        match self {
            Self::Lasting(cause) | Self::Busy { cause, .. } | Self::Away(cause) => cause,
            Self::QueueFull { .. } => Exit::Trouble("the server's queue is full".into()),
        }
    }
}

/// Counts how long setbacks have lasted.
pub struct Patience {
    length: Duration,
    since: Instant,
}

impl Patience {
    pub fn new(timeout: Duration) -> Self {
        Self { length: timeout * TIMEOUTS_OF_PATIENCE, since: Instant::now() }
    }

    pub fn renew(&mut self) {
        self.since = Instant::now();
    }

    /// Returns when it is time for the next try, or fails if there is to be none.
    pub async fn wait_out(&mut self, setback: Setback) -> Result<(), Exit> {
        let left = self.length.saturating_sub(self.since.elapsed());
        match setback {
            Setback::QueueFull { pause } => {
                sleep(pause.min(self.length)).await;
                self.renew();
            }
            Setback::Busy { pause, .. } if !left.is_zero() => sleep(pause.min(left)).await,
            Setback::Away(_) if !left.is_zero() => sleep(PAUSE).await,
            _ => return Err(setback.into_exit()),
        }
        Ok(())
    }
}

/// One try, which waits for `silence` at most for the answer to begin. It gives only an answer of success.
pub async fn send(request: RequestBuilder, silence: Duration) -> Result<Response, Setback> {
    let answer = within(silence, request.send()).await?;
    let status = answer.status();
    if status.is_success() {
        return Ok(answer);
    }
    let pause = asked_pause(&answer).unwrap_or(PAUSE).max(PAUSE);
    let cause = match within(silence, answer.json::<Problem>()).await {
        Ok(Problem { code: Code::QueueFull, .. }) => return Err(Setback::QueueFull { pause }),
        Ok(problem) => Exit::refused(problem),
        Err(_) => Exit::Trouble(format!("the server answered {status}")),
    };
    match status {
        StatusCode::TOO_MANY_REQUESTS
        | StatusCode::BAD_GATEWAY
        | StatusCode::SERVICE_UNAVAILABLE
        | StatusCode::GATEWAY_TIMEOUT => Err(Setback::Busy { cause, pause }),
        _ => Err(Setback::Lasting(cause)),
    }
}

/// The next piece of an answer's body.
pub async fn chunk(answer: &mut Response, silence: Duration) -> Result<Option<Bytes>, Setback> {
    within(silence, answer.chunk()).await
}

/// One try that gives the whole body.
pub async fn fetch(request: RequestBuilder, silence: Duration) -> Result<Vec<u8>, Setback> {
    let mut answer = send(request, silence).await?;
    let mut body = Vec::new();
    while let Some(chunk) = chunk(&mut answer, silence).await? {
        body.extend_from_slice(&chunk);
    }
    Ok(body)
}

async fn within<T>(silence: Duration, step: impl Future<Output = reqwest::Result<T>>) -> Result<T, Setback> {
    let cause = match timeout(silence, step).await {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(error)) => Exit::trouble("cannot talk to the server", error),
        Err(_) => {
            Exit::Trouble(format!("the server was silent for {:.1} s (--timeout)", silence.as_secs_f64()))
        }
    };
    Err(Setback::Away(cause))
}

/// `Retry-After` holds seconds or a date.
fn asked_pause(answer: &Response) -> Option<Duration> {
    let text = answer.headers().get(RETRY_AFTER)?.to_str().ok()?;
    let until = |date: SystemTime| date.duration_since(SystemTime::now()).ok();
    text.parse().ok().map(Duration::from_secs).or_else(|| until(httpdate::parse_http_date(text).ok()?))
}
