//! Why a fit ended.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stop {
    Converged,
    /// No step lowered χ², though the derivatives promised this much.
    Stalled {
        promised: f64,
    },
    StepLimit,
    /// Sources were still being added or dropped when the rounds ran out.
    RoundLimit,
}
