//! The physics as plain values: the equation, its boundary rules, the heating, and which constants are unknown.
//!
//! ∂y/∂t = ∇·(κ∇y) − v·∇y − c (y − ambient) + Σₖ gₖ(t) sₖ(x)/C

mod constants;
mod equation;
mod expression;
mod heating;
mod physics;
mod schedule;
mod zone;

pub use constants::{Belief, Constant, Constants, Unknown, diffusion_length};
pub use equation::{Checked, CoefficientError, Equation, Extremes};
pub use expression::{ExpressionError, Field};
pub use heating::{Heating, Profile, Release, Timing};
pub use physics::Model;
pub use schedule::{Schedule, Scheme};
pub use zone::Zone;
