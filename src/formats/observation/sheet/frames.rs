//! Cuts a sheet that is neither a table with a header nor a log into frames.

use ndarray::Axis;

use super::body::{Pattern, has_frame_label};
use super::cell::Cell;
use super::rows::{Row, Sheet};
use super::{axes, header, stated_size};
use crate::formats::error::{Note, Result, invalid};
use crate::formats::observation::content::doubts::{self, MOST_ELONGATION};
use crate::formats::observation::content::{Content, PLAIN_TABLE_WIDTH, ReadOptions, Unlabelled};

/// What stands between a row of data and the one before it.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Break {
    None,
    /// A blank line or a comment, which may or may not end a frame.
    Gap,
    /// A title or a label.
    Marked,
}

/// A sheet's rows of data, and what stands around them.
#[derive(Default)]
struct Body<'a> {
    rows: Vec<&'a Row>,
    /// One for each row.
    breaks: Vec<Break>,
    size_line: Option<&'a Row>,
    /// The last line of text above the data.
    heading: Option<&'a Row>,
}

pub fn read(
    sheet: &Sheet,
    pattern: &Pattern,
    options: &ReadOptions,
    notes: &mut Vec<Note>,
) -> Result<Content> {
    let body = Body::find(sheet, pattern);
    let mut grid_notes = Vec::new();
    let (height, unmarked_break) = frame_height(sheet, &body.rows, &body.breaks, &mut grid_notes)?;
    let mut grid = axes::read_frames(sheet, pattern, &body.rows, height, notes)?;
    if options.shape == Some(grid.frame_shape()) && unmarked_break.is_some() {
        // The spec confirms that the gaps separate frames.
        grid_notes.clear();
    }
    grid.unmarked_break = unmarked_break;
    let grid = stated_size::apply(sheet, body.size_line, grid, &mut grid_notes)?;
    let [_, width] = grid.frame_shape();
    let states_width = |row: &Row| width > PLAIN_TABLE_WIDTH || row.cell(0).number() == Some(width as f64);
    let is_grid = options.shape.is_some()
        || body.has_marked_frames(pattern)
        || body.size_line.is_some_and(|row| row.extent() > 1 && states_width(row))
        || (grid.frames() > 1 && grid.unmarked_break.is_none());
    if is_grid {
        notes.append(&mut grid_notes);
        return Ok(Content::Grid(grid));
    }
    if grid.frames() == 1 && width > PLAIN_TABLE_WIDTH {
        grid_notes.extend(doubts::joined_frames(grid.values.index_axis(Axis(0), 0)));
    }
    let mut rows = Unlabelled::new(grid, body.column_names(sheet, pattern, width));
    notes.extend(rows.doubt().filter(|doubt| !notes.contains(doubt)));
    if rows.looks_like_table() {
        rows.grid_notes = grid_notes;
    } else {
        notes.append(&mut grid_notes);
    }
    Ok(Content::Unlabelled(rows))
}

impl<'a> Body<'a> {
    fn find(sheet: &'a Sheet, pattern: &Pattern) -> Self {
        // Whatever stands above a labelled first frame is a parameter, even if it is all numbers.
        let is_full = |row: &Row| row.cells.len() == pattern.length && 2 * row.readings() > pattern.extent;
        let first_full = sheet.rows.iter().position(is_full);
        let start = first_full.filter(|&at| has_frame_label(sheet, &sheet.rows[at])).unwrap_or(0);
        let mut body = Self::default();
        let mut follows_title = false;
        for row in &sheet.rows[start..] {
            let states_size = match body.size_line {
                Some(first) if !body.rows.is_empty() => row.cells == first.cells,
                _ => body.rows.is_empty() && stated_size::is_size_line(row, pattern),
            };
            if states_size {
                body.size_line = Some(row);
                follows_title = true;
            } else if pattern.is_text(sheet, row) {
                follows_title |= !row.is_comment;
                body.heading = if body.rows.is_empty() { Some(row) } else { body.heading };
            } else {
                let follows_gap = body.rows.last().is_some_and(|last| last.line + 1 < row.line);
                let unmarked = if follows_gap { Break::Gap } else { Break::None };
                body.breaks.push(if follows_title { Break::Marked } else { unmarked });
                body.rows.push(row);
                follows_title = false;
            }
        }
        // A label on some rows only, such as FLIR's `Frame 2`, starts a frame.
        if body.rows.iter().any(|row| row.cell(0) == Cell::EMPTY) {
            let labelled =
                body.breaks.iter_mut().zip(&body.rows).filter(|(_, row)| is_labelled(row, pattern));
            labelled.for_each(|(kind, _)| *kind = Break::Marked);
        }
        body
    }

