//! Makes what is missing on the broker, and keeps what an operator may have changed, such as a size limit.

use std::error::Error;
use std::iter::successors;

use async_nats::jetstream::consumer::{AckPolicy, pull};
use async_nats::jetstream::context::{CreateStreamError, CreateStreamErrorKind};
use async_nats::jetstream::stream::{self, DiscardPolicy, RetentionPolicy, Stream};
use async_nats::jetstream::{ErrorCode, object_store};

use super::DispatcherSettings;
use crate::cluster::broker::{Broker, CONSUMER, Trouble};

/// The default of 512 pulls would bound the idle slots of all workers together.
const MOST_WAITING_SLOTS: i64 = 20_000;

/// How NATS spells a stream's size when it has no limit.
const UNLIMITED: i64 = -1;
/// Where an account demands a size: an offer takes about 100 bytes, so this holds 16 default queues.
const OFFERS_BYTES: i64 = 16 << 20;
/// Where an account demands a size: eight uploads at the default limit.
const BUCKET_BYTES: i64 = 4 << 30;
/// A smaller stream would not hold one camera frame.
const LEAST_BYTES: i64 = 1 << 20;
/// How a broker says that a stream is larger than the account, or the disk, has room for.
const TOO_LARGE: [ErrorCode; 5] = [
    ErrorCode::STORAGE_RESOURCES_EXCEEDED,
    ErrorCode::STREAM_MAX_STREAM_BYTES_EXCEEDED,
    ErrorCode::ACCOUNT_RESOURCES_EXCEEDED,
    ErrorCode::INSUFFICIENT_RESOURCES,
    ErrorCode::CLUSTER_NO_PEERS,
];

/// Gives the work queue, with `mark` as its description.
pub async fn set_up(broker: &Broker, settings: &DispatcherSettings, mark: &str) -> Result<Stream, Trouble> {
    // The queue comes first, because the bucket may take all the room that is left.
    let offers = set_up_offers(broker, settings.replicas, mark).await?;
    set_up_bucket(broker, settings.replicas).await?;
    // Deliveries are not bounded here: the database counts the attempts.
    let workers = pull::Config {
        durable_name: Some(CONSUMER.into()),
        ack_policy: AckPolicy::Explicit,
        ack_wait: settings.lease,
        max_ack_pending: -1,
        max_waiting: MOST_WAITING_SLOTS,
        ..pull::Config::default()
    };
    offers.create_consumer(workers).await?;
    Ok(offers)
}

async fn set_up_offers(broker: &Broker, replicas: Option<usize>, mark: &str) -> Result<Stream, Trouble> {
    let create = |max_bytes| {
        broker.jetstream.get_or_create_stream(stream::Config {
            name: broker.offers_stream(),
            subjects: vec![broker.offer_subject('*')],
            retention: RetentionPolicy::WorkQueue,
            // A full queue must keep its oldest offers. The newer ones are made again when there is room.
            discard: DiscardPolicy::New,
            num_replicas: replicas.unwrap_or(1),
            max_bytes,
            ..stream::Config::default()
        })
    };
    let offers = sized_if_need_be(OFFERS_BYTES, create).await?;
    let found = offers.cached_info().config.clone();
    let num_replicas = replicas.unwrap_or(found.num_replicas);
    let marked = stream::Config { description: Some(mark.into()), num_replicas, ..found };
    broker.jetstream.update_stream(marked).await?;
    Ok(offers)
}

async fn set_up_bucket(broker: &Broker, replicas: Option<usize>) -> Result<(), Trouble> {
    let jetstream = &broker.jetstream;
    let num_replicas = replicas.unwrap_or(1);
    let found = jetstream.get_stream(broker.bucket_stream()).await;
    match found.map(|bucket| bucket.cached_info().config.clone()) {
        Ok(bucket) if replicas.is_none_or(|replicas| replicas == bucket.num_replicas) => {}
        Ok(bucket) => drop(jetstream.update_stream(stream::Config { num_replicas, ..bucket }).await?),
        Err(_) => {
            let create = |max_bytes| {
                let bucket = broker.bucket();
                let config = object_store::Config { bucket, num_replicas, max_bytes, ..Default::default() };
                jetstream.create_object_store(config)
            };
            sized_if_need_be(BUCKET_BYTES, create).await?;
        }
    }
    Ok(())
}

/// Creates a stream with no limit on its size, or else with `wanted` bytes, halved until the broker has room.
///
/// The room depends on the account, its tier, the replicas and each node's disk, so asking is surer than adding up.
async fn sized_if_need_be<T, E, F>(wanted: i64, create: impl Fn(i64) -> F) -> Result<T, E>
where
    E: Error + 'static,
    F: Future<Output = Result<T, E>>,
{
    match create(UNLIMITED).await {
        Err(error) if code_of(&error) == Some(ErrorCode::STREAM_MAX_BYTES_REQUIRED) => {}
        created => return created,
    }
    let is_too_large = |error: &E| code_of(error).is_some_and(|code| TOO_LARGE.contains(&code));
    let mut bytes = wanted;
    loop {
        match create(bytes).await {
            Err(error) if bytes > LEAST_BYTES && is_too_large(&error) => bytes /= 2,
            created => return created,
        }
    }
}

/// The broker's own reason for refusing a stream.
fn code_of(error: &(dyn Error + 'static)) -> Option<ErrorCode> {
    let mut causes = successors(Some(error), |&error| error.source());
    match causes.find_map(|cause| cause.downcast_ref::<CreateStreamError>())?.kind() {
        CreateStreamErrorKind::JetStream(error) => Some(error.error_code()),
        _ => None,
    }
}
