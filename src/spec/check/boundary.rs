//! The boundary rules.

use super::Context;
use super::geometry::outer_sides;
use super::unknowns::Reader;
use super::within::{EVERYWHERE, bounds, whole_sides};
use crate::domain::polygon::clamped;
use crate::domain::{Cuboid, Geometry, Side};
use crate::model::{Constant, Equation, Field, Zone};
use crate::spec::{BoundaryKind, BoundaryRule, Refusal};

/// Stands for a Robin coefficient of which nothing is known.
const PLACEHOLDER: f64 = 1.0;

#[derive(Default)]
pub(super) struct Boundary {
    /// The position of the rule that holds for a side.
    pub rules: Vec<(Side, usize)>,
    pub open_sides: Vec<Side>,
    /// Each rule's Robin coefficient, or 0.
    pub cooling: Vec<f64>,
}

impl Boundary {
    /// Takes back what earlier rules have said of these sides.
    fn overrule(&mut self, overruled: &[Side], equation: &mut Equation) {
        self.rules.retain(|(side, _)| !overruled.contains(side));
        self.open_sides.retain(|side| !overruled.contains(side));
        equation.robin.retain(|(side, _)| !overruled.contains(side));
        equation.dirichlet.retain(|(side, _)| !overruled.contains(side));
    }
}

/// Where a rule holds, and where it takes the place of all earlier ones.
struct Reach {
    sides: Vec<Side>,
    overruled: Vec<Side>,
}

/// On a CAD part, this adds the rule's zone to the equation.
fn reach(
    rule: &BoundaryRule,
    position: usize,
    geometry: &Geometry,
    equation: &mut Equation,
) -> Result<Reach, Refusal> {
    let pointer = format!("/model/boundary/{position}");
    let named = outer_sides(geometry, rule.sides.as_deref(), rule.patch, &pointer)?;
    let within = bounds(rule.within.as_deref(), geometry.dimension(), &pointer)?;
    let Some(solid) = geometry.solid() else {
        let sides = whole_sides(geometry, named, within);
        return Ok(Reach { overruled: sides.clone(), sides });
    };
    let patches = geometry.faceted_from().filter(|_| rule.sides.is_some() || rule.patch.is_some());
    let zone =
        Zone { within: within.unwrap_or(EVERYWHERE), sides: patches.map(|patches| (patches.clone(), named)) };
    let has_boundary = solid.boundary_points(zone.within).any(|position| zone.takes_side_at(position));
    let covers = |earlier: &Zone| {
        zone.sides.is_none() && earlier.within.iter().all(|&corner| clamped(corner, zone.within) == corner)
    };
    let overruled =
        (0..position).filter(|&earlier| covers(&equation.zones[earlier])).map(Side::zone).collect();
    equation.zones.push(zone);
    Ok(Reach { sides: has_boundary.then_some(Side::zone(position)).into_iter().collect(), overruled })
}

/// Puts the rules into the equation. Later ones win.
pub(super) fn check(
    rules: &[BoundaryRule],
    geometry: &Geometry,
    equation: &mut Equation,
    reader: &mut Reader,
    context: &mut Context<'_>,
) -> Result<Boundary, Refusal> {
    let mut boundary = Boundary { cooling: vec![0.0; rules.len()], ..Boundary::default() };
    for (position, rule) in rules.iter().enumerate() {
        let pointer = format!("/model/boundary/{position}");
        let Reach { sides, overruled } = reach(rule, position, geometry, equation)?;
        if sides.is_empty() {
            let reason = match rule.within {
                Some(_) => "none of its boundary lies inside `within`",
                None => {
                    "it names only sides that are joined to others or collapsed, and rules apply to outer sides"
                }
            };
            context.ignore(&format!("model.boundary[{position}]"), reason);
        }
        boundary.overrule(&overruled, equation);
        boundary.rules.extend(sides.iter().map(|&side| (side, position)));
        let refusal = |field: &str, detail: &str| Err(Refusal::spec(format!("{pointer}/{field}"), detail));
        match (rule.kind, &rule.value, &rule.coefficient) {
            (BoundaryKind::Dirichlet, value, None) => {
                let value = value
                    .as_ref()
                    .map(|value| reader.field(value, &format!("{pointer}/value")))
                    .transpose()?;
                equation.dirichlet.extend(sides.iter().map(|&side| (side, value.clone())));
            }
            (BoundaryKind::Robin, None, Some(coefficient)) => {
                let cooling: Field =
                    reader.coefficient(coefficient, Constant::Cooling(position), PLACEHOLDER)?;
                boundary.cooling[position] = cooling.at(geometry.patches()[0].jet([0.5; 3]).position);
                equation.robin.extend(sides.iter().map(|&side| (side, cooling.clone())));
            }
            (BoundaryKind::Robin, None, None) => return refusal("coefficient", "a `robin` rule needs its h"),
            (BoundaryKind::Open, None, None) if Cuboid::of(geometry).is_none() => {
                return refusal(
                    "type",
                    "only a box, or the plate that an image covers, can go on beyond its sides",
                );
            }
            (BoundaryKind::Open, None, None) => boundary.open_sides.extend(sides),
            (BoundaryKind::Insulated, None, None) => {}
            (BoundaryKind::Robin | BoundaryKind::Insulated | BoundaryKind::Open, Some(_), _) => {
                return refusal("value", "only a `dirichlet` rule has a value");
            }
            (_, _, Some(_)) => return refusal("coefficient", "only a `robin` rule has a coefficient"),
        }
    }
    check_unknown_cooling(&boundary, reader)?;
    Ok(boundary)
}

/// Refuses to estimate the Robin coefficient of a rule that holds on no side.
fn check_unknown_cooling(boundary: &Boundary, reader: &Reader) -> Result<(), Refusal> {
    let has_no_side = |rule: usize| boundary.rules.iter().all(|(_, own)| *own != rule);
    let is_overruled =
        |constant: &Constant| matches!(constant, Constant::Cooling(rule) if has_no_side(*rule));
    if let Some(constant) = reader.unknowns.iter().map(|unknown| unknown.constant).find(is_overruled) {
        return Err(Refusal::spec(
            constant.pointer(),
            "cannot be estimated, since this rule holds on no side",
        ));
    }
    Ok(())
}
