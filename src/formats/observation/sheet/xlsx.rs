//! Excel workbooks.

use std::io::Cursor;

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};

use super::cell::Cell;
use super::layout;
use super::rows::{Origin, Row, Sheet, Tally};
use crate::formats::error::{FormatError, Note, Result, invalid};
use crate::formats::limits::Budget;
use crate::formats::observation::content::{Content, Grid, ObservationFile, ReadOptions};
use crate::formats::text::{listed, quoted};

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

const FORMAT: &str = "xlsx";
/// The most columns that Excel allows.
const MAX_COLUMNS: usize = 16_384;
const MILLISECONDS_PER_DAY: f64 = 86_400_000.0;
/// Excel's last date, at the end of the year 9999, in days.
const LAST_DAY: f64 = 2_958_465.0;

/// The caller has counted what the workbook unpacks to.
pub fn read(bytes: &[u8], options: &ReadOptions, budget: &mut Budget) -> Result<ObservationFile> {
    let mut workbook: Workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let names: Vec<String> = (workbook.sheets_metadata().iter())
        .filter(|sheet| sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible)
        .map(|sheet| sheet.name.clone())
        .collect();
    let stored_before = budget.readings_stored;
    let mut found = Vec::new();
    for name in names {
        let sheet = read_sheet(&mut workbook, &name, budget)?;
        let numbers: usize = sheet.rows.iter().map(Row::readings).sum();
        if numbers > 0 {
            let file = layout::interpret(FORMAT, sheet, options);
            let file = file.map_err(|error| error.at(format!("sheet {}", quoted(&name))));
            budget.readings_stored += file.as_ref().map_or(0, |file| file.content.reading_count());
            budget.check_readings(0)?;
            found.push(Found { name, numbers, file });
        }
    }
    budget.readings_stored = stored_before;
    combine(found)
}

/// A sheet that holds numbers.
struct Found {
    name: String,
    numbers: usize,
    file: Result<ObservationFile>,
}

impl Found {
    fn frame(&self) -> Option<&Grid> {
        self.file.as_ref().ok()?.content.as_image().filter(|grid| grid.frames() == 1)
    }
}

/// Takes the fullest sheet, and as further frames the sheets that hold grids of its size.
fn combine(mut found: Vec<Found>) -> Result<ObservationFile> {
    let fullest = (0..found.len()).rev().max_by_key(|&at| found[at].numbers);
    let fullest = fullest.ok_or_else(|| invalid!("no visible sheet of the workbook holds numbers"))?;
    let shape = found[fullest].frame().map(Grid::frame_shape);
    let is_frame = |at: usize| shape.is_some() && found[at].frame().map(Grid::frame_shape) == shape;
    let (used, unused): (Vec<usize>, Vec<usize>) =
        (0..found.len()).partition(|&at| at == fullest || is_frame(at));
    let list = |sheets: &[usize]| listed(sheets.iter().map(|&at| quoted(&found[at].name)));
    let mut notes = Vec::new();
    if !unused.is_empty() {
        notes.push(Note::ignored(format!(
            "the data was read from {}, and not from {}",
            list(&used),
            list(&unused)
        )));
    }
    let Some([rows, columns]) = shape.filter(|_| used.len() > 1) else {
        let mut file = found.swap_remove(fullest).file?;
        file.notes.extend(notes);
        return Ok(file);
    };
    notes.push(Note::assumed(format!("the sheets {} were read as frames, in that order", list(&used))));
    notes.extend(used.iter().flat_map(|&at| &found[at].file).flat_map(|file| file.notes.clone()));
    let values = used.iter().filter_map(|&at| found[at].frame()).flat_map(|grid| &grid.values).copied();
    let grid = Grid::new([used.len(), rows, columns], values.collect())?;
    Ok(ObservationFile::new(FORMAT, Content::Grid(grid), notes))
}

fn damaged<E>(_: E) -> FormatError {
    invalid!("the workbook is damaged; save it again as .xlsx, with no password")
}

/// Streams the cells, because a dense range would take the memory that its corners claim.
fn read_sheet(workbook: &mut Workbook, name: &str, budget: &Budget) -> Result<Sheet> {
    let mut cells = workbook.worksheet_cells_reader(name).map_err(damaged)?;
    let mut sheet = Sheet::new(Origin::Worksheet, budget);
    let mut tally = Tally::default();
    let mut row = Row::new(0);
    while let Some(cell) = cells.next_cell().map_err(damaged)? {
        let line = cell.get_position().0 as usize + 1;
        let column = cell.get_position().1 as usize;
        if matches!(cell.get_value(), DataRef::Empty) {
            continue;
        }
        if line < row.line || column >= MAX_COLUMNS || (line == row.line && column < row.cells.len()) {
            return Err(invalid!("the cells of row {line} are out of order; save the workbook again"));
        }
        if line > row.line {
            tally.add_row(row.readings(), budget)?;
            sheet.push(std::mem::replace(&mut row, Row::new(line)))?;
        }
        row.cells.resize(column, Cell::EMPTY);
        match cell.get_value() {
            DataRef::Int(value) => row.cells.push(Cell::of(*value as f64)),
            DataRef::Float(value) => row.cells.push(Cell::of(*value)),
            DataRef::Error(_) | DataRef::Empty => row.cells.push(Cell::MISSING),
            DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
                sheet.append(&mut row, text)?;
            }
            DataRef::SharedString(text) => sheet.append(&mut row, text)?,
            DataRef::DateTime(date) => sheet.append(&mut row, &stamp(date))?,
            DataRef::Bool(_) => sheet.append(&mut row, "(true or false)")?,
        }
    }
    sheet.push(row)?;
    sheet.pad_rows()?;
    Ok(sheet)
}

/// A date, a time of day or a duration, as text files spell it.
fn stamp(cell: &ExcelDateTime) -> String {
    let days = cell.as_f64();
    if !(0.0..=LAST_DAY).contains(&days) {
        return "(a date)".to_owned();
    }
    if cell.is_duration() || days < 1.0 {
        let seconds = (days * MILLISECONDS_PER_DAY).round() / 1000.0;
        let minutes = (seconds / 60.0).floor();
        return format!("{}:{:02}:{:06.3}", (minutes / 60.0).floor(), minutes % 60.0, seconds % 60.0);
    }
    let (year, month, day, hour, minute, second, millisecond) = cell.to_ymd_hms_milli();
    let date = format!("{year}-{month:02}-{day:02}");
    // Midnight is left out, so that a date joins the time in the column beside it.
    if days.fract() == 0.0 {
        date
    } else {
        format!("{date} {hour:02}:{minute:02}:{second:02}.{millisecond:03}")
    }
}
