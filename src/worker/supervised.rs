//! The supervisor's end of a child process: starts it, talks to it, and tells why it died.

use std::io;
use std::process::{ExitStatus, Stdio};

use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::process::{Child, ChildStderr, ChildStdin, ChildStdout};
use tokio::task::JoinHandle;

use super::protocol::Report;
use crate::system;

/// No child needs these, and a child handles what strangers upload.
const SECRETS: [&str; 3] = ["RETROHEAT_TOKEN", "RETROHEAT_NATS", "RETROHEAT_NATS_TOKEN"];
/// The most of a line that is held in memory. It is more than the longest abridged problem takes.
const LONGEST_LINE_BYTES: u64 = 4 << 20;
/// Enough of stderr for the message of an abort.
const LAST_WORDS_BYTES: u64 = 2000;

/// A child of this same program. Dropping it kills it, and the programs that it has started.
pub struct Supervised {
    child: Child,
    stdin: ChildStdin,
    stdout: BufReader<ChildStdout>,
    last_words: JoinHandle<String>,
}

/// Why a child gave no answer.
pub enum Death {
    /// An allocation failed.
    OutOfMemory,
    /// It got SIGKILL, which the system sends when it runs out of memory.
    Killed,
    /// The text completes "the process …".
    Other(String),
}

impl Death {
    pub fn of_panic(message: String) -> Self {
        if speaks_of_memory(&message) { Self::OutOfMemory } else { Self::Other(message) }
    }

    fn of_exit(status: io::Result<ExitStatus>, said: &str) -> Self {
        match status {
            _ if speaks_of_memory(said) => Self::OutOfMemory,
            Ok(status) if system::was_killed(status) => Self::Killed,
            Ok(status) if said.is_empty() => Self::Other(format!("ended with {status}")),
            Ok(status) => Self::Other(format!("ended with {status}: {said}")),
            Err(error) => Self::Other(format!("was lost: {error}")),
        }
    }
}

/// The standard library aborts with the first of these signs, and faer panics with the others.
fn speaks_of_memory(said: &str) -> bool {
    ["memory allocation of", "AllocError", "OutOfMemory"].iter().any(|sign| said.contains(sign))
}

impl Supervised {
    pub fn start(subcommand: &str) -> io::Result<Self> {
        let mut command = system::own_program()?;
        for secret in SECRETS {
            command.env_remove(secret);
        }
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.arg(subcommand).kill_on_drop(true).spawn()?;
        let (Some(stdin), Some(stdout), Some(stderr)) =
            (child.stdin.take(), child.stdout.take(), child.stderr.take())
        else {
            return Err(io::ErrorKind::BrokenPipe.into());
        };
        Ok(Self {
            child,
            stdin,
            stdout: BufReader::new(stdout),
            last_words: tokio::spawn(last_words(stderr)),
        })
    }

    pub fn is_alive(&mut self) -> bool {
        matches!(self.child.try_wait(), Ok(None))
    }

    /// If the child is dead, the next [`Self::report`] says why.
    pub async fn send(&mut self, order: &impl Serialize) -> serde_json::Result<()> {
        let mut line = serde_json::to_vec(order)?;
        line.push(b'\n');
        let _ = self.stdin.write_all(&line).await;
        Ok(())
    }

    /// Waits for the next report.
    pub async fn report<T: DeserializeOwned>(&mut self) -> Result<Report<T>, Death> {
        loop {
            let mut line = Vec::new();
            let read = (&mut self.stdout).take(LONGEST_LINE_BYTES).read_until(b'\n', &mut line).await;
            if matches!(read, Ok(0) | Err(_)) {
                return Err(self.death().await);
            }
            match serde_json::from_slice(&line) {
                Ok(report) => return Ok(report),
                Err(error) => tracing::warn!(%error, "a child process printed a line that is no report"),
            }
        }
    }

    async fn death(&mut self) -> Death {
        // A program that the child has started could hold stderr open.
        self.kill_group();
        let status = self.child.wait().await;
        Death::of_exit(status, &(&mut self.last_words).await.unwrap_or_default())
    }

    /// Returns once the child writes nothing more.
    pub async fn kill(mut self) {
        self.kill_group();
        if let Err(error) = self.child.kill().await {
            tracing::warn!(%error, "a child process could not be killed");
        }
    }

    fn kill_group(&self) {
        // There is no id once the child has been reaped.
        if let Some(leader) = self.child.id() {
            system::kill_group(leader);
        }
    }
}

impl Drop for Supervised {
    fn drop(&mut self) {
        self.kill_group();
    }
}

/// The start of the child's stderr. The rest is read too, so that the child never blocks on it.
async fn last_words(mut stderr: ChildStderr) -> String {
    let mut kept = Vec::new();
    let _ = (&mut stderr).take(LAST_WORDS_BYTES).read_to_end(&mut kept).await;
    let _ = tokio::io::copy(&mut stderr, &mut tokio::io::sink()).await;
    String::from_utf8_lossy(&kept).trim().into()
}
