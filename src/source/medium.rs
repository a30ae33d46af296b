//! What the fit needs to know of how heat spreads.

use std::sync::Arc;

use super::{AgeRule, Ages, Clock, History, Shape, ShapeParameter};
use crate::discretize::Space;
use crate::linalg::{NumericalError, SparseVector};
use crate::model::{Constant, Constants};

/// Asks for Σₖ wₖ S(aₖ), or its derivative by a parameter of the shape.
pub struct Request {
    pub shape: Shape,
    pub slope: Option<ShapeParameter>,
    pub rule: Arc<AgeRule>,
    /// Relative to the largest reading.
    pub tolerance: f64,
}

/// A part with its equation and its sensors.
pub trait Medium: Send + Sync {
    /// The medium for other constants: this one, if its clock can make up the difference.
    fn adapted(self: Arc<Self>, constants: &Constants) -> Result<Arc<dyn Medium>, NumericalError>;

    /// Whether a small change of the constant only changes the weights of the ages.
    fn only_weighs(&self, constant: Constant) -> bool;

    /// The relative step of a difference quotient between two media.
    fn difference_step(&self) -> f64;

    fn clock(&self, constants: &Constants) -> Clock;

    /// The ages that serve this history, and any that is close to it.
    fn ages(&self, shape: &Shape, history: History<'_>) -> Ages;

    /// For each request the readings of unit strength, slice after slice.
    fn readings(&self, requests: &[Request]) -> Result<Vec<SparseVector>, NumericalError>;

    /// The heat that the part holds in the steady state of a source of unit power.
    fn stored_heat(&self, request: &Request) -> Result<f64, NumericalError>;

    /// The coefficients in `space` of the sum of the requests' fields, each with its strength and one slice.
    fn field(&self, sources: &[(Request, f64)], space: &Space) -> Result<Vec<f64>, NumericalError>;

    /// What Dirichlet sides add to the readings, and to the last field in `space`. `None` if all are at the ambient.
    fn boundary_readings(
        &self,
        ambient: f64,
        history: History<'_>,
    ) -> Result<Option<Vec<f64>>, NumericalError>;

    fn boundary_field(&self, ambient: f64, space: &Space) -> Result<Option<Vec<f64>>, NumericalError>;
}
