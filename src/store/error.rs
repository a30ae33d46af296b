//! Why the store did not do what was asked.

use std::io;

use super::{Code, Problem, State};

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("another retroheat server is using it")]
    Locked,
    #[error("its database was written by a newer retroheat (schema {0}); upgrade, or restore a backup")]
    NewerSchema(i64),
    #[error("its database cannot be brought up to date: {0}")]
    Migration(sqlx::migrate::MigrateError),
    #[error(
        "its database is damaged ({0}); restore a backup, or move retroheat.db* away and run `retroheat rebuild`"
    )]
    Damaged(sqlx::Error),
    #[error("it is no data folder: it has no {0}")]
    NoDataFolder(&'static str),
    #[error("the backup's folder must be new or empty")]
    NotEmpty,
    #[error("the database is locked by another program, or its disk is overloaded; nothing was changed")]
    Busy,
    #[error("there is no job with this id")]
    NoSuchJob,
    #[error("the job is {0}; cancel it, or wait until it has ended")]
    NotEnded(State),
    #[error("the queue holds its limit of {0} jobs (--max-queued-jobs)")]
    QueueFull(u32),
    #[error("an earlier submission had this Idempotency-Key and another spec or other files")]
    KeyReused,
    #[error("the data folder's disk has no space left; delete jobs or enlarge it")]
    DiskFull,
    #[error(transparent)]
    Database(sqlx::Error),
    #[error(transparent)]
    File(io::Error),
    #[error("a stored value cannot be read or written: {0}")]
    Encoding(#[from] serde_json::Error),
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Self::DiskFull,
            _ => Self::File(error),
        }
    }
}

impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        const SQLITE_BUSY: u32 = 5;
        const SQLITE_CORRUPT: u32 = 11;
        const SQLITE_FULL: u32 = 13;
        const SQLITE_NOTADB: u32 = 26;
        // The write-ahead log's index could not grow.
        const SQLITE_IOERR_SHMSIZE: u32 = 4874;
        let extended = error.as_database_error().and_then(|error| error.code()?.parse::<u32>().ok());
        // The lowest byte of an extended code is the primary one.
        match extended.map(|code| (code & 0xff, code)) {
            Some((SQLITE_FULL, _) | (_, SQLITE_IOERR_SHMSIZE)) => Self::DiskFull,
            Some((SQLITE_BUSY, _)) => Self::Busy,
            Some((SQLITE_CORRUPT | SQLITE_NOTADB, _)) => Self::Damaged(error),
            _ => Self::Database(error),
        }
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let code = match error {
            Error::NoSuchJob => Code::NotFound,
            Error::NotEnded(_) => Code::JobNotEnded,
            Error::QueueFull(_) => Code::QueueFull,
            Error::KeyReused => Code::IdempotencyKeyReused,
            Error::DiskFull => Code::DiskFull,
            Error::Busy => Code::NotReady,
            _ => return Self::internal(error),
        };
        Self::new(code, error)
    }
}

impl From<io::Error> for Problem {
    fn from(error: io::Error) -> Self {
        Error::from(error).into()
    }
}
