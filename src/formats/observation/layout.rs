//! Reads a sheet as a table if a header names its coordinates, and as frames otherwise.

use ndarray::{Array2, s};

use super::body::{Pattern, check_decimal_marks, common_width, reading};
use super::cell::Cell;
use super::columns::{Role, roles};
use super::sheet::{Row, Sheet};
use super::{Content, ObservationFile, Table, frames, header};
use crate::formats::error::{Note, Result, invalid};
use crate::formats::text::quoted;

pub fn interpret(sheet: Sheet) -> Result<ObservationFile> {
    let pattern = Pattern::of(&sheet)?;
    let mut notes = Vec::new();
    let content = match header::find_table_header(&sheet, &pattern)? {
        Some((at, names)) => Content::Table(read_table(&sheet, &pattern, at, names, &mut notes)?),
        None => frames::read(&sheet, &pattern, &mut notes)?,
    };
    Ok(ObservationFile { notes, content })
}

fn read_table(
    sheet: &Sheet,
    pattern: &Pattern,
    header_at: usize,
    mut names: Vec<String>,
    notes: &mut Vec<Note>,
) -> Result<Table> {
    let header_row = &sheet.rows[header_at];
    let below: Vec<&Row> = sheet.rows[header_at + 1..].iter().filter(|row| !row.is_comment).collect();
    let mut roles = roles(&names);
    let is_axis: Vec<bool> = roles.iter().map(|role| matches!(role, Role::Axis(_))).collect();
    let has_place =
        |row: &Row| is_axis.iter().enumerate().any(|(at, &axis)| axis && row.cell(at).number().is_some());
    // Units and zone lines stand before the data, and summaries after it.
    let is_data = |row: &&Row| {
        !pattern.is_text(sheet, row)
            || (has_place(row)
                && row.cells.len() >= names.len()
                && (pattern.is_label(0) || !row.cell(0).is_word()))
    };
    let first = below
        .iter()
        .position(|row| is_data(row) && row.cells.iter().any(|cell| cell.number().is_some()))
        .unwrap_or(below.len());
    let end = below.iter().rposition(is_data).map_or(first, |last| first.max(last + 1));
    let header_names = header::names(sheet, header_row);
    let repeats_header =
        |row: &Row| row.words() >= 2 && !has_place(row) && header::names(sheet, row) == header_names;
    let rows: Vec<&Row> = below[first..end].iter().copied().filter(|row| !repeats_header(row)).collect();
    let width = common_width(sheet, &rows)?;
    if width > names.len() {
        return Err(invalid!(
            "{} names {} columns, but the rows have {width}",
            sheet.place(header_row),
            names.len()
        ));
    }
    check_decimal_marks(sheet, &rows, notes)?;
    if let Some(row) = below.get(end).filter(|_| below[end..].iter().any(|row| row.readings() > 0)) {
        notes.push(Note::ignored(format!("{} and what follows were not read as data", sheet.place(row))));
    }
    if let [units] = below[..first]
        && units.cells.len() == pattern.length
        && units.cells.iter().all(|cell| cell.number().is_none())
    {
        for (name, &unit) in names.iter_mut().zip(&units.cells).filter(|(_, unit)| unit.is_word()) {
            *name = format!("{name} ({})", sheet.text(unit).trim_matches(['(', ')', '[', ']']));
        }
        let with_units = super::columns::roles(&names);
        roles
            .iter_mut()
            .zip(with_units)
            .filter(|(role, _)| !matches!(role, Role::Axis(_)))
            .for_each(|(role, new)| *role = new);
    }

    sheet.check_room(rows.len() * (names.len() - width))?;
    let mut cells = Array2::from_elem((rows.len(), names.len()), f64::NAN);
    for (column, role) in roles.iter_mut().enumerate() {
        let may_hold_words = matches!(role, Role::Skipped | Role::Time)
            || (pattern.is_label(column) && !is_axis[column] && !Table::is_temperature(*role));
        for (at, row) in rows.iter().enumerate() {
            let value = if may_hold_words {
                row.cell(column).number().unwrap_or(f64::NAN)
            } else {
                reading(sheet, row, column)?
            };
            if is_axis[column] && value.is_nan() {
                return Err(invalid!(
                    "{}: the coordinate {} is missing; fill it in or remove the row",
                    sheet.place(row),
                    quoted(&names[column])
                ));
            }
            cells[[at, column]] = value;
        }
        if *role == Role::Time && pattern.is_label(column) {
            number_time_stamps(sheet, &rows, column, &mut cells);
        } else if may_hold_words && *role != Role::Time {
            *role = Role::Skipped;
        }
    }
    // A table that starts further right than the first column has a margin.
    let margin = (0..names.len())
        .take_while(|&at| names[at].is_empty() && rows.iter().all(|row| row.cell(at) == Cell::Empty))
        .count();
    Ok(Table::named(
        names.split_off(margin),
        roles.split_off(margin),
        cells.slice_move(s![.., margin..]),
        notes,
    ))
}

/// Stands in for dates and clock times by their order of appearance, which is enough to tell frames apart.
fn number_time_stamps(sheet: &Sheet, rows: &[&Row], column: usize, cells: &mut Array2<f64>) {
    let mut seen = std::collections::HashMap::new();
    for (at, row) in rows.iter().enumerate() {
        let next = seen.len() as f64;
        cells[[at, column]] = *seen.entry(sheet.text(row.cell(column))).or_insert(next);
    }
}
