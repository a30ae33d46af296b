//! Delimited text: finds the separator and splits the lines into cells.

use super::cell::{Cell, is_missing_marker, parse_number};
use super::sheet::{Row, Sheet};
use crate::formats::error::{ReadLimits, Result, invalid};
use crate::formats::foreign::OBSERVATION_FORMATS;
use crate::formats::text::numbered_lines;

/// Stands for any run of white space.
pub const SPACES: u8 = b' ';
/// In order of preference: tabs come before spaces because they keep empty cells.
pub const SEPARATORS: [u8; 5] = [b'\t', b';', b'|', b',', SPACES];

pub fn read(text: &str, limits: &ReadLimits) -> Result<Sheet> {
    refuse_other_text(text)?;
    let sample = sample_lines(text);
    let separator = find_separator(&sample);
    let mut sheet = Sheet::new("line", limits);
    sheet.comma_separated = separator == b',';
    if sheet.comma_separated {
        refuse_comma_in_both_roles(&sample)?;
    }
    let (mut expected_cells, mut empty_rows) = (0, Vec::new());
    for (at, line) in numbered_lines(text) {
        let mut row = Row::new(at);
        if let Some(comment) = comment(line) {
            refuse_comsol_sections(line).map_err(|error| error.at(format!("line {at}")))?;
            (row.is_comment, row.raw) = (true, Some(comment.into()));
        } else {
            row.cells.reserve_exact(expected_cells.min(line.len() + 1));
            let separator = if sheet.rows.is_empty() && is_width_and_height(line) { b',' } else { separator };
            for field in fields(without_remark(line), separator) {
                sheet.append(&mut row, field)?;
            }
            expected_cells = row.cells.len();
            row.raw = (row.words() >= 2).then(|| line.into());
        }
        if row.cells.len() > 4 && row.extent() == 0 {
            empty_rows.push((at, row.cells.len()));
        }
        sheet.push(row)?;
    }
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
    let is_used = |&column: &usize| sheet.rows.iter().any(|row| row.cell(column) != Cell::Empty);
    let used: Vec<usize> = (0..length).filter(is_used).collect();
    let cells = used.len() * sheet.rows.len();
    let holes = cells - sheet.rows.iter().map(Row::readings).sum::<usize>();
    // Numbering on all four sides leaves the corners empty.
    let top = [0, 1, 2].map(|column| sheet.rows[0].cell(column).number());
    let is_numbered = top == [None, Some(0.0), Some(1.0)] || top == [None, Some(1.0), Some(2.0)];
    if is_numbered || used.len() <= 4 || holes < 4 || 20 * holes < cells {
        return Ok(());
    }
    // One empty column at the end is a trailing separator.
    let width = length - usize::from(used.last() == Some(&(length - 2)));
    for &(line, _) in empty_rows.iter().filter(|&&(_, cells)| cells == length) {
        sheet.push(Row { cells: vec![Cell::Missing; width], ..Row::new(line) })?;
    }
    sheet.rows.sort_by_key(|row| row.line);
    for row in &mut sheet.rows {
        row.cells.truncate(width);
        row.cells.iter_mut().filter(|cell| **cell == Cell::Empty).for_each(|cell| *cell = Cell::Missing);
    }
    Ok(())
}

/// The fields of a line, without their quotes.
pub fn fields(line: &str, separator: u8) -> impl Iterator<Item = &str> {
    let mut rest = Some(line);
    std::iter::from_fn(move || {
        let text = match separator {
            SPACES => Some(rest?.trim_start()).filter(|text| !text.is_empty())?,
            _ => rest?.trim_start_matches(' '),
        };
        let quote_end = closing_quote(text);
        let from = quote_end.unwrap_or(0);
        let is_separator = |byte: u8| byte == separator || (separator == SPACES && byte == b'\t');
        let end = text.bytes().skip(from).position(is_separator).map(|length| from + length);
        rest = end.map(|end| &text[end + 1..]);
        let field = &text[..end.unwrap_or(text.len())];
        Some(
            quote_end
                .filter(|&close| field[close + 1..].trim().is_empty())
                .map_or(field, |close| &field[1..close]),
        )
    })
}

/// Where the quote that `text` starts with is closed. A doubled quote stands for itself.
fn closing_quote(text: &str) -> Option<usize> {
    let bytes = text.as_bytes();
    let quote = *bytes.first().filter(|first| matches!(first, b'"' | b'\''))?;
    let mut at = 1;
    loop {
        at += bytes.get(at..)?.iter().position(|&byte| byte == quote)?;
        if bytes.get(at + 1) != Some(&quote) {
            return Some(at);
        }
        at += 2;
    }
}

fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start();
    let text = ["#", "%", "//", "!"].iter().find_map(|marker| line.strip_prefix(marker))?;
    let first_field = line.split(|c: char| c.is_ascii() && SEPARATORS.contains(&(c as u8))).next()?;
    // Excel shows a number that is too wide for its column as "####"; that row is data, and damaged.
    let is_overflow = first_field.len() > 3
        && first_field.bytes().all(|byte| byte == b'#')
        && line[first_field.len()..].starts_with([',', ';', '\t'])
        && line.contains(|c: char| c.is_ascii_digit());
    (!is_missing_marker(first_field) && !is_overflow).then_some(text)
}

/// A first line `640,480` keeps its comma whatever separates the pixels.
fn is_width_and_height(line: &str) -> bool {
    line.trim()
        .split_once(',')
        .is_some_and(|sizes| [sizes.0, sizes.1].iter().all(|size| size.parse::<u32>().is_ok()))
}

/// Cuts off a comment that follows data.
fn without_remark(line: &str) -> &str {
    if line.contains('#') { line.split(" # ").next().unwrap_or(line) } else { line }
}

/// The starts of some lines from all over the file, with their numbers.
fn sample_lines(text: &str) -> Vec<(usize, &str)> {
    let lines = numbered_lines(text).filter(|(_, line)| !line.trim().is_empty() && comment(line).is_none());
    let step = lines.clone().count() / 100 + 1;
    lines.step_by(step).map(|(at, line)| (at, &line[..line.floor_char_boundary(512)])).collect()
}

/// The separator that leaves the most digits inside numbers.
fn find_separator(sample: &[(usize, &str)]) -> u8 {
    let score = |separator| sample.iter().map(|(_, line)| digits_understood(line, separator)).sum::<usize>();
    let best = SEPARATORS.into_iter().rev().max_by_key(|&separator| score(separator)).unwrap_or(SPACES);
    // A title can tip the score to spaces, and splitting tabbed data there would close up its empty cells.
    if best == SPACES && 2 * score(b'\t') > score(SPACES) { b'\t' } else { best }
}

fn digits_understood(line: &str, separator: u8) -> usize {
    let (mut cells, mut readings, mut digits) = (0, 0, 0);
    for field in fields(without_remark(line), separator).map(str::trim) {
        cells += 1;
        if parse_number(field).is_some() || is_missing_marker(field) {
            readings += 1;
            digits += field.bytes().filter(u8::is_ascii_digit).count().max(1);
        }
    }
    // Spaces also find the numbers in a title, so for them a line must be mostly numbers.
    let is_prose = separator == SPACES && 2 * readings <= cells;
    if readings < 2 || is_prose { 0 } else { digits }
}

/// `22,05,21,69` would pass for four whole numbers.
fn refuse_comma_in_both_roles(sample: &[(usize, &str)]) -> Result<()> {
    let is_whole = |field: &&str| field.trim_start_matches('-').bytes().all(|byte| byte.is_ascii_digit());
    let is_padded = |field: &&str| field.len() > 1 && field.starts_with('0');
    let (mut first_line, mut wholes, mut fractions) = (None, Vec::new(), Vec::new());
    for &(at, line) in sample {
        let fields: Vec<&str> = line.trim_end().trim_end_matches(',').split(',').collect();
        if fields.len() < 6 || line.contains(char::is_alphabetic) {
            continue;
        }
        if !fields.iter().all(is_whole) {
            return Ok(());
        }
        first_line.get_or_insert(at);
        wholes.extend(fields.iter().step_by(2));
        // The sample may have cut the last field short.
        fractions.extend(fields[..fields.len() - 1].iter().skip(1).step_by(2));
    }
    let zeros_show_it = fractions.iter().any(is_padded) && !wholes.iter().any(is_padded);
    let lengths_show_it = fractions.len() >= 20
        && fractions.iter().all(|field: &&str| field.len() == 1)
        && wholes.iter().all(|field: &&str| field.len() > 1);
    match first_line {
        Some(at) if zeros_show_it || lengths_show_it => Err(invalid!(
            "line {at}: commas seem both to separate the cells and to mark the decimals; export again \
             with semicolons or with decimal points"
        )),
        _ => Ok(()),
    }
}

fn refuse_other_text(text: &str) -> Result<()> {
    let start = text.trim_start();
    let is_array = start.strip_prefix('[').is_some_and(|rest| {
        rest.trim_start().starts_with(|c: char| c == '[' || c == '{' || c == '-' || c.is_ascii_digit())
    });
    if start.starts_with('{') || is_array {
        Err(invalid!(
            "this is JSON; put the readings in the spec as observation.values, or upload {OBSERVATION_FORMATS}"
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
