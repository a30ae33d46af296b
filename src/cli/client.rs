//! The HTTP client behind `submit`, `probe` and the demo.

use std::net::IpAddr;
use std::path::Path;
use std::time::{Duration, Instant};

use reqwest::header::{AUTHORIZATION, HeaderMap, HeaderValue, RETRY_AFTER};
use reqwest::multipart::{Form, Part};
use reqwest::{ClientBuilder, RequestBuilder, Response, StatusCode, Url};
use serde::de::DeserializeOwned;
use tokio::io::AsyncWriteExt;

use super::Exit;
use super::progress::Display;
use crate::pipeline::{Inputs, Progress};
use crate::store::{self, Event, Job, JobId, PhaseChange, State};

/// How long a server that has taken the job may stay away, as for a restart.
const PATIENCE: Duration = Duration::from_secs(120);
const PAUSE: Duration = Duration::from_millis(250);

pub struct Client {
    http: reqwest::Client,
    /// With no slash at its end.
    base: String,
}

impl Client {
    /// Goes through the proxy that the environment names, unless the server is on this machine.
    pub fn new(server: &Url, token: Option<&str>) -> Result<Self, Exit> {
        let mut builder = reqwest::Client::builder();
        let host = server.host_str().unwrap_or_default().trim_matches(['[', ']']);
        if host == "localhost" || host.parse().is_ok_and(|address: IpAddr| address.is_loopback()) {
            builder = builder.no_proxy();
        }
        Self::build(builder, server.as_str(), token)
    }

    /// For a server on this machine.
    pub fn direct(server: &str, token: Option<&str>) -> Result<Self, Exit> {
        Self::build(reqwest::Client::builder().no_proxy(), server, token)
    }

    fn build(mut builder: ClientBuilder, server: &str, token: Option<&str>) -> Result<Self, Exit> {
        // This fails only if a provider is already there.
        #[expect(
            deprecated,
            reason = "ring lacks post-quantum key exchange, but it is small and quick to build"
        )]
        let _ = rustls::crypto::ring::default_provider().install_default();
        if server.starts_with("http://") {
            // Plain HTTP must also work on a system that has no certificates.
            builder = builder.tls_certs_only([]);
        }
        let mut headers = HeaderMap::new();
        if let Some(token) = token {
            let mut value = HeaderValue::try_from(format!("Bearer {token}"))
                .map_err(|_| Exit::BadInput("--token must be printable ASCII".into()))?;
            value.set_sensitive(true);
            headers.insert(AUTHORIZATION, value);
        }
        let http = builder.default_headers(headers).connect_timeout(Duration::from_secs(10)).build();
        let http = http.map_err(|error| Exit::trouble("cannot set up HTTP", error))?;
        Ok(Self { http, base: server.trim_end_matches('/').into() })
    }

    fn job_url(&self, id: JobId, rest: &str) -> String {
        format!("{}/v1/jobs/{id}/{rest}", self.base)
    }

    pub async fn check_liveness(&self) -> Result<(), Exit> {
        send(self.http.get(format!("{}/healthz", self.base)).timeout(Duration::from_secs(5))).await.map(drop)
    }

    /// Waits while the queue is full. The key makes it safe to repeat a request whose answer was lost.
    pub async fn submit(&self, inputs: &Inputs, display: &mut Display) -> Result<Job, Exit> {
        let key = JobId::fresh().to_string();
        let mut repeats = 0..3;
        loop {
            let form = store::parts_of(inputs)
                .fold(Form::new(), |form, (name, content)| form.part(name, Part::bytes(content.to_vec())));
            let request = self.http.post(format!("{}/v1/jobs", self.base)).header("Idempotency-Key", &key);
            let pause = match request.multipart(form).send().await {
                Ok(answer) if answer.status() == StatusCode::TOO_MANY_REQUESTS => {
                    display.note("the queue is full; waiting");
                    let seconds = answer.headers().get(RETRY_AFTER).and_then(|value| value.to_str().ok());
                    Duration::from_secs(seconds.and_then(|seconds| seconds.parse().ok()).unwrap_or(5))
                }
                Ok(answer) => return accepted(answer).await?.json().await.map_err(unreachable),
                Err(_) if repeats.next().is_some() => PAUSE,
                Err(error) => return Err(unreachable(error)),
            };
            tokio::time::sleep(pause).await;
        }
    }

    /// Shows the job's events, across broken connections, and returns when it has succeeded.
    pub async fn follow(&self, id: JobId, display: &mut Display) -> Result<(), Exit> {
        let (mut last_seen, mut last_contact) = (0, Instant::now());
        loop {
            let request = self.http.get(self.job_url(id, "events")).header("Last-Event-ID", last_seen);
            let answer = request.send().await;
            let passing =
                |status: StatusCode| status.is_server_error() || status == StatusCode::TOO_MANY_REQUESTS;
            if answer.as_ref().map_or(true, |answer| passing(answer.status()))
                && last_contact.elapsed() < PATIENCE
            {
                display.note("the server does not answer; trying again");
            } else {
                let mut stream = EventStream::new(accepted(answer.map_err(unreachable)?).await?);
                while let Some(event) = stream.next().await {
                    last_seen = event.id;
                    match event.kind.as_str() {
                        "state" => display.state(&decoded(&event)?),
                        "phase" => display.progress(&Progress::Phase(decoded::<PhaseChange>(&event)?.phase)),
                        "iteration" => display.progress(&Progress::Iteration(decoded(&event)?)),
                        Event::DONE => return verdict(decoded(&event)?),
                        _ => {}
                    }
                }
                last_contact = Instant::now();
            }
            tokio::time::sleep(PAUSE).await;
        }
    }

    pub async fn cancel(&self, id: JobId) -> Result<(), Exit> {
        send(self.http.post(self.job_url(id, "cancel")).timeout(Duration::from_secs(5))).await.map(drop)
    }

    pub async fn result(&self, id: JobId) -> Result<Vec<u8>, Exit> {
        let answer = send(self.http.get(self.job_url(id, "result"))).await?;
        Ok(answer.bytes().await.map_err(unreachable)?.into())
    }

    pub async fn download(&self, id: JobId, name: &str, folder: &Path) -> Result<(), Exit> {
        if !store::is_plain_name(name) {
            return Err(Exit::Trouble(format!("the server offers a file with the unsafe name {name:?}")));
        }
        let path = folder.join(name);
        let cannot_write = |error| Exit::trouble(format!("cannot write {}", path.display()), error);
        let mut answer = send(self.http.get(self.job_url(id, &format!("files/{name}")))).await?;
        let mut file = tokio::fs::File::create(&path).await.map_err(cannot_write)?;
        while let Some(chunk) = answer.chunk().await.map_err(unreachable)? {
            file.write_all(&chunk).await.map_err(cannot_write)?;
        }
        file.flush().await.map_err(cannot_write)
    }
}

