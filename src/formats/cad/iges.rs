//! Checks an IGES file before gmsh sees it, and finds its unit of length.

use super::content::{CadFile, Content, Exact, Unit};
use crate::formats::error::{Result, invalid};
use crate::formats::text::numbered_lines;

/// Each line has its data in so many columns, then the letter of its section, and then its number.
const DATA_COLUMNS: usize = 72;
/// Among the parameters of the global section, from 0.
const UNIT_FLAG: usize = 13;
/// The types of a manifold solid, and of a reference to another file.
const SOLID: &str = "186";
const EXTERNAL_REFERENCE: &str = "416";
/// The width of a directory entry's fields, of which the first is the entity's type.
const FIELD_COLUMNS: usize = 8;

/// A line's data and its section.
fn fields(line: &str) -> Option<(&str, char)> {
    let (at, section) = line.char_indices().nth(DATA_COLUMNS)?;
    // Outside ASCII, the columns may have been counted in bytes.
    let by_bytes = || Some((line.get(..DATA_COLUMNS)?, line.get(DATA_COLUMNS..)?.chars().next()?));
    if "SGDPT".contains(section) { Some((&line[..at], section)) } else { by_bytes() }
}

pub fn has_signature(text: &str) -> bool {
    text.lines()
        .next()
        .is_some_and(|line| matches!(fields(line), Some((_, 'S' | 'G'))) && line.trim_end().ends_with('1'))
}

pub fn read(text: &str) -> Result<CadFile> {
    let mut lines = Vec::new();
    for (number, line) in numbered_lines(text).filter(|(_, line)| !line.trim().is_empty()) {
        let fields = fields(line).filter(|(_, section)| "SGDPT".contains(*section));
        lines.push(
            fields.ok_or_else(|| {
                invalid!("line {number}: an IGES line has its section's letter in column 73")
            })?,
        );
    }
    let section = |letter: char| lines.iter().filter(move |(_, own)| *own == letter).map(|(data, _)| *data);
    if section('T').next().is_none() {
        return Err(invalid!("the IGES file is cut short: its last section is missing; export it again"));
    }
    let has_entity = |kind: &str| {
        section('D').any(|entry| entry.get(..FIELD_COLUMNS).is_some_and(|field| field.trim() == kind))
    };
    if has_entity(EXTERNAL_REFERENCE) {
        return Err(invalid!("the IGES file refers to other files; export the assembly as one file"));
    }
    let unit = unit(&parameters(&section('G').collect::<String>()));
    let unit =
        unit.ok_or_else(|| invalid!("the IGES file's unit is not a known one; export it in millimetres"))?;
    let content = Content::Exact(Exact { text: text.into(), needs_sewing: !has_entity(SOLID) });
    Ok(CadFile { format: "iges", content, unit: Some(unit), notes: Vec::new() })
}

/// Those of the global section. A string is its length, an H and its characters; the first is the separator.
fn parameters(global: &str) -> Vec<&str> {
    let mut rest = global.trim_start();
    let separator = rest.strip_prefix("1H").and_then(|rest| rest.chars().next()).unwrap_or(',');
    let mut found = Vec::new();
    while !rest.is_empty() {
        let string = rest
            .split_once('H')
            .and_then(|(length, after)| after.split_at_checked(length.trim().parse().ok()?));
        let (unquoted, after) =
            string.map_or(rest, |(_, after)| after).split_once(separator).unwrap_or((rest, ""));
        found.push(string.map_or(unquoted, |(content, _)| content).trim());
        rest = after;
    }
    found
}

fn unit(parameters: &[&str]) -> Option<Unit> {
    Unit::named(match *parameters.get(UNIT_FLAG..UNIT_FLAG + 2)? {
        ["1" | "", _] | ["3", "IN" | "INCH"] => "inch",
        ["2", _] | ["3", "MM"] => "mm",
        ["4", _] | ["3", "FT"] => "foot",
        ["6", _] | ["3", "M"] => "m",
        ["7", _] | ["3", "KM"] => "km",
        ["8", _] | ["3", "MIL"] => "mil",
        ["9", _] | ["3", "UM"] => "µm",
        ["10", _] | ["3", "CM"] => "cm",
        ["11", _] | ["3", "UIN"] => "microinch",
        _ => return None,
    })
}
