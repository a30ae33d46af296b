//! Hyperpriors, IAS, its inner solvers and the source list.
//!
//! With A and z whitened, IAS minimises
//!
//! F(u, θ) = ½‖Au − z‖² + Σⱼ (uⱼ²/(2θⱼ) − η ln(θⱼ/ϑⱼ) + (θⱼ/ϑⱼ)ʳ)
//!
//! by turns over u, which is a damped least-squares problem, and over θ, entry by entry.

mod cgls;
mod groups;
mod hyperprior;
mod ias;
mod map;
mod operator;
mod orthogonal;
pub mod paper;
mod sensitivity;
#[cfg(test)]
mod tests;
mod weighted;
mod working_set;

pub use cgls::{Cgls, CglsParams};
pub use groups::{Blob, blobs, groups};
pub use hyperprior::{Hypermodel, Prior, Scale, Strategy};
pub use ias::{Estimate, IasError, IasParams, InnerSolver, Shortfall, Step, TrainReport, ias};
pub use map::ForwardMap;
pub use operator::{Dictionary, LinearMap, Projected};
pub use sensitivity::column_norms;
pub use weighted::Weighted;
pub use working_set::{Goal, WorkingSet, WorkingSetParams};
