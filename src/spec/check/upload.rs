//! Reads an uploaded observation, and puts it where inline values would stand.

use serde_json::json;

use super::Context;
use super::frames::at_rate;
use super::ranges::{check_times, is_moderate};
use crate::formats::{
    Choice, ColumnChoice, FormatError, FrameChoice, ReadOptions, Selected, Times, Timing, read_observation,
};
use crate::report::Warning;
use crate::spec::{Column, FrameRange, Frames, Kind, Numbers, ObservationSpec, Refusal};

/// What the rest of the spec says of the readings' places and times.
pub(super) struct Setting {
    /// That of the part, if a geometry was given.
    pub dimension: Option<usize>,
    pub is_image: bool,
    pub has_end_time: bool,
}

/// How a job's files are read. The background is read in the same way as the observation.
pub(super) struct Reader {
    options: ReadOptions,
    choice: Choice,
    scale: f64,
    offset: f64,
    has_end_time: bool,
}

impl Reader {
    pub fn new(spec: &ObservationSpec, setting: Setting, context: &Context<'_>) -> Result<Self, Refusal> {
        check_fields(spec)?;
        let is_uploaded = context.inputs.observation.is_some();
        let options = ReadOptions {
            variable: spec.variable.clone(),
            shape: spec.shape,
            sensors: spec
                .points
                .as_ref()
                .filter(|_| is_uploaded)
                .and_then(|points| points.shape.first().copied()),
            emissivity: spec.emissivity,
        };
        let choice = Choice {
            dimension: setting.dimension,
            wants_grid: setting.is_image,
            frames: spec.frames.clone().map(|frames| match frames {
                Frames::Listed(frames) => FrameChoice::Listed(frames),
                Frames::Range(FrameRange { from, to, step }) => {
                    FrameChoice::Range { from: from.unwrap_or(0), to, step: step.unwrap_or(1) }
                }
            }),
            column: spec.column.clone().map(|column| match column {
                Column::Position(position) => ColumnChoice::Position(position),
                Column::Name(name) => ColumnChoice::Name(name),
            }),
            timing: match (&spec.times, spec.frame_rate) {
                (Some(times), _) => Timing::Listed(times.len()),
                (None, Some(_)) => Timing::Rate,
                (None, None) => Timing::Unstated,
            },
            values_needed: context.kind == Kind::Reconstruct,
        };
        let scale = spec.scale.unwrap_or(1.0);
        let offset = spec.offset.unwrap_or(0.0);
        Ok(Self { options, choice, scale, offset, has_end_time: setting.has_end_time })
    }

    /// Fills in the spec's `values`, and its `points` and `times` where the file has them.
    pub fn take_observation(
        &self,
        spec: &mut ObservationSpec,
        context: &mut Context<'_>,
    ) -> Result<(), Refusal> {
        let inputs = context.inputs;
        let Some(file) = &inputs.observation else { return refuse_fields_without_upload(spec) };
        if spec.coefficients.is_some() || spec.values.is_some() {
            let detail = "an observation was uploaded, so leave out `coefficients` and `values`";
            return Err(Refusal::spec("/observation", detail));
        }
        let selected = self.select(file, &self.options, &self.choice, context);
        let Selected { points, values, times, positions, .. } = selected.map_err(|error| match error {
            FormatError::Field { field, detail } => Refusal::spec(format!("/observation/{field}"), detail),
            error => Refusal::unreadable("observation", error),
        })?;
        if let Some(rate) = spec.frame_rate {
            spec.times = Some(at_rate(positions, rate)?);
        }
        // One frame with no time of its own in the spec is the end state.
        let needs_times = spec.times.is_none() && (values.dim().0 > 1 || !self.has_end_time);
        if let Some(times) = times.filter(|_| needs_times) {
            spec.times = Some(own_times(times, context)?);
        }
        if let Some(points) = points {
            spec.points =
                Some(Numbers { shape: points.shape().to_vec(), data: points.iter().copied().collect() });
        }
        let first_axis = usize::from(spec.times.is_none());
        let axes = values.ndim() - usize::from(spec.points.is_some());
        let shape = values.shape()[first_axis..axes].to_vec();
        spec.values = Some(Numbers { shape, data: values.into_raw_vec_and_offset().0 });
        self.echo(context);
        Ok(())
    }

