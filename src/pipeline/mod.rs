//! From a spec and its uploads to a result: [`prepare`], then [`run`].

mod inspect;
mod limits;
mod progress;
mod refusal;
pub mod result;
pub mod spec;

pub use inspect::{GeometrySummary, ObservationSummary, inspect_geometry, inspect_observation};
pub use limits::Limits;
pub use progress::{Iteration, Observer, Phase, Progress};
pub use refusal::{Failure, Fault, Refusal, RefusalKind};
pub use result::JobResult;
pub use spec::{Kind, Spec};

/// What a user sent, byte for byte.
#[derive(Clone, Debug, Default)]
pub struct Inputs {
    pub spec: Vec<u8>,
    pub geometry: Option<Vec<u8>>,
    pub observation: Option<Vec<u8>>,
    pub background: Option<Vec<u8>>,
}

/// A checked job with every default filled in.
pub struct Problem {
    spec: Spec,
}

impl Problem {
    pub fn name(&self) -> Option<&str> {
        self.spec.name.as_deref()
    }

    pub fn kind(&self) -> Kind {
        self.spec.kind
    }
}

/// A result and its files, by name.
pub struct Outcome {
    pub result: JobResult,
    pub files: Vec<(&'static str, Vec<u8>)>,
}

/// Reads and checks a job, and refuses whatever can be refused without solving it.
pub fn prepare(inputs: &Inputs, _limits: &Limits) -> Result<Problem, Refusal> {
    Ok(Problem { spec: Spec::parse(&inputs.spec)? })
}

/// Solves a job on the global rayon pool. `work.peak_memory_bytes` is left for the caller to fill.
pub fn run(_problem: &Problem, _observer: &mut dyn Observer) -> Result<Outcome, Failure> {
    Err(Failure::Numerical("this build has no solver".into()))
}
