//! Parses what users upload in child processes, so that no file can cost the server its memory or its life.
//!
//! A process is started ahead and serves one task after another, so a small task pays only for two
//! lines on a pipe. Dropping a task's future kills its process.

pub mod child;
mod protocol;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::Semaphore;

pub use protocol::{Checked, Description};
use protocol::{Request, Task};

use super::Allowance;
use super::protocol::Report;
use super::supervised::{Death, Supervised};
use crate::store::{Code, Problem};
use crate::views::View;

/// A longer task may leave much memory in its process, and beside it a fresh start costs about 1%.
const LONGEST_TASK_BEFORE_REUSE: Duration = Duration::from_millis(500);

/// In the problems that these give, `internal` has its true cause as the detail.
pub struct Parsers {
    allowance: Allowance,
    /// The flag that sets the allowance's time.
    time_flag: &'static str,
    turns: Semaphore,
    idle: Mutex<Vec<Supervised>>,
}

impl Parsers {
    /// At most `count` tasks run at once.
    pub fn new(count: usize, allowance: Allowance, time_flag: &'static str) -> Self {
        let parsers = Self { allowance, time_flag, turns: Semaphore::new(count), idle: Mutex::default() };
        parsers.keep_one_ready();
        parsers
    }

    /// Refuses whatever can be refused of the submission in a folder without solving it.
    pub async fn check(&self, inputs: PathBuf) -> Result<Checked, Problem> {
        self.perform(Task::Check { inputs }).await?.ok_or_else(|| failure("gave no answer"))
    }

    /// Writes JSON to `output`.
    pub async fn describe(
        &self,
        description: Description,
        file: PathBuf,
        output: PathBuf,
    ) -> Result<(), Problem> {
        self.perform(Task::Describe { description, file, output }).await.map(drop)
    }

    /// Writes a view to `output`, from the folders of a job's inputs and its result.
    pub async fn draw(
        &self,
        view: View,
        inputs: PathBuf,
        result: PathBuf,
        output: PathBuf,
    ) -> Result<(), Problem> {
        self.perform(Task::Draw { view: view.file_name().into(), inputs, result, output }).await.map(drop)
    }

    /// Ends the idle processes.
    pub async fn dismiss(&self) {
        let idle = std::mem::take(&mut *self.idle.lock());
        futures_util::future::join_all(idle.into_iter().map(Supervised::kill)).await;
    }

    async fn perform(&self, task: Task) -> Result<Option<Checked>, Problem> {
        let _turn = self.turns.acquire().await.map_err(failure)?;
        let mut process = self.take().map_err(|error| failure(format!("could not be started: {error}")))?;
        let started = Instant::now();
        let answered = match tokio::time::timeout(self.allowance.time, self.ask(&mut process, task)).await {
            Ok(answered) => answered.map_err(|death| self.explain(death)),
            Err(_) => Err(self.out_of_time()),
        };
        if answered.is_ok() && started.elapsed() < LONGEST_TASK_BEFORE_REUSE {
            self.idle.lock().push(process);
        } else {
            process.kill().await;
            self.keep_one_ready();
        }
        answered?
    }

    /// A refusal is an answer, after which the process is as good as before.
    async fn ask(
        &self,
        process: &mut Supervised,
        task: Task,
    ) -> Result<Result<Option<Checked>, Problem>, Death> {
        let request = Request { task, limits: self.allowance.limits.clone(), threads: super::cores() };
        process.send(&request).await.map_err(|error| Death::Other(format!("got no task: {error}")))?;
        loop {
            match process.report().await? {
                Report::Progress(_) => {}
                Report::Done(answer) => return Ok(Ok(answer)),
                Report::Failed(problem) => return Ok(Err(problem)),
                Report::Panicked(message) => return Err(Death::of_panic(message)),
            }
        }
    }

    fn take(&self) -> std::io::Result<Supervised> {
        let mut idle = self.idle.lock();
        idle.retain_mut(Supervised::is_alive);
        idle.pop().map_or_else(|| Supervised::start(child::SUBCOMMAND), Ok)
    }

    /// If this fails, the next task tries again and reports why.
    fn keep_one_ready(&self) {
        if let Ok(process) = self.take() {
            self.idle.lock().push(process);
        }
    }

    fn out_of_time(&self) -> Problem {
        let seconds = self.allowance.time.as_secs_f64();
        let flag = self.time_flag;
        Problem::new(Code::LimitExceeded, format!("reading the files took more than {seconds} s ({flag})"))
    }

    fn explain(&self, death: Death) -> Problem {
        let limit = self.allowance.limits.max_job_memory_bytes;
        let detail = match death {
            Death::OutOfMemory => format!(
                "reading the files takes more memory than there is for it; the limit is {limit} bytes (--max-job-memory-bytes)"
            ),
            Death::Killed => {
                "the process that read the files got SIGKILL, which the system sends when it runs out of memory".into()
            }
            Death::Other(cause) => return failure(cause),
        };
        Problem::new(Code::LimitExceeded, detail)
    }
}

fn failure(cause: impl std::fmt::Display) -> Problem {
    Problem::new(Code::Internal, format!("the parsing process {cause}"))
}
