//! Sends and fetches a [`Parcel`] through the broker's object store.

use std::io;
use std::path::Path;

use async_nats::jetstream::object_store::{ObjectMetadata, ObjectStore};
use async_nats::jetstream::stream::Stream;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE;
use sha2::{Digest, Sha256};
use tokio::fs::File;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use tokio_util::bytes::Bytes;

use uuid::Uuid;

use super::broker::{Broker, Trouble};
use super::protocol::Parcel;
use crate::store::is_plain_name;

/// An object travels in messages of this size, unless the broker allows only smaller ones.
const CHUNK_BYTES: usize = 256 << 10;

async fn files_in(folder: &Path) -> io::Result<Vec<(String, u64)>> {
    let folder = folder.to_owned();
    let list = move || {
        let mut files = Vec::new();
        for entry in std::fs::read_dir(folder)? {
            let (name, metadata) = entry.and_then(|entry| Ok((entry.file_name(), entry.metadata()?)))?;
            let name = name.into_string().ok().filter(|name| metadata.is_file() && is_plain_name(name));
            files.extend(name.map(|name| (name, metadata.len())));
        }
        Ok(files)
    };
    tokio::task::spawn_blocking(list).await?
}

#[derive(Debug, thiserror::Error)]
pub enum TransferError {
    /// Trying again would not help.
    #[error(transparent)]
    Disk(#[from] io::Error),
    #[error("{0}")]
    Broker(Trouble),
}

fn on_the_way(trouble: impl Into<Trouble>) -> TransferError {
    TransferError::Broker(trouble.into())
}

/// The bucket. The handle stays good when the bucket is lost and made again.
#[derive(Clone)]
pub struct Parcels {
    broker: Broker,
    objects: ObjectStore,
    pub stream: Stream<()>,
}

impl Parcels {
    pub async fn open(broker: &Broker) -> Result<Self, Trouble> {
        let objects = broker.jetstream.get_object_store(broker.bucket()).await?;
        let stream = broker.jetstream.get_stream_no_info(broker.bucket_stream()).await?;
        Ok(Self { broker: broker.clone(), objects, stream })
    }

    /// Stores the files that are directly in a folder.
    pub async fn send(&self, folder: &Path) -> Result<Parcel, TransferError> {
        let parcel = Parcel { object: Uuid::now_v7().to_string(), files: files_in(folder).await? };
        let mut content: Box<dyn AsyncRead + Send + Unpin> = Box::new(tokio::io::empty());
        for (name, _) in &parcel.files {
            content = Box::new(content.chain(File::open(folder.join(name)).await?));
        }
        let chunk_size = Some(CHUNK_BYTES.min(self.broker.largest_payload()));
        self.broker.check_connection().map_err(on_the_way)?;
        let object = ObjectMetadata { name: parcel.object.clone(), chunk_size, ..ObjectMetadata::default() };
        self.objects.put(object, &mut content).await.map_err(on_the_way)?;
        Ok(parcel)
    }

    /// Writes the files into `folder`, and checks the object's digest.
    ///
    /// The client's own reader leaves a consumer on the broker for half a minute after each object, and
    /// thousands of those bring the broker to a halt. So the chunks are asked for one by one.
    pub async fn receive(&self, parcel: &Parcel, folder: &Path) -> Result<(), TransferError> {
        self.broker.check_connection().map_err(on_the_way)?;
        let info = self.objects.info(&parcel.object).await.map_err(on_the_way)?;
        let subject = format!("$O.{}.C.{}", info.bucket, info.nuid);
        let mut digest = Sha256::new();
        let mut next = 1;
        let mut chunk = Bytes::new();
        for &(ref name, mut missing) in &parcel.files {
            let mut file = File::create(folder.join(name)).await?;
            while missing > 0 {
                if chunk.is_empty() {
                    let message = self
                        .stream
                        .direct_get_next_for_subject(&subject, Some(next))
                        .await
                        .map_err(on_the_way)?;
                    digest.update(&message.payload);
                    next = message.sequence + 1;
                    chunk = message.payload;
                }
                let part = chunk.split_to(chunk.len().min(missing.try_into().unwrap_or(usize::MAX)));
                file.write_all(&part).await?;
                missing -= part.len() as u64;
            }
            file.flush().await?;
        }
        let is_whole = chunk.is_empty()
            && info.digest == Some(format!("SHA-256={}", URL_SAFE.encode(digest.finalize())));
        if is_whole { Ok(()) } else { Err(on_the_way("the object's digest is wrong")) }
    }
}
