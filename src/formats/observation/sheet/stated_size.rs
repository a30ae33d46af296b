//! The size of a frame as a file states it above its grid.

use super::body::Pattern;
use super::rows::{Row, Sheet};
use crate::formats::error::{Note, Result};
use crate::formats::observation::content::Grid;

/// How many rows are searched for settings.
const MOST_SETTINGS: usize = 500;
/// Frames, rows and columns.
const MOST_SIZES: usize = 3;

struct StatedSize<'a> {
    row: &'a Row,
    width: usize,
    height: usize,
}

/// A count alone, or two or three whole numbers of which one is about the width: `640,480`.
pub fn is_size_line(row: &Row, pattern: &Pattern) -> bool {
    let cells = &row.cells[..row.extent()];
    let is_short = (1..=MOST_SIZES).contains(&cells.len()) && cells.len() < pattern.extent;
    if !is_short || row.marks.point || row.marks.comma {
        return false;
    }
    let sizes: Option<Vec<f64>> =
        cells.iter().map(|cell| cell.number().filter(|size| size.fract() == 0.0 && *size >= 1.0)).collect();
    let is_width = |size: &f64| *size == pattern.extent as f64 || *size + 1.0 == pattern.extent as f64;
    sizes.is_some_and(|sizes| (sizes.len() == 1 && pattern.extent > 2) || sizes.iter().any(is_width))
}

/// Splits frames that follow each other with no break, and warns of a size that the data lacks.
pub fn apply(sheet: &Sheet, size_line: Option<&Row>, grid: Grid, notes: &mut Vec<Note>) -> Result<Grid> {
    let [rows, columns] = grid.frame_shape();
    let stated = size_line.and_then(|row| in_size_line(row, columns)).or_else(|| in_settings(sheet));
    let Some(StatedSize { row, width, height }) =
        stated.filter(|size| [size.height, size.width] != [rows, columns])
    else {
        return Ok(grid);
    };
    if grid.frames() == 1 && width == columns && height > 1 && rows.is_multiple_of(height) {
        return grid.cut([height, width]);
    }
    notes.push(Note::assumed(format!(
        "{} states {height} rows of {width} pixels, but the data has {rows} of {columns}, which were read",
        sheet.place(row)
    )));
    Ok(grid)
}

/// The sizes may come in any order, and the one that matches the data's columns is the width.
fn in_size_line(row: &Row, columns: usize) -> Option<StatedSize<'_>> {
    let size = |at: usize| row.cell(at).number().map(|size| size as usize);
    let first = size(0)?;
    let second = size(1)?;
    Some(if size(2) == Some(columns) || first == columns {
        StatedSize { row, width: columns, height: second }
    } else {
        StatedSize { row, width: second, height: first }
    })
}

/// InfraTec's INI header.
fn in_settings(sheet: &Sheet) -> Option<StatedSize<'_>> {
    let setting = |key: &str| {
        let value = |row: &Row| sheet.word(row.cell(0))?.strip_prefix(key)?.trim().parse::<usize>().ok();
        sheet.rows.iter().take(MOST_SETTINGS).find_map(|row| Some((row, value(row)?)))
    };
    let (_, width) = setting("ImageWidth=")?;
    let (row, height) = setting("ImageHeight=")?;
    Some(StatedSize { row, width, height })
}
