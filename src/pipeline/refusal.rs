//! Why a job is not accepted, or does not finish.

use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::formats::FormatError;
use crate::inverse::IasError;
use crate::linalg::NumericalError;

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

    pub(super) fn unreadable(part: &str, error: FormatError) -> Self {
        match error {
            FormatError::Invalid(cause) => Self::file(part, cause),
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

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// A fault in the input that only showed while solving.
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error("{0}")]
    Numerical(String),
    #[error("the observer stopped the job")]
    Stopped,
}

impl From<NumericalError> for Failure {
    fn from(error: NumericalError) -> Self {
        Self::Numerical(format!("{error}; check the sizes of the model's numbers, or try a lower degree"))
    }
}

impl From<IasError> for Failure {
    fn from(error: IasError) -> Self {
        match error {
            IasError::Numerical(error) => error.into(),
            IasError::Stopped => Self::Stopped,
        }
    }
}