async fn send(request: RequestBuilder) -> Result<Response, Exit> {
    accepted(request.send().await.map_err(unreachable)?).await
}

async fn accepted(answer: Response) -> Result<Response, Exit> {
    let status = answer.status();
    if status.is_success() {
        return Ok(answer);
    }
    Err(answer
        .json()
        .await
        .map_or_else(|_| Exit::Trouble(format!("the server answered {status}")), Exit::refused))
}

fn unreachable(error: reqwest::Error) -> Exit {
    Exit::trouble("cannot talk to the server", error)
}

fn decoded<T: DeserializeOwned>(event: &Event) -> Result<T, Exit> {
    serde_json::from_str(&event.data).map_err(|error| Exit::trouble("cannot read the server's event", error))
}

fn verdict(job: Job) -> Result<(), Exit> {
    match (job.state, job.error) {
        (State::Succeeded, _) => Ok(()),
        (_, Some(problem)) => Err(Exit::failed(problem)),
        (_, None) => Err(Exit::Cancelled),
    }
}

/// Reads server-sent events as this service writes them, with one `data` line each.
struct EventStream {
    answer: Response,
    unread: Vec<u8>,
}

impl EventStream {
    /// The server sends a keep-alive every 15 s, so this much silence is a dead connection.
    const SILENCE: Duration = Duration::from_secs(60);

    fn new(answer: Response) -> Self {
        Self { answer, unread: Vec::new() }
    }

    /// `None` when the stream ends or breaks.
    async fn next(&mut self) -> Option<Event> {
        let mut event = Event::default();
        loop {
            let line = self.line().await?;
            match line.split_once(':').map(|(field, value)| (field, value.trim())) {
                Some(("id", id)) => event.id = id.parse().ok()?,
                Some(("event", kind)) => event.kind = kind.into(),
                Some(("data", data)) => event.data = data.into(),
                None if !event.data.is_empty() => return Some(event),
                _ => {}
            }
        }
    }

    async fn line(&mut self) -> Option<String> {
        loop {
            if let Some(end) = self.unread.iter().position(|&byte| byte == b'\n') {
                return String::from_utf8(self.unread.drain(..=end).collect()).ok();
            }
            let chunk = tokio::time::timeout(Self::SILENCE, self.answer.chunk()).await.ok()?.ok()??;
            self.unread.extend_from_slice(&chunk);
        }
    }
}
