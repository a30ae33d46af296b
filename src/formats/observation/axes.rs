//! Reads one frame of a sheet, without the row and column numbers that tools put around it.

use ndarray::{Array2, ArrayView1, ArrayView2, s};

use super::body::{Pattern, check_decimal_marks, common_width, reading};
use super::cell::Cell;
use super::sheet::{Row, Sheet};
use super::{Grid, Unlabelled};
use crate::formats::error::{Note, Result, invalid};

pub struct Block<'a> {
    rows: &'a [&'a Row],
    /// The numbers of the columns that are neither labels nor margins.
    values: Array2<f64>,
    /// Whether the first row has no cell, or a word, above the first column.
    has_corner: bool,
}

pub fn read_block<'a>(
    sheet: &Sheet,
    pattern: &Pattern,
    rows: &'a [&'a Row],
    notes: &mut Vec<Note>,
) -> Result<Block<'a>> {
    // Between spaces, an empty corner leaves the row of column numbers one cell short.
    let top: Vec<f64> =
        rows[0].cells[..rows[0].extent()].iter().map(|cell| cell.number().unwrap_or(f64::NAN)).collect();
    let numbered_top =
        top.get(usize::from(top.first().is_some_and(|corner| corner.is_nan()))..).unwrap_or_default();
    let is_short_index = rows.len() > 1
        && rows[0].cells.len() < rows[1].cells.len()
        && rows[0].extent() < rows[1].extent()
        && is_index(numbered_top.into());
    let full_rows = &rows[usize::from(is_short_index)..];
    let width = common_width(sheet, full_rows)?;
    let mut mark_notes = Vec::new();
    check_decimal_marks(sheet, full_rows, &mut mark_notes)?;
    if notes.is_empty() {
        notes.append(&mut mark_notes);
    }

    let is_blank = |column: usize| full_rows.iter().all(|row| row.cell(column) == Cell::Empty);
    // A column of pixels that are mostly damaged must not pass for labels.
    let has_no_number = |column: usize| full_rows[1..].iter().all(|row| row.cell(column).number().is_none());
    let is_label = |column: usize| pattern.is_label(column) && (width <= 8 || has_no_number(column));
    let is_margin = |column: usize| is_label(column) || (is_blank(column) && pattern.is_blank(column));
    let first = (0..width).find(|&column| !is_margin(column)).unwrap_or(width);
    // The last pixels of one frame may all be missing.
    let is_padded = !is_short_index && full_rows.iter().all(|row| row.cells.len() >= pattern.extent);
    let width = if is_padded { width.max(pattern.extent) } else { width };
    let end = (first..width).rfind(|&column| !is_margin(column)).map_or(first, |last| last + 1);
    // Doubled separators leave every other column empty. A single empty column is a dead one.
    let is_doubled = end - first > 3 && (first + 1..end).step_by(2).all(is_blank);
    let is_narrow = end - first <= 8;
    if !is_narrow && first > 0 && !sheet.is_worksheet() && !is_label(first - 1) && notes.is_empty() {
        notes.push(Note::ignored(format!(
            "the first {first} column(s) hold no numbers and were left out; write missing pixels as NaN"
        )));
    }
    let columns: Vec<usize> = (first..end)
        .step_by(1 + usize::from(is_doubled))
        .filter(|&column| !(is_narrow && pattern.is_label(column)))
        .collect();

    let mut values = Array2::from_elem((full_rows.len(), columns.len()), f64::NAN);
    let mut corner_word = None;
    for (at, (row, mut target)) in full_rows.iter().zip(values.rows_mut()).enumerate() {
        for (&column, value) in columns.iter().zip(&mut target) {
            match reading(sheet, row, column) {
                Ok(number) => *value = number,
                Err(error) if at == 0 && column == first => corner_word = Some(error),
                Err(error) => return Err(error),
            }
        }
    }
    if is_short_index {
        let first_column = usize::from(values.ncols() > numbered_top.len());
        let end = values.ncols().min(first_column + numbered_top.len());
        let is_numbering = |column: usize| is_index(values.column(column));
        if values.ncols() < numbered_top.len()
            || !(0..first_column).chain(end..values.ncols()).all(is_numbering)
        {
            common_width(sheet, rows)?;
            return Err(invalid!("{}: the column numbers do not fit the rows below", sheet.place(rows[0])));
        }
        return Ok(Block {
            rows,
            values: values.slice(s![.., first_column..end]).to_owned(),
            has_corner: false,
        });
    }
    let has_corner = values.nrows() > 2
        && values.ncols() > 2
        && values[[0, 0]].is_nan()
        && is_axis(side(values.t()))
        && is_axis(side(values.view()));
    match corner_word {
        Some(error) if !has_corner => Err(error),
        _ => Ok(Block { rows, values, has_corner }),
    }
}

