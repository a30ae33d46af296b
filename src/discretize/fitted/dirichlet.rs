//! Coefficients on the Dirichlet sides.

use faer::Mat;

use super::Space;
use super::space::layer;
use crate::discretize::immersed::dirichlet_load;
use crate::domain::Basis;
use crate::linalg::indices;
use crate::model::{CoefficientError, Equation};

/// The coefficients of y − `ambient` on the Dirichlet sides, zero elsewhere. Each side interpolates its
/// value at the Greville points, so two sides with one value agree on their common edge.
///
/// An immersed space imposes the condition weakly, and gets the load of the prescribed values instead.
pub fn boundary_values(
    space: &Space,
    equation: &Equation,
    ambient: f64,
) -> Result<Vec<f64>, CoefficientError> {
    if let Some(immersed) = &space.immersed {
        return dirichlet_load(immersed, equation, ambient);
    }
    let mut coefficients = vec![0.0; space.count];
    let checked = equation.checked(space.dimension());
    for (side, value) in &equation.dirichlet {
        let patch = &space.patches[side.patch];
        let Some(field) = value.as_ref().filter(|field| field.varies()) else {
            let constant = value.as_ref().map_or(0.0, |field| field.at([0.0; 3]) - ambient);
            space.on_side(*side).for_each(|number| coefficients[number] = constant);
            continue;
        };
        let [a, b] = side.along();
        let greville = patch.bases.each_ref().map(Basis::greville);
        let mut values = Mat::zeros(patch.shape[a], patch.shape[b]);
        for index in indices(&layer(patch.shape, *side)) {
            let position =
                space.geometry.patches()[side.patch].jet([0, 1, 2].map(|d| greville[d][index[d]])).position;
            values[(index[a], index[b])] = checked.dirichlet_value(*side, field, position)? - ambient;
        }
        for d in [a, b] {
            values = patch.bases[d].interpolating(values.as_ref()).transpose().to_owned();
        }
        indices(&layer(patch.shape, *side))
            .for_each(|index| coefficients[patch.number(index)] = values[(index[a], index[b])]);
    }
    Ok(coefficients)
}
