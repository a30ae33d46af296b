//! A `.npy` array as an observation.

use super::{Content, Grid, ObservationFile, Unlabelled};
use crate::formats::error::{Note, ReadLimits, Result, claimed_product, invalid};
use crate::formats::npy::{Element, NpyArray};

pub fn read(bytes: &[u8], limits: &ReadLimits) -> Result<ObservationFile> {
    let array = NpyArray::open(bytes)?;
    let shape = match array.shape[..] {
        [rows, columns] | [rows, columns, 1] => [1, rows, columns],
        [rows, columns, 3 | 4] if rows.min(columns) >= 8 && array.element == Element::Unsigned(1) => {
            return Err(invalid!(
                "the array is a colour picture; export the temperatures, not their colours"
            ));
        }
        [frames, rows, columns] | [frames, rows, columns, 1] => [frames, rows, columns],
        _ => {
            return Err(invalid!(
                "the array has the shape {:?}; save rows × columns, frames × rows × columns, or a table \
                 with the columns x, y(, z) and the value",
                array.shape
            ));
        }
    };
    let [frames, rows, columns] = shape;
    let is_table = frames == 1 && Unlabelled::has_table_shape(rows, columns);
    limits.check_readings(if is_table { rows } else { claimed_product(&shape) })?;
    let grid = Grid::new(shape, array.values()?)?;
    let mut notes = Vec::new();
    if frames > 1 && columns.saturating_mul(4) <= frames.min(rows) {
        notes.push(Note::assumed(format!(
            "the array was read as {frames} frames of {rows} × {columns} pixels; if time is its last \
             axis, save numpy.moveaxis(array, -1, 0)"
        )));
    }
    let content = match frames {
        1 => Content::Unlabelled(Unlabelled::new(grid, Vec::new())),
        _ => Content::Grid(grid),
    };
    Ok(ObservationFile { notes, content })
}
