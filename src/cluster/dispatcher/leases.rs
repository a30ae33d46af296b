//! The attempts that remote workers have, from the grant to their end.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use tracing::Instrument;
use uuid::Uuid;

use super::Dispatcher;
use super::lease::Lease;
use crate::cluster::protocol::{Answer, BEAT, Closure, Ticket};
use crate::store::{Claim, Ending, JobId, State, Synced};

impl Dispatcher {
    /// Lists a claim's lease, and watches it until it is closed.
    pub(super) fn hold(self: &Arc<Self>, claim: Claim, worker: &str, lease: Uuid) -> Arc<Lease> {
        let job = claim.attempt.job;
        let lease = Arc::new(Lease::new(
            Ticket { job, lease },
            &claim,
            worker,
            self.marks.now(),
            self.shutdown.child_token(),
        ));
        self.leases.lock().insert(job, lease.clone());
        self.tasks.spawn(self.clone().watch(lease.clone(), claim).instrument(lease.span.clone()));
        lease
    }

    async fn watch(self: Arc<Self>, lease: Arc<Lease>, mut claim: Claim) {
        let ending = tokio::select! {
            biased;
            () = lease.closed.cancelled() => return,
            // The fence shuts the worker out, so a cancellation need not wait for one that may be dead.
            () = claim.cancelled() => Ending::Stopped,
            () = lease.expired.cancelled() => self.ending_in_silence(&lease),
        };
        self.close(&lease, Err(ending)).await;
        if let Some(broker) = self.broker.get().filter(|broker| broker.check_connection().is_ok()) {
            // Should this be lost, the worker learns it from its next heartbeat.
            let _ = broker.client.publish(broker.stop_subject(lease.ticket), Vec::new().into()).await;
        }
    }

    fn ending_in_silence(&self, lease: &Lease) -> Ending {
        self.lost_leases.fetch_add(1, Ordering::Relaxed);
        // A worker that stopped while the server was away had no one to give its job back to.
        if !lease.was_heard.load(Ordering::Relaxed) {
            return Ending::Interrupted;
        }
        let seconds = self.settings.lease.as_secs_f64();
        Ending::Crashed(format!("the worker {} was silent for {seconds} s (--lease)", lease.worker))
    }

    /// Records the attempt's end. The store's fence makes any second end void.
    pub(super) async fn close(&self, lease: &Lease, solved: Result<Synced, Ending>) -> Answer {
        let state = self.recorder.settle(lease.attempt(), solved, lease.started).await;
        self.leases.lock().retain(|_, listed| listed.ticket != lease.ticket);
        lease.closed.cancel();
        Answer::Closed(match state {
            Some(State::Queued) => Closure::Requeued,
            Some(_) => Closure::Finished,
            None => Closure::Over,
        })
    }

    /// The ticket's lease if it still holds, which hearing of it renews.
    pub(super) fn lease(&self, ticket: Ticket) -> Option<Arc<Lease>> {
        let lease = self.leases.lock().get(&ticket.job).filter(|lease| lease.ticket == ticket)?.clone();
        lease.silent_beats.store(0, Ordering::Relaxed);
        lease.was_heard.store(true, Ordering::Relaxed);
        Some(lease)
    }

    pub(super) fn leased_jobs(&self) -> Vec<JobId> {
        self.leases.lock().keys().copied().collect()
    }

    pub(super) fn renew_leases(&self) {
        self.leases.lock().values().for_each(|lease| lease.silent_beats.store(0, Ordering::Relaxed));
    }

    pub(super) fn age_leases(&self) {
        for lease in self.leases.lock().values() {
            if BEAT * lease.silent_beats.fetch_add(1, Ordering::Relaxed) >= self.settings.lease {
                lease.expired.cancel();
            }
        }
    }
}
