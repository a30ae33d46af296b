//! The part: from `patches`, a `box`, an `outline`, or an uploaded file.

use serde_json::json;

use super::Context;
use super::cad::{self, Shaping};
use crate::domain::{Geometry, GeometryError, PatchData, Side};
use crate::formats::{PartFile, Unit, read_part};
use crate::report::Warning;
use crate::spec::{GeometrySpec, SideName};
use crate::spec::{Limits, Refusal};

/// The geometry of a file, and what its reader noted.
pub struct Uploaded {
    pub geometry: Geometry,
    pub format: &'static str,
    pub unit: Option<Unit>,
    pub warnings: Vec<Warning>,
}

pub fn uploaded_geometry(file: &[u8], shaping: Shaping, limits: &Limits) -> Result<Uploaded, Refusal> {
    read_upload(file, shaping, limits, &mut None)
}

fn read_upload(
    file: &[u8],
    shaping: Shaping,
    limits: &Limits,
    tessellation: &mut Option<Vec<u8>>,
) -> Result<Uploaded, Refusal> {
    match read_part(file, &limits.for_files()).map_err(|error| Refusal::unreadable("geometry", error))? {
        PartFile::Splines(file) => {
            check_limits(&file.patches, "/geometry", limits)?;
            let geometry = Geometry::new(&file.patches, shaping.scale).map_err(in_file)?;
            Ok(Uploaded {
                geometry,
                format: file.format,
                unit: None,
                warnings: file.notes.into_iter().map(Warning::from).collect(),
            })
        }
        PartFile::Cad(mut file) => {
            let warnings = file.notes.drain(..).map(Warning::from).collect();
            Ok(Uploaded {
                format: file.format,
                unit: file.unit,
                warnings,
                geometry: cad::of_file(file, shaping, limits, tessellation)?,
            })
        }
    }
}

fn in_file(error: GeometryError) -> Refusal {
    let patch = error.patch.map(|patch| format!("patch {patch}: ")).unwrap_or_default();
    Refusal::file("geometry", patch + &error.message)
}

fn in_spec(error: GeometryError) -> Refusal {
    let place = error.patch.map(|patch| format!("/{patch}/{}", error.field)).unwrap_or_default();
    Refusal::spec(format!("/geometry/patches{place}"), error.message)
}

fn check_limits(patches: &[PatchData], pointer: &str, limits: &Limits) -> Result<(), Refusal> {
    if patches.len() > limits.max_patches {
        return Err(Refusal::limit(
            pointer,
            format!("{} patches", patches.len()),
            "max-patches",
            limits.max_patches,
        ));
    }
    match patches.iter().flat_map(|patch| &patch.degrees).find(|degree| **degree > limits.max_degree) {
        Some(degree) => {
            Err(Refusal::limit(pointer, format!("degree {degree}"), "max-degree", limits.max_degree))
        }
        None => Ok(()),
    }
}

/// The geometry, unless the job names none. It takes the spec's `thickness` if it has used it.
pub(super) fn given(spec: &mut GeometrySpec, context: &mut Context<'_>) -> Result<Option<Geometry>, Refusal> {
    let scale = spec.scale.unwrap_or(1.0);
    let shaping = Shaping { scale, thickness: spec.thickness };
    let (geometry, echo, blame): (_, _, fn(GeometryError) -> Refusal) = match (
        &spec.patches,
        &spec.lengths,
        &spec.outline,
        &context.inputs.geometry,
    ) {
        (Some(patches), None, None, None) => {
            check_limits(patches, "/geometry/patches", context.limits)?;
            (Geometry::new(patches, scale).map_err(in_spec)?, json!({"patches": patches.len()}), in_spec)
        }
        (None, Some(lengths), None, None) => {
            let geometry = Geometry::new(&[Geometry::cuboid(lengths)], scale)
                .map_err(|error| Refusal::spec("/geometry/box", error.message))?;
            (geometry, json!({"box": lengths}), in_spec)
        }
        (None, None, Some(outline), None) => {
            (cad::of_outline(outline, shaping)?, json!({"outline": outline.len()}), in_spec)
        }
        (None, None, None, Some(file)) => {
            let Uploaded { geometry, format, unit, warnings } =
                read_upload(file, shaping, context.limits, &mut context.tessellation)?;
            context.warnings.extend(warnings);
            context.unit = unit;
            let echo = json!({"format": format, "patches": geometry.with_sides().map_or(0, |own| own.patches().len())});
            (geometry, echo, in_file)
        }
        (None, None, None, None) if spec.scale.is_some() => {
            return Err(Refusal::spec("/geometry/scale", "there is no geometry to scale"));
        }
        (None, None, None, None) => return Ok(None),
        _ => {
            return Err(Refusal::spec(
                "/geometry",
                "give only one of `patches`, `box`, `outline` and an uploaded geometry",
            ));
        }
    };
    note_contacts(&geometry, context).map_err(blame)?;
    context.settings["geometry"] = echo;
    context.settings["geometry"]["scale"] = json!(scale);
    if let Some(thickness) = spec.thickness.take_if(|_| geometry.solid().is_some()) {
        context.settings["geometry"]["thickness"] = json!(thickness);
    }
    Ok(Some(geometry))
}

pub(super) fn note_contacts(geometry: &Geometry, context: &mut Context<'_>) -> Result<(), GeometryError> {
    context
        .warnings
        .extend(geometry.contacts()?.into_iter().map(|(code, message)| Warning::new(code, message)));
    Ok(())
}

/// The outer sides with these names in one patch or in all. `pointer` leads to the object that names them.
pub(super) fn outer_sides(
    geometry: &Geometry,
    names: Option<&[SideName]>,
    patch: Option<usize>,
    pointer: &str,
) -> Result<Vec<Side>, Refusal> {
    let Some(geometry) = geometry.with_sides() else {
        let named = [("sides", names.is_some()), ("patch", patch.is_some())]
            .into_iter()
            .find(|(_, is_given)| *is_given);
        let detail =
            "a CAD part has no patches and no named sides; choose a piece of its boundary with `within`";
        return named
            .map_or(Ok(Vec::new()), |(field, _)| Err(Refusal::spec(format!("{pointer}/{field}"), detail)));
    };
    let count = geometry.patches().len();
    if patch.is_some_and(|patch| patch >= count) {
        return Err(Refusal::spec(
            format!("{pointer}/patch"),
            format!("patches count from 0, and the last is {}", count - 1),
        ));
    }
    let in_patch =
        geometry.outer_sides().iter().copied().filter(|side| patch.is_none_or(|patch| side.patch == patch));
    let Some(names) = names else { return Ok(in_patch.collect()) };
    let is_named =
        |side: &Side, name: SideName| name as usize == 2 * side.direction + usize::from(side.upper);
    let refusal = |detail: &str| Refusal::spec(format!("{pointer}/sides"), detail);
    if geometry.dimension() == 2 && names.iter().any(|name| matches!(name, SideName::W0 | SideName::W1)) {
        return Err(refusal("a 2D part has only the sides u0, u1, v0 and v1"));
    }
    if names.is_empty() {
        return Err(refusal("name at least one side"));
    }
    Ok(in_patch.filter(|side| names.iter().any(|&name| is_named(side, name))).collect())
}
