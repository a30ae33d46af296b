//! Finds patches that touch, overlap or nearly touch without being joined.

use super::plane::Plane;
use super::{Geometry, GeometryError, Interface, Side};
use crate::linalg::Partition;
use crate::linalg::point::{self, Point};

/// The parameter at which the two normals of an interface are compared.
const INTERFACE_PROBE: Point = [0.41, 0.43, 0.47];
/// In a patch's tolerances: material this far beyond an outer side touches it, or leaves only a narrow gap.
const TOUCHING: f64 = 2.0;
const NARROW_GAP: f64 = 30.0;
/// In a patch's tolerances: a probe finds material that is this near to it.
const PROBE_REACH: f64 = 0.1;
/// A narrow gap is looked for at so many points of a side, and noted if half of them find it.
const GAP_PROBES: usize = 6;
/// Further notes are left out.
const MOST_NOTES: usize = 10;

/// A warning's code and its message.
type Note = (&'static str, String);

impl Geometry {
    /// Refuses patches that touch or overlap without being joined, which would act as a hidden insulating
    /// wall. Returns the doubtful points that a user should hear of, each with a warning code.
    pub fn contacts(&self) -> Result<Vec<Note>, GeometryError> {
        if let Some(solid) = &self.solid {
            return Ok(solid.remarks.clone());
        }
        let mut notes: Vec<_> =
            self.plane.iter().filter_map(Plane::note).map(|note| ("coordinates_changed", note)).collect();
        for interface in self.interfaces() {
            self.check_interface(interface)?;
        }
        for &side in self.outer_sides() {
            notes.extend(self.check_outer_side(side)?);
        }
        notes.extend(self.note_on_pieces());
        notes.truncate(MOST_NOTES);
        Ok(notes)
    }

    /// Refuses an interface whose two patches lie on the same side of it.
    fn check_interface(&self, interface: &Interface) -> Result<(), GeometryError> {
        let [own, other] = interface.sides;
        let parameter = own.cell().clamp(INTERFACE_PROBE);
        let normals = self.normal(own, parameter).zip(self.normal(other, interface.across(parameter)));
        if normals.is_some_and(|(a, b)| point::dot(a, b) > 0.0) {
            return Err(GeometryError::whole(format!(
                "{own} and {other} coincide, with both patches on the same side: they overlap"
            )));
        }
        Ok(())
    }

    /// Refuses a side that has material just beyond it, and notes a narrow gap.
    fn check_outer_side(&self, side: Side) -> Result<Option<Note>, GeometryError> {
        let patch = &self.patches()[side.patch];
        let tolerance = self.tolerances[side.patch];
        let samples = side.samples(patch);
        let material_at = |parameter: Point, gap: f64| {
            let position = patch.jet(parameter).position;
            let beyond = point::moved(position, gap * tolerance, self.normal(side, parameter)?);
            let (place, _) = self.nearest_within(beyond, PROBE_REACH * tolerance)?;
            Some((place.patch, point::written(position, self.dimension())))
        };
        if let Some((other, position)) =
            samples.iter().find_map(|&parameter| material_at(parameter, TOUCHING))
        {
            return Err(GeometryError::whole(format!(
                "{side} touches or overlaps patch {other} at {position}, and cannot be joined to it. Patches must meet in \
                 whole sides that are parametrised alike: split the larger patch there, or rebuild the two from one curve or face"
            )));
        }
        let few = || samples.iter().step_by(samples.len().div_ceil(GAP_PROBES));
        let near: Vec<_> = few().filter_map(|&parameter| material_at(parameter, NARROW_GAP)).collect();
        let Some((other, position)) = near.first().filter(|_| 2 * near.len() >= few().count()) else {
            return Ok(None);
        };
        let message = format!(
            "A narrow gap lies between {side} and patch {other}, as at {position}. No heat crosses it: close it unless it is real."
        );
        Ok(Some(("narrow_gap", message)))
    }

    fn note_on_pieces(&self) -> Option<Note> {
        let patches = self.patches().len();
        let mut pieces = Partition::new(patches);
        for interface in self.interfaces() {
            pieces.join(interface.sides[0].patch, interface.sides[1].patch);
        }
        let count = (0..patches).filter(|&patch| pieces.leader(patch) == patch).count();
        (count > 1).then(|| {
            let message = format!(
                "The part falls into {count} pieces that share no side, so no heat passes between them."
            );
            ("separate_pieces", message)
        })
    }
}
