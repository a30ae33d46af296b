//! The tests of the evolution, and the set-ups that other tests share with them.

mod convergence;
mod exactness;
mod work;

use std::sync::Arc;

use crate::discretize::Space;
use crate::domain::{PatchData, Side, samples};
use crate::evolve::{Evolution, Pencil};
use crate::linalg::{indices, vector};
use crate::model::Equation;
use crate::model::{Schedule, Scheme};

pub fn evolution(space: Space, equation: &Equation, scheme: Scheme, times: &[f64]) -> Evolution {
    let pencil = Pencil::new(&space, equation, 1e-11).unwrap();
    Evolution::new(Arc::new(space), pencil, Schedule { scheme, times: times.to_vec() }, 1e-10).unwrap()
}

pub fn side(direction: usize, upper: bool) -> Side {
    Side { patch: 0, direction, upper }
}

fn relative(found: &[f64], exact: &[f64]) -> f64 {
    vector::distance(found, exact) / vector::norm(exact)
}

/// The unit square, mapped so that its elements are curved.
pub fn warped_square() -> PatchData {
    let mut data = samples::disk();
    data.weights = None;
    data.control_points =
        indices(&[0..3, 0..3, 0..1]).map(|[i, j, _]| vec![i as f64 / 2.0, j as f64 / 2.0]).collect();
    data.control_points[4] = vec![0.62, 0.41];
    data.control_points[1] = vec![0.42, 0.0];
    data
}
