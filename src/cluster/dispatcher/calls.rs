//! The server's answer to each call of a worker.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

use async_nats::Message;
use tracing::Instrument;

use super::lease::Lease;
use super::session::Link;
use super::{Dispatcher, Greeting};
use crate::cluster::protocol::{
    Answer, Call, Closure, Envelope, Ticket, VERSION, is_compatible, is_valid_name,
};
use crate::store::{self, Ending};

const OVER: Answer = Answer::Closed(Closure::Over);

impl Dispatcher {
    pub(super) async fn answer(self: Arc<Self>, link: Link, message: Message) {
        let Some(reply) = message.reply else { return };
        let answer = match opened(&message.payload) {
            Ok(Envelope { worker, call, .. }) => self.act(&link, &worker, call).await,
            Err(why) => {
                tracing::warn!(?why, "a worker was turned away");
                Answer::Incompatible(why)
            }
        };
        if let Ok(answer) = serde_json::to_vec(&answer) {
            // A worker that gets no answer asks again.
            let _ = link.broker.client.publish(reply, answer.into()).await;
        }
    }

    async fn act(self: &Arc<Self>, link: &Link, worker: &str, call: Call) -> Answer {
        let lease = match &call {
            &Call::Greet { process, slots } => {
                let greeting = Greeting { slots: slots.min(u16::MAX.into()), heard: Instant::now() };
                let is_new = self.present_workers().insert(process, greeting).is_none();
                if is_new && slots > 0 {
                    tracing::info!(%worker, slots, "a worker has joined");
                }
                return Answer::Noted;
            }
            &Call::Claim { ticket, .. } => self.grant(worker, ticket).await,
            Call::End { ticket, .. } => {
                // A worker that shuts down may give back a job whose claim is still being committed.
                drop(self.granting.lock().await);
                self.lease(*ticket).ok_or(OVER)
            }
            Call::Heartbeat { ticket, .. } | Call::Report { ticket, .. } | Call::Deliver { ticket, .. } => {
                self.lease(*ticket).ok_or(OVER)
            }
        };
        match lease {
            Ok(lease) => self.act_on(link, &lease, call).instrument(lease.span.clone()).await,
            Err(answer) => answer,
        }
    }

    async fn act_on(&self, link: &Link, lease: &Lease, call: Call) -> Answer {
        match call {
            Call::Greet { .. } | Call::Heartbeat { needs_files: true, .. } => Answer::Noted,
            Call::Heartbeat { .. } => {
                self.marks.release(lease);
                Answer::Noted
            }
            Call::Claim { spoilt, .. } => self.send_inputs(link, lease, spoilt).await,
            Call::Report { first, batch, .. } => {
                match self.store.record(lease.attempt(), first, &batch).await {
                    Ok(()) => Answer::Noted,
                    Err(error) => self.close(lease, Err(Ending::Failed(error.into()))).await,
                }
            }
            Call::Deliver { result, .. } => self.receive_result(link, lease, result).await,
            Call::End { ending, .. } => self.close(lease, Err(ending)).await,
        }
    }

    /// The ticket's lease, which is new if its job is still queued.
    async fn grant(self: &Arc<Self>, worker: &str, ticket: Ticket) -> Result<Arc<Lease>, Answer> {
        if let Some(lease) = self.lease(ticket) {
            return Ok(lease);
        }
        self.watchdog.lock().note_claim(ticket.job);
        let mut has_failed = self.granting.lock().await;
        if self.leases.lock().contains_key(&ticket.job) {
            return self.lease(ticket).ok_or(Answer::Closed(Closure::NotNow));
        }
        let started = self.start(worker, ticket).await;
        if let (false, Err(error)) = (std::mem::replace(&mut *has_failed, started.is_err()), &started) {
            tracing::error!(%error, "no job can be started");
        }
        match started {
            Ok(started) => started.map_err(Answer::Closed),
            Err(_) => Err(Answer::Wait),
        }
    }

    async fn start(
        self: &Arc<Self>,
        worker: &str,
        ticket: Ticket,
    ) -> store::Result<Result<Arc<Lease>, Closure>> {
        // The jobs of a dead worker come back together. Kept apart, only the one that killed it fails.
        let has_suspect =
            self.leases.lock().values().any(|lease| lease.worker == worker && lease.has_crashed);
        if has_suspect && self.store.waits_after_a_crash(ticket.job).await? {
            return Ok(Err(Closure::NotNow));
        }
        let Some(claim) = self.store.claim_leased(ticket.job, worker, ticket.lease).await? else {
            return Ok(Err(Closure::Finished));
        };
        let lease = self.hold(claim, worker, ticket.lease);
        lease.was_heard.store(true, Ordering::Relaxed);
        lease.span.in_scope(|| tracing::info!("attempt started"));
        Ok(Ok(lease))
    }
}

/// The call in a message, or why its sender is turned away.
fn opened(payload: &[u8]) -> Result<Envelope<Call>, String> {
    #[derive(serde::Deserialize)]
    struct Versioned {
        version: String,
    }
    let unreadable = |error: serde_json::Error| {
        format!("the server, version {VERSION}, cannot read the worker's call at column {}", error.column())
    };
    let Versioned { version } = serde_json::from_slice(payload).map_err(unreadable)?;
    if !is_compatible(&version) {
        return Err(format!(
            "the worker is version {version:.40} and the server is version {VERSION}; the first two numbers must agree"
        ));
    }
    let envelope: Envelope<Call> = serde_json::from_slice(payload).map_err(unreadable)?;
    if is_valid_name(&envelope.worker) { Ok(envelope) } else { Err("the worker's name is not valid".into()) }
}
