//! The frames' times from a frame rate.

use super::ranges::{MOST_FRAMES, check_times};
use crate::spec::{FrameRange, Frames, Kind, ObservationSpec, Refusal};

/// In frames. A frame that rounding puts this little after the end still counts.
const ROUNDING: f64 = 1e-9;

pub(super) fn at_rate(frames: impl IntoIterator<Item = usize>, rate: f64) -> Result<Vec<f64>, Refusal> {
    let times: Vec<f64> = frames.into_iter().take(MOST_FRAMES + 1).map(|frame| frame as f64 / rate).collect();
    check_times(&times).map_err(|refusal| {
        Refusal::spec("/observation/frames", format!("the frames' times {}", refusal.faults[0].detail))
    })?;
    Ok(times)
}

/// Without an upload, the frames are those of the inline values. A simulation has those of `frames`, or all up to its end.
pub(super) fn without_an_upload(
    spec: &mut ObservationSpec,
    kind: Kind,
    end_time: Option<f64>,
) -> Result<(), Refusal> {
    let Some(rate) = spec.frame_rate else { return Ok(()) };
    let axes_of_a_frame = if spec.points.is_some() { 1 } else { 2 };
    let inline = spec
        .values
        .as_ref()
        .map(|values| if values.shape.len() > axes_of_a_frame { values.shape[0] } else { 1 });
    let until_the_end = end_time.map(|end| ((end * rate + ROUNDING) as usize).saturating_add(1));
    let missing =
        || Refusal::spec("/observation/frames", "say which frames to simulate, or give model.end_time");
    let times = match spec.frames.take_if(|_| kind == Kind::Simulate) {
        Some(Frames::Listed(frames)) => at_rate(frames, rate)?,
        Some(Frames::Range(FrameRange { from, to, step })) => at_rate(
            (from.unwrap_or(0)..to.or(until_the_end).ok_or_else(missing)?).step_by(step.unwrap_or(1)),
            rate,
        )?,
        None if kind == Kind::Simulate => at_rate(0..until_the_end.ok_or_else(missing)?, rate)?,
        None => at_rate(0..inline.unwrap_or(1), rate)?,
    };
    spec.times = Some(times);
    Ok(())
}
