//! Finds what separates the cells of delimited text, from a sample of its lines.

use super::cell::{is_missing_marker, parse_number};
use super::fields::{SEPARATORS, SPACES, comment, fields, without_remark};
use crate::formats::error::{Result, invalid};

/// A sample holds from half this many lines to this many, evenly spread over a long file.
const MOST_LINES: usize = 200;
/// This many bytes from the start of a line are enough to judge it.
const SAMPLED_BYTES: usize = 512;
/// Three numbers with decimal commas. Fewer fields cannot show that commas play two roles.
const LEAST_DOUBLED_FIELDS: usize = 6;
/// So many one-digit numbers that each follow a longer one are no accident.
const LEAST_TELLING_FRACTIONS: usize = 20;

/// The starts of some lines from all over a file, with their numbers.
#[derive(Default)]
pub struct Sample {
    lines: Vec<(usize, String)>,
    seen: usize,
    /// How often the sample was thinned to every other line.
    halvings: u32,
}

impl Sample {
    pub fn offer(&mut self, number: usize, line: &str) {
        if line.trim().is_empty() || comment(line).is_some() {
            return;
        }
        if self.seen.is_multiple_of(1 << self.halvings) {
            self.lines.push((number, line[..line.floor_char_boundary(SAMPLED_BYTES)].to_owned()));
        }
        self.seen += 1;
        if self.lines.len() == MOST_LINES {
            self.lines = self.lines.drain(..).step_by(2).collect();
            self.halvings += 1;
        }
    }

    /// The separator that leaves the most digits inside numbers.
    pub fn separator(&self) -> Result<u8> {
        let score =
            |separator| self.lines.iter().map(|(_, line)| digits_understood(line, separator)).sum::<usize>();
        match SEPARATORS.into_iter().rev().max_by_key(|&separator| score(separator)).unwrap_or(SPACES) {
            // A title can tip the score to spaces, and splitting tabbed data there would close up its
            // empty cells.
            SPACES if 2 * score(b'\t') > score(SPACES) => Ok(b'\t'),
            b',' => refuse_comma_in_both_roles(&self.lines).map(|()| b','),
            best => Ok(best),
        }
    }
}

fn digits_understood(line: &str, separator: u8) -> usize {
    let mut cells = 0;
    let mut readings = 0;
    let mut digits = 0;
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
fn refuse_comma_in_both_roles(sample: &[(usize, String)]) -> Result<()> {
    let is_whole = |field: &&str| field.trim_start_matches('-').bytes().all(|byte| byte.is_ascii_digit());
    let is_padded = |field: &&str| field.len() > 1 && field.starts_with('0');
    let mut first_line = None;
    let mut wholes = Vec::new();
    let mut fractions = Vec::new();
    for (at, line) in sample {
        let fields: Vec<&str> = line.trim_end().trim_end_matches(',').split(',').collect();
        if fields.len() < LEAST_DOUBLED_FIELDS || line.contains(char::is_alphabetic) {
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
    let lengths_show_it = fractions.len() >= LEAST_TELLING_FRACTIONS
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
