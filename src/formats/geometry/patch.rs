//! Checks and conversions that the geometry formats share.

use crate::formats::error::{FormatError, Result, invalid};

pub fn refuse_curve() -> FormatError {
    invalid!(
        "this is a curve, and heat flows in an area or a volume; fill the outline with a surface patch \
         (a Coons patch, for example) and export that"
    )
}

pub fn refuse_trimmed() -> FormatError {
    invalid!("trimmed splines are not supported; split the part into untrimmed patches and export those")
}

/// `name` is the file's own word for a spline that is not a tensor product.
pub fn refuse_kind(name: &str) -> FormatError {
    invalid!("{name} is not supported; convert it to tensor-product B-spline or NURBS patches")
}

/// A patch has two or three directions, and at least as many coordinates.
pub fn check_dimensions(directions: usize, coordinates: usize) -> Result<()> {
    match (directions, coordinates) {
        (2, 2 | 3) | (3, 3) => Ok(()),
        (1, _) => Err(refuse_curve()),
        _ => Err(invalid!(
            "a patch with {directions} directions and {coordinates} coordinates is not a part; \
             a surface needs 2 or 3 coordinates and a volume needs 3"
        )),
    }
}

pub fn check_count(what: &str, found: usize, expected: usize) -> Result<()> {
    if found == expected { Ok(()) } else { Err(invalid!("expected {expected} {what}, but found {found}")) }
}

/// The number of knots that go with a count of control points.
pub fn knot_count(points: usize, degree: usize) -> Result<usize> {
    if points <= degree {
        return Err(invalid!("degree {degree} needs more than {points} control points in its direction"));
    }
    Ok(points.saturating_add(degree).saturating_add(1))
}

/// Undoes the multiplication of points by their weights.
pub fn divide_by_weights(points: &mut [Vec<f64>], weights: &[f64]) -> Result<()> {
    for (index, (point, &weight)) in points.iter_mut().zip(weights).enumerate() {
        point.iter_mut().for_each(|coordinate| *coordinate /= weight);
        if weight <= 0.0 || !point.iter().all(|coordinate| coordinate.is_finite()) {
            return Err(invalid!(
                "control point {index} has the weight {weight:?}; weights must be positive"
            ));
        }
    }
    Ok(())
}
