//! Sets the broker up, looks after it once a beat, and starts over whenever it has lost anything.

use std::convert::Infallible;
use std::sync::Arc;

use async_nats::Subscriber;
use async_nats::jetstream::stream::Stream;
use futures_util::StreamExt;
use tokio::time::{MissedTickBehavior, interval, sleep};
use uuid::Uuid;

use super::offers::Offers;
use super::streams;
use super::watchdog::Watchdog;
use super::{Dispatcher, Holdings};
use crate::cluster::broker::{Broker, CONSUMER, Trouble};
use crate::cluster::parcel::Parcels;
use crate::cluster::protocol::{BEAT, Call};

/// How often in a beat a broker that is not usable is tried again.
const TRIES_PER_BEAT: u32 = 4;

#[derive(Clone)]
pub struct Link {
    pub broker: Broker,
    pub parcels: Parcels,
}

impl Dispatcher {
    pub(super) async fn stay_linked(self: &Arc<Self>) {
        let mut logged = None;
        loop {
            if self.broker.get().is_none() {
                match Broker::connect(&self.settings.login, &self.settings.prefix).await {
                    Ok(broker) => drop(self.broker.set(broker)),
                    Err(error) => self.report(Err(error.into()), &mut logged),
                }
            }
            if let Some(broker) = self.broker.get() {
                let Err(trouble) = self.session(broker, &mut logged).await;
                self.report(Err(trouble), &mut logged);
            }
            sleep(BEAT / TRIES_PER_BEAT).await;
        }
    }

    /// Sets the health, and logs it if it differs from what was `logged`.
    fn report(&self, health: Result<Holdings, Trouble>, logged: &mut Option<Result<(), String>>) {
        let health = health.map_err(|trouble| trouble.to_string());
        let news = health.clone().map(drop);
        *self.health.lock() = health;
        match &news {
            _ if logged.as_ref() == Some(&news) => {}
            Ok(()) => tracing::info!(broker = %self.settings.login, "the broker is ready"),
            Err(cause) => {
                tracing::warn!(broker = %self.settings.login, ?cause, "the broker is not usable, so jobs wait")
            }
        }
        *logged = Some(news);
    }

    async fn session(
        self: &Arc<Self>,
        broker: &Broker,
        logged: &mut Option<Result<(), String>>,
    ) -> Result<Infallible, Trouble> {
        broker.check_connection()?;
        if !broker.client.is_server_compatible(2, 9, 0) {
            return Err("the broker is older than NATS 2.9".into());
        }
        if broker.call("server", &Call::Greet { process: Uuid::nil(), slots: 0 }).await.is_ok() {
            return Err("another retroheat server uses this broker; give each its own --nats-prefix".into());
        }
        // Of two servers that start at once, the one whose mark is overwritten starts over and finds the other.
        let mark = format!("Queued jobs of retroheat server {}", Uuid::now_v7());
        let stream = streams::set_up(broker, &self.settings, &mark).await;
        let stream = stream.map_err(|error| format!("cannot set up JetStream: {error}"))?;
        let link = Link { broker: broker.clone(), parcels: Parcels::open(broker).await? };
        let calls = broker.client.subscribe(broker.server_subject()).await?;
        self.renew_leases();
        self.forget_marks();
        *self.watchdog.lock() = Watchdog::default();
        tokio::select! {
            ended = self.answer_calls(&link, calls) => ended,
            ended = self.look_after(&link, stream, &mark, logged) => ended,
        }
    }

    async fn answer_calls(
        self: &Arc<Self>,
        link: &Link,
        mut calls: Subscriber,
    ) -> Result<Infallible, Trouble> {
        while let Some(message) = calls.next().await {
            self.tasks.spawn(self.clone().answer(link.clone(), message));
        }
        Err("the connection was closed".into())
    }

    async fn look_after(
        &self,
        link: &Link,
        stream: Stream,
        mark: &str,
        logged: &mut Option<Result<(), String>>,
    ) -> Result<Infallible, Trouble> {
        let mut offers = Offers::new(&link.broker, &stream);
        let mut beats = interval(BEAT);
        let mut arrivals = self.store.arrivals();
        beats.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            tokio::select! {
                biased;
                _ = beats.tick() => {}
                _ = arrivals.changed() => {
                    // What fails here, the next beat makes good or reports.
                    let _ = offers.add_new(&self.store).await;
                    continue;
                }
            }
            link.broker.check_connection()?;
            let listing = offers.list().await?;
            let stored = link.parcels.stream.get_info().await?;
            let are_workers_free = stream.consumer_info(CONSUMER).await?.num_waiting > 0;
            if listing.info.config.description.as_deref() != Some(mark) {
                return Err("the queue of offers was changed by someone else".into());
            }
            // The broker has just answered, so a worker's silence is the worker's own.
            self.age_leases();
            let holdings = Holdings { offers: listing.info.state.messages, file_bytes: stored.state.bytes };
            let swept = self.sweep(&link.parcels.stream, &stored.state).await;
            let offered = offers.reconcile(listing, &self.store, || self.leased_jobs()).await;
            let damage =
                offered.map(|sight| self.watchdog.lock().check(sight, are_workers_free, self.settings.lease));
            if let Ok(Some(damage)) = damage {
                link.broker.jetstream.delete_stream(link.broker.offers_stream()).await?;
                return Err(format!("the queue {damage}, and is made anew").into());
            }
            self.report(damage.and(swept).map(|()| holdings), logged);
        }
    }
}
