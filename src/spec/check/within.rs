//! `within`: a box that limits a boundary rule, or the region of the sources.

use super::geometry::outer_sides;
use super::ranges::is_moderate;
use crate::domain::polygon::Bounds;
use crate::domain::{Geometry, Side};
use crate::spec::{BoundaryKind, BoundaryRule, Measurement, Refusal, Sites};

/// A box that takes less than this share of a side only grazes it, and one that leaves less takes all of it.
const GRAZING: f64 = 1e-4;

pub(super) const EVERYWHERE: Bounds = [[f64::NEG_INFINITY; 3], [f64::INFINITY; 3]];

/// `pointer` leads to the object that has the field. A flat part's box is endless across its plane.
pub(super) fn bounds(
    corners: Option<&[Vec<f64>]>,
    dimension: usize,
    pointer: &str,
) -> Result<Option<Bounds>, Refusal> {
    let refusal = |detail: String| Err(Refusal::spec(format!("{pointer}/within"), detail));
    let is_corner =
        |corner: &Vec<f64>| (dimension..=3).contains(&corner.len()) && corner.iter().all(|&x| is_moderate(x));
    match corners {
        None => Ok(None),
        Some([low, high]) if is_corner(low) && is_corner(high) => {
            if let Some(axis) = (0..dimension).find(|&d| low[d] > high[d]) {
                return refusal(format!(
                    "the lowest corner comes first, but its {} is the larger",
                    ["x", "y", "z"][axis]
                ));
            }
            let mut bounds = EVERYWHERE;
            bounds[0][..dimension].copy_from_slice(&low[..dimension]);
            bounds[1][..dimension].copy_from_slice(&high[..dimension]);
            Ok(Some(bounds))
        }
        Some(_) => refusal(format!(
            "must be the lowest and the highest corner of a box, with {dimension} finite coordinates each"
        )),
    }
}

/// Those of the sides that lie wholly within a box.
pub(super) fn whole_sides(geometry: &Geometry, mut sides: Vec<Side>, within: Option<Bounds>) -> Vec<Side> {
    sides.retain(|&side| within.is_none_or(|bounds| geometry.share_within(side, bounds) > 1.0 - GRAZING));
    sides
}

/// Patches take a rule on whole sides only. If a rule's box takes a piece of one, the part becomes a solid with
/// the same shape, and the readings are placed on that.
pub(super) fn faceted_if_needed(
    rules: &[BoundaryRule],
    geometry: Geometry,
    measurement: &mut Measurement,
) -> Result<Geometry, Refusal> {
    let Some(position) = first_partial_rule(rules, &geometry)? else { return Ok(geometry) };
    let refusal = |detail: String| Refusal::spec(format!("/model/boundary/{position}/within"), detail);
    if rules.iter().any(|rule| rule.kind == BoundaryKind::Open) {
        return Err(refusal(
            "takes a piece of a side, which cannot be combined with `open` sides; let it take whole sides"
                .into(),
        ));
    }
    let patches = std::sync::Arc::new(geometry);
    let solid = patches.clone().faceted().map_err(|error| {
        refusal(format!(
            "takes a piece of a side, and the part could not be faceted for that: {}",
            error.message
        ))
    })?;
    if let Sites::Points(points) = &mut measurement.sites {
        points
            .places
            .iter_mut()
            .flatten()
            .for_each(|place| *place = solid.nearest(patches.jet(*place).position, &[]).0);
    }
    Ok(solid)
}

fn first_partial_rule(rules: &[BoundaryRule], geometry: &Geometry) -> Result<Option<usize>, Refusal> {
    for (position, rule) in rules.iter().enumerate().filter(|_| geometry.solid().is_none()) {
        let pointer = format!("/model/boundary/{position}");
        let Some(within) = bounds(rule.within.as_deref(), geometry.dimension(), &pointer)? else { continue };
        let sides = outer_sides(geometry, rule.sides.as_deref(), rule.patch, &pointer)?;
        if sides
            .into_iter()
            .any(|side| (GRAZING..=1.0 - GRAZING).contains(&geometry.share_within(side, within)))
        {
            return Ok(Some(position));
        }
    }
    Ok(None)
}
