//! How a command ends when it does not succeed.

use std::error::Error;
use std::fmt;
use std::process::ExitCode;

use super::terminal::printable;
use crate::store::{Code, Problem};

pub const CODES: &str = "\
Exit codes:
  0    the job succeeded
  1    the job failed
  2    the arguments, the spec or a file were refused
  3    something else went wrong, such as the disk or the connection
  130  cancelled";

#[derive(Debug)]
pub enum Exit {
    Failed(String),
    BadInput(String),
    Trouble(String),
    Cancelled,
}

impl Exit {
    pub fn trouble(what: impl fmt::Display, cause: impl Error) -> Self {
        let causes = std::iter::successors(Some(&cause as &dyn Error), |&cause| cause.source());
        Self::Trouble(causes.fold(what.to_string(), |text, cause| format!("{text}: {cause}")))
    }

    /// For a job that ended with this problem.
    pub fn failed(problem: Problem) -> Self {
        match Self::refused(problem) {
            Self::Trouble(text) => Self::Failed(text),
            other => other,
        }
    }

    /// For a request that was answered with this problem.
    pub fn refused(problem: Problem) -> Self {
        let mut text = printable(&problem.title);
        if problem.errors.is_empty() {
            text += &format!(": {}", printable(&problem.detail));
        }
        for fault in &problem.errors {
            let colon = if fault.pointer.is_empty() { "" } else { ": " };
            text += &format!("\n  {}{colon}{}", printable(&fault.pointer), printable(&fault.detail));
        }
        use Code::{InvalidFile, InvalidSpec, LimitExceeded, MalformedJson, UploadTooLarge};
        match problem.code {
            MalformedJson | InvalidSpec | InvalidFile | LimitExceeded | UploadTooLarge => {
                Self::BadInput(text)
            }
            _ => Self::Trouble(text),
        }
    }

    pub fn code(&self) -> ExitCode {
        ExitCode::from(match self {
            Self::Failed(_) => 1,
            Self::BadInput(_) => 2,
            Self::Trouble(_) => 3,
            Self::Cancelled => 130,
        })
    }
}

impl fmt::Display for Exit {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Failed(text) | Self::BadInput(text) | Self::Trouble(text) => out.write_str(text),
            Self::Cancelled => out.write_str("the job was cancelled"),
        }
    }
}
