//! The HTTP client behind `submit`, `probe` and the demo.

mod events;
mod exchange;

use std::net::IpAddr;
use std::path::Path;
use std::time::Duration;

use reqwest::header::{AUTHORIZATION, HeaderMap, HeaderValue};
use reqwest::multipart::{Form, Part};
use reqwest::{ClientBuilder, StatusCode, Url};
use serde::de::DeserializeOwned;
use tokio::io::AsyncWriteExt;

use super::Exit;
use super::progress::Display;
use crate::api::SLOWEST_BYTES_PER_SECOND;
use crate::pipeline::{Inputs, Progress};
use crate::store::{self, Event, Job, JobId, PhaseChange, State};
use events::EventStream;
use exchange::{Patience, Setback};

/// How long a server on this machine may be silent. It is four of an event stream's keep-alives.
const LOCAL_TIMEOUT: Duration = Duration::from_secs(60);
/// For a probe or a cancellation, on which someone is waiting.
const SHORT_TIMEOUT: Duration = Duration::from_secs(5);
/// How long a connection may take to open.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// A server that has never answered is more likely a wrong address than away, so it gets few tries.
const FIRST_TRIES: u32 = 4;

pub struct Client {
    http: reqwest::Client,
    /// With no slash at its end.
    base: String,
    /// How long the server may be silent.
    timeout: Duration,
}

impl Client {
    /// Goes through the proxy that the environment names, unless the server is on this machine.
    pub fn new(server: &Url, token: Option<&str>, timeout: Duration) -> Result<Self, Exit> {
        let builder = reqwest::Client::builder();
        let builder = if is_this_machine(server) { builder.no_proxy() } else { builder };
        Ok(Self { timeout, ..Self::build(builder, server.as_str(), token)? })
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
        let http = builder.default_headers(headers).connect_timeout(CONNECT_TIMEOUT).build();
        let http = http.map_err(|error| Exit::trouble("cannot set up HTTP", error))?;
        Ok(Self { http, base: server.trim_end_matches('/').into(), timeout: LOCAL_TIMEOUT })
    }

    fn job_url(&self, id: JobId, rest: &str) -> String {
        format!("{}/v1/jobs/{id}{rest}", self.base)
    }

    pub async fn check_liveness(&self) -> Result<(), Exit> {
        let request = self.http.get(format!("{}/healthz", self.base));
        exchange::send(request, SHORT_TIMEOUT).await.map(drop).map_err(Setback::into_exit)
    }

    /// Waits while the queue is full. The key makes it safe to repeat a request whose answer was lost.
    pub async fn submit(&self, inputs: &Inputs, display: &mut Display) -> Result<Job, Exit> {
        let key = format!("\"{}\"", JobId::fresh());
        // No answer can come before the upload is through.
        let bytes: usize = store::parts_of(inputs).map(|(_, content)| content.len()).sum();
        let silence = self.timeout + Duration::from_secs_f64(bytes as f64 / SLOWEST_BYTES_PER_SECOND);
        let mut patience = Patience::new(self.timeout);
        let mut tries = 0;
        let mut has_answered = false;
        loop {
            let form = store::parts_of(inputs)
                .fold(Form::new(), |form, (name, content)| form.part(name, Part::bytes(content.to_vec())));
            let request = self.http.post(format!("{}/v1/jobs", self.base)).header("Idempotency-Key", &key);
            let setback = match exchange::fetch(request.multipart(form), silence).await {
                Ok(job) => return decoded(&job),
                Err(setback) => setback,
            };
            tries += 1;
            has_answered |= !matches!(setback, Setback::Away(_));
            if !has_answered && tries == FIRST_TRIES {
                return Err(setback.into_exit());
            }
            setback.note().inspect(|note| display.note(note));
            patience.wait_out(setback).await?;
        }
    }

