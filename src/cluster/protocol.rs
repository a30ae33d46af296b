//! What a server and its remote workers say to each other, in JSON.
//!
//! Any call may be lost or repeated, and each is safe to repeat. A patch release must leave these
//! messages and the result files as they are. [`Envelope::version`] and [`Answer::Incompatible`]
//! never change, so that any two releases can tell each other that they differ.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::pipeline::Progress;
use crate::store::{Ending, JobId, is_plain_name};
use crate::worker::Allowance;

pub const VERSION: &str = env!("CARGO_PKG_VERSION");
/// How often a worker speaks of each job that it runs, and how often the server looks after the broker.
pub const BEAT: Duration = Duration::from_secs(1);
/// A lease outlasts a beat that is lost.
pub const SHORTEST_LEASE: Duration = Duration::from_secs(3);
/// How often an idle worker says that it is there.
pub const GREETING_INTERVAL: Duration = Duration::from_secs(3);
/// A transfer that fails this often while the broker answers will not succeed.
pub const MOST_TRANSFER_FAILURES: u32 = 5;
/// The most characters of a worker's name or a prefix.
const LONGEST_NAME: usize = 64;

/// Long enough, by the last failure, for the sweep to have made room on a full broker.
pub fn pause_after(failures: u32) -> Duration {
    BEAT / 4 * 2_u32.pow(failures.min(MOST_TRANSFER_FAILURES))
}

/// A newer server accepts specs that an older worker would refuse, so only the patch number may differ.
pub fn is_compatible(version: &str) -> bool {
    version.split('.').take(2).eq(VERSION.split('.').take(2))
}

/// Whether a name is safe in a subject, as a stream's name and in a log.
pub fn is_valid_name(name: &str) -> bool {
    (1..=LONGEST_NAME).contains(&name.len())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte))
}

/// Names one attempt. The worker makes up the lease, so a repeated claim is known as its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ticket {
    pub job: JobId,
    pub lease: uuid::Uuid,
}

/// Several files, end to end, as one object in the broker's object store.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Parcel {
    /// New for every try, so that no try meets what another has left.
    pub object: String,
    /// The name and the length of each file, in order.
    pub files: Vec<(String, u64)>,
}

impl Parcel {
    /// Whether it has this file, and no name that could lead out of a folder.
    pub fn is_sound_with(&self, needed: &str) -> bool {
        self.files.iter().any(|(name, _)| name == needed)
            && self.files.iter().all(|(name, _)| is_plain_name(name))
    }
}

#[derive(Serialize, Deserialize)]
pub struct Envelope<C> {
    pub version: String,
    pub worker: String,
    pub call: C,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Call {
    /// `slots` is 0 from a worker that leaves.
    Greet {
        process: uuid::Uuid,
        slots: usize,
    },
    /// Asks for the job, and for its inputs in the object store: stored anew if they were `spoilt`.
    Claim {
        ticket: Ticket,
        spoilt: Option<Parcel>,
    },
    /// `needs_files` is false while the worker neither fetches nor stores any.
    Heartbeat {
        ticket: Ticket,
        needs_files: bool,
    },
    /// `first` counts the attempt's progress before this batch.
    Report {
        ticket: Ticket,
        first: u32,
        batch: Vec<Progress>,
    },
    /// The result is in the object store.
    Deliver {
        ticket: Ticket,
        result: Parcel,
    },
    End {
        ticket: Ticket,
        ending: Ending,
    },
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Answer {
    Noted,
    Granted {
        attempt: u32,
        allowance: Allowance,
        inputs: Parcel,
    },
    /// The server is still at it, or cannot write just now. Ask again.
    Wait,
    /// The result did not arrive whole. Store it again.
    Resend,
    /// The job is no longer this worker's business.
    Closed(Closure),
    Incompatible(String),
}

/// What became of the job, which tells the worker what to do with its offer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Closure {
    /// It needs no remote worker any more.
    Finished,
    Requeued,
    /// Another worker has it and may yet turn out to be dead, or this one should not run it just now.
    NotNow,
    /// The attempt was over before this call, and its offer may be with another worker by now.
    Over,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_patch_number_may_differ() {
        let (release, _) = VERSION.rsplit_once('.').unwrap();
        assert!(is_compatible(VERSION) && is_compatible(&format!("{release}.99")));
        assert!(!["", "0", "999.1.0", &format!("{release}1.0")].into_iter().any(is_compatible));
    }
}
