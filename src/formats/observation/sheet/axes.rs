//! Reads the frames of a sheet, without the row and column numbers that tools put around them.

use ndarray::{Array2, ArrayView1, ArrayView2, s};

use super::body::{Pattern, check_decimal_marks, common_width, reading};
use super::cell::Cell;
use super::rows::{Origin, Row, Sheet};
use crate::formats::error::{FormatError, Note, Result, invalid};
use crate::formats::observation::content::doubts::{LEAST_TELLING_LENGTH, starts_with_coordinate};
use crate::formats::observation::content::progression::{is_evenly_spaced, is_index};
use crate::formats::observation::content::{Grid, Unlabelled, WIDEST_TABLE};

/// Numbering and two lines of readings. A smaller frame cannot show that it is numbered.
const LEAST_NUMBERED_SIZE: usize = 3;

/// The rows of one frame.
struct Block {
    /// The numbers of the columns that are neither labels nor margins.
    values: Array2<f64>,
    /// Whether the first row has no cell, or a word, above the first column.
    has_corner: bool,
}

/// Reads each `height` rows as a frame.
pub fn read_frames(
    sheet: &Sheet,
    pattern: &Pattern,
    rows: &[&Row],
    height: usize,
    notes: &mut Vec<Note>,
) -> Result<Grid> {
    let mut values = Vec::new();
    let mut first_size = None;
    for frame_rows in rows.chunks(height) {
        let block = read_block(sheet, pattern, frame_rows, notes)?;
        let place = sheet.place(frame_rows[0]);
        let mut frame_notes = Vec::new();
        let frame = without_numbering(&block, &place, &mut frame_notes);
        if first_size.is_none() {
            notes.append(&mut frame_notes);
            values.reserve_exact(rows.iter().map(|row| row.cells.len()).sum());
        }
        let (first_rows, first_columns) = *first_size.get_or_insert(frame.dim());
        if frame.dim() != (first_rows, first_columns) {
            return Err(invalid!(
                "the frame at {place} has {} × {} cells, but the first has {first_rows} × {first_columns}",
                frame.nrows(),
                frame.ncols()
            ));
        }
        values.extend(frame.iter());
    }
    let (frame_rows, columns) = first_size.unwrap_or_default();
    Grid::new([rows.len() / height, frame_rows, columns], values)
}

fn read_block(sheet: &Sheet, pattern: &Pattern, rows: &[&Row], notes: &mut Vec<Note>) -> Result<Block> {
    let short_numbering = short_numbering(rows);
    let full_rows = &rows[usize::from(short_numbering.is_some())..];
    let mut width = common_width(sheet, full_rows)?;
    let mut block_notes = Vec::new();
    check_decimal_marks(sheet, full_rows, &mut block_notes)?;
    // The last pixels of one frame may all be missing.
    if short_numbering.is_none() && full_rows.iter().all(|row| row.cells.len() >= pattern.extent) {
        width = width.max(pattern.extent);
    }
    let columns = number_columns(sheet, pattern, full_rows, width, &mut block_notes);
    // Every frame would say the same.
    if notes.is_empty() {
        notes.append(&mut block_notes);
    }
    let (values, corner_word) = read_numbers(sheet, full_rows, &columns)?;
    if let Some(count) = short_numbering {
        let Some(values) = under_numbering(values, count) else {
            common_width(sheet, rows)?;
            return Err(invalid!("{}: the column numbers do not fit the rows below", sheet.place(rows[0])));
        };
        return Ok(Block { values, has_corner: false });
    }
    let has_corner = values.nrows().min(values.ncols()) >= LEAST_NUMBERED_SIZE
        && values[[0, 0]].is_nan()
        && is_evenly_spaced(side(values.t()))
        && is_evenly_spaced(side(values.view()));
    match corner_word {
        Some(error) if !has_corner => Err(error),
        _ => Ok(Block { values, has_corner }),
    }
}

/// How many columns the first row numbers, if it is shorter than the rest. Between spaces, an empty
/// corner leaves it one cell short.
fn short_numbering(rows: &[&Row]) -> Option<usize> {
    let [top, next, ..] = rows else { return None };
    if top.cells.len() >= next.cells.len() || top.extent() >= next.extent() {
        return None;
    }
    let corner = usize::from(top.cell(0).number().is_none());
    let cells = top.cells.get(corner..top.extent())?;
    let numbers: Vec<f64> = cells.iter().map(|cell| cell.number().unwrap_or(f64::NAN)).collect();
    is_index(ArrayView1::from(&numbers)).then_some(numbers.len())
}

