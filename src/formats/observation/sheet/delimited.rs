//! Delimited text. It is streamed to find its separator and to count its readings before any cell is kept.

use super::cell::Cell;
use super::fields::{comment, fields, without_remark};
use super::layout;
use super::rows::{Origin, Row, Sheet, Tally};
use super::separator::Sample;
use crate::formats::error::{Result, invalid};
use crate::formats::foreign::OBSERVATION_FORMATS;
use crate::formats::limits::Budget;
use crate::formats::lines::for_each_line;
use crate::formats::observation::content::{ObservationFile, PLAIN_TABLE_WIDTH, ReadOptions};
use crate::formats::source::Source;
use crate::formats::text::Encoding;

/// A digit and a separator.
const LEAST_BYTES_PER_READING: usize = 2;
/// A grid has a masked region if at least this many of its cells are empty, and this share of them.
const LEAST_MASKED_CELLS: usize = 4;
const LEAST_MASKED_SHARE: f64 = 0.05;

pub fn read(mut source: Source, options: &ReadOptions, budget: &Budget) -> Result<ObservationFile> {
    refuse_other_text(&Encoding::of(source.head()).characters(source.head()))?;
    let mut sample = Sample::default();
    for_each_line(&mut source, budget, |number, line| {
        sample.offer(number, line);
        Ok(())
    })?;
    let separator = sample.separator()?;
    if source.length() / LEAST_BYTES_PER_READING > budget.readings_left() {
        count_readings(&mut source, separator, budget)?;
    }
    layout::interpret("text", read_cells(&mut source, separator, budget)?, options)
}

/// Refuses a file that is over the limit, at no cost in memory.
fn count_readings(source: &mut Source, separator: u8, budget: &Budget) -> Result<()> {
    let could_be_number =
        |field: &&str| field.starts_with(|c: char| c.is_ascii_digit() || "+-.−".contains(c));
    let mut tally = Tally::default();
    for_each_line(source, budget, |_, line| match comment(line) {
        Some(_) => Ok(()),
        None => tally.add_row(fields(line, separator).filter(could_be_number).count(), budget),
    })
}

fn read_cells(source: &mut Source, separator: u8, budget: &Budget) -> Result<Sheet> {
    let origin = if separator == b',' { Origin::CommaSeparated } else { Origin::OtherText };
    let mut sheet = Sheet::new(origin, budget);
    let mut tally = Tally::default();
    let mut expected_cells = 0;
    let mut empty_rows = Vec::new();
    for_each_line(source, budget, |number, line| {
        let mut row = Row::new(number);
        if let Some(comment) = comment(line) {
            refuse_comsol_sections(line).map_err(|error| error.at(format!("line {number}")))?;
            row.is_comment = true;
            row.raw = Some(comment.into());
            return sheet.push(row);
        }
        row.cells.reserve_exact(expected_cells.min(line.len() + 1));
        let separator = if sheet.rows.is_empty() && is_width_and_height(line) { b',' } else { separator };
        for field in fields(without_remark(line), separator) {
            sheet.append(&mut row, field)?;
        }
        expected_cells = row.cells.len();
        tally.add_row(row.readings(), budget)?;
        row.raw = (row.words() >= 2).then(|| line.into());
        if row.cells.len() > PLAIN_TABLE_WIDTH && row.extent() == 0 {
            empty_rows.push((number, row.cells.len()));
            sheet.check_room(empty_rows.len())?;
        }
        sheet.push(row)
    })?;
    keep_masked_margins(&mut sheet, &empty_rows)?;
    Ok(sheet)
}

/// Empty rows and columns around a grid are usually a spreadsheet's margins. In a bare grid with a
/// masked region they are pixels, and dropping them would move the rest.
fn keep_masked_margins(sheet: &mut Sheet, empty_rows: &[(usize, usize)]) -> Result<()> {
    let Some(length) = sheet.rows.first().map(|row| row.cells.len()) else { return Ok(()) };
    if !sheet.rows.iter().all(|row| row.cells.len() == length && row.words() == 0) {
        return Ok(());
    }
    let is_used = |&column: &usize| sheet.rows.iter().any(|row| row.cell(column) != Cell::EMPTY);
    let used: Vec<usize> = (0..length).filter(is_used).collect();
    let cells = used.len() * sheet.rows.len();
    let holes = cells - sheet.rows.iter().map(Row::readings).sum::<usize>();
    // Numbering on all four sides leaves the corners empty.
    let top = [0, 1, 2].map(|column| sheet.rows[0].cell(column).number());
    let is_numbered = top == [None, Some(0.0), Some(1.0)] || top == [None, Some(1.0), Some(2.0)];
    let is_masked = holes >= LEAST_MASKED_CELLS && holes as f64 >= LEAST_MASKED_SHARE * cells as f64;
    if is_numbered || used.len() <= PLAIN_TABLE_WIDTH || !is_masked {
        return Ok(());
    }
    // One empty column at the end is a trailing separator.
    let width = length - usize::from(used.last() == Some(&(length - 2)));
    for &(line, _) in empty_rows.iter().filter(|&&(_, cells)| cells == length) {
        sheet.push(Row { cells: vec![Cell::MISSING; width], ..Row::new(line) })?;
    }
    sheet.rows.sort_by_key(|row| row.line);
    for row in &mut sheet.rows {
        row.cells.truncate(width);
        row.cells.iter_mut().filter(|cell| **cell == Cell::EMPTY).for_each(|cell| *cell = Cell::MISSING);
    }
    Ok(())
}

/// A first line `640,480` keeps its comma whatever separates the pixels.
fn is_width_and_height(line: &str) -> bool {
    line.trim()
        .split_once(',')
        .is_some_and(|sizes| [sizes.0, sizes.1].iter().all(|size| size.parse::<u32>().is_ok()))
}

fn refuse_other_text(text: &str) -> Result<()> {
    let start = text.trim_start();
    let is_array = start.strip_prefix('[').is_some_and(|rest| {
        rest.trim_start().starts_with(|c: char| c == '[' || c == '{' || c == '-' || c.is_ascii_digit())
    });
    if start.starts_with('{') || is_array {
        Err(invalid!(
            "this is JSON; put the readings in the spec as observation.values, or upload \
             {OBSERVATION_FORMATS}"
        ))
    } else if start.starts_with("<?xml") || start.starts_with("<xml") {
        Err(invalid!("this is XML, which cannot be read as an observation; upload {OBSERVATION_FORMATS}"))
    } else {
        Ok(())
    }
}

fn refuse_comsol_sections(line: &str) -> Result<()> {
    match line.strip_prefix('%').map(str::trim) {
        Some(name) if name == "Grid" || name.starts_with("Elements (") || name == "Elements" => Err(
            invalid!("this is COMSOL's Grid or Sectionwise format; export with the data format Spreadsheet"),
        ),
        _ => Ok(()),
    }
}
