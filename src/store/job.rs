//! A job as clients see it, and the row that holds it.

use std::fmt;
use std::str::FromStr;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sqlx::Row;
use sqlx::sqlite::SqliteRow;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Error, Problem, Result, State};
use crate::pipeline::{Iteration, Kind, Phase};

/// Always a UUID, so it is safe as a folder's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct JobId(Uuid);

impl JobId {
    pub fn fresh() -> Self {
        Self(Uuid::now_v7())
    }

    /// When the id was made.
    pub(super) fn time(self) -> Option<Time> {
        let (seconds, nanoseconds) = self.0.get_timestamp()?.to_unix();
        let since_epoch = std::time::Duration::new(seconds, nanoseconds);
        since_epoch.as_millis().try_into().ok().map(Time)
    }
}

impl FromStr for JobId {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let id = text.parse::<uuid::fmt::Hyphenated>().map_err(|_| Error::NoSuchJob)?;
        Ok(Self(id.into_uuid()))
    }
}

impl TryFrom<String> for JobId {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl From<JobId> for String {
    fn from(id: JobId) -> Self {
        id.to_string()
    }
}

impl fmt::Display for JobId {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(out)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Job {
    #[schema(value_type = String, format = "uuid")]
    pub id: JobId,
    #[schema(required)]
    pub name: Option<String>,
    pub kind: Kind,
    pub state: State,
    /// How many times the job has been started.
    pub attempt: u32,
    /// Who ran the latest attempt.
    #[schema(required)]
    pub worker: Option<String>,
    /// How far the latest attempt has come.
    #[schema(required)]
    pub progress: Option<JobProgress>,
    /// Why the job failed.
    #[schema(required)]
    pub error: Option<Problem>,
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Time,
    /// When the latest attempt started.
    #[schema(value_type = Option<String>, format = DateTime, required)]
    pub started_at: Option<Time>,
    #[schema(value_type = Option<String>, format = DateTime, required)]
    pub finished_at: Option<Time>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct JobProgress {
    #[schema(required)]
    pub phase: Option<Phase>,
    /// The latest IAS step.
    #[schema(required)]
    pub step: Option<Iteration>,
}

/// Milliseconds since the Unix epoch; RFC 3339 in JSON.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Time(pub i64);

impl Time {
    pub fn now() -> Self {
        Self(jiff::Timestamp::now().as_millisecond())
    }
}

impl From<Time> for String {
    fn from(time: Time) -> Self {
        format!("{:.3}", jiff::Timestamp::from_millisecond(time.0).unwrap_or_default())
    }
}

impl TryFrom<String> for Time {
    type Error = jiff::Error;

    fn try_from(text: String) -> std::result::Result<Self, jiff::Error> {
        Ok(Self(text.parse::<jiff::Timestamp>()?.as_millisecond()))
    }
}

/// A job with the store's own bookkeeping.
pub(super) struct Record {
    pub job: Job,
    pub position: i64,
    pub crashes: u32,
    pub interruptions: u32,
    pub last_event: i64,
    pub bytes: i64,
    pub lease: Option<Uuid>,
    pub reported: u32,
}

impl Record {
    pub fn read(row: &SqliteRow) -> Result<Self> {
        let time = |column| row.try_get::<Option<i64>, _>(column).map(|time| time.map(Time));
        let job = Job {
            id: row.try_get::<&str, _>("id")?.parse()?,
            name: row.try_get("name")?,
            kind: variant(row, "kind")?,
            state: variant(row, "state")?,
            attempt: row.try_get("attempt")?,
            worker: row.try_get("worker")?,
            progress: json(row, "progress_json")?,
            error: json(row, "error_json")?,
            created_at: Time(row.try_get("created_at")?),
            started_at: time("started_at")?,
            finished_at: time("finished_at")?,
        };
        Ok(Self {
            job,
            position: row.try_get("position")?,
            crashes: row.try_get("crashes")?,
            interruptions: row.try_get("interruptions")?,
            last_event: row.try_get("last_event")?,
            bytes: row.try_get("bytes")?,
            lease: row.try_get::<Option<&str>, _>("lease")?.and_then(|lease| lease.parse().ok()),
            reported: row.try_get("reported")?,
        })
    }

    pub async fn find(database: impl sqlx::SqliteExecutor<'_>, id: JobId) -> Result<Self> {
        let query = sqlx::query("SELECT * FROM jobs WHERE id = ?").bind(id.to_string());
        Self::read(&query.fetch_optional(database).await?.ok_or(Error::NoSuchJob)?)
    }
}

pub(super) fn variant<T: DeserializeOwned>(row: &SqliteRow, column: &str) -> Result<T> {
    Ok(serde_json::from_value(row.try_get::<String, _>(column)?.into())?)
}

fn json<T: DeserializeOwned>(row: &SqliteRow, column: &str) -> Result<Option<T>> {
    Ok(row.try_get::<Option<&str>, _>(column)?.map(serde_json::from_str).transpose()?)
}