    /// One frame.
    pub fn background(&self, file: &[u8], context: &mut Context<'_>) -> Result<Selected, Refusal> {
        let choice = Choice { frames: None, timing: Timing::Listed(1), ..self.choice.clone() };
        let warnings_before = context.warnings.len();
        let selected = match self.select(file, &self.options, &choice, context) {
            // The background's array need not be named as the observation's.
            Err(FormatError::Field { field: "variable", .. }) => {
                self.select(file, &ReadOptions { variable: None, ..self.options.clone() }, &choice, context)
            }
            selected => selected,
        };
        // A field that means nothing to the background may still be needed for the observation.
        context
            .warnings
            .extract_if(warnings_before.., |warning| warning.code == "setting_ignored")
            .for_each(drop);
        selected.map_err(|error| Refusal::unreadable("background", error))
    }

    fn select(
        &self,
        file: &[u8],
        options: &ReadOptions,
        choice: &Choice,
        context: &mut Context<'_>,
    ) -> Result<Selected, FormatError> {
        let mut file = read_observation(file, options, &context.limits.for_files())?;
        let file_notes = std::mem::take(&mut file.notes);
        let mut selected = file.select(choice)?;
        context.warnings.extend(file_notes.into_iter().chain(selected.notes.drain(..)).map(Warning::from));
        if self.scale != 1.0 || self.offset != 0.0 {
            selected.values.mapv_inplace(|stored| self.scale * stored + self.offset);
        }
        Ok(selected)
    }

    fn echo(&self, context: &mut Context<'_>) {
        let echo = &mut context.settings["observation"];
        echo["variable"] = json!(self.options.variable);
        echo["scale"] = json!(self.scale);
        echo["offset"] = json!(self.offset);
        echo["emissivity"] = json!(self.options.emissivity);
    }
}

/// A file's times must meet the same rules as a spec's.
fn own_times(times: Times, context: &mut Context<'_>) -> Result<Vec<f64>, Refusal> {
    if let Some(frame) = times.values.iter().position(|time| time.is_nan()) {
        let detail =
            format!("the file gives no time for frame {frame}; fill it in, or give observation.times");
        return Err(Refusal::spec("/observation/times", detail));
    }
    if let Err(refusal) = check_times(&times.values) {
        let fault = &refusal.faults[0];
        let frame =
            fault.pointer.strip_prefix("/observation/times/").map(|frame| format!(" (frame {frame})"));
        let detail = format!(
            "the file's own times{} {}; give observation.times, or choose other frames",
            frame.unwrap_or_default(),
            fault.detail
        );
        return Err(Refusal::spec("/observation/times", detail));
    }
    context.warnings.extend(times.caveat.map(Warning::from));
    context.settings["observation"]["times"] = json!(times.values);
    Ok(times.values)
}

fn check_fields(spec: &ObservationSpec) -> Result<(), Refusal> {
    let rules = [
        (
            "frames/step",
            !matches!(spec.frames, Some(Frames::Range(FrameRange { step: Some(0), .. }))),
            "must be at least 1",
        ),
        (
            "shape",
            spec.shape.is_none_or(|shape| !shape.contains(&0)),
            "must have at least one row and one column",
        ),
        (
            "shape",
            spec.shape.is_none() || spec.points.is_none(),
            "belongs to an image, and `points` to a log; give one",
        ),
        (
            "scale",
            spec.scale.is_none_or(|scale| scale != 0.0 && is_moderate(scale)),
            "must be below 1e30 in size, and not 0",
        ),
        ("offset", spec.offset.is_none_or(is_moderate), "must be below 1e30 in size"),
        (
            "emissivity",
            spec.emissivity.is_none_or(|share| share > 0.0 && share <= 1.0),
            "must be above 0, and at most 1",
        ),
    ];
    match rules.into_iter().find(|(_, holds, _)| !holds) {
        Some((field, _, detail)) => Err(Refusal::spec(format!("/observation/{field}"), detail)),
        None => Ok(()),
    }
}

fn refuse_fields_without_upload(spec: &ObservationSpec) -> Result<(), Refusal> {
    let fields = [
        ("frames", spec.frames.is_some()),
        ("column", spec.column.is_some()),
        ("variable", spec.variable.is_some()),
        ("shape", spec.shape.is_some()),
        ("scale", spec.scale.is_some()),
        ("offset", spec.offset.is_some()),
        ("emissivity", spec.emissivity.is_some()),
    ];
    match fields.into_iter().find(|(_, is_given)| *is_given) {
        Some((field, _)) => {
            let detail = "says how to read an uploaded observation, and there is none";
            Err(Refusal::spec(format!("/observation/{field}"), detail))
        }
        None => Ok(()),
    }
}
