//! The workers that take jobs from the store's queue, oldest first.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

use super::{Allowance, MOST_UNRECORDED, Order, PAUSE, Recorder, Spare};
use crate::store::{self, Attempt, Claim, Ending, Problem, Store, Synced};

/// The most progress in one commit.
const BATCH: usize = 1024;

pub struct Pool {
    store: Arc<Store>,
    recorder: Arc<Recorder>,
    allowance: Allowance,
    workers: usize,
    shutdown: CancellationToken,
    busy: AtomicUsize,
}

impl Pool {
    pub fn new(
        recorder: Arc<Recorder>,
        allowance: Allowance,
        workers: usize,
        shutdown: CancellationToken,
    ) -> Self {
        Self {
            store: recorder.store().clone(),
            recorder,
            allowance,
            workers,
            shutdown,
            busy: AtomicUsize::new(0),
        }
    }

    pub fn workers(&self) -> usize {
        self.workers
    }

    pub fn busy(&self) -> usize {
        self.busy.load(Ordering::Relaxed)
    }

    pub fn recorder(&self) -> &Recorder {
        &self.recorder
    }

    /// Works until the shutdown, and then puts the running jobs back in the queue.
    pub async fn run(&self) {
        futures_util::future::join_all((1..=self.workers).map(|number| self.work(format!("local-{number}"))))
            .await;
    }

    async fn work(&self, name: String) {
        let mut arrivals = self.store.arrivals();
        let mut spare = Spare::default();
        while !self.shutdown.is_cancelled() {
            spare.prepare();
            arrivals.mark_unchanged();
            match self.store.claim(&name).await {
                Ok(Some(claim)) => {
                    let Attempt { job, number } = claim.attempt;
                    let span = tracing::info_span!("job", job_id = %job, attempt = number, worker = %name);
                    self.attend(claim, &mut spare).instrument(span).await;
                }
                Ok(None) => {
                    self.shutdown.run_until_cancelled(arrivals.changed()).await;
                }
                Err(error) => {
                    tracing::error!(%error, "no job can be started");
                    self.shutdown.run_until_cancelled(tokio::time::sleep(PAUSE)).await;
                }
            }
        }
        spare.dismiss().await;
    }

    async fn attend(&self, mut claim: Claim, spare: &mut Spare) {
        let started = Instant::now();
        self.busy.fetch_add(1, Ordering::Relaxed);
        let solved = self.solve(&mut claim, spare).await;
        self.recorder.settle(claim.attempt, solved, started).await;
        self.busy.fetch_sub(1, Ordering::Relaxed);
    }

    async fn solve(&self, claim: &mut Claim, spare: &mut Spare) -> Result<Synced, Ending> {
        let cannot_start =
            |error| Ending::Crashed(format!("the job's process could not be started: {error}"));
        let attempt = claim.attempt;
        let process = spare.take().map_err(cannot_start)?;
        let output = self.store.stage().await.map_err(failed)?;
        let order = Order {
            inputs: self.store.inputs_folder(attempt.job),
            output: output.path().into(),
            threads: super::threads_among(self.busy()),
            allowance: self.allowance.clone(),
        };
        tracing::info!(threads = order.threads, "attempt started");

        let (sender, mut receiver) = mpsc::channel(MOST_UNRECORDED);
        let halt = self.shutdown.child_token();
        let stop = async {
            halt.run_until_cancelled(claim.cancelled()).await;
        };
        // Whatever arrives during one commit goes into the next, so the child never waits for the disk.
        let record = async {
            let mut batch = Vec::new();
            let mut first = 0;
            while receiver.recv_many(&mut batch, BATCH).await > 0 {
                self.store.record(attempt, first, &batch).await.inspect_err(|_| halt.cancel())?;
                first += batch.len() as u32;
                batch.clear();
            }
            Ok(())
        };
        // The result is synced while the last progress is committed.
        let solve = async {
            if let Err(ending) = process.solve(&order, sender, stop).await {
                output.discard().await;
                return Err(ending);
            }
            output.sync().await.map_err(failed)
        };
        let (solved, recorded): (_, store::Result<()>) = tokio::join!(solve, record);
        recorded.map_err(failed).and(solved)
    }
}

fn failed(error: impl Into<Problem>) -> Ending {
    Ending::Failed(error.into())
}
