//! Windows. Priorities, memory limits and ending a child's own children would need job objects, and are left out.

use std::fs::{self, File};
use std::io;
use std::path::Path;
use std::process::ExitStatus;

use tokio::process::Command;
use tokio::signal::windows::{ctrl_break, ctrl_c};

/// The flag of `CreateProcess` that also keeps Ctrl-C from the new process.
const CREATE_NEW_PROCESS_GROUP: u32 = 0x200;

/// This same program, out of the reach of Ctrl-C, which is for its supervisor.
pub fn own_program() -> io::Result<Command> {
    let mut command = Command::new(std::env::current_exe()?);
    command.creation_flags(CREATE_NEW_PROCESS_GROUP);
    Ok(command)
}

/// A group cannot be killed here. The supervisor kills the child itself.
pub fn kill_group(_leader: u32) {}

/// Ends this process with no cleaning up.
pub fn kill_self() -> ! {
    std::process::exit(1)
}

/// Windows kills no process for its memory. It lets the allocation fail.
pub fn was_killed(_status: ExitStatus) -> bool {
    false
}

/// Resolves at Ctrl-C or Ctrl-Break. From this call on, neither ends the process by itself.
pub fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = ctrl_c()?;
    let mut terminate = ctrl_break()?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

pub fn lower_priority() {}

pub fn limit_memory(_bytes: u64) -> io::Result<()> {
    Ok(())
}

pub fn peak_memory_bytes() -> Option<u64> {
    None
}

/// Sockets and files have no low limit here.
pub fn allow_many_files() -> io::Result<()> {
    Ok(())
}

/// Makes a file's content durable, which needs the right to write it. A folder is left to the file system's journal.
pub fn sync(path: &Path) -> io::Result<()> {
    if path.is_dir() { Ok(()) } else { File::options().write(true).open(path)?.sync_all() }
}

/// The folder inherits its parent's access rules, and each user's folder for temporary files is private.
pub fn create_private_folder(path: &Path) -> io::Result<()> {
    fs::create_dir_all(path)
}
