//! Why a job is not accepted.

use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::formats::FormatError;

/// One thing that is wrong with a request.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Fault {
    /// A JSON pointer into the spec. An upload is `/geometry`, `/observation` or `/background`.
    pub pointer: String,
    pub detail: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RefusalKind {
    /// The spec is not JSON.
    MalformedJson,
    InvalidSpec,
    InvalidFile,
    LimitExceeded,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Refusal {
    pub kind: RefusalKind,
    /// At least one.
    pub faults: Vec<Fault>,
}

impl Refusal {
    pub fn new(kind: RefusalKind, pointer: impl Into<String>, detail: impl fmt::Display) -> Self {
        let fault = Fault { pointer: pointer.into(), detail: detail.to_string() };
        Self { kind, faults: vec![fault] }
    }

    pub fn spec(pointer: impl Into<String>, detail: impl fmt::Display) -> Self {
        Self::new(RefusalKind::InvalidSpec, pointer, detail)
    }

    pub fn file(part: &str, detail: impl fmt::Display) -> Self {
        Self::new(RefusalKind::InvalidFile, format!("/{part}"), detail)
    }

    pub fn unreadable(part: &str, error: FormatError) -> Self {
        match error {
            FormatError::Invalid(cause) | FormatError::Field { detail: cause, .. } => Self::file(part, cause),
            FormatError::Limit { amount, flag, limit } => {
                Self::limit(&format!("/{part}"), amount, flag, limit)
            }
        }
    }

    /// `amount` says what was asked for, as in "3000000 unknowns".
    pub fn limit(pointer: &str, amount: impl fmt::Display, flag: &str, limit: impl fmt::Display) -> Self {
        let detail = format!("{amount} is past the limit of {limit} (--{flag})");
        Self::new(RefusalKind::LimitExceeded, pointer, detail)
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (position, Fault { pointer, detail }) in self.faults.iter().enumerate() {
            let gap = if position == 0 { "" } else { "; " };
            let colon = if pointer.is_empty() { "" } else { ": " };
            write!(out, "{gap}{pointer}{colon}{detail}")?;
        }
        Ok(())
    }
}

impl std::error::Error for Refusal {}
