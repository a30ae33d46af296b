//! The physics as plain values: the equation, its boundary rules, and how time passes.

mod equation;
mod expression;
mod schedule;

pub use equation::{Checked, CoefficientError, Equation, Extremes};
pub use expression::{ExpressionError, Field};
pub use schedule::{Schedule, Scheme};
