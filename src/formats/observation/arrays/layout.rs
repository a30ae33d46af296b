//! What the axes of an array mean.

use ndarray::{Array2, Array3, ArrayD, Axis, IxDyn, ShapeBuilder};

use crate::formats::error::{FormatError, Note, Result, invalid};
use crate::formats::limits::{Budget, claimed_product};
use crate::formats::npy::NpyHeader;
use crate::formats::observation::content::doubts::MOST_ELONGATION;
use crate::formats::observation::content::{
    Content, Grid, Log, ObservationFile, ReadOptions, Times, Unlabelled,
};

/// A picture has at least this many rows and columns, which tells it from a few tiny frames.
const LEAST_PICTURE_SIZE: usize = 8;
/// Frames, rows and columns.
const STACK_AXES: usize = 3;

/// Where a program's users put time, unless the file or the spec shows otherwise.
#[derive(Clone, Copy, PartialEq)]
pub enum FramesAxis {
    First,
    Last,
}

/// How an array is stored.
#[derive(Clone, PartialEq)]
pub struct Layout {
    /// As the program that saved it shows it.
    pub shape: Vec<usize>,
    pub is_column_major: bool,
    /// Whether its numbers are unsigned bytes, as a picture's colours are.
    pub holds_bytes: bool,
}

impl Layout {
    pub fn of_npy(header: &NpyHeader) -> Self {
        let holds_bytes = header.element.is_byte();
        Self { shape: header.shape.clone(), is_column_major: header.is_column_major, holds_bytes }
    }

    pub fn count(&self) -> usize {
        claimed_product(&self.shape)
    }

    /// The sizes of the axes that have more than one entry.
    pub fn long_axes(&self) -> Vec<usize> {
        self.shape.iter().copied().filter(|&size| size > 1).collect()
    }

    /// Whether the array is within the limit. In a table, only one number of a row need be a reading.
    pub fn check_size(&self, budget: &Budget) -> Result<()> {
        match self.long_axes()[..] {
            _ if self.count() == 0 => Err(invalid!("the array is empty, and holds no readings")),
            [rows, columns] if Unlabelled::has_table_shape(rows, columns) => budget.check_readings(rows),
            _ => budget.check_readings(self.count()),
        }
    }

    /// `values` are in their stored order. `times` are kept if there is one for each frame.
    pub fn interpret(
        &self,
        format: &'static str,
        values: Vec<f64>,
        usual: FramesAxis,
        times: Option<Vec<f64>>,
        options: &ReadOptions,
    ) -> Result<ObservationFile> {
        let array = ArrayD::from_shape_vec(IxDyn(&self.shape).set_f(self.is_column_major), values);
        let mut array = array.map_err(|_| self.refuse_shape())?;
        // A grey image may have an axis for its one channel, and a single frame one for time.
        while let Some(axis) =
            array.shape().iter().rposition(|&size| size == 1).filter(|_| array.ndim() > STACK_AXES)
        {
            array = array.remove_axis(Axis(axis));
        }
        let mut notes = Vec::new();
        let frames = match *array.shape() {
            [_] if options.shape.is_some() || options.sensors.is_some() => {
                array.insert_axis(Axis(0)).insert_axis(Axis(0))
            }
            [_, _] => array.insert_axis(Axis(0)),
            [_, _, 1] => array.permuted_axes(vec![2, 0, 1]),
            [1, _, _] => array,
            [rows, columns, 3 | 4] if self.holds_bytes && rows.min(columns) >= LEAST_PICTURE_SIZE => {
                return Err(invalid!(
                    "the array is a colour picture; export the temperatures, not their colours"
                ));
            }
            [first, middle, last] => {
                match frames_axis(
                    [first, middle, last],
                    usual,
                    times.as_ref().map(Vec::len),
                    options,
                    &mut notes,
                ) {
                    FramesAxis::First => array,
                    FramesAxis::Last => array.permuted_axes(vec![2, 0, 1]),
                }
            }
            _ => return Err(self.refuse_shape()),
        };
        let frames = frames.into_dimensionality().map_err(|_| self.refuse_shape())?;
        let mut content = arrange(into_grid(frames)?, options, &mut notes)?;
        if let Content::Grid(grid) | Content::Sensors(grid) = &mut content {
            let fitting = times.filter(|times| times.len() == grid.frames());
            grid.times = fitting.map(Times::new).or(grid.times.take());
        }
        Ok(ObservationFile::new(format, content, notes))
    }

