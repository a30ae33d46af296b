//! The refusals and the warnings that every reader shares.

use std::panic::{AssertUnwindSafe, catch_unwind};

/// Why a file was refused.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum FormatError {
    /// Names the line and the cause, and what to do.
    #[error("{0}")]
    Invalid(String),
    /// The file is sound, but this field of the spec's `observation` is missing or does not fit it.
    #[error("{detail}")]
    Field { field: &'static str, detail: String },
    #[error("the file holds {amount}, and the limit (--{flag}) is {limit}")]
    Limit { amount: String, flag: &'static str, limit: usize },
}

/// Something about a file that was read which its user should check.
#[derive(Clone, Debug, PartialEq)]
pub struct Note {
    pub code: &'static str,
    pub message: String,
}

pub(super) type Result<T, E = FormatError> = std::result::Result<T, E>;

/// A [`FormatError::Invalid`] from a format string.
macro_rules! invalid {
    ($($message:tt)*) => { $crate::formats::error::FormatError::Invalid(format!($($message)*)) };
}
pub(super) use invalid;

/// A [`FormatError::Field`] from the field's name and a format string.
macro_rules! bad_field {
    ($field:expr, $($message:tt)*) => {
        $crate::formats::error::FormatError::Field { field: $field, detail: format!($($message)*) }
    };
}
pub(super) use bad_field;

impl Note {
    /// The file could be read in another way.
    pub(super) fn assumed(message: impl Into<String>) -> Self {
        Self { code: "layout_assumed", message: message.into() }
    }

    /// The file had a harmless fault.
    pub(super) fn mended(message: impl Into<String>) -> Self {
        Self { code: "geometry_mended", message: message.into() }
    }

    /// The file holds something that was left out.
    pub(super) fn ignored(message: impl Into<String>) -> Self {
        Self { code: "content_ignored", message: message.into() }
    }
}

impl FormatError {
    /// Puts the place of a fault, such as a line or a sheet, before its cause.
    pub(super) fn at(self, place: impl std::fmt::Display) -> Self {
        match self {
            Self::Invalid(cause) => invalid!("{place}: {cause}"),
            Self::Field { field, detail } => bad_field!(field, "{place}: {detail}"),
            limit => limit,
        }
    }
}

/// The refusal for a decoder's error, whose own words would mean nothing to a user.
pub(super) fn damaged(format: &str) -> FormatError {
    invalid!("the {format} file is damaged or cut short; save it again")
}

/// Turns a panic in another crate's decoder into a refusal of the file that caused it.
pub(super) fn contained<T>(format: &str, read: impl FnOnce() -> Result<T>) -> Result<T> {
    // After a panic the file is given up, so nothing that it left half done is used again.
    catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Err(damaged(format)))
}
