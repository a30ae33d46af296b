//! A connection, and what retroheat's things are called on the broker.

use std::time::Duration;

use async_nats::connection::State;
use async_nats::jetstream::{self, Context};
use async_nats::{Client, ConnectError, ConnectErrorKind, Event, Request, RequestErrorKind};
use tokio::sync::watch;

use super::login::{Login, Secret};
use super::protocol::{Answer, Call, Envelope, Ticket, VERSION};
use crate::store::JobId;

/// The room that is left for a message's headers.
const HEADER_BYTES: usize = 256;

/// Whatever goes wrong on the way to the broker. All of it is met by trying again.
pub type Trouble = async_nats::Error;

/// The durable consumer that all workers pull from.
pub const CONSUMER: &str = "workers";
/// Below the shortest lease, because a claim that is asked again stands in for the heartbeat.
const CALL_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct Broker {
    pub client: Client,
    pub jetstream: Context,
    /// Starts every name, so that several servers can share a broker.
    pub prefix: String,
    /// The last error on the connection, such as a login that is no longer accepted.
    complaint: watch::Receiver<Option<String>>,
}

impl Broker {
    /// One try. A client that has connected once reconnects by itself.
    pub async fn connect(login: &Login, prefix: &str) -> Result<Self, ConnectError> {
        match (Self::connect_with(login, &login.secret, prefix).await, login.secret_as_token()) {
            (Err(error), Some(token)) if error.kind() == ConnectErrorKind::AuthorizationViolation => {
                Self::connect_with(login, &token, prefix).await
            }
            (connected, _) => connected,
        }
    }

    async fn connect_with(login: &Login, secret: &Secret, prefix: &str) -> Result<Self, ConnectError> {
        let (sender, complaint) = watch::channel(None);
        let note = move |event: Event| {
            let news = match event {
                Event::Connected => None,
                Event::ServerError(error) => Some(error.to_string()),
                Event::ClientError(error) => Some(error.to_string()),
                _ => return std::future::ready(()),
            };
            if let Some(cause) = news.as_ref().filter(|_| *sender.borrow() != news) {
                tracing::warn!(?cause, "the connection to the broker has a fault");
            }
            sender.send_replace(news);
            std::future::ready(())
        };
        let client = login.options(secret)?.event_callback(note).connect(login.addresses()).await?;
        Ok(Self { jetstream: jetstream::new(client.clone()), client, prefix: prefix.into(), complaint })
    }

    /// The client would hold a message back until it has reconnected, when that is long out of date.
    pub fn check_connection(&self) -> Result<(), Trouble> {
        match (self.client.connection_state(), &*self.complaint.borrow()) {
            (State::Connected, _) => Ok(()),
            (_, None) => Err("the connection is down".into()),
            (_, Some(cause)) => Err(format!("the connection is down: {cause}").into()),
        }
    }

    pub fn offers_stream(&self) -> String {
        format!("{}-offers", self.prefix)
    }

    /// An offer is an empty message whose subject names the job. With `*`, the pattern of all offers.
    pub fn offer_subject(&self, job: impl std::fmt::Display) -> String {
        format!("{}.offers.{job}", self.prefix)
    }

    pub fn offered_job(subject: &str) -> Option<JobId> {
        subject.rsplit('.').next()?.parse().ok()
    }

    pub fn bucket(&self) -> String {
        format!("{}-files", self.prefix)
    }

    /// What the bucket is made of.
    pub fn bucket_stream(&self) -> String {
        format!("OBJ_{}", self.bucket())
    }

    /// Where the server answers calls.
    pub fn server_subject(&self) -> String {
        format!("{}.server", self.prefix)
    }

    /// Where the server tells a worker to stop without waiting for its next heartbeat.
    pub fn stop_subject(&self, ticket: Ticket) -> String {
        format!("{}.stop.{}", self.prefix, ticket.lease)
    }

    /// What a message may hold besides its headers.
    pub fn largest_payload(&self) -> usize {
        self.client.max_payload().saturating_sub(HEADER_BYTES).max(1)
    }

    /// One try at a call to the server.
    pub async fn call(&self, worker: &str, call: &Call) -> Result<Answer, Trouble> {
        self.check_connection()?;
        let payload = serde_json::to_vec(&Envelope { version: VERSION.into(), worker: worker.into(), call })?;
        let request = Request::new().payload(payload.into()).timeout(Some(CALL_TIMEOUT));
        match self.client.send_request(self.server_subject(), request).await {
            Ok(answer) => Ok(serde_json::from_slice(&answer.payload)?),
            Err(error) if error.kind() == RequestErrorKind::NoResponders => {
                Err(format!("no server is on the broker under the prefix {}", self.prefix).into())
            }
            Err(error) => Err(error.into()),
        }
    }
}
