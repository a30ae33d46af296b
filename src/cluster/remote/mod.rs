//! A worker's side: takes an offer whenever a slot is free, and sees the job through.

mod attempt;
mod fitness;
mod scratch;

use std::io;
use std::path::PathBuf;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use async_nats::jetstream::consumer::PullConsumer;
use async_nats::jetstream::{AckKind, Message};
use async_nats::{ConnectError, ConnectErrorKind};
use futures_util::future::join_all;
use futures_util::{FutureExt, TryStreamExt};
use tokio::time::{sleep, sleep_until, timeout};
use tokio_util::sync::CancellationToken;
use tracing::Instrument;
use uuid::Uuid;

use super::Login;
use super::broker::{Broker, CONSUMER, Trouble};
use super::parcel::Parcels;
use super::protocol::{Answer, BEAT, Call, Closure, GREETING_INTERVAL, Ticket};
use crate::store::Ending;
use crate::worker::Spare;
use fitness::Fitness;
use scratch::{JobFolder, Scratch};

/// A broker that restarts forgets the pulls that wait, so none waits for long.
const PULL_TIME: Duration = Duration::from_secs(2);
/// Between two tries at something that failed.
const PAUSE: Duration = Duration::from_millis(250);
/// For a last word to the server at a shutdown.
const FAREWELL_TIME: Duration = Duration::from_secs(2);

pub struct WorkerSettings {
    pub name: String,
    pub slots: usize,
    pub prefix: String,
    /// Holds each job's files while it runs.
    pub work_dir: PathBuf,
}

pub struct RemoteWorker {
    settings: WorkerSettings,
    broker: Broker,
    scratch: Scratch,
    fitness: Fitness,
    shutdown: CancellationToken,
    /// Why the server turned this worker away.
    refusal: OnceLock<String>,
    is_in_touch: AtomicBool,
    /// The slots that have a job.
    busy: AtomicUsize,
}

impl RemoteWorker {
    /// Works until the shutdown, and then gives its jobs back. It waits for a broker or a server that
    /// is not there, and fails only for what waiting cannot mend.
    pub async fn run(
        login: Login,
        settings: WorkerSettings,
        shutdown: CancellationToken,
    ) -> Result<(), String> {
        let scratch = Scratch::new(&settings.work_dir).map_err(|error| {
            format!("cannot use the work folder {}: {error}", settings.work_dir.display())
        })?;
        let Some(broker) =
            shutdown.run_until_cancelled(connect(&login, &settings.prefix)).await.transpose()?
        else {
            return Ok(());
        };

        let worker = Self {
            settings,
            broker,
            scratch,
            fitness: Fitness::default(),
            shutdown,
            refusal: OnceLock::new(),
            is_in_touch: AtomicBool::new(true),
            busy: AtomicUsize::new(0),
        };
        let process = Uuid::now_v7();
        let greeting = Call::Greet { process, slots: worker.settings.slots };
        // A worker that is going to be turned away should not touch the queue.
        if worker.shutdown.run_until_cancelled(worker.ask(&greeting)).await.is_some() {
            tracing::info!(broker = %login, name = %worker.settings.name, slots = worker.settings.slots, "working");
            let keep_greeting = worker.shutdown.run_until_cancelled(async {
                loop {
                    sleep(GREETING_INTERVAL).await;
                    worker.ask(&greeting).await;
                }
            });
            tokio::join!(keep_greeting, join_all((0..worker.settings.slots).map(|_| worker.fill_slot())));
            // The answer also shows that the last acknowledgements have left.
            let _ = worker.broker.call(&worker.settings.name, &Call::Greet { process, slots: 0 }).await;
        }
        worker
            .refusal
            .into_inner()
            .map_or(Ok(()), |why| Err(format!("the server turned this worker away: {why}")))
    }

    /// Repeats a call until the server has an answer. If that turns the worker away, it shuts down instead.
    async fn ask(&self, call: &Call) -> Answer {
        loop {
            let answer = self.broker.call(&self.settings.name, call).await;
            match (&answer, self.is_in_touch.swap(answer.is_ok(), Ordering::Relaxed)) {
                (Ok(_), false) => tracing::info!("the server answers"),
                (Err(trouble), true) => {
                    tracing::warn!(cause = ?trouble.to_string(), "waiting for the server")
                }
                _ => {}
            }
            match answer {
                Ok(Answer::Incompatible(why)) => {
                    self.refusal.get_or_init(|| why);
                    self.shutdown.cancel();
                    return std::future::pending().await;
                }
                Ok(Answer::Wait) | Err(_) => sleep(PAUSE).await,
                Ok(answer) => return answer,
            }
        }
    }

