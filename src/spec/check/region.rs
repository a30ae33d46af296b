//! `prior.region`: where the sources may lie.

use super::geometry::outer_sides;
use super::within::bounds;
use crate::domain::{Geometry, Region};
use crate::model::Model;
use crate::spec::{Refusal, RegionSpec};

const POINTER: &str = "/prior/region";

pub(super) fn check(spec: &RegionSpec, geometry: &Geometry, model: &Model) -> Result<Region, Refusal> {
    let refusal = |field: &str, detail: &str| Refusal::spec(format!("{POINTER}{field}"), detail);
    let within = bounds(spec.within.as_deref(), geometry.dimension(), POINTER)?;
    let region = match (&spec.sides, spec.surface) {
        (Some(_), Some(false)) => {
            return Err(refusal("/surface", "cannot be false, since `sides` are part of the surface"));
        }
        (Some(_), _) | (None, Some(true)) => on_the_boundary(spec, geometry, model)?,
        (None, None) if within.is_none() => {
            return Err(refusal("/sides", "give `sides`, `surface` or `within`"));
        }
        (None, _) if spec.patch.is_some() => {
            return Err(refusal("/patch", "chooses among sides, so it needs `sides` or `surface`"));
        }
        (None, _) => Region::default(),
    };
    let Some(within) = within else { return Ok(region) };
    region.within(within, geometry).ok_or_else(|| {
        refusal("/within", "holds no point at which a source could lie; check its corners and their unit")
    })
}

fn on_the_boundary(spec: &RegionSpec, geometry: &Geometry, model: &Model) -> Result<Region, Refusal> {
    let mut sides = outer_sides(geometry, spec.sides.as_deref(), spec.patch, POINTER)?;
    if geometry.solid().is_some() {
        return Ok(Region::boundary(sides));
    }
    sides.retain(|side| !model.equation.dirichlet_sides().contains(side) && !model.open_sides.contains(side));
    if sides.is_empty() {
        let field = if spec.sides.is_some() { "sides" } else { "surface" };
        let detail =
            "these sides are held at their value, open, joined or collapsed, so no source can lie on them";
        return Err(Refusal::spec(format!("{POINTER}/{field}"), detail));
    }
    Ok(Region::boundary(sides))
}
