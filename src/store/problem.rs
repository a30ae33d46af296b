//! Problem documents (RFC 9457): what a refused request answers and what a failed job records.

use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::pipeline::{Fault, Refusal, RefusalKind};

/// Both are more than anyone reads, and together they keep a problem to a few megabytes of JSON at worst.
const LONGEST_MESSAGE_BYTES: usize = 3000;
const MOST_FAULTS: usize = 100;

macro_rules! codes {
    ($($name:ident $status:literal $title:literal,)*) => {
        /// What went wrong. A code keeps its meaning; later releases may add codes.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
        #[serde(rename_all = "snake_case")]
        pub enum Code {
            $($name,)*
        }

        impl Code {
            fn status_and_title(self) -> (u16, &'static str) {
                match self {
                    $(Self::$name => ($status, $title),)*
                }
            }
        }
    };
}

codes! {
    BadRequest 400 "The request is malformed",
    MalformedJson 400 "The spec is not JSON",
    Unauthorized 401 "A valid token is needed",
    ForbiddenOrigin 403 "The request comes from another site",
    ForbiddenHost 403 "The server does not answer to this host name",
    NotFound 404 "Not found",
    MethodNotAllowed 405 "The route does not take this method",
    RequestTimeout 408 "The request arrived too slowly",
    NoResult 409 "The job has no result",
    JobNotEnded 409 "The job has not ended",
    UploadTooLarge 413 "The upload is too large",
    UnsupportedMediaType 415 "The body's type is not supported",
    InvalidSpec 422 "The spec is not valid",
    InvalidFile 422 "An uploaded file is not valid",
    LimitExceeded 422 "The job is past a limit",
    IdempotencyKeyReused 422 "The idempotency key was used for other content",
    TimeLimit 422 "The job ran out of time",
    MemoryLimit 422 "The job ran out of memory",
    NumericalFailure 422 "The solver failed",
    QueueFull 429 "The queue is full",
    TooManyStreams 429 "Too many event streams are open",
    JobCrashed 500 "The job crashed",
    JobInterrupted 500 "The job was interrupted too often",
    Internal 500 "The server failed",
    NotReady 503 "The server is not ready",
    DiskFull 507 "The disk is full",
}

/// Why a request was refused, or why a job failed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Problem {
    /// `urn:retroheat:problem:` and the code.
    #[serde(rename = "type")]
    pub uri: String,
    pub title: String,
    pub status: u16,
    pub code: Code,
    pub detail: String,
    /// The fields at fault, where the problem lies in the spec or in an upload.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub errors: Vec<Fault>,
}

impl Problem {
    pub fn new(code: Code, detail: impl fmt::Display) -> Self {
        let (status, title) = code.status_and_title();
        let uri = format!("urn:retroheat:problem:{}", super::wire_name(&code));
        Self { uri, title: title.into(), status, code, detail: detail.to_string(), errors: Vec::new() }
    }

    /// Logs the cause, which may hold paths and SQL, and keeps it from the client.
    pub fn internal(cause: impl fmt::Display) -> Self {
        tracing::error!(cause = ?cause.to_string(), "internal error");
        Self::new(Code::Internal, "the server's log has the cause")
    }

    /// The problem at a bounded size. A message may quote a user's text, which can be as long as an upload.
    pub fn abridged(mut self) -> Self {
        self.detail = abridged(&self.detail);
        self.errors.truncate(MOST_FAULTS);
        for fault in &mut self.errors {
            fault.pointer = abridged(&fault.pointer);
            fault.detail = abridged(&fault.detail);
        }
        self
    }
}

/// Leaves out the middle of a long message, whose cause may stand at either end.
pub fn abridged(text: &str) -> String {
    if text.len() <= LONGEST_MESSAGE_BYTES {
        return text.into();
    }
    let start = &text[..text.floor_char_boundary(LONGEST_MESSAGE_BYTES / 2)];
    let end = &text[text.ceil_char_boundary(text.len() - LONGEST_MESSAGE_BYTES / 2)..];
    format!("{start} … {end}")
}

impl From<Refusal> for Problem {
    fn from(refusal: Refusal) -> Self {
        let code = match refusal.kind {
            RefusalKind::MalformedJson => Code::MalformedJson,
            RefusalKind::InvalidSpec => Code::InvalidSpec,
            RefusalKind::InvalidFile => Code::InvalidFile,
            RefusalKind::LimitExceeded => Code::LimitExceeded,
        };
        let problem = Self::new(code, &refusal);
        Self { errors: refusal.faults, ..problem }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}: {}", self.title, self.detail)
    }
}

impl std::error::Error for Problem {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_abridged_problem_is_bounded_and_keeps_both_ends_of_its_messages() {
        let long = format!("start{}end", "é".repeat(LONGEST_MESSAGE_BYTES));
        let fault = Fault { pointer: long.clone(), detail: long.clone() };
        let problem =
            Problem { errors: vec![fault; 1000], ..Problem::new(Code::InvalidFile, &long) }.abridged();
        assert_eq!(problem.errors.len(), MOST_FAULTS);
        for text in [&problem.detail, &problem.errors[0].pointer, &problem.errors[0].detail] {
            assert!(text.starts_with("starté") && text.ends_with("éend"));
            assert!(text.len() <= LONGEST_MESSAGE_BYTES + " … ".len());
        }
    }
}