    /// Shows the job's events, across broken connections, and returns when it has succeeded.
    pub async fn follow(&self, id: JobId, display: &mut Display) -> Result<(), Exit> {
        let mut patience = Patience::new(self.timeout);
        let mut last_seen = 0;
        loop {
            let request = self.http.get(self.job_url(id, "/events")).header("Last-Event-ID", last_seen);
            let answer = match exchange::send(request, self.timeout).await {
                Ok(answer) => answer,
                Err(setback) => {
                    setback.note().inspect(|note| display.note(note));
                    patience.wait_out(setback).await?;
                    continue;
                }
            };
            // No event is left. After a restore from a backup, a job can end with fewer than were seen.
            if answer.status() == StatusCode::NO_CONTENT {
                return verdict(decoded(&self.get(id, "").await?)?);
            }
            let mut stream = EventStream::new(answer, self.timeout)?;
            while let Some(Event { id, kind, data }) = stream.next().await {
                last_seen = id;
                let data = data.as_bytes();
                match kind.as_str() {
                    "state" => display.state(&decoded(data)?),
                    "phase" => display.progress(&Progress::Phase(decoded::<PhaseChange>(data)?.phase)),
                    "iteration" => display.progress(&Progress::Iteration(decoded(data)?)),
                    "estimates" => display.progress(&Progress::Estimates(decoded(data)?)),
                    Event::DONE => return verdict(decoded(data)?),
                    _ => {}
                }
            }
            if stream.was_heard {
                patience.renew();
            }
            let silence = Exit::Trouble("the server's event stream stays silent (--timeout)".into());
            patience.wait_out(Setback::Away(silence)).await?;
        }
    }

    pub async fn cancel(&self, id: JobId) -> Result<(), Exit> {
        let request = self.http.post(self.job_url(id, "/cancel"));
        exchange::send(request, SHORT_TIMEOUT).await.map(drop).map_err(Setback::into_exit)
    }

    pub async fn result(&self, id: JobId) -> Result<Vec<u8>, Exit> {
        self.get(id, "/result").await
    }

    pub async fn download(&self, id: JobId, name: &str, folder: &Path) -> Result<(), Exit> {
        if !store::is_plain_name(name) {
            return Err(Exit::Trouble(format!("the server offers a file with the unsafe name {name:?}")));
        }
        let url = self.job_url(id, &format!("/files/{name}"));
        let path = folder.join(name);
        let cannot_write = |error| Exit::trouble(format!("cannot write {}", path.display()), error);
        self.persist(|| async {
            let mut answer = exchange::send(self.http.get(&url), self.timeout).await?;
            let mut file = tokio::fs::File::create(&path).await.map_err(cannot_write)?;
            while let Some(chunk) = exchange::chunk(&mut answer, self.timeout).await? {
                file.write_all(&chunk).await.map_err(cannot_write)?;
            }
            Ok(file.flush().await.map_err(cannot_write)?)
        })
        .await
    }

    async fn get(&self, id: JobId, rest: &str) -> Result<Vec<u8>, Exit> {
        self.persist(|| exchange::fetch(self.http.get(self.job_url(id, rest)), self.timeout)).await
    }

    /// Repeats an exchange while its setbacks may pass.
    async fn persist<T, F>(&self, exchange: impl Fn() -> F) -> Result<T, Exit>
    where
        F: Future<Output = Result<T, Setback>>,
    {
        let mut patience = Patience::new(self.timeout);
        loop {
            match exchange().await {
                Ok(value) => return Ok(value),
                Err(setback) => patience.wait_out(setback).await?,
            }
        }
    }
}

/// A proxy would take such a server for one on its own machine, and would be shown the token.
fn is_this_machine(server: &Url) -> bool {
    let host = server.host_str().unwrap_or_default().trim_matches(['[', ']']).trim_end_matches('.');
    match host.parse::<IpAddr>().map(|address| address.to_canonical()) {
        Ok(address) => address.is_loopback() || address.is_unspecified(),
        Err(_) => host == "localhost" || host.ends_with(".localhost"),
    }
}

fn decoded<T: DeserializeOwned>(json: &[u8]) -> Result<T, Exit> {
    serde_json::from_slice(json).map_err(|error| Exit::trouble("cannot read the server's answer", error))
}

fn verdict(job: Job) -> Result<(), Exit> {
    match (job.state, job.error) {
        (State::Succeeded, _) => Ok(()),
        (_, Some(problem)) => Err(Exit::failed(problem)),
        (State::Cancelled, None) => Err(Exit::Cancelled),
        (state, None) => Err(Exit::Trouble(format!("the server has no more events, but the job is {state}"))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_this_machine_is_known() {
        let is_local = |host| is_this_machine(&format!("http://{host}:8080").parse().unwrap());
        let names = ["LOCALHOST", "localhost.", "heat.localhost"];
        let addresses = ["127.0.0.2", "127.1", "0.0.0.0", "[::1]", "[::]", "[::ffff:127.0.0.1]"];
        assert!(names.into_iter().chain(addresses).all(is_local));
        assert!(!["localhost.example", "notlocalhost", "192.0.2.1"].into_iter().any(is_local));
    }
}
