//! Why a job that was accepted does not finish.

use crate::linalg::NumericalError;
use crate::search::IasError;
use crate::spec::Refusal;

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
