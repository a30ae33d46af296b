//! Linux and macOS. What needs `/proc` has no effect on macOS.

use std::fs::{self, DirBuilder, File};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::ExitStatus;

use rustix::process::{Pid, Resource, Rlimit, Signal, getpid, getrlimit, setrlimit};
use tokio::process::Command;
use tokio::signal::unix::{SignalKind, signal};

/// How much lower a job's priority is than the server's, on the scale of `nice`.
const NICENESS: i32 = 10;
/// macOS calls its hard limit on open files infinite, but may refuse a soft limit above this `OPEN_MAX`.
const MACOS_OPEN_FILES: u64 = 10_240;

/// This same program, as the leader of a process group of its own.
///
/// Ctrl-C then reaches only the supervisor, and [`kill_group`] reaches the programs that the child starts.
pub fn own_program() -> io::Result<Command> {
    // This link names the running program even after an upgrade has replaced its file.
    let running = Path::new("/proc/self/exe");
    let program = if running.exists() { running.into() } else { std::env::current_exe()? };
    let mut command = Command::new(program);
    command.arg0("retroheat").process_group(0);
    Ok(command)
}

/// Kills a child of [`own_program`] and all that it has started. The child must not have been reaped,
/// or its id could be another process's by now.
pub fn kill_group(leader: u32) {
    if let Some(leader) = Pid::from_raw(leader.cast_signed()) {
        // This fails only if the whole group has ended.
        let _ = rustix::process::kill_process_group(leader, Signal::KILL);
    }
}

/// Ends this process with no cleaning up.
pub fn kill_self() -> ! {
    let _ = rustix::process::kill_process(getpid(), Signal::KILL);
    std::process::abort()
}

/// Whether a process got SIGKILL, which the system sends when it runs out of memory.
pub fn was_killed(status: ExitStatus) -> bool {
    status.signal() == Some(Signal::KILL.as_raw())
}

/// Resolves at Ctrl-C or SIGTERM. From this call on, neither ends the process by itself.
pub fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

/// Lets other processes go first when the cores are short, if the system allows it.
pub fn lower_priority() {
    let _ = rustix::process::nice(NICENESS);
}

/// Makes an allocation past `bytes` fail, and offers this process first when the machine runs out of memory.
pub fn limit_memory(bytes: u64) -> io::Result<()> {
    // Both are wishes. A failed allocation aborts, and its core dump would be as large as the limit.
    let _ = fs::write("/proc/self/oom_score_adj", "1000");
    let _ = setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) });

    // macOS refuses a limit below the address space in use, which is hundreds of gigabytes from the start.
    if cfg!(target_os = "linux") {
        let inherited = getrlimit(Resource::Data);
        let current = Some(inherited.current.map_or(bytes, |inherited| inherited.min(bytes)));
        setrlimit(Resource::Data, Rlimit { current, ..inherited })?;
    }
    Ok(())
}

/// `getrusage` would not do: its peak includes the parent's, from before the `exec`.
pub fn peak_memory_bytes() -> Option<u64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    let kibibytes: u64 = line.split_whitespace().next()?.parse().ok()?;
    Some(kibibytes * 1024)
}

/// Raises the limit on open files as far as it goes. The usual one is below the limit on connections.
pub fn allow_many_files() -> io::Result<()> {
    let limit = getrlimit(Resource::Nofile);
    let raise = |current| setrlimit(Resource::Nofile, Rlimit { current, ..limit });
    let fallback = limit.current.map(|current| current.max(MACOS_OPEN_FILES));
    Ok(raise(limit.maximum).or_else(|_| raise(fallback))?)
}

/// Makes a file's content durable, or a folder's list of names.
pub fn sync(path: &Path) -> io::Result<()> {
    File::open(path)?.sync_all()
}

/// Makes a folder that only this user can enter, unless it is there.
pub fn create_private_folder(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)
}
