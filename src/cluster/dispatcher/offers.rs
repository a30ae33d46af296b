//! Keeps an offer on the work queue for each queued job. That of a job with a remote worker is left there,
//! but not made again if it is lost.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use async_nats::jetstream::stream::{Info, Stream};
use futures_util::TryStreamExt;

use super::watchdog::Sight;
use crate::cluster::broker::{Broker, Trouble};
use crate::store::{JobId, Store};

/// How many offers are on their way at once.
const IN_FLIGHT: usize = 256;
/// Withdrawals take two requests each, and must not hold up the next beat. The rest follow then.
const WITHDRAWAL_TIME: Duration = Duration::from_millis(500);

pub struct Offers<'a> {
    broker: &'a Broker,
    stream: &'a Stream,
    /// Jobs up to this position in the queue have been offered.
    newest: i64,
}

/// The work queue at one look.
pub struct Listing {
    pub info: Info,
    /// Each subject with its count of messages.
    subjects: Vec<(String, usize)>,
}

impl<'a> Offers<'a> {
    pub fn new(broker: &'a Broker, stream: &'a Stream) -> Self {
        Self { broker, stream, newest: 0 }
    }

    /// Offers the jobs that were submitted since the last call.
    pub async fn add_new(&mut self, store: &Store) -> Result<(), Trouble> {
        self.publish(&store.queued_after(self.newest).await?).await
    }

    pub async fn list(&self) -> Result<Listing, Trouble> {
        let pages = self.stream.info_with_subjects(self.broker.offer_subject('*')).await?;
        Ok(Listing { info: pages.info.clone(), subjects: pages.try_collect().await? })
    }

    /// Makes good whatever was lost, and withdraws the offers of jobs that were cancelled or ran here.
    pub async fn reconcile(
        &mut self,
        Listing { info: Info { state, .. }, subjects }: Listing,
        store: &Store,
        leased: impl Fn() -> Vec<JobId>,
    ) -> Result<Sight, Trouble> {
        let listed: u64 = subjects.iter().map(|(_, count)| *count as u64).sum();
        let miscount = (listed != state.messages).then_some([state.messages, state.last_sequence]);
        let offered: HashSet<JobId> =
            subjects.iter().filter_map(|(subject, _)| Broker::offered_job(subject)).collect();
        // A job that moves between the queue and a lease meanwhile is seen in one of the three.
        let mut wanted: HashSet<JobId> = leased().into_iter().collect();
        let mut queued = store.queued_after(0).await?;
        wanted.extend(leased().into_iter().chain(queued.iter().map(|(_, job)| *job)));

        let sight = Sight { oldest_queued: queued.first().map(|(_, job)| *job), miscount };
        let newest = queued.last().map_or(0, |(position, _)| *position);
        queued.retain(|(_, job)| !offered.contains(job));
        let published = self.publish(&queued).await;
        self.newest = self.newest.max(if published.is_ok() { newest } else { 0 });
        let started = Instant::now();
        for job in offered.difference(&wanted).take_while(|_| started.elapsed() < WITHDRAWAL_TIME) {
            // Not by a purge of the subject, for the reason given in `sweep`. A worker may just have taken the offer away.
            if let Ok(offer) =
                self.stream.get_last_raw_message_by_subject(&self.broker.offer_subject(job)).await
            {
                let _ = self.stream.delete_message(offer.sequence).await;
            }
        }
        published.map(|()| sight)
    }

    async fn publish(&mut self, jobs: &[(i64, JobId)]) -> Result<(), Trouble> {
        self.broker.check_connection()?;
        for batch in jobs.chunks(IN_FLIGHT) {
            let mut receipts = Vec::new();
            for (position, job) in batch {
                let offer = self.broker.jetstream.publish(self.broker.offer_subject(job), Vec::new().into());
                receipts.push((position, offer.await?));
            }
            for (position, receipt) in receipts {
                receipt.await.map_err(|error| format!("an offer was refused: {error}"))?;
                self.newest = self.newest.max(*position);
            }
        }
        Ok(())
    }
}
