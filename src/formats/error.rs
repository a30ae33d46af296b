//! What every reader shares: its limits, its refusals and its warnings.

/// Bounds on what a file may hold. Each field is named after its flag.
#[derive(Clone, Copy, Debug)]
pub struct ReadLimits {
    pub max_patches: usize,
    pub max_readings: usize,
    pub max_nesting: usize,
    pub max_decompressed_bytes: usize,
}

/// Why a file was refused.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum FormatError {
    /// Names the line and the cause, and what to do.
    #[error("{0}")]
    Invalid(String),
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
    ($($message:tt)*) => { $crate::formats::FormatError::Invalid(format!($($message)*)) };
}
pub(super) use invalid;

impl Note {
    /// The file could be read in another way.
    pub(super) fn assumed(message: String) -> Self {
        Self { code: "layout_assumed", message }
    }

    /// The file holds something that was left out.
    pub(super) fn ignored(message: String) -> Self {
        Self { code: "content_ignored", message }
    }
}

impl FormatError {
    /// Puts the place of a fault, such as a line or a sheet, before its cause.
    pub(super) fn at(self, place: impl std::fmt::Display) -> Self {
        match self {
            Self::Invalid(cause) => invalid!("{place}: {cause}"),
            limit => limit,
        }
    }
}

impl ReadLimits {
    pub(super) fn check_patches(&self, count: usize) -> Result<()> {
        check(count, self.max_patches, "max-patches", || format!("{count} patches"))
    }

    pub(super) fn check_readings(&self, count: usize) -> Result<()> {
        check(count, self.max_readings, "max-readings", || format!("{count} readings"))
    }

    pub(super) fn check_nesting(&self, depth: usize) -> Result<()> {
        check(depth, self.max_nesting, "max-nesting", || format!("{depth} or more levels of nesting"))
    }

    pub(super) fn check_decompressed(&self, bytes: usize) -> Result<()> {
        let amount = || format!("{bytes} or more bytes once decompressed");
        check(bytes, self.max_decompressed_bytes, "max-decompressed-bytes", amount)
    }
}

fn check(count: usize, limit: usize, flag: &'static str, amount: impl Fn() -> String) -> Result<()> {
    if count > limit { Err(FormatError::Limit { amount: amount(), flag, limit }) } else { Ok(()) }
}

/// The product of sizes that a file claims. It saturates, so that it can be compared with a limit.
pub(super) fn claimed_product(sizes: &[usize]) -> usize {
    sizes.iter().fold(1, |product, &size| product.saturating_mul(size))
}
