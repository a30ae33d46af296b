//! Reads an uploaded observation, and puts it where inline values would stand.

use super::Context;
use crate::formats::{Choice, Selected, read_observation};
use crate::report::Warning;
use crate::spec::{Numbers, ObservationSpec, Refusal};

pub(super) fn selected(
    file: &[u8],
    part: &str,
    choice: &Choice,
    context: &mut Context<'_>,
) -> Result<Selected, Refusal> {
    let mut file = read_observation(file, &context.limits.for_files())
        .map_err(|error| Refusal::unreadable(part, error))?;
    context.warnings.extend(file.notes.drain(..).map(Warning::from));
    let mut selected = file.select(choice).map_err(|error| match error.field {
        field if field.is_empty() || part != "observation" => Refusal::file(part, error.detail),
        field => Refusal::spec(format!("/observation/{field}"), error.detail),
    })?;
    context.warnings.extend(selected.notes.drain(..).map(Warning::from));
    Ok(selected)
}

/// Puts an upload where inline points and values would stand.
pub(super) fn take_upload(
    spec: &mut ObservationSpec,
    Selected { points, values, .. }: Selected,
) -> Result<(), Refusal> {
    if spec.coefficients.is_some() || spec.points.is_some() || spec.values.is_some() {
        return Err(Refusal::spec(
            "/observation",
            "an observation was uploaded, so leave out `coefficients`, `points` and `values`",
        ));
    }
    let axes = usize::from(spec.times.is_none())..if points.is_some() { 2 } else { 3 };
    spec.values =
        Some(Numbers { shape: values.shape()[axes].to_vec(), data: values.iter().copied().collect() });
    spec.points = points
        .map(|points| Numbers { shape: points.shape().to_vec(), data: points.iter().copied().collect() });
    Ok(())
}
