//! A source is a shape times a course in time. This folder predicts its readings, and their derivatives.
//!
//! With S(a) the readings of the shape's heat at the age a, a frame at time t reads ∫ g(t − a) S(a) da.
//! A [`Medium`] knows S, an [`AgeRule`] is a quadrature of the integral, and [`Forward`] joins the two.

mod ages;
mod closed_form;
mod forward;
mod medium;
mod propagation;
mod shape;
mod splines;
#[cfg(test)]
mod tests;

pub use ages::{AgeRule, Ages, Clock, History};
pub use closed_form::ClosedForm;
pub use forward::{Forward, Slope, Source};
pub use medium::Medium;
pub use propagation::{Blueprint, Propagation};
pub use shape::{Shape, ShapeParameter};
pub use splines::{Splines, summed_load};
