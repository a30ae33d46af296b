//! Runs jobs, each in a child process of this same program.
//!
//! A thread cannot be stopped, and a failed allocation aborts its whole process. A child can be
//! killed at any moment and takes nothing with it. [`JobProcess`] supervises one and knows nothing
//! of the database; [`Pool`] feeds such processes from the store's queue. [`Parsers`] does the same
//! for all else that reads a user's files.

pub mod child;
mod confined;
pub mod parser;
mod pool;
mod process;
mod protocol;
mod recorder;
mod supervised;

pub use parser::Parsers;
pub use pool::Pool;
pub use process::{JobProcess, Spare};
pub use protocol::{Allowance, Order};
pub use recorder::Recorder;

/// How long a worker waits before it tries a failing store again.
const PAUSE: std::time::Duration = std::time::Duration::from_secs(1);
/// Progress that can wait for a locked database or a server that is away. Past it, the job's process waits too.
pub const MOST_UNRECORDED: usize = 1 << 16;
/// Small jobs gain little from more threads than these.
const CORES_FOR_A_WORKER: usize = 2;

/// With two workers or more, one solves while the other waits for the disk.
pub fn usual_workers() -> usize {
    (cores() / CORES_FOR_A_WORKER).max(2).min(cores())
}

/// The cores that this process may use, which follows a container's CPU limit.
pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// A job's share of the cores when it starts as one of so many. A lone job gets them all.
pub fn threads_among(running: usize) -> usize {
    (cores() / running.max(1)).max(1)
}
