//! Finds the line that names a table's columns.

use super::body::Pattern;
use super::fields::{SEPARATORS, SPACES, fields};
use super::rows::{Row, Sheet};
use crate::formats::error::{Result, invalid};
use crate::formats::observation::content::WIDEST_TABLE;
use crate::formats::observation::content::columns::{axis_count, is_position_word, stem};

/// How many rows are searched for a header.
const MAX_PREAMBLE: usize = 1000;
/// How many rows are looked at to see whether the first column counts them.
const ROWS_COUNTED: usize = 50;
/// Two coordinates and a value.
const LEAST_TABLE_WIDTH: usize = 3;
/// A spreadsheet names its columns with up to this many letters.
const MOST_COLUMN_LETTERS: usize = 3;

/// The position and the names of a row above the data that fits it and names two or more coordinates.
pub fn find_table_header(sheet: &Sheet, pattern: &Pattern) -> Result<Option<(usize, Vec<String>)>> {
    let mut found = None;
    let mut misfit = None;
    for (at, row) in sheet.rows.iter().enumerate().take(MAX_PREAMBLE) {
        let is_clean = row.cells.len() == pattern.length && pattern.stray_words(row).next().is_none();
        if is_clean && !pattern.is_text(sheet, row) {
            break;
        }
        for names in splittings(sheet, row).into_iter().filter(|names| axis_count(names) >= 2) {
            let count = names.len();
            // The header nearest to the data wins over a title that happens to fit.
            if let Some(names) = fitted(names, sheet, pattern) {
                found = Some((at, names));
                break;
            }
            let is_own_split = !row.is_comment && count == row.extent() && row.readings() == 0;
            if is_own_split && count >= LEAST_TABLE_WIDTH && pattern.extent <= 2 * count {
                misfit = Some((at, count));
            }
        }
    }
    let is_last_text = |at: usize| sheet.rows.get(at + 1).is_some_and(|row| !pattern.is_text(sheet, row));
    match misfit {
        Some((at, count)) if found.is_none() && is_last_text(at) => Err(invalid!(
            "{} names {count} columns, but the rows below it have {}; check for a missing name, or for \
             decimal commas in a comma-separated file",
            sheet.place(&sheet.rows[at]),
            pattern.extent
        )),
        _ => Ok(found),
    }
}

/// The names that a row gives the columns of the data, if it has one for each.
pub fn column_names(sheet: &Sheet, row: &Row, pattern: &Pattern) -> Option<Vec<String>> {
    // The row's own cells come last among its splittings, and are the likeliest here.
    splittings(sheet, row).into_iter().rev().find_map(|names| fitted(names, sheet, pattern))
}

/// One name for each column of the data, if that is what `names` are.
fn fitted(mut names: Vec<String>, sheet: &Sheet, pattern: &Pattern) -> Option<Vec<String>> {
    if (pattern.extent..=pattern.length).contains(&names.len()) {
        return Some(names);
    }
    // R and pandas leave the column of row numbers without a name, and "#" can be its name.
    let rows = sheet.rows.iter().take(MAX_PREAMBLE).filter(|row| !pattern.is_text(sheet, row));
    let firsts: Vec<_> = rows.take(ROWS_COUNTED).map(|row| row.cell(0).number()).collect();
    let counts_up =
        firsts.len() > 2 && firsts.windows(2).all(|pair| pair[0].is_some_and(|n| Some(n + 1.0) == pair[1]));
    (names.len() + 1 == pattern.extent && (counts_up || pattern.is_label(0))).then(|| {
        names.insert(0, String::new());
        names
    })
}

/// A row's cells as text.
pub fn names(sheet: &Sheet, row: &Row) -> Vec<String> {
    row.cells[..row.extent()].iter().map(|&cell| sheet.text(cell)).collect()
}

/// The ways to split a row into names. A header in a comment need not use the data's separator, and
/// between spaces a name may have spaces of its own.
fn splittings(sheet: &Sheet, row: &Row) -> Vec<Vec<String>> {
    let mut ways = Vec::new();
    if let Some(raw) = &row.raw {
        let raw = raw.trim_start_matches(['#', '%']);
        // Tecplot writes `VARIABLES = "x" "y" "T"`, and people write `columns: x y T`.
        let is_lead_in =
            |key: &str| ["variables", "columns", "fields"].contains(&key.trim().to_lowercase().as_str());
        let raw =
            raw.split_once(['=', ':']).filter(|(key, _)| is_lead_in(key)).map_or(raw, |(_, names)| names);
        for separator in SEPARATORS
            .into_iter()
            .filter(|&separator| separator != SPACES && raw.contains(char::from(separator)))
        {
            let mut names: Vec<String> = fields(raw, separator).map(|name| name.trim().to_owned()).collect();
            names.truncate(names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1));
            ways.push(names);
        }
        ways.push(
            raw.split("  ").map(str::trim).filter(|name| !name.is_empty()).map(str::to_owned).collect(),
        );
        ways.push(names_between_spaces(raw));
    }
    ways.push(names(sheet, row));
    ways
}

/// Keeps `T (K) @ t=0.2` and `X Location [m]` together.
fn names_between_spaces(line: &str) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    let mut open_brackets = 0usize;
    let mut awaits_more = false;
    for token in fields(line, SPACES) {
        let links = ["@", "/", "in"].contains(&token);
        let continues = open_brackets > 0
            || awaits_more
            || links
            || token.starts_with(['(', '[', '@', '°'])
            || is_position_word(token);
        match names.last_mut() {
            Some(name) if continues => name.extend([" ", token]),
            _ => names.push(token.to_owned()),
        }
        open_brackets = (open_brackets + token.matches(['(', '[']).count())
            .saturating_sub(token.matches([')', ']']).count());
        awaits_more = links || (token.contains('=') && token.ends_with(','));
    }
    names
}

/// Whether names such as `col1, col2, col3` only number the columns of a grid.
pub fn only_numbers_columns(names: &[String]) -> bool {
    let is_letters = |name: &String| {
        name.len() <= MOST_COLUMN_LETTERS && name.bytes().all(|byte| byte.is_ascii_uppercase())
    };
    let rest = names.get(1..).unwrap_or_default();
    let is_numbered = rest.iter().all(|name| stem(name) == stem(&rest[0]) && stem(name) != *name);
    is_numbered || (names.len() > WIDEST_TABLE && rest.iter().all(is_letters))
}
