//! Reads the rows below a header that names coordinates.

use std::collections::HashMap;

use ndarray::{Array2, s};

use super::body::{Pattern, check_decimal_marks, common_width, is_summary, reading};
use super::cell::Cell;
use super::rows::{Row, Sheet};
use super::{header, stamps};
use crate::formats::error::{Note, Result, invalid};
use crate::formats::observation::content::Table;
use crate::formats::observation::content::columns::{Role, roles};
use crate::formats::text::quoted;

pub fn read(
    sheet: &Sheet,
    pattern: &Pattern,
    header_at: usize,
    mut names: Vec<String>,
    notes: &mut Vec<Note>,
) -> Result<Table> {
    let mut roles = roles(&names);
    let Body { above, rows, below } = find_body(sheet, pattern, header_at, &roles);
    let width = common_width(sheet, &rows)?;
    if width > names.len() {
        let place = sheet.place(&sheet.rows[header_at]);
        return Err(invalid!("{place} names {} columns, but the rows have {width}", names.len()));
    }
    check_decimal_marks(sheet, &rows, notes)?;
    if below.iter().any(|row| row.readings() > 0) {
        notes
            .push(Note::ignored(format!("{} and what follows were not read as data", sheet.place(below[0]))));
    }
    if let [units] = above[..]
        && units.cells.len() == pattern.length
        && units.cells.iter().all(|cell| cell.number().is_none())
    {
        add_units(sheet, units, &mut names, &mut roles);
    }
    sheet.check_room(rows.len() * (names.len() - width))?;
    let mut cells = read_cells(sheet, pattern, &rows, &names, &mut roles)?;
    let time_caveat = read_stamps(sheet, pattern, &rows, &mut roles, &mut cells);
    // A table that starts further right than the first column has a margin.
    let is_margin = |&at: &usize| names[at].is_empty() && rows.iter().all(|row| row.cell(at) == Cell::EMPTY);
    let margin = (0..names.len()).take_while(is_margin).count();
    let cells = cells.slice_move(s![.., margin..]);
    let mut table = Table::named(names.split_off(margin), roles.split_off(margin), cells, notes);
    table.time_caveat = time_caveat;
    Ok(table)
}

/// The rows after a header. Units and zone lines stand above the data, and summaries below it.
struct Body<'a> {
    above: Vec<&'a Row>,
    rows: Vec<&'a Row>,
    below: Vec<&'a Row>,
}

fn find_body<'a>(sheet: &'a Sheet, pattern: &Pattern, header_at: usize, roles: &[Role]) -> Body<'a> {
    let axes: Vec<usize> = (0..roles.len()).filter(|&at| matches!(roles[at], Role::Axis(_))).collect();
    let has_place = |row: &Row| axes.iter().any(|&at| row.cell(at).number().is_some());
    let is_data = |row: &&Row| {
        let starts_as_data = pattern.is_label(0) || !row.cell(0).is_word();
        !pattern.is_text(sheet, row) || (has_place(row) && row.cells.len() >= roles.len() && starts_as_data)
    };
    let has_number = |row: &Row| row.cells.iter().any(|cell| cell.number().is_some());
    let mut above: Vec<&Row> = sheet.rows[header_at + 1..].iter().filter(|row| !row.is_comment).collect();
    let first = above.iter().position(|row| is_data(row) && has_number(row)).unwrap_or(above.len());
    let mut rows = above.split_off(first);
    let below = rows.split_off(
        rows.iter().rposition(|row| is_data(row) && !is_summary(sheet, row)).map_or(0, |last| last + 1),
    );
    let header_names = header::names(sheet, &sheet.rows[header_at]);
    rows.retain(|row| row.words() < 2 || has_place(row) || header::names(sheet, row) != header_names);
    Body { above, rows, below }
}

/// A unit can show what a column holds, but it makes no coordinate into something else.
fn add_units(sheet: &Sheet, units: &Row, names: &mut [String], known: &mut [Role]) {
    for (name, &cell) in names.iter_mut().zip(&units.cells) {
        if let Some(unit) = sheet.word(cell) {
            *name = format!("{name} ({})", unit.trim_matches(['(', ')', '[', ']']));
        }
    }
    for (role, with_unit) in known.iter_mut().zip(roles(names)) {
        if !matches!(role, Role::Axis(_)) {
            *role = with_unit;
        }
    }
}

/// The numbers of every column. Columns of words become skipped ones.
fn read_cells(
    sheet: &Sheet,
    pattern: &Pattern,
    rows: &[&Row],
    names: &[String],
    roles: &mut [Role],
) -> Result<Array2<f64>> {
    let mut cells = Array2::from_elem((rows.len(), names.len()), f64::NAN);
    for (column, role) in roles.iter_mut().enumerate() {
        let is_axis = matches!(role, Role::Axis(_));
        let is_remarks = pattern.is_label(column) && !is_axis && !role.is_temperature();
        if is_remarks && !role.tells_frames() {
            *role = Role::Skipped;
        }
        let may_hold_words = *role == Role::Skipped || role.tells_frames();
        for (row, value) in rows.iter().zip(cells.column_mut(column)) {
            *value = match may_hold_words {
                true => row.cell(column).number().unwrap_or(f64::NAN),
                false => reading(sheet, row, column)?,
            };
            if is_axis && value.is_nan() {
                let place = sheet.place(row);
                let name = quoted(&names[column]);
                return Err(invalid!(
                    "{place}: the coordinate {name} is missing; fill it in or remove the row"
                ));
            }
        }
    }
    Ok(cells)
}

/// Fills the time columns that hold dates and clock times with seconds, and says what that assumed.
fn read_stamps(
    sheet: &Sheet,
    pattern: &Pattern,
    rows: &[&Row],
    roles: &mut [Role],
    cells: &mut Array2<f64>,
) -> Option<Note> {
    let columns: Vec<usize> =
        (0..roles.len()).filter(|&at| roles[at].tells_frames() && pattern.is_label(at)).collect();
    if let Some(times) = stamps::read(sheet, rows, &columns) {
        for &column in &columns {
            cells.column_mut(column).iter_mut().zip(&times.values).for_each(|(cell, &time)| *cell = time);
        }
        return times.caveat;
    }
    // Other words still tell the frames apart, in their order of appearance.
    for column in columns {
        let mut seen = HashMap::new();
        for (row, cell) in rows.iter().zip(cells.column_mut(column)) {
            let next = seen.len() as f64;
            *cell = *seen.entry(sheet.text(row.cell(column))).or_insert(next);
        }
        roles[column] = Role::Counter;
    }
    None
}
