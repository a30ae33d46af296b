//! Refuses a map that folds over itself, has no volume, or is torn.

use super::{Jet, Patch};
use crate::linalg::point::{self, Point};

/// Rounded files leave det J slightly negative at singular corners. A fold is below this share of
/// the largest |det J|, and has tangents that really cross.
const FOLD_DEPTH: f64 = 1e-5;
const FOLD_ANGLE: f64 = 1e-3;
/// A patch has no area or volume if |det J| stays below this share of that of a square or cube of its size.
const NO_MEASURE: f64 = 1e-12;
/// The search for a fold starts from so many of the samples with the lowest det J.
const SEARCH_STARTS: usize = 8;
/// Where in each knot span det J is probed. It is off the middle, where a symmetric map may be singular.
const PROBE: f64 = 0.437;
/// A knot span is empty if |det J| there is below this share of the largest.
const EMPTY_ELEMENT: f64 = 1e-13;
/// A jump of the map by more than this share of the patch's size is a tear.
const LEAST_TEAR: f64 = 1e-6;

/// The sign of det J, or what is wrong with the map. `size` is the patch's diameter.
pub fn handedness(patch: &Patch, size: f64) -> Result<f64, String> {
    let dimension = patch.dimension();
    let mut samples: Vec<(f64, Point)> = Vec::new();
    patch.survey(|parameter, jet| samples.push((jet.determinant(), parameter)));
    let largest = samples.iter().fold(0.0, |largest: f64, (value, _)| largest.max(value.abs()));
    if largest <= NO_MEASURE * size.powi(dimension as i32) {
        let measure = if dimension == 2 { "area" } else { "volume" };
        return Err(format!("the patch has no {measure}: det J vanishes everywhere"));
    }
    let sign = samples.iter().map(|(value, _)| value).sum::<f64>().signum();
    let place = |parameter: Point| {
        let position = point::written(patch.jet(parameter).position, dimension);
        format!("parameter {}, which is the point {position}", point::written(parameter, dimension))
    };

    // A fold can hide between the samples, so search on from the lowest ones.
    let depth = |jet: &Jet| sign * jet.determinant() / largest;
    let lowest = samples.len().min(SEARCH_STARTS);
    samples.select_nth_unstable_by(lowest - 1, |a, b| (sign * a.0).total_cmp(&(sign * b.0)));
    for &(_, start) in &samples[..lowest] {
        let (parameter, least) = patch.minimise(start, depth);
        let stretch: f64 = patch.jet(parameter).tangents.map(point::length).iter().product();
        if least < -FOLD_DEPTH && least * largest < -FOLD_ANGLE * stretch {
            return Err(format!(
                "the map folds over itself: det J changes sign and reaches {} of its largest size at {}. Move the \
                 control points there apart, or split the part into more patches",
                point::rounded(least),
                place(parameter)
            ));
        }
    }
    if let Some(parameter) = empty_element(patch, largest) {
        return Err(format!(
            "the knot span around {} is squeezed to nothing; remove its repeated control points",
            place(parameter)
        ));
    }
    match tear(patch, size) {
        Some(parameter) => Err(format!(
            "the map jumps at a repeated knot, at {}; store the pieces as separate patches",
            place(parameter)
        )),
        None => Ok(sign),
    }
}

/// The middle of a knot span on which det J vanishes. It would make the mass matrix singular.
fn empty_element(patch: &Patch, largest: f64) -> Option<Point> {
    let inside = |d: usize| -> Vec<f64> {
        patch.bases[d].breakpoints().windows(2).map(|span| span[0] + PROBE * (span[1] - span[0])).collect()
    };
    let axes = [0, 1, 2].map(inside);
    let mut found = None;
    patch.for_each_jet([&axes[0], &axes[1], &axes[2]], |index, jet| {
        if jet.determinant().abs() < EMPTY_ELEMENT * largest {
            found = Some([0, 1, 2].map(|d| axes[d][index[d]]));
        }
    });
    found
}

/// A place where a knot of multiplicity above the degree lets the map jump.
fn tear(patch: &Patch, size: f64) -> Option<Point> {
    for (d, basis) in patch.bases.iter().enumerate() {
        for (knot, _) in basis.inner_breakpoints().filter(|(_, multiplicity)| *multiplicity > basis.degree())
        {
            let mut axes = patch.survey_axes();
            axes[d] = vec![knot];
            for index in crate::linalg::indices(&axes.each_ref().map(|axis| 0..axis.len())) {
                let after = [0, 1, 2].map(|d| axes[d][index[d]]);
                let mut before = after;
                before[d] = knot.next_down();
                if point::distance(patch.jet(before).position, patch.jet(after).position) > LEAST_TEAR * size
                {
                    return Some(after);
                }
            }
        }
    }
    None
}
