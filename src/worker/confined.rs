//! The child's end of its supervision: takes orders within a limit on memory, and reports how each went.

use std::io::{self, Write};
use std::panic::{self, AssertUnwindSafe};

use parking_lot::Mutex;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::protocol::{Report, Resources};
use crate::store::{self, Code, Problem};
use crate::system;

const STACK_BYTES: usize = 4 << 20;

/// A reader may catch a decoder's panic and refuse the file, so a panic is reported only if it gets out.
static LATEST_PANIC: Mutex<String> = Mutex::new(String::new());

/// Carries out each order on stdin until that closes, as it does when the supervisor dies.
///
/// The first order fixes the threads and the memory for all that follow.
pub fn obey<Order, Answer>(
    resources: fn(&Order) -> Resources,
    carry_out: fn(&Order) -> Result<Answer, Problem>,
) -> !
where
    Order: DeserializeOwned + Send + 'static,
    Answer: Serialize + 'static,
{
    panic::set_hook(Box::new(|panic| {
        let place = panic.location().map(|place| format!(" at {place}")).unwrap_or_default();
        let message = panic.payload_as_str().unwrap_or("no message");
        *LATEST_PANIC.lock() = format!("panicked{place}: {message}");
    }));
    let mut confinement = None;
    for order in io::stdin().lines().map_while(|line| serde_json::from_str(&line.ok()?).ok()) {
        match confinement.get_or_insert_with(|| confine(resources(&order))) {
            // From outside the pool, each of the many short parallel kernels would have to wake its threads.
            Ok(()) => rayon::spawn(move || conclude(|| carry_out(&order))),
            Err(problem) => conclude::<Answer>(|| Err(problem.clone())),
        }
    }
    give_up()
}

/// With no supervisor left, nobody else would end the programs that this child has started.
fn give_up() -> ! {
    system::kill_group(std::process::id());
    system::kill_self()
}

fn confine(Resources { threads, memory_bytes }: Resources) -> Result<(), Problem> {
    // The kernel counts a thread's whole stack, of which little is ever touched.
    let stacks = (threads as u64 + 1) * STACK_BYTES as u64;
    system::limit_memory(memory_bytes.saturating_add(stacks)).map_err(could_not("limit its memory"))?;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES);
    pool.build_global().map_err(io::Error::other).map_err(could_not("start its threads"))
}

fn conclude<Answer: Serialize>(work: impl FnOnce() -> Result<Answer, Problem>) {
    let report = match panic::catch_unwind(AssertUnwindSafe(work)) {
        Ok(Ok(answer)) => Report::Done(answer),
        Ok(Err(problem)) => Report::Failed(problem.abridged()),
        Err(_) => Report::Panicked(store::abridged(&LATEST_PANIC.lock())),
    };
    if send(&report).is_err() {
        give_up();
    }
}

pub fn send(report: &Report<impl Serialize>) -> io::Result<()> {
    let mut line = serde_json::to_vec(report)?;
    line.push(b'\n');
    io::stdout().lock().write_all(&line)
}

/// A child has no log, so its problem holds the cause. `task` completes "the job could not …".
pub fn could_not(task: &str) -> impl Fn(io::Error) -> Problem {
    move |error| match store::Error::from(error) {
        store::Error::File(error) if error.kind() == io::ErrorKind::OutOfMemory => {
            let detail = format!("the job has too little memory to {task} (--max-job-memory-bytes)");
            Problem::new(Code::MemoryLimit, detail)
        }
        full @ store::Error::DiskFull => full.into(),
        error => Problem::new(Code::Internal, format!("the job could not {task}: {error}")),
    }
}
