//! The server's side: offers queued jobs, answers the workers, and records what they report.

mod calls;
mod lease;
mod leases;
mod marks;
mod offers;
mod session;
mod streams;
mod sweep;
mod transfers;
mod watchdog;

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use parking_lot::{Mutex, MutexGuard};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use uuid::Uuid;

use super::Login;
use super::broker::Broker;
use super::protocol::GREETING_INTERVAL;
use crate::store::{self, JobId, Store};
use crate::worker::{Allowance, Recorder};
use lease::Lease;
use marks::Marks;
use watchdog::Watchdog;

/// A worker that has been silent for so many intervals between greetings is gone.
const MISSED_GREETINGS: u32 = 3;

pub struct DispatcherSettings {
    pub login: Login,
    pub prefix: String,
    /// How long a worker may be silent before its job runs elsewhere.
    pub lease: Duration,
    /// Of both streams, on a clustered broker. `None` leaves them as they are.
    pub replicas: Option<usize>,
}

pub struct Dispatcher {
    store: Arc<Store>,
    recorder: Arc<Recorder>,
    allowance: Allowance,
    settings: DispatcherSettings,
    shutdown: CancellationToken,
    tasks: TaskTracker,
    leases: Mutex<HashMap<JobId, Arc<Lease>>>,
    /// Held from a claim's commit until its lease is listed, so that a repeat of the claim finds it.
    /// It says whether the last claim failed in the store, which is logged only once in a row.
    granting: tokio::sync::Mutex<bool>,
    /// Once it has been reached, whether or not it works now.
    broker: OnceLock<Broker>,
    marks: Marks,
    watchdog: Mutex<Watchdog>,
    health: Mutex<Result<Holdings, String>>,
    /// The last greeting of each worker process.
    greeted: Mutex<HashMap<Uuid, Greeting>>,
    lost_leases: AtomicU64,
}

struct Greeting {
    slots: usize,
    heard: Instant,
}

/// What the broker held at the last look.
#[derive(Clone, Copy, Default)]
pub struct Holdings {
    pub offers: u64,
    pub file_bytes: u64,
}

/// For the readiness check and the metrics.
pub struct Status {
    /// Or why jobs cannot reach the workers.
    pub broker: Result<Holdings, String>,
    pub slots: usize,
    pub busy_slots: usize,
    pub lost_leases: u64,
}

impl Dispatcher {
    /// Takes up the attempts that remote workers had when the server last stopped.
    pub async fn new(
        recorder: Arc<Recorder>,
        allowance: Allowance,
        settings: DispatcherSettings,
        shutdown: CancellationToken,
    ) -> store::Result<Arc<Self>> {
        let dispatcher = Arc::new(Self {
            store: recorder.store().clone(),
            recorder,
            allowance,
            settings,
            shutdown,
            tasks: TaskTracker::new(),
            leases: Mutex::default(),
            granting: tokio::sync::Mutex::default(),
            broker: OnceLock::new(),
            marks: Marks::default(),
            watchdog: Mutex::default(),
            health: Mutex::new(Err("not connected yet".into())),
            greeted: Mutex::default(),
            lost_leases: AtomicU64::new(0),
        });
        for (claim, worker, lease) in dispatcher.store.leased().await? {
            dispatcher.hold(claim, &worker, lease).span.in_scope(|| tracing::info!("attempt goes on"));
        }
        Ok(dispatcher)
    }

    /// Works until the shutdown. Remote attempts go on after it, and the next start takes them up.
    pub async fn run(self: Arc<Self>) {
        self.shutdown.run_until_cancelled(self.stay_linked()).await;
        self.tasks.close();
        self.tasks.wait().await;
    }

    pub fn status(&self) -> Status {
        let slots = self.present_workers().values().map(|greeting| greeting.slots).sum();
        Status {
            broker: self.health.lock().clone(),
            slots,
            busy_slots: self.leases.lock().len(),
            lost_leases: self.lost_leases.load(Ordering::Relaxed),
        }
    }

    fn present_workers(&self) -> MutexGuard<'_, HashMap<Uuid, Greeting>> {
        let mut greeted = self.greeted.lock();
        greeted.retain(|_, greeting| {
            greeting.slots > 0 && greeting.heard.elapsed() < MISSED_GREETINGS * GREETING_INTERVAL
        });
        greeted
    }
}
