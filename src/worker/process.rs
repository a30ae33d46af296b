//! Supervises one job's process.
//!
//! What runs inside that process is [`child`](super::child).

use std::io;

use tokio::sync::mpsc;

use super::child::SUBCOMMAND;
use super::protocol::{Order, Report};
use super::supervised::{Death, Supervised};
use crate::pipeline::Progress;
use crate::store::{Code, Ending, Problem};

/// A process that is started ahead, which keeps that cost out of its job.
#[derive(Default)]
pub struct Spare(Option<JobProcess>);

impl Spare {
    /// If this fails, [`Self::take`] tries again and reports why.
    pub fn prepare(&mut self) {
        self.0 = self.0.take().or_else(|| JobProcess::start().ok());
    }

    pub fn take(&mut self) -> io::Result<JobProcess> {
        let alive = self.0.take_if(|process| process.0.is_alive());
        self.0 = None;
        alive.map_or_else(JobProcess::start, Ok)
    }

    pub async fn dismiss(self) {
        if let Some(JobProcess(process)) = self.0 {
            process.kill().await;
        }
    }
}

/// A child that waits for its order. Dropping it, or its job, kills it.
pub struct JobProcess(Supervised);

impl JobProcess {
    pub fn start() -> io::Result<Self> {
        Supervised::start(SUBCOMMAND).map(Self)
    }

    /// Runs the job until it ends, its time is up or `stop` resolves. `Ok` means that the result
    /// is in the order's output folder. Either way, the process writes nothing more.
    pub async fn solve(
        mut self,
        order: &Order,
        progress: mpsc::Sender<Progress>,
        stop: impl Future<Output = ()>,
    ) -> Result<(), Ending> {
        let outcome = tokio::select! {
            outcome = self.converse(order, progress) => outcome,
            () = stop => Err(Ending::Stopped),
            () = tokio::time::sleep(order.allowance.time) => {
                let seconds = order.allowance.time.as_secs_f64();
                let detail = format!("the job was stopped at its limit of {seconds} s (--max-job-time)");
                Err(Ending::Failed(Problem::new(Code::TimeLimit, detail)))
            }
        };
        if outcome.is_ok() {
            // The result need not wait while the system takes the process apart.
            tokio::spawn(self.0.kill());
        } else {
            self.0.kill().await;
        }
        outcome
    }

    /// Sends the order, and passes progress on until the last report or the child's death.
    async fn converse(&mut self, order: &Order, progress: mpsc::Sender<Progress>) -> Result<(), Ending> {
        self.0.send(order).await.map_err(|error| Ending::Failed(Problem::internal(error)))?;
        loop {
            match self.0.report().await.map_err(|death| explain(death, order))? {
                // Whoever stops listening also stops the job.
                Report::Progress(news) => drop(progress.send(news).await),
                Report::Done(()) => return Ok(()),
                Report::Failed(problem) => return Err(Ending::Failed(problem)),
                Report::Panicked(message) => return Err(explain(Death::of_panic(message), order)),
            }
        }
    }
}

fn explain(death: Death, order: &Order) -> Ending {
    match death {
        Death::OutOfMemory => {
            let limit = order.allowance.limits.max_job_memory_bytes;
            let detail = format!(
                "the job asked for more memory than it could get; its limit is {limit} bytes (--max-job-memory-bytes)"
            );
            Ending::Failed(Problem::new(Code::MemoryLimit, detail))
        }
        Death::Killed => Ending::Crashed(
            "the job's process got SIGKILL, which the system sends when it runs out of memory".into(),
        ),
        Death::Other(cause) => Ending::Crashed(format!("the job's process {cause}")),
    }
}