    fn has_marked_frames(&self, pattern: &Pattern) -> bool {
        let has_label = |at: usize| self.rows.get(at).map(|row| is_labelled(row, pattern));
        let labels_first_row_only = has_label(0) == Some(true) && has_label(1) == Some(false);
        labels_first_row_only || self.breaks.iter().skip(1).any(|&kind| kind == Break::Marked)
    }

    /// The heading's names, if it has one for each of `width` columns and does not just number them.
    fn column_names(&self, sheet: &Sheet, pattern: &Pattern, width: usize) -> Vec<String> {
        let heading = self.heading.filter(|row| row.readings() == 0);
        let cells = heading.map(|row| header::names(sheet, row)).unwrap_or_default().into_iter().enumerate();
        let names: Vec<String> = cells
            .filter(|(at, name)| !pattern.is_label(*at) && !name.is_empty())
            .map(|(_, name)| name)
            .collect();
        if names.len() == width && !header::only_numbers_columns(&names) { names } else { Vec::new() }
    }
}

fn is_labelled(row: &Row, pattern: &Pattern) -> bool {
    pattern.is_label(0) && row.cell(0).is_word()
}

/// The number of rows in a frame, and the place of the first break if the breaks are only gaps.
fn frame_height(
    sheet: &Sheet,
    rows: &[&Row],
    breaks: &[Break],
    notes: &mut Vec<Note>,
) -> Result<(usize, Option<String>)> {
    if rows.is_empty() {
        return Err(invalid!("the file has titles or parameters, but no rows of numbers"));
    }
    let starts = |least: Break| {
        (0..rows.len()).filter(|&at| at == 0 || breaks[at] >= least).chain([rows.len()]).collect::<Vec<_>>()
    };
    let marked = starts(Break::Marked);
    if let Some(odd) = marked.windows(2).find(|frame| frame[1] - frame[0] != marked[1]) {
        return Err(invalid!(
            "text before {} starts a block of {} row(s), but the first block has {}; frames must be \
             equally high, and one frame or table must not be interrupted",
            sheet.place(rows[odd[0]]),
            odd[1] - odd[0],
            marked[1]
        ));
    }
    let gaps = starts(Break::Gap);
    let is_regular = gaps.windows(2).all(|frame| frame[1] - frame[0] == gaps[1]);
    if gaps.len() == marked.len() || (is_regular && gaps[1] == 1) {
        return Ok((marked[1], None));
    }
    let first_gap = breaks.iter().position(|&kind| kind == Break::Gap).unwrap_or(0);
    let place = sheet.place(rows[first_gap]);
    // No camera's frame is a thin strip: such gaps only group the rows.
    let is_strip = MOST_ELONGATION * gaps[1] < rows[0].extent();
    if is_regular && marked.len() == 2 && !is_strip {
        notes.push(Note::assumed(format!(
            "blank lines or comments, the first before {place}, were taken to separate {} frames",
            gaps.len() - 1
        )));
        return Ok((gaps[1], Some(place)));
    }
    notes.push(Note::ignored(format!(
        "blank lines or comments inside the grid, the first before {place}, were skipped; write a row \
         of missing pixels as NaN, and make frames equally high"
    )));
    Ok((marked[1], None))
}
