//! One attempt on a remote worker: claim, fetch, solve, deliver.
//!
//! The first answer that closes the attempt ends all of it, as an `Err`. Dropping it kills the job's process.

use std::convert::Infallible;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use futures_util::StreamExt;
use tokio::sync::mpsc;
use tokio::time::sleep;

use super::RemoteWorker;
use super::scratch::JobFolder;
use crate::cluster::parcel::{Parcels, TransferError};
use crate::cluster::protocol::{
    Answer, BEAT, Call, Closure, MOST_TRANSFER_FAILURES, Parcel, Ticket, pause_after,
};
use crate::pipeline::Progress;
use crate::store::{Code, Ending, Problem};
use crate::worker::{self, Allowance, Order, Spare};

/// An upper bound on the size of one item of progress in a message.
const PROGRESS_BYTES: usize = 1 << 10;
/// The most items of progress in one report.
const LARGEST_BATCH: usize = 1024;

/// Why an attempt stops short of delivering a result.
enum Halt {
    /// The server knows already.
    Closed(Closure),
    Ended(Ending),
}

impl From<Closure> for Halt {
    fn from(closure: Closure) -> Self {
        Self::Closed(closure)
    }
}

struct Attempt<'a> {
    worker: &'a RemoteWorker,
    parcels: &'a Parcels,
    ticket: Ticket,
    /// Whether the server must leave what is stored from now on in the object store.
    needs_files: AtomicBool,
}

impl RemoteWorker {
    pub(super) async fn attempt(
        &self,
        ticket: Ticket,
        parcels: &Parcels,
        folder: &JobFolder,
        spare: &mut Spare,
    ) -> Closure {
        let attempt = Attempt { worker: self, parcels, ticket, needs_files: true.into() };
        let started = Instant::now();
        let grant = match attempt.claim(None).await {
            Ok(grant) => grant,
            Err(closure) => return closure,
        };
        tracing::info!("attempt started");
        let work = async {
            match attempt.work(grant, folder, spare).await {
                Err(Halt::Closed(closure)) => closure,
                Err(Halt::Ended(ending)) => attempt.end(ending).await,
            }
        };
        let closure = tokio::select! {
            biased;
            closure = work => closure,
            Err(closure) = attempt.keep_lease() => closure,
        };
        tracing::info!(seconds = started.elapsed().as_secs_f64(), ?closure, "attempt ended");
        closure
    }
}