    fn refuse_shape(&self) -> FormatError {
        invalid!(
            "the array has the shape {:?}; save rows × columns, frames × rows × columns, or a table with the \
             columns x, y(, z) and the value",
            self.shape
        )
    }
}

fn frames_axis(
    [first, middle, last]: [usize; 3],
    usual: FramesAxis,
    time_count: Option<usize>,
    options: &ReadOptions,
    notes: &mut Vec<Note>,
) -> FramesAxis {
    let fits = |frames: usize, shape: [usize; 2]| {
        options.shape.map_or(time_count == Some(frames), |given| given == shape)
    };
    match (fits(first, [middle, last]), fits(last, [first, middle])) {
        (true, false) => return FramesAxis::First,
        (false, true) => return FramesAxis::Last,
        (true, true) => return usual,
        (false, false) => {}
    }
    let (frames, shape, other_shape) = match usual {
        FramesAxis::First => (first, [middle, last], [first, middle]),
        FramesAxis::Last => (last, [first, middle], [middle, last]),
    };
    let is_strip =
        |[rows, columns]: [usize; 2]| rows.max(columns) >= MOST_ELONGATION.saturating_mul(rows.min(columns));
    if is_strip(shape) && !is_strip(other_shape) {
        notes.push(Note::assumed(format!(
            "the array was read as {frames} frames of {} × {} pixels; if time is at its other end, give \
             observation.shape as {other_shape:?}",
            shape[0], shape[1]
        )));
    }
    usual
}

/// Puts the frames in C order. MATLAB's are turned in place, because a recording may fill most of the memory.
fn into_grid(frames: Array3<f64>) -> Result<Grid> {
    let (count, rows, columns) = frames.dim();
    let values = if frames.is_standard_layout() {
        frames.into_raw_vec_and_offset().0
    } else if frames.view().permuted_axes([0, 2, 1]).is_standard_layout() {
        let mut values = frames.into_raw_vec_and_offset().0;
        for frame in values.chunks_mut(rows * columns) {
            let turned = Array2::from_shape_fn((rows, columns), |(row, column)| frame[column * rows + row]);
            frame.iter_mut().zip(&turned).for_each(|(value, &turned)| *value = turned);
        }
        values
    } else {
        frames.iter().copied().collect()
    };
    Grid::new([count, rows, columns], values)
}

/// A single matrix may be an image, a table or a log.
fn arrange(grid: Grid, options: &ReadOptions, notes: &mut Vec<Note>) -> Result<Content> {
    if grid.frames() > 1 {
        return Ok(Content::Grid(grid));
    }
    let [rows, columns] = grid.frame_shape();
    let log = |grid: Grid| Log::new(Vec::new(), grid.values.remove_axis(Axis(0)), None);
    match (options.sensors, options.shape) {
        // A log may have a column of times beside its sensors, but not more columns than that.
        (Some(count), _) if rows == count && columns > count + 1 => {
            notes.push(Note::assumed(
                "the array was read with a row for each sensor and a column for each time",
            ));
            let cells = grid.values.remove_axis(Axis(0)).reversed_axes();
            Log::new(Vec::new(), cells, None).into_sensors(count, notes).map(Content::Sensors)
        }
        (Some(count), _) => log(grid).into_sensors(count, notes).map(Content::Sensors),
        (None, Some(shape)) if rows == 1 && columns.is_multiple_of(claimed_product(&shape)) => {
            Grid::new([columns / claimed_product(&shape), shape[0], shape[1]], grid.into_values())
                .map(Content::Grid)
        }
        (None, Some(shape)) if columns > claimed_product(&shape) => {
            log(grid).into_frames(shape, notes).map(Content::Grid)
        }
        (None, Some(shape)) => grid.cut(shape).map(Content::Grid),
        (None, None) => {
            let rows = Unlabelled::new(grid, Vec::new());
            notes.extend(rows.doubt());
            Ok(Content::Unlabelled(rows))
        }
    }
}