/// The first column between the corner and a last row that may repeat the top one.
fn side(values: ArrayView2<'_, f64>) -> ArrayView1<'_, f64> {
    let rows = values.nrows() - usize::from(values[[values.nrows() - 1, 0]].is_nan());
    values.slice_move(s![1..rows, 0])
}

/// Joins the frames, each without its numbering.
pub fn stack(sheet: &Sheet, blocks: Vec<Block>, notes: &mut Vec<Note>) -> Result<Grid> {
    let (mut values, mut size) = (Vec::new(), None);
    for block in &blocks {
        let mut block_notes = Vec::new();
        let frame = without_numbering(block, &sheet.place(block.rows[0]), &mut block_notes);
        if size.is_none() {
            notes.append(&mut block_notes);
        }
        let (rows, columns) = *size.get_or_insert(frame.dim());
        if frame.dim() != (rows, columns) {
            return Err(invalid!(
                "the frame at {} has {} × {} cells, but the first has {rows} × {columns}",
                sheet.place(block.rows[0]),
                frame.nrows(),
                frame.ncols()
            ));
        }
        values.extend(frame.iter());
    }
    let (rows, columns) = size.unwrap_or_default();
    Grid::new([blocks.len(), rows, columns], values)
}

fn without_numbering<'a>(block: &'a Block, place: &str, notes: &mut Vec<Note>) -> ArrayView2<'a, f64> {
    let mut frame = block.values.view();
    if block.has_corner {
        if !is_index(side(frame.t())) || !is_index(side(frame)) {
            notes.push(Note::ignored(format!(
                "{place} and the first column hold coordinates, which were left out; observation.pixel_size \
                 or observation.grid places the pixels"
            )));
        }
        // Some tools repeat the numbering below and on the right.
        let (rows, columns) = frame.dim();
        let repeats_top = frame[[rows - 1, 0]].is_nan() && frame[[rows - 1, 1]] == frame[[0, 1]];
        let rows = rows - usize::from(repeats_top);
        let repeats_side = frame.slice(s![1..rows, 0]) == frame.slice(s![1..rows, columns - 1]);
        return frame.slice_move(s![1..rows, 1..columns - usize::from(repeats_side)]);
    }
    if frame.nrows() < 3 || frame.ncols() < 3 {
        return frame;
    }
    // With no corner to show it, 0, 1, 2, … is numbering only if it is unlike the line next to it.
    let stands_out = |line: ArrayView1<f64>, next: ArrayView1<f64>, rest: ArrayView2<f64>| {
        is_index(line)
            && !is_axis(next)
            && (line.len() >= 8 || rest.iter().any(|value| value.fract().abs() > 0.0))
    };
    let is_table = Unlabelled::has_table_shape(frame.nrows(), frame.ncols());
    // In a table of whole coordinates, 0, 1, 2 can be a reading.
    let could_be_reading = is_table && frame.slice(s![1.., ..2]).iter().all(|value| value.fract() == 0.0);
    if !could_be_reading && stands_out(frame.row(0), frame.row(1), frame.slice(s![1.., ..])) {
        notes.push(Note::assumed(format!("{place} only counts the columns, and was left out")));
        frame.slice_collapse(s![1.., ..]);
    }
    if !is_table && stands_out(frame.column(0), frame.column(1), frame.slice(s![.., 1..])) {
        notes.push(Note::assumed("the first column only counts the rows, and was left out".to_owned()));
        frame.slice_collapse(s![.., 1..]);
    }
    frame
}

/// Whether the values count up from 0 or 1.
pub fn is_index(line: ArrayView1<f64>) -> bool {
    line.len() >= 2
        && (line[0] == 0.0 || line[0] == 1.0)
        && line.iter().zip(0..).all(|(&value, at)| value == line[0] + f64::from(at))
}

/// Whether the values are evenly spaced, but for rounding.
fn is_axis(line: ArrayView1<f64>) -> bool {
    let Some(last) = line.len().checked_sub(1).filter(|&last| last > 0) else { return false };
    let step = (line[last] - line[0]) / last as f64;
    line.iter().zip(0..).all(|(value, at)| (value - line[0] - step * f64::from(at)).abs() < 0.2 * step.abs())
}
