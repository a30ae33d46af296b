//! What a spec asks of an observation file, and what it gets.

use ndarray::{Array2, Array3};

use crate::formats::error::{Note, Result, bad_field};

/// What a reader must know before it can make sense of a file.
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    /// Which of a file's arrays or channels to read.
    pub variable: Option<String>,
    /// The rows and columns of a frame, both positive, for a file that does not say.
    pub shape: Option<[usize; 2]>,
    /// The number of points that the spec gives, which makes the file a log.
    pub sensors: Option<usize>,
    /// Replaces the one that a radiometric file stores.
    pub emissivity: Option<f64>,
}

/// What to take from a file that was read.
#[derive(Clone, Debug)]
pub struct Choice {
    /// The dimension of the part, if a geometry was given.
    pub dimension: Option<usize>,
    /// The spec places an image.
    pub wants_grid: bool,
    pub frames: Option<FrameChoice>,
    pub column: Option<ColumnChoice>,
    pub timing: Timing,
    /// False for a simulation, which takes only the places: it gets one frame of zeros.
    pub values_needed: bool,
}

/// Positions from 0 among a file's frames.
#[derive(Clone, Debug, PartialEq)]
pub enum FrameChoice {
    Listed(Vec<usize>),
    /// `to` is left out of the range, and is the file's end if `None`.
    Range {
        from: usize,
        to: Option<usize>,
        step: usize,
    },
}

/// Where the frames' times come from, which decides how many frames may be taken.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Timing {
    /// The spec lists this many times.
    Listed(usize),
    /// The spec gives a frame rate, so any number will do.
    Rate,
    /// The spec gives neither, so the file must have its own times or one frame.
    Unstated,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ColumnChoice {
    Position(usize),
    Name(String),
}

/// The times that a file gives its frames. They need not rise.
#[derive(Clone, Debug, PartialEq)]
pub struct Times {
    pub values: Vec<f64>,
    /// The camera's clock at time 0, in seconds, which relates the files of a folder.
    pub origin: Option<f64>,
    /// What was assumed to get them, which matters only if they are used.
    pub caveat: Option<Note>,
}

#[derive(Debug)]
pub struct Selected {
    /// For a table: readings × coordinates, of which there are two or three.
    pub points: Option<Array2<f64>>,
    /// Frames × rows × columns, in C order; a table or a log has one column. NaN is a missing reading.
    pub values: Array3<f64>,
    /// Where each frame stands in the file.
    pub positions: Vec<usize>,
    /// The file's own time for each frame.
    pub times: Option<Times>,
    /// Further to those of the file.
    pub notes: Vec<Note>,
}

impl Times {
    pub fn new(values: Vec<f64>) -> Self {
        Self { values, origin: None, caveat: None }
    }

    pub(super) fn at(&self, positions: &[usize]) -> Self {
        let values = positions.iter().map(|&position| self.values[position]).collect();
        Self { values, origin: self.origin, caveat: self.caveat.clone() }
    }
}

impl Selected {
    /// What a simulation gets: the places, and one frame of zeros.
    pub(super) fn places(points: Option<Array2<f64>>, rows: usize, columns: usize) -> Self {
        let values = Array3::zeros((1, rows, columns));
        Self { points, values, positions: vec![0], times: None, notes: Vec::new() }
    }
}

impl Choice {
    /// The number of times that the spec lists, or 1.
    pub(super) fn time_count(&self) -> usize {
        if let Timing::Listed(count) = self.timing { count } else { 1 }
    }

    pub(super) fn wants_several_frames(&self) -> bool {
        self.frames.is_some() || self.timing == Timing::Rate || self.time_count() > 1
    }

    /// Which of a file's `available` frames to take. `own_times` are the file's.
    pub(super) fn frame_positions(&self, available: usize, own_times: Option<&Times>) -> Result<Vec<usize>> {
        let positions = match &self.frames {
            Some(frames) => frames.positions(available)?,
            None => (0..available).collect(),
        };
        let takes_any_number = match self.timing {
            Timing::Listed(_) => false,
            Timing::Rate => true,
            Timing::Unstated => own_times.is_some(),
        };
        let times = self.time_count();
        if takes_any_number || positions.len() == times {
            return Ok(positions);
        }
        if self.frames.is_some() {
            let chosen = positions.len();
            return Err(bad_field!(
                "times",
                "{chosen} frame(s) are chosen for {times} time(s); give a time for each"
            ));
        }
        Err(bad_field!(
            if available > times { "frames" } else { "times" },
            "the file has {available} frame(s) and the spec {times} time(s); give observation.frame_rate or one \
             time for each frame in observation.times, or choose frames with observation.frames (positions from 0)"
        ))
    }
}

impl FrameChoice {
    fn positions(&self, available: usize) -> Result<Vec<usize>> {
        let absent = |frame| {
            bad_field!("frames", "there is no frame {frame}: the file has {available}, counted from 0")
        };
        let positions: Vec<usize> = match *self {
            Self::Listed(ref frames) => frames.clone(),
            Self::Range { from, .. } if from >= available => return Err(absent(from)),
            Self::Range { from, to, step } => {
                // One frame past the file's end is enough to report the range.
                (from..to.unwrap_or(available)).step_by(step.max(1)).take(available + 1).collect()
            }
        };
        let mut is_taken = vec![false; available];
        for &frame in &positions {
            if std::mem::replace(is_taken.get_mut(frame).ok_or_else(|| absent(frame))?, true) {
                return Err(bad_field!("frames", "frame {frame} is chosen twice"));
            }
        }
        if positions.is_empty() {
            return Err(bad_field!("frames", "no frame is chosen"));
        }
        Ok(positions)
    }
}