impl Attempt<'_> {
    async fn ask(&self, call: &Call) -> Result<Answer, Closure> {
        match self.worker.ask(call).await {
            Answer::Closed(closure) => Err(closure),
            answer => Ok(answer),
        }
    }

    async fn claim(&self, spoilt: Option<Parcel>) -> Result<(Allowance, Parcel), Closure> {
        let claim = Call::Claim { ticket: self.ticket, spoilt };
        let Answer::Granted { attempt, allowance, inputs } = self.ask(&claim).await? else {
            return Err(Closure::Over);
        };
        tracing::Span::current().record("attempt", attempt);
        Ok((allowance, inputs))
    }

    async fn heartbeat(&self) -> Result<(), Closure> {
        let needs_files = self.needs_files.load(Ordering::Relaxed);
        self.ask(&Call::Heartbeat { ticket: self.ticket, needs_files }).await.map(drop)
    }

    /// Sends a heartbeat each beat, and at once when the server says that there is news.
    async fn keep_lease(&self) -> Result<Infallible, Closure> {
        let broker = &self.worker.broker;
        let notices = broker.client.subscribe(broker.stop_subject(self.ticket)).await;
        let mut notices =
            futures_util::stream::iter(notices).flatten().chain(futures_util::stream::pending());
        loop {
            let _ = tokio::time::timeout(BEAT, notices.next()).await;
            self.heartbeat().await?;
        }
    }

    async fn work(
        &self,
        (allowance, parcel): (Allowance, Parcel),
        folder: &JobFolder,
        spare: &mut Spare,
    ) -> Result<Infallible, Halt> {
        let inputs = folder.inputs.clone();
        let output = folder.result.clone();
        self.fetch(parcel, &inputs).await?;
        self.needs_files.store(false, Ordering::Relaxed);

        let threads = worker::threads_among(self.worker.busy.load(Ordering::Relaxed));
        let order = Order { inputs, output, threads, allowance };
        let process = spare.take().map_err(|error| self.unfit("start a process", error))?;
        let (sender, receiver) = mpsc::channel(worker::MOST_UNRECORDED);
        // The result is stored while the last progress is recorded, but delivered only after it.
        let solve = async {
            Ok(match process.solve(&order, sender, std::future::pending()).await {
                Ok(()) => self.store_result(&order.output).await,
                Err(Ending::Failed(Problem { code: Code::DiskFull, .. })) => {
                    Err(self.unfit("write the result", "its disk is full"))
                }
                Err(Ending::Failed(Problem { code: Code::Internal, detail, .. })) => {
                    Err(self.unfit("run the job", detail))
                }
                Err(ending) => Err(Halt::Ended(ending)),
            })
        };
        let (stored, ()) = tokio::try_join!(solve, self.report(receiver))?;
        let mut result = stored?;
        self.worker.fitness.note_success();
        loop {
            // The server closes the attempt, or else wants the result again. It counts how often.
            self.ask(&Call::Deliver { ticket: self.ticket, result }).await?;
            result = self.store_result(&order.output).await?;
        }
    }

    async fn fetch(&self, mut inputs: Parcel, folder: &Path) -> Result<(), Halt> {
        let mut failures = 0;
        while inputs.is_sound_with("spec") {
            let Err(error) = self.parcels.receive(&inputs, folder).await else { return Ok(()) };
            self.after_failure("fetch the inputs", &mut failures, error).await?;
            inputs = self.claim(Some(inputs)).await?.1;
        }
        Err(self.crashed("fetch the inputs", "their list is not valid"))
    }

    async fn report(&self, mut receiver: mpsc::Receiver<Progress>) -> Result<(), Closure> {
        let most = (self.worker.broker.largest_payload() / PROGRESS_BYTES).clamp(1, LARGEST_BATCH);
        let mut first = 0;
        loop {
            let mut batch = Vec::new();
            match receiver.recv_many(&mut batch, most).await {
                0 => return Ok(()),
                count => {
                    self.ask(&Call::Report { ticket: self.ticket, first, batch }).await?;
                    first += count as u32;
                }
            }
        }
    }

    async fn store_result(&self, folder: &Path) -> Result<Parcel, Halt> {
        self.needs_files.store(true, Ordering::Relaxed);
        let mut failures = 0;
        loop {
            match self.parcels.send(folder).await {
                Ok(result) => return Ok(result),
                Err(error) => self.after_failure("send the result", &mut failures, error).await?,
            }
        }
    }

    /// Returns when the transfer should be tried again. An outage counts once, however long it lasts.
    async fn after_failure(&self, task: &str, failures: &mut u32, error: TransferError) -> Result<(), Halt> {
        tracing::warn!(cause = ?error.to_string(), "could not {task}");
        *failures += 1;
        match error {
            TransferError::Disk(_) => return Err(self.unfit(task, error)),
            TransferError::Broker(_) if *failures >= MOST_TRANSFER_FAILURES => {
                return Err(self.crashed(task, error));
            }
            TransferError::Broker(_) => {}
        }
        self.needs_files.store(false, Ordering::Relaxed);
        sleep(pause_after(*failures)).await;
        self.needs_files.store(true, Ordering::Relaxed);
        Ok(self.heartbeat().await?)
    }

    /// Another worker may do better, so this counts as a crash and not as the job's failure.
    fn crashed(&self, task: &str, cause: impl std::fmt::Display) -> Halt {
        Halt::Ended(Ending::Crashed(format!(
            "the worker {} could not {task}: {cause}",
            self.worker.settings.name
        )))
    }

    /// For a fault of this machine. It still counts, because the job may be too large for every machine.
    fn unfit(&self, task: &str, cause: impl std::fmt::Display) -> Halt {
        self.worker.fitness.note_fault(&format!("could not {task}: {cause}"));
        self.crashed(task, cause)
    }

    async fn end(&self, mut ending: Ending) -> Closure {
        // A message that the broker refuses for its size would be repeated for ever.
        let room = self.worker.broker.largest_payload().saturating_sub(PROGRESS_BYTES);
        if serde_json::to_vec(&ending).is_ok_and(|encoded| encoded.len() > room) {
            tracing::warn!(?ending, "the attempt's end is too long for the broker");
            ending = Ending::Crashed(format!(
                "the cause is in the log of the worker {}",
                self.worker.settings.name
            ));
        }
        self.ask(&Call::End { ticket: self.ticket, ending }).await.err().unwrap_or(Closure::Over)
    }
}
