//! Frames of pixels.

use ndarray::{Array3, Axis};

use super::{Choice, ChoiceError, FileSummary, Selected, range};
use crate::formats::error::{Result, invalid};

#[derive(Debug)]
pub struct Grid {
    /// Frames × rows × columns.
    pub values: Array3<f64>,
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
        Ok(Self { values, unmarked_break: None })
    }

    pub fn summary(&self) -> FileSummary {
        let (min, max) = range(&self.values);
        let first_axis = usize::from(self.values.dim().0 == 1);
        FileSummary {
            layout: "grid",
            shape: self.values.shape()[first_axis..].to_vec(),
            columns: Vec::new(),
            min,
            max,
        }
    }

    pub fn select(self, choice: &Choice) -> Result<Selected, ChoiceError> {
        let (frames, rows, columns) = self.values.dim();
        if !choice.wants_grid {
            let detail = format!(
                "the file is a grid of {rows} × {columns} pixels; give observation.pixel_size or \
                 observation.grid to place it. If it is a table, name its columns x, y(, z) in a header"
            );
            return Err(ChoiceError::new("pixel_size", detail));
        }
        if choice.column.is_some() {
            return Err(ChoiceError::new(
                "column",
                "the file is a grid, which has no value column; remove this",
            ));
        }
        if !choice.values_needed {
            return Ok(Selected {
                points: None,
                values: Array3::zeros((1, rows, columns)),
                notes: Vec::new(),
            });
        }
        let positions = choice.frame_positions(frames).map_err(|mut error| {
            if let Some(place) = &self.unmarked_break {
                error.detail += &format!(". If the file is one frame, remove the gap before {place}");
            }
            error
        })?;
        let takes_all = positions.iter().copied().eq(0..frames);
        let values = if takes_all { self.values } else { self.values.select(Axis(0), &positions) };
        Ok(Selected { points: None, values, notes: Vec::new() })
    }
}
