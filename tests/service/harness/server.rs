//! Starts, stops and kills the built program.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{ExitStatus, Stdio};
use std::sync::Arc;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{ConnectOptions, SqliteConnection};
use tempfile::TempDir;
use tokio::process::{Child, Command};

use super::{Log, in_time};

/// The program, with none of the developer's own settings.
pub fn program() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_retroheat"));
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("RETROHEAT_"))
    {
        command.env_remove(name);
    }
    command.kill_on_drop(true);
    command
}

/// Gives stdout and stderr.
pub async fn expect_exit(command: &mut Command, code: i32) -> (String, String) {
    let output = in_time("the command", command.output()).await.unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    assert_eq!(output.status.code(), Some(code), "{stderr}");
    (stdout, stderr)
}

/// Whether a process has ended, with all its threads, even if its parent has not noticed yet.
pub fn has_died(pid: Pid) -> bool {
    let is_zombie = |status: String| status.contains("zombie") && status.contains("Threads:\t1\n");
    fs::read_to_string(format!("/proc/{pid}/status")).map_or(true, is_zombie)
}

/// A working folder that outlives the servers that run in it.
#[derive(Clone)]
pub struct Folder(Arc<TempDir>);

impl Folder {
    pub fn new() -> Self {
        Self(Arc::new(TempDir::new().unwrap()))
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn data(&self) -> PathBuf {
        self.path().join("data")
    }

    /// The names in a folder under the data folder.
    pub fn entries(&self, path: &str) -> BTreeSet<String> {
        let entries = fs::read_dir(self.data().join(path)).unwrap();
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
    }

    /// The live processes that work here: a server and its children.
    pub fn processes(&self) -> Vec<Pid> {
        let here = self.path().canonicalize().unwrap();
        let working_here = |entry: fs::DirEntry| {
            let pid = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)?;
            (fs::read_link(entry.path().join("cwd")).ok()? == here).then_some(pid)
        };
        fs::read_dir("/proc").unwrap().flatten().filter_map(working_here).collect()
    }

    /// Those of [`Self::processes`] that have this word on their command line.
    pub fn processes_of(&self, word: &str) -> Vec<Pid> {
        let has_word = |pid: &Pid| {
            fs::read_to_string(format!("/proc/{pid}/cmdline")).is_ok_and(|line| line.contains(word))
        };
        self.processes().into_iter().filter(has_word).collect()
    }

    /// A connection such as another program would make.
    pub async fn database(&self) -> SqliteConnection {
        SqliteConnectOptions::new().filename(self.data().join("retroheat.db")).connect().await.unwrap()
    }

    /// `flags` is split at spaces, and may override the address.
    pub fn serve(&self, flags: &str) -> Command {
        let mut command = program();
        command.current_dir(self.path()).env("RETROHEAT_LISTEN", "127.0.0.1:0");
        command.args(["serve", "--data-dir", "data", "--log-format", "json"]).args(flags.split_whitespace());
        command
    }

    pub async fn start(&self, flags: &str, faults: &str) -> Server {
        let mut command = self.serve(flags);
        command.env("RETROHEAT_FAULTS", faults);
        self.start_with(command).await
    }

    /// Runs a command that [`Self::serve`] gave.
    pub async fn start_with(&self, mut command: Command) -> Server {
        let mut process = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let log = Log::of(&mut process);
        let mut server =
            Server { folder: self.clone(), process, log, url: String::new(), client: super::http::client() };
        server.url = server.logged("listening").await["url"].as_str().unwrap().into();
        server
    }
}

pub struct Server {
    pub process: Child,
    pub folder: Folder,
    pub url: String,
    pub client: reqwest::Client,
    log: Log,
}

impl Server {
    pub async fn start(flags: &str) -> Self {
        Folder::new().start(flags, "").await
    }

    pub async fn with_faults(flags: &str, faults: &str) -> Self {
        Folder::new().start(flags, faults).await
    }

    pub fn address(&self) -> &str {
        self.url.trim_start_matches("http://")
    }

    pub fn pid(&self) -> Pid {
        Pid::from_raw(self.process.id().unwrap().cast_signed()).unwrap()
    }

    /// The processes that solve a job or wait for one.
    pub fn children(&self) -> Vec<Pid> {
        self.folder.processes_of("solve-one-job")
    }

    pub fn parsers(&self) -> Vec<Pid> {
        self.folder.processes_of("parse-files")
    }

    pub fn log(&self) -> Vec<Value> {
        self.log.lines()
    }

    pub async fn logged(&self, message: &str) -> Value {
        self.log.find(message).await
    }

    pub async fn exited(&mut self) -> ExitStatus {
        in_time("the server's exit", self.process.wait()).await.unwrap()
    }

    pub async fn terminate(&mut self) -> ExitStatus {
        kill_process(self.pid(), Signal::TERM).unwrap();
        self.exited().await
    }

    pub async fn kill(mut self) -> Folder {
        self.process.kill().await.unwrap();
        self.folder
    }

    /// Checks that the data folder holds the jobs' files and nothing else. Every job must have ended.
    pub async fn assert_tidy(&self) {
        let jobs = self.all_jobs().await;
        let ids = jobs.iter().map(|job| job["id"].as_str().unwrap().to_owned()).collect();
        assert_eq!(self.folder.entries("jobs"), ids);
        assert_eq!(self.folder.entries("staging"), BTreeSet::new());
        for job in jobs {
            let files = self.folder.entries(&format!("jobs/{}", job["id"].as_str().unwrap()));
            assert_eq!(files.contains("result"), job["state"] == "succeeded", "{job}");
        }
    }
}
