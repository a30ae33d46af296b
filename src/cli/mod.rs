//! The command line.

mod access;
mod batch;
mod client;
mod cluster;
mod data_folder;
mod demo;
mod exit;
mod inspect;
mod job_files;
mod limits;
mod logging;
mod probe;
mod progress;
mod run;
mod serve;
mod settings;
mod signals;
mod submit;
mod summary;
mod terminal;
mod units;
mod worker;

use std::io::Write;
use std::process::ExitCode;
use std::time::Duration;

use clap::{CommandFactory, Parser, Subcommand};

use crate::worker::{child, parser};
use exit::Exit;

const EXAMPLES: &str = "\
Examples:
  retroheat serve --demo
  retroheat run spec.json --observation frame.csv --out result
  retroheat submit spec.json --observation frame.csv --out result --server http://127.0.0.1:8080";
/// How long the exit waits for threads that are still at work.
const EXIT_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Parser)]
#[command(name = "retroheat", version, about, after_help = EXAMPLES)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Start the HTTP service
    Serve(Box<serve::Arguments>),
    /// Solve a server's jobs, which arrive through a NATS broker
    Worker(worker::Arguments),
    /// Solve a job or a batch here, with no server
    Run(run::Arguments),
    /// Send a job or a batch to a server, follow it and fetch the results
    Submit(submit::Arguments),
    /// Print how a measurement or a geometry is understood, as JSON
    Inspect(inspect::Arguments),
    /// Print the script that completes this program's words in a shell
    Completions { shell: clap_complete::Shell },
    /// Copy a data folder, whether or not its server runs
    Backup(data_folder::BackupArguments),
    /// Make jobs again from the job folders that a stopped server's database does not know
    Rebuild(data_folder::DataFolder),
    /// Exit with 0 if the server on this machine answers, for a container's health check
    Probe(probe::Arguments),
    #[command(name = child::SUBCOMMAND, hide = true)]
    SolveOneJob,
    #[command(name = parser::child::SUBCOMMAND, hide = true)]
    ParseFiles,
}

/// Runs the `retroheat` program with the process's arguments.
///
/// Each job runs in a child process of the same executable, so this must be all that the
/// executable's own `main` does.
pub fn main() -> ExitCode {
    match Arguments::parse().command {
        Command::Serve(arguments) => block_on(serve::serve(*arguments)),
        Command::Worker(arguments) => block_on(worker::work(arguments)),
        Command::Run(arguments) => block_on(run::run(arguments)),
        Command::Submit(arguments) => block_on(submit::submit(arguments)),
        Command::Inspect(arguments) => block_on(inspect::inspect(arguments)),
        Command::Completions { shell } => print_completions(shell),
        Command::Backup(arguments) => block_on(data_folder::back_up(arguments)),
        Command::Rebuild(folder) => block_on(data_folder::rebuild(folder)),
        Command::Probe(arguments) => block_on(probe::probe(arguments)),
        Command::SolveOneJob => child::main(),
        Command::ParseFiles => parser::child::main(),
    }
}

fn print_completions(shell: clap_complete::Shell) -> ExitCode {
    // Written straight to a pipe that has closed, it would panic.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "retroheat", &mut script);
    summary::print(&String::from_utf8_lossy(&script));
    ExitCode::SUCCESS
}

fn block_on(command: impl Future<Output = Result<(), Exit>>) -> ExitCode {
    let runtime =
        tokio::runtime::Runtime::new().map_err(|error| Exit::trouble("cannot start threads", error));
    let outcome = runtime.and_then(|runtime| {
        let outcome = runtime.block_on(command);
        // A thread that is still at work on a large file must not hold up the exit.
        runtime.shutdown_timeout(EXIT_TIMEOUT);
        outcome
    });
    let Err(exit) = outcome else { return ExitCode::SUCCESS };
    let _ = writeln!(std::io::stderr(), "retroheat: {exit}");
    exit.code()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_flag_of_serve_and_worker_has_its_variable_and_is_documented() {
        let program = Arguments::command();
        program.clone().debug_assert();
        let manual = concat!(include_str!("../../docs/deploying.md"), include_str!("../../docs/cluster.md"));
        for argument in
            ["serve", "worker"].iter().flat_map(|name| program.find_subcommand(name).unwrap().get_arguments())
        {
            let flag = argument.get_long().unwrap();
            let variable = format!("RETROHEAT_{}", flag.to_uppercase().replace('-', "_"));
            assert_eq!(argument.get_env().and_then(|name| name.to_str()), Some(variable.as_str()));
            let row = manual.lines().find(|line| line.starts_with(&format!("| `--{flag}`")));
            let row = row.unwrap_or_else(|| panic!("the manual has no row for --{flag}"));
            for default in
                argument.get_default_values().iter().filter(|_| argument.get_action().takes_values())
            {
                let default = default.to_string_lossy();
                assert!(
                    row.contains(&format!("`{default}`")),
                    "the row of --{flag} lacks its default, {default}"
                );
            }
        }
    }
}
