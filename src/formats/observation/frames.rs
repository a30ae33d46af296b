//! Cuts a sheet that has no table header into frames.

use super::axes::{self, Block};
use super::body::{Pattern, has_frame_label};
use super::cell::Cell;
use super::sheet::{Row, Sheet};
use super::{Content, Grid, Unlabelled, header};
use crate::formats::error::{Note, Result, invalid};

/// What stands between a row of data and the one before it.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Break {
    None,
    /// A blank line or a comment, which may or may not end a frame.
    Gap,
    /// A title or a label.
    Marked,
}

pub fn read(sheet: &Sheet, pattern: &Pattern, notes: &mut Vec<Note>) -> Result<Content> {
    let (mut rows, mut breaks) = (Vec::<&Row>::new(), Vec::new());
    let (mut size_line, mut heading, mut marked) = (None::<&Row>, None, false);
    // Whatever stands above a labelled first frame is a parameter, even if it is all numbers.
    let first_full = sheet
        .rows
        .iter()
        .position(|row| row.cells.len() == pattern.length && 2 * row.readings() > pattern.extent);
    let start = first_full.filter(|&at| has_frame_label(sheet, &sheet.rows[at])).unwrap_or(0);
    for row in &sheet.rows[start..] {
        let states_size = match size_line {
            Some(first) if !rows.is_empty() => row.cells == first.cells,
            _ => rows.is_empty() && is_size_line(row, pattern),
        };
        if states_size {
            (size_line, marked) = (Some(row), true);
        } else if pattern.is_text(sheet, row) {
            marked |= !row.is_comment;
            heading = if rows.is_empty() { Some(row) } else { heading };
        } else {
            let follows_gap = rows.last().is_some_and(|last| last.line + 1 < row.line);
            breaks.push(if marked {
                Break::Marked
            } else if follows_gap {
                Break::Gap
            } else {
                Break::None
            });
            rows.push(row);
            marked = false;
        }
    }
    // A label on some rows only, such as FLIR's `Frame 2`, starts a frame.
    let is_labelled = |row: &Row| pattern.is_label(0) && row.cell(0).is_word();
    if rows.iter().any(|row| row.cell(0) == Cell::Empty) {
        breaks
            .iter_mut()
            .zip(&rows)
            .filter(|(_, row)| is_labelled(row))
            .for_each(|(kind, _)| *kind = Break::Marked);
    }
    let has_marked_frames = breaks.iter().skip(1).any(|&kind| kind == Break::Marked)
        || (rows.first().is_some_and(|row| is_labelled(row))
            && rows.get(1).is_some_and(|row| !is_labelled(row)));

    let mut grid_notes = Vec::new();
    let (height, unmarked_break) = frame_height(sheet, &rows, &breaks, &mut grid_notes)?;
    let blocks: Vec<Block> = rows
        .chunks(height)
        .map(|rows| axes::read_block(sheet, pattern, rows, notes))
        .collect::<Result<_>>()?;
    let mut grid = axes::stack(sheet, blocks, notes)?;
    grid.unmarked_break = unmarked_break;
    check_stated_size(sheet, size_line, &mut grid, &mut grid_notes)?;
    let width = grid.values.dim().2;
    let is_grid = has_marked_frames
        || size_line
            .is_some_and(|row| row.extent() > 1 && (width > 4 || row.cell(0) == Cell::Number(width as f64)))
        || (grid.values.dim().0 > 1 && grid.unmarked_break.is_none());
    if is_grid {
        notes.append(&mut grid_notes);
        return Ok(Content::Grid(grid));
    }
    let names =
        heading.filter(|row| row.readings() == 0).map(|row| header::names(sheet, row)).unwrap_or_default();
    let names: Vec<String> = names
        .into_iter()
        .enumerate()
        .filter(|(at, name)| !pattern.is_label(*at) && !name.is_empty())
        .map(|(_, name)| name)
        .collect();
    let names_fit = names.len() == width && !header::only_numbers_columns(&names);
    let mut rows = Unlabelled::new(grid, if names_fit { names } else { Vec::new() });
    if rows.looks_like_table() {
        rows.grid_notes = grid_notes
    } else {
        notes.append(&mut grid_notes)
    }
    Ok(Content::Unlabelled(rows))
}

/// A count alone, or two or three whole numbers of which one is about the width: `640,480`.
fn is_size_line(row: &Row, pattern: &Pattern) -> bool {
    let cells = &row.cells[..row.extent()];
    let sizes: Option<Vec<f64>> =
        cells.iter().map(|cell| cell.number().filter(|size| size.fract() == 0.0 && *size >= 1.0)).collect();
    let is_width = |size: &f64| *size == pattern.extent as f64 || *size + 1.0 == pattern.extent as f64;
    let is_short = (1..=3).contains(&cells.len())
        && cells.len() < pattern.extent
        && !row.marks.point
        && !row.marks.comma;
    is_short
        && sizes.is_some_and(|sizes| (sizes.len() == 1 && pattern.extent > 2) || sizes.iter().any(is_width))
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
    let is_strip = 4 * gaps[1] < rows[0].extent();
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

/// Splits frames that follow each other with no break, and warns of a size that the data lacks.
fn check_stated_size(
    sheet: &Sheet,
    size_line: Option<&Row>,
    grid: &mut Grid,
    notes: &mut Vec<Note>,
) -> Result<()> {
    let (frames, rows, columns) = grid.values.dim();
    let setting = |key: &str| {
        let mut texts = sheet.rows.iter().take(500).filter(|row| row.cell(0).is_word());
        texts.find_map(|row| {
            Some((row, sheet.text(row.cell(0)).strip_prefix(key)?.trim().parse::<usize>().ok()?))
        })
    };
    let stated = size_line.and_then(|row| {
        let (a, b) = (row.cell(0).number()? as usize, row.cell(1).number()? as usize);
        let c = row.cell(2).number().map(|size| size as usize);
        Some(match c {
            Some(width) if width == columns => (row, width, b),
            _ if a == columns => (row, a, b),
            _ => (row, b, a),
        })
    });
    let in_settings = || {
        setting("ImageWidth=")
            .zip(setting("ImageHeight="))
            .map(|((_, width), (row, height))| (row, width, height))
    };
    let Some((row, width, height)) =
        stated.or_else(in_settings).filter(|&(_, w, h)| (w, h) != (columns, rows))
    else {
        return Ok(());
    };
    let statement = format!("{} states {height} rows of {width} pixels", sheet.place(row));
    if frames == 1 && width == columns && height > 1 && rows % height == 0 {
        *grid = Grid::new([rows / height, height, columns], grid.values.iter().copied().collect())?;
    } else {
        notes.push(Note::assumed(format!(
            "{statement}, but the data has {rows} of {columns}, which were read"
        )));
    }
    Ok(())
}
