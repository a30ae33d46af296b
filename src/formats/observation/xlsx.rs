//! Excel workbooks.

use std::fmt::Display;
use std::io::Cursor;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};
use zip::ZipArchive;

use super::cell::Cell;
use super::sheet::{Row, Sheet};
use super::{Content, Grid, ObservationFile, layout};
use crate::formats::error::{FormatError, Note, ReadLimits, Result, invalid};
use crate::formats::foreign::OBSERVATION_FORMATS;
use crate::formats::gzip;
use crate::formats::text::quoted;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// The most columns that Excel allows.
const MAX_COLUMNS: usize = 16_384;

pub fn read(bytes: &[u8], limits: &ReadLimits) -> Result<ObservationFile> {
    check_archive(bytes, limits)?;
    let mut workbook: Workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let names: Vec<String> = (workbook.sheets_metadata().iter())
        .filter(|sheet| sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible)
        .map(|sheet| sheet.name.clone())
        .collect();
    let (mut found, mut readings) = (Vec::new(), 0);
    for name in names {
        let sheet = read_sheet(&mut workbook, &name, limits)?;
        let numbers: usize = sheet.rows.iter().map(Row::readings).sum();
        if numbers > 0 {
            let file = layout::interpret(sheet).map_err(|error| error.at(format!("sheet {}", quoted(&name))));
            readings += file.as_ref().map_or(0, ObservationFile::reading_count);
            limits.check_readings(readings)?;
            found.push(Found { name, numbers, file });
        }
    }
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
        let file = self.file.as_ref().ok().filter(|file| file.summary().layout == "grid")?;
        file.grid().filter(|grid| grid.values.dim().0 == 1)
    }
}

/// Takes the fullest sheet, and as further frames the sheets that hold grids of its size.
fn combine(mut found: Vec<Found>) -> Result<ObservationFile> {
    let fullest = (0..found.len()).rev().max_by_key(|&at| found[at].numbers);
    let fullest = fullest.ok_or_else(|| invalid!("no visible sheet of the workbook holds numbers"))?;
    let size = found[fullest].frame().map(|grid| grid.values.dim());
    let is_frame = |at: usize| size.is_some() && found[at].frame().map(|grid| grid.values.dim()) == size;
    let (used, unused): (Vec<usize>, Vec<usize>) =
        (0..found.len()).partition(|&at| at == fullest || is_frame(at));
    let list =
        |sheets: &[usize]| sheets.iter().map(|&at| quoted(&found[at].name)).collect::<Vec<_>>().join(", ");
    let mut notes = Vec::new();
    if !unused.is_empty() {
        notes.push(Note::ignored(format!(
            "the data was read from {}, and not from {}",
            list(&used),
            list(&unused)
        )));
    }
    let Some((_, rows, columns)) = size.filter(|_| used.len() > 1) else {
        let mut file = found.swap_remove(fullest).file?;
        file.notes.extend(notes);
        return Ok(file);
    };
    notes.push(Note::assumed(format!("the sheets {} were read as frames, in that order", list(&used))));
    notes.extend(used.iter().flat_map(|&at| &found[at].file).flat_map(|file| file.notes.clone()));
    let values = used.iter().filter_map(|&at| found[at].frame()).flat_map(|grid| &grid.values).copied();
    Ok(ObservationFile {
        notes,
        content: Content::Grid(Grid::new([used.len(), rows, columns], values.collect())?),
    })
}

fn damaged(cause: impl Display) -> FormatError {
    invalid!("the workbook or zip file cannot be read ({cause}); save it again as .xlsx, with no password")
}

/// Unpacks every entry once without keeping it, since the sizes that a zip file states may be false.
fn check_archive(bytes: &[u8], limits: &ReadLimits) -> Result<()> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let has = |end: &str| archive.file_names_raw().any(|name| name.ends_with(end.as_bytes()));
    if !has("workbook.xml") {
        let kinds = [
            (".npy", "a NumPy .npz archive"),
            ("content.xml", "an OpenDocument file"),
            ("workbook.bin", "an .xlsb workbook"),
            ("IR.data", "a Fluke .is2 image"),
        ];
        let name = kinds.iter().find(|kind| has(kind.0)).map_or("a zip archive", |kind| kind.1);
        return Err(invalid!("this is {name}; save the temperatures as one file of {OBSERVATION_FORMATS}"));
    }
    let mut total = 0usize;
    for index in 0..archive.len() {
        let entry = archive.by_index(index).map_err(damaged)?;
        total = total
            .saturating_add(gzip::measure(entry, limits.max_decompressed_bytes - total).map_err(damaged)?);
        limits.check_decompressed(total)?;
    }
    Ok(())
}

/// Streams the cells, because a dense range would take the memory that its corners claim.
fn read_sheet(workbook: &mut Workbook, name: &str, limits: &ReadLimits) -> Result<Sheet> {
    let mut cells = workbook.worksheet_cells_reader(name).map_err(damaged)?;
    let mut sheet = Sheet::new("row", limits);
    let mut row = Row::new(0);
    while let Some(cell) = cells.next_cell().map_err(damaged)? {
        let (line, column) = (cell.get_position().0 as usize + 1, cell.get_position().1 as usize);
        if matches!(cell.get_value(), DataRef::Empty) {
            continue;
        }
        if line < row.line || column >= MAX_COLUMNS || (line == row.line && column < row.cells.len()) {
            return Err(damaged(format!("the cells of row {line} are out of order")));
        }
        if line > row.line {
            sheet.push(std::mem::replace(&mut row, Row::new(line)))?;
        }
        row.cells.resize(column, Cell::Empty);
        match cell.get_value() {
            DataRef::Int(value) => row.cells.push(Cell::Number(*value as f64)),
            DataRef::Float(value) if value.is_finite() => row.cells.push(Cell::Number(*value)),
            DataRef::String(text) => sheet.append(&mut row, text)?,
            DataRef::SharedString(text) => sheet.append(&mut row, text)?,
            DataRef::Float(_) | DataRef::Error(_) => row.cells.push(Cell::Missing),
            DataRef::Bool(_) => sheet.append(&mut row, "(true or false)")?,
            _ => sheet.append(&mut row, "(a date)")?,
        }
    }
    sheet.push(row)?;
    sheet.pad_rows()?;
    Ok(sheet)
}