    async fn fill_slot(&self) {
        let mut spare = Spare::default();
        let mut bound = None;
        loop {
            spare.prepare();
            match self.shutdown.run_until_cancelled(self.next_offer(&mut bound)).await {
                Some(Ok(Some((offer, parcels)))) => self.attend(&offer, &parcels, &mut spare).await,
                Some(Ok(None)) => {}
                Some(Err(trouble)) => {
                    tracing::debug!(cause = ?trouble.to_string(), "no offer can be taken");
                    bound = None;
                    self.shutdown.run_until_cancelled(sleep(PAUSE)).await;
                }
                None => return spare.dismiss().await,
            }
        }
    }

    /// Pulls one offer and never more, so that no job waits here while another worker is free.
    async fn next_offer(
        &self,
        bound: &mut Option<(PullConsumer, Parcels)>,
    ) -> Result<Option<(Message, Parcels)>, Trouble> {
        while let Some(end) = self.fitness.resting_until() {
            sleep_until(end).await;
        }
        self.broker.check_connection()?;
        let (consumer, parcels) = match bound {
            Some(bound) => bound,
            None => {
                let consumer =
                    self.broker.jetstream.get_consumer_from_stream(CONSUMER, self.broker.offers_stream());
                bound.insert((consumer.await?, Parcels::open(&self.broker).await?))
            }
        };
        let mut offers = consumer.batch().max_messages(1).expires(PULL_TIME).messages().await?;
        Ok(timeout(PULL_TIME + BEAT, offers.try_next()).await??.map(|offer| (offer, parcels.clone())))
    }

    fn folder_if_fit(&self) -> Option<JobFolder> {
        if self.fitness.resting_until().is_some() {
            return None;
        }
        let folder = self.scratch.for_a_job(self.fitness.is_in_doubt());
        folder
            .inspect_err(|error| self.fitness.note_fault(&format!("cannot use the work folder: {error}")))
            .ok()
    }

    async fn attend(&self, offer: &Message, parcels: &Parcels, spare: &mut Spare) {
        let Some(job) = Broker::offered_job(&offer.subject) else {
            return drop(offer.ack_with(AckKind::Term).await);
        };
        // Handing an offer back costs its job nothing, so what can fail here is tried before the claim.
        let Some(folder) = self.folder_if_fit() else {
            return drop(offer.ack_with(AckKind::Nak(None)).await);
        };
        let ticket = Ticket { job, lease: Uuid::now_v7() };
        let keep_offer = async {
            loop {
                sleep(BEAT).await;
                if self.broker.check_connection().is_ok() {
                    let _ = offer.ack_with(AckKind::Progress).await;
                }
            }
        };
        let span = tracing::info_span!("job", job_id = %job, attempt = tracing::field::Empty);
        self.busy.fetch_add(1, Ordering::Relaxed);
        let closure = tokio::select! {
            biased;
            closure = self.attempt(ticket, parcels, &folder, spare).instrument(span).boxed() => Some(closure),
            () = self.shutdown.cancelled() => None,
            never = keep_offer => never,
        };
        self.busy.fetch_sub(1, Ordering::Relaxed);
        if closure.is_none() {
            let ending = Ending::Returned(format!("the worker {} shut down", self.settings.name));
            let _ = timeout(FAREWELL_TIME, self.ask(&Call::End { ticket, ending })).await;
        }
        // An acknowledgement that is lost only costs a claim that the server refuses.
        let _ = match closure.unwrap_or(Closure::Requeued) {
            Closure::Finished => offer.ack().await,
            Closure::Requeued => offer.ack_with(AckKind::Nak(None)).await,
            Closure::NotNow => offer.ack_with(AckKind::Nak(Some(BEAT))).await,
            Closure::Over => Ok(()),
        };
    }
}

async fn connect(login: &Login, prefix: &str) -> Result<Broker, String> {
    let mut has_warned = false;
    loop {
        match Broker::connect(login, prefix).await {
            Ok(broker) => return Ok(broker),
            Err(error) if !may_pass(&error) => {
                return Err(format!("cannot connect to the broker at {login}: {error}"));
            }
            Err(_) if has_warned => {}
            Err(error) => {
                tracing::warn!(broker = %login, cause = ?error.to_string(), "waiting for the broker")
            }
        }
        has_warned = true;
        sleep(PAUSE).await;
    }
}

/// Whether the broker may just be away. A certificate that either end refuses shows as invalid data.
fn may_pass(error: &ConnectError) -> bool {
    let cause = std::error::Error::source(error).and_then(|cause| cause.downcast_ref::<io::Error>());
    matches!(error.kind(), ConnectErrorKind::Dns | ConnectErrorKind::Io | ConnectErrorKind::TimedOut)
        && cause.is_none_or(|cause| cause.kind() != io::ErrorKind::InvalidData)
}
