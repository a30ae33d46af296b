//! What a spec asks of an observation file, and what it gets.

use ndarray::{Array2, Array3};

use crate::formats::Note;

#[derive(Clone, Debug)]
pub struct Choice {
    /// The dimension of the part, if a geometry was given.
    pub dimension: Option<usize>,
    /// The spec has `grid` or `pixel_size`.
    pub wants_grid: bool,
    pub frames: Option<Vec<usize>>,
    pub column: Option<ColumnChoice>,
    /// The length of `observation.times`, or 1.
    pub frame_count: usize,
    /// False for a simulation, which takes only the places: it gets one frame of zeros.
    pub values_needed: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ColumnChoice {
    Position(usize),
    Name(String),
}

#[derive(Debug)]
pub struct Selected {
    /// For a table: readings × coordinates, of which there are two or three.
    pub points: Option<Array2<f64>>,
    /// Frames × rows × columns; a table has one column. NaN is a missing reading.
    pub values: Array3<f64>,
    pub notes: Vec<Note>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct ChoiceError {
    /// The field of `observation` to change, or "" for the file itself.
    pub field: &'static str,
    pub detail: String,
}

impl ChoiceError {
    pub(super) fn new(field: &'static str, detail: impl Into<String>) -> Self {
        Self { field, detail: detail.into() }
    }
}

impl Choice {
    /// Which of a file's `available` frames to take: one for each time.
    pub(super) fn frame_positions(&self, available: usize) -> Result<Vec<usize>, ChoiceError> {
        let times = self.frame_count;
        let Some(frames) = &self.frames else {
            if available == times {
                return Ok((0..available).collect());
            }
            let detail = format!(
                "the file has {available} frame(s) and the spec {times} time(s); give one time for each \
                 frame in observation.times, or choose frames with observation.frames (positions from 0)"
            );
            return Err(ChoiceError::new(if available > times { "frames" } else { "times" }, detail));
        };
        let mut taken = vec![false; available];
        for &frame in frames {
            let fault = match taken.get_mut(frame).map(|taken| std::mem::replace(taken, true)) {
                Some(false) => continue,
                Some(true) => format!("frame {frame} is chosen twice"),
                None => format!("there is no frame {frame}: the file has {available}, counted from 0"),
            };
            return Err(ChoiceError::new("frames", fault));
        }
        if frames.len() != times {
            let detail =
                format!("{} frame(s) are chosen for {times} time(s); give a time for each", frames.len());
            return Err(ChoiceError::new(if frames.is_empty() { "frames" } else { "times" }, detail));
        }
        Ok(frames.clone())
    }
}
