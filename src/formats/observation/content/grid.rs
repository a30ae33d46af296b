//! Frames of pixels.

use ndarray::{Array3, Axis};

use super::choice::{Choice, Selected, Times};
use super::summary::FileSummary;
use crate::formats::error::{FormatError, Result, bad_field, invalid};
use crate::formats::limits::claimed_product;

#[derive(Debug)]
pub struct Grid {
    /// Frames × rows × columns, in C order.
    pub values: Array3<f64>,
    /// One for each frame.
    pub times: Option<Times>,
    /// Where the second frame starts, if nothing but a blank line or a comment says that it is one.
    pub unmarked_break: Option<String>,
}

impl Grid {
    /// Infinite values become missing ones.
    pub fn new(shape: [usize; 3], mut values: Vec<f64>) -> Result<Self> {
        if values.iter().all(|value| !value.is_finite()) {
            return Err(invalid!("the file holds no readings: it is empty, or every value is missing"));
        }
        values.iter_mut().filter(|value| value.is_infinite()).for_each(|value| *value = f64::NAN);
        let values = Array3::from_shape_vec(shape, values)
            .map_err(|_| invalid!("the values do not fill a grid of the shape {shape:?}"))?;
        Ok(Self { values, times: None, unmarked_break: None })
    }

    pub fn frames(&self) -> usize {
        self.values.dim().0
    }

    pub fn frame_shape(&self) -> [usize; 2] {
        let (_, rows, columns) = self.values.dim();
        [rows, columns]
    }

    pub fn into_values(self) -> Vec<f64> {
        self.values.into_raw_vec_and_offset().0
    }

    /// Cuts frames that were joined end to end, or that stand one to a line, into `shape`.
    pub fn cut(self, shape: [usize; 2]) -> Result<Self> {
        let [rows, columns] = self.frame_shape();
        if [rows, columns] == shape {
            return Ok(Self { unmarked_break: None, ..self });
        }
        let pixels = claimed_product(&shape);
        let is_joined = columns == shape[1] && rows.is_multiple_of(shape[0]);
        if !is_joined && columns != pixels {
            return Err(bad_field!(
                "shape",
                "the file has {rows} rows of {columns} values, which do not make frames of {} rows \
                 and {} columns",
                shape[0],
                shape[1]
            ));
        }
        Self::new([self.values.len() / pixels, shape[0], shape[1]], self.into_values())
    }

    pub fn summary(&self) -> FileSummary {
        let first_axis = usize::from(self.frames() == 1);
        FileSummary::new("grid", &self.values.shape()[first_axis..], &[], &self.values)
    }

    pub fn select(self, choice: &Choice) -> Result<Selected> {
        let [rows, columns] = self.frame_shape();
        if !choice.wants_grid {
            return Err(bad_field!(
                "pixel_size",
                "the file is a grid of {rows} × {columns} pixels; give observation.pixel_size or \
                 observation.grid to place it. If it is a table, name its columns x, y(, z) in a header"
            ));
        }
        if choice.column.is_some() {
            return Err(bad_field!("column", "the file is a grid, which has no value column; remove this"));
        }
        self.select_frames(choice)
    }

    pub(super) fn select_frames(self, choice: &Choice) -> Result<Selected> {
        let [rows, columns] = self.frame_shape();
        if !choice.values_needed {
            return Ok(Selected::places(None, rows, columns));
        }
        let own_times = self.times.as_ref().filter(|_| self.frames() > 1);
        let positions =
            choice.frame_positions(self.frames(), own_times).map_err(|error| self.with_hint(error))?;
        let times = own_times.map(|times| times.at(&positions));
        let values = self.keep(&positions)?;
        Ok(Selected { points: None, values, positions, times, notes: Vec::new() })
    }

    /// Frames in their own order are moved up in place, because a recording may fill most of the memory.
    fn keep(self, positions: &[usize]) -> Result<Array3<f64>> {
        if !positions.is_sorted() {
            return Ok(self.values.select(Axis(0), positions).as_standard_layout().into_owned());
        }
        let [rows, columns] = self.frame_shape();
        let pixels = rows * columns;
        let mut values = self.into_values();
        for (target, &position) in
            positions.iter().enumerate().filter(|(target, position)| target != *position)
        {
            values.copy_within(position * pixels..(position + 1) * pixels, target * pixels);
        }
        values.truncate(positions.len() * pixels);
        values.shrink_to_fit();
        Array3::from_shape_vec((positions.len(), rows, columns), values)
            .map_err(|_| invalid!("the chosen frames do not fill a grid"))
    }

    /// Adds the likely reason why the frames are not as many as the spec expects.
    fn with_hint(&self, error: FormatError) -> FormatError {
        let FormatError::Field { field, detail } = &error else { return error };
        if let Some(place) = &self.unmarked_break {
            bad_field!(field, "{detail}. If the file is one frame, remove the gap before {place}")
        } else if self.frames() == 1 {
            bad_field!(
                field,
                "{detail}. If frames are joined end to end or stand one to a line, give observation.shape"
            )
        } else {
            error
        }
    }
}
