//! What a job hands back to the service.

use crate::report::JobResult;

/// A result and its files, by name.
pub struct Outcome {
    pub result: JobResult,
    pub files: Vec<(&'static str, Vec<u8>)>,
}