/// The `count` columns that were numbered, if all the others only number the rows.
fn under_numbering(values: Array2<f64>, count: usize) -> Option<Array2<f64>> {
    let first = usize::from(values.ncols() > count);
    let end = first + count;
    let fits =
        end <= values.ncols() && (0..first).chain(end..values.ncols()).all(|at| is_index(values.column(at)));
    fits.then(|| values.slice_move(s![.., first..end]))
}

/// The columns that are neither labels nor margins.
fn number_columns(
    sheet: &Sheet,
    pattern: &Pattern,
    rows: &[&Row],
    width: usize,
    notes: &mut Vec<Note>,
) -> Vec<usize> {
    let is_blank = |column: usize| rows.iter().all(|row| row.cell(column) == Cell::EMPTY);
    // A column of pixels that are mostly damaged must not pass for labels.
    let has_no_number = |column: usize| rows[1..].iter().all(|row| row.cell(column).number().is_none());
    let is_label =
        |column: usize| pattern.is_label(column) && (width <= WIDEST_TABLE || has_no_number(column));
    let is_margin = |column: usize| is_label(column) || (is_blank(column) && pattern.is_blank(column));
    let first = (0..width).find(|&column| !is_margin(column)).unwrap_or(width);
    let end = (first..width).rfind(|&column| !is_margin(column)).map_or(first, |last| last + 1);
    // Doubled separators leave every other column empty. A single empty column is a dead one.
    let between = (first + 1..end).step_by(2);
    let is_doubled = between.len() > 1 && between.clone().all(is_blank);
    let is_narrow = end - first <= WIDEST_TABLE;
    if !is_narrow && first > 0 && sheet.origin != Origin::Worksheet && !is_label(first - 1) {
        notes.push(Note::ignored(format!(
            "the first {first} column(s) hold no numbers and were left out; write missing pixels as NaN"
        )));
    }
    let columns = (first..end).step_by(1 + usize::from(is_doubled));
    columns.filter(|&column| !(is_narrow && pattern.is_label(column))).collect()
}

/// The numbers, and the fault of a word in their corner, which is none if the frame is numbered.
fn read_numbers(
    sheet: &Sheet,
    rows: &[&Row],
    columns: &[usize],
) -> Result<(Array2<f64>, Option<FormatError>)> {
    let mut values = Array2::from_elem((rows.len(), columns.len()), f64::NAN);
    let mut corner_word = None;
    for (at, (row, target)) in rows.iter().zip(values.rows_mut()).enumerate() {
        for (&column, value) in columns.iter().zip(target) {
            match reading(sheet, row, column) {
                Ok(number) => *value = number,
                Err(error) if at == 0 && column == columns[0] => corner_word = Some(error),
                Err(error) => return Err(error),
            }
        }
    }
    Ok((values, corner_word))
}

/// The first column between the corner and a last row that may repeat the top one.
fn side(values: ArrayView2<'_, f64>) -> ArrayView1<'_, f64> {
    let rows = values.nrows() - usize::from(values[[values.nrows() - 1, 0]].is_nan());
    values.slice_move(s![1..rows, 0])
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
    if frame.nrows().min(frame.ncols()) < LEAST_NUMBERED_SIZE {
        return frame;
    }
    // With no corner to show it, 0, 1, 2, … is numbering only if it is unlike the line next to it.
    let stands_out = |line: ArrayView1<f64>, next: ArrayView1<f64>, rest: ArrayView2<f64>| {
        is_index(line)
            && !is_evenly_spaced(next)
            && (line.len() >= LEAST_TELLING_LENGTH || rest.iter().any(|value| value.fract().abs() > 0.0))
    };
    let is_table = Unlabelled::has_table_shape(frame.nrows(), frame.ncols());
    // In a table of whole coordinates, 0, 1, 2 can be a reading.
    let could_be_reading = is_table && frame.slice(s![1.., ..2]).iter().all(|value| value.fract() == 0.0);
    if !could_be_reading && stands_out(frame.row(0), frame.row(1), frame.slice(s![1.., ..])) {
        notes.push(Note::assumed(format!("{place} only counts the columns, and was left out")));
        frame.slice_collapse(s![1.., ..]);
    }
    if !is_table && stands_out(frame.column(0), frame.column(1), frame.slice(s![.., 1..])) {
        notes.push(Note::assumed("the first column only counts the rows, and was left out"));
        frame.slice_collapse(s![.., 1..]);
    } else if !is_table && starts_with_coordinate(frame) {
        notes.push(Note::assumed(
            "the first column rises like a time or a position, and was left out. The rest was read \
             as an image; if it is a log or a table of line profiles, write a row for each time and \
             give observation.points",
        ));
        frame.slice_collapse(s![.., 1..]);
    }
    frame
}
