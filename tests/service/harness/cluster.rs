//! A real `nats-server` on loopback, and remote workers, each in a folder of its own.

use std::process::{ExitStatus, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use tokio::process::{Child, Command};

use super::{Folder, Log, Server, eventually, in_time, program};

/// Not the servers' address, so that none of them takes a broker's port while it restarts.
pub const BROKER_HOST: &str = "127.0.0.2";

pub fn signal(process: &Child, signal: Signal) {
    kill_process(Pid::from_raw(process.id().unwrap().cast_signed()).unwrap(), signal).unwrap();
}

pub struct Broker {
    pub process: Child,
    pub folder: Folder,
    pub port: String,
    variables: Vec<(String, String)>,
}

impl Broker {
    pub async fn start() -> Self {
        Self::configured(Folder::new(), "jetstream {}").await
    }

    pub async fn configured(folder: Folder, configuration: &str) -> Self {
        Self::with_variables(folder, configuration, &[]).await
    }

    pub async fn with_variables(folder: Folder, configuration: &str, variables: &[(&str, &str)]) -> Self {
        let variables: Vec<_> = variables.iter().map(|&(name, value)| (name.into(), value.into())).collect();
        std::fs::write(folder.path().join("nats.conf"), configuration).unwrap();
        let (process, port) = Self::spawn(&folder, "-1", &variables).await;
        Self { process, folder, port, variables }
    }

    async fn spawn(folder: &Folder, port: &str, variables: &[(String, String)]) -> (Child, String) {
        let mut command = Command::new("nats-server");
        command.envs(variables.iter().cloned());
        command.current_dir(folder.path()).args([
            "-c",
            "nats.conf",
            "-sd",
            "store",
            "-a",
            BROKER_HOST,
            "-p",
            port,
        ]);
        let mut process =
            command.stderr(Stdio::piped()).kill_on_drop(true).spawn().expect("nats-server on the PATH");
        let line = Log::of(&mut process).find("Listening for client connections").await;
        (process, line.as_str().unwrap().rsplit(':').next().unwrap().into())
    }

    pub fn url(&self) -> String {
        format!("nats://{BROKER_HOST}:{}", self.port)
    }

    /// `flags` with those of a server that solves nothing itself.
    pub fn flags(&self, flags: &str) -> String {
        let workers = if flags.contains("--workers") { "" } else { "--workers 0" };
        format!("--nats {} {workers} {flags}", self.url())
    }

    pub async fn server(&self, flags: &str) -> Server {
        let server = Server::start(&self.flags(flags)).await;
        server.logged("the broker is ready").await;
        server
    }

    /// One slot, unless `flags` say otherwise.
    pub async fn worker(&self, flags: &str, faults: &str) -> Worker {
        let worker = Worker::spawn(Folder::new(), &self.url(), flags, faults);
        worker.log.find("working").await;
        worker
    }

    pub async fn kill(&mut self) {
        self.process.kill().await.unwrap();
    }

    pub fn lose_store(&self) {
        std::fs::remove_dir_all(self.folder.path().join("store")).unwrap();
    }

    pub async fn restart(&mut self) {
        self.process = Self::spawn(&self.folder, &self.port, &self.variables).await.0;
    }

    pub async fn client(&self) -> async_nats::Client {
        async_nats::connect(self.url()).await.unwrap()
    }

    async fn emptied_of(&self, stream: &str) {
        let jetstream = async_nats::jetstream::new(self.client().await);
        let is_empty = async || {
            jetstream.get_stream(stream).await.is_ok_and(|stream| stream.cached_info().state.messages == 0)
        };
        eventually(&format!("an empty {stream}"), is_empty).await;
    }

    pub async fn emptied_of_files(&self) {
        self.emptied_of("OBJ_retroheat-files").await;
    }

    /// Waits until the broker holds no offer, no file and no trace of one.
    pub async fn emptied(&self) {
        self.emptied_of("retroheat-offers").await;
        self.emptied_of_files().await;
        let jetstream = async_nats::jetstream::new(self.client().await);
        let account = jetstream.client().request("$JS.API.INFO", "".into()).await.unwrap().payload;
        let account: serde_json::Value = serde_json::from_slice(&account).unwrap();
        assert_eq!(account["storage"], 0, "bytes that still count against the quota");
        assert_eq!(
            jetstream.get_stream("OBJ_retroheat-files").await.unwrap().cached_info().state.consumer_count,
            0
        );
    }
}

pub struct Worker {
    pub process: Child,
    pub folder: Folder,
    pub log: Log,
}

impl Worker {
    pub fn spawn(folder: Folder, url: &str, flags: &str, faults: &str) -> Self {
        let mut command = program();
        command.current_dir(folder.path()).envs([
            ("RETROHEAT_NATS", url),
            ("RETROHEAT_WORKERS", "1"),
            ("RETROHEAT_FAULTS", faults),
        ]);
        command.args(["worker", "--work-dir", "data", "--log-format", "json"]).args(flags.split_whitespace());
        let mut process = command.stderr(Stdio::piped()).spawn().unwrap();
        Self { log: Log::of(&mut process), process, folder }
    }

    pub fn children(&self) -> Vec<Pid> {
        let is_child = |pid: &Pid| Some(pid.as_raw_pid().cast_unsigned()) != self.process.id();
        self.folder.processes().into_iter().filter(is_child).collect()
    }

    /// Freezes the process that waits for the next job, so that the job runs until it gets SIGCONT.
    pub async fn freeze_spare(&self) -> Pid {
        let is_waiting = |pid: &Pid| {
            std::fs::read_to_string(format!("/proc/{pid}/cmdline"))
                .is_ok_and(|line| line.contains("solve-one-job"))
        };
        eventually("the spare process", async || matches!(&self.children()[..], [pid] if is_waiting(pid)))
            .await;
        let spare = self.children()[0];
        kill_process(spare, Signal::STOP).unwrap();
        spare
    }

    pub async fn exited(&mut self) -> ExitStatus {
        in_time("the worker's exit", self.process.wait()).await.unwrap()
    }
}

impl Server {
    pub async fn metric(&self, name: &str) -> f64 {
        let (page, start) = (self.text("/metrics").await, format!("retroheat_{name} "));
        page.lines()
            .find_map(|line| line.strip_prefix(&start))
            .unwrap_or_else(|| panic!("no {name}"))
            .parse()
            .unwrap()
    }

    /// Waits until the job runs in this attempt.
    pub async fn running(&self, id: &str, attempt: u32) {
        let runs = async || {
            let job = self.job(id).await;
            job["state"] == "running" && job["attempt"] == attempt
        };
        eventually(&format!("attempt {attempt}"), runs).await;
    }
}
