//! One cell of text: a number in any common spelling, a missing reading or a word.

use crate::formats::text::number;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell {
    Empty,
    /// A marker such as `NaN`.
    Missing,
    Number(f64),
    /// The position of its text among the sheet's words.
    Word(usize),
}

impl Cell {
    pub fn number(self) -> Option<f64> {
        if let Self::Number(value) = self { Some(value) } else { None }
    }

    pub fn is_word(self) -> bool {
        matches!(self, Self::Word(_))
    }
}

/// The decimal mark that a number is written with.
#[derive(Clone, Copy, PartialEq)]
pub enum Mark {
    None,
    Point,
    Comma,
    /// A comma as in `1,234`, which could also group thousands.
    CommaOrGroup,
}

const MISSING: &[&str] = &[
    "nan",
    "-nan",
    "+nan",
    "nan(ind)",
    "-nan(ind)",
    "1.#qnan",
    "-1.#ind",
    "na",
    "n/a",
    "n.a.",
    "<na>",
    "null",
    "none",
    "missing",
    "-",
    "--",
    "---",
    "–",
    "—",
    "?",
    "inf",
    "+inf",
    "-inf",
    "infinity",
    "-infinity",
    "#n/a",
    "#nv",
    "#div/0!",
    "#value!",
    "#wert!",
    "#num!",
    "#zahl!",
    "#ref!",
];

const TEMPERATURE_UNITS: &[&str] = &["°C", "ºC", "°F", "℃", "℉", "°", "degC", " C", " K"];

pub fn is_missing_marker(text: &str) -> bool {
    text.len() <= 9 && MISSING.iter().any(|marker| marker.eq_ignore_ascii_case(text))
}

/// The value of a trimmed cell, if it is a number.
pub fn parse_number(text: &str) -> Option<(f64, Mark)> {
    if let Ok(value) = text.parse::<f64>() {
        let mark = if text.bytes().any(|byte| byte == b'.') { Mark::Point } else { Mark::None };
        return value.is_finite().then_some((value, mark));
    }
    if text.len() > 64 || text.starts_with(char::is_alphabetic) {
        return None;
    }
    plain(text).or_else(|| {
        let bare =
            TEMPERATURE_UNITS.iter().find_map(|unit| text.strip_suffix(unit)).unwrap_or(text).trim_end();
        plain(bare).or_else(|| grouped(bare))
    })
}

fn plain(text: &str) -> Option<(f64, Mark)> {
    let Some(comma) = text.bytes().position(|byte| byte == b',') else {
        return Some((number(text)?, if text.contains('.') { Mark::Point } else { Mark::None }));
    };
    // A comma at either end is a separator.
    if comma == 0 || !text.as_bytes().get(comma + 1)?.is_ascii_digit() {
        return None;
    }
    let mut buffer = [0; 64];
    let respelled = buffer.get_mut(..text.len())?;
    respelled.copy_from_slice(text.as_bytes());
    respelled[comma] = b'.';
    let could_group = text.len() == comma + 4 && is_leading_group(&text[..comma]);
    Some((
        number(str::from_utf8(respelled).ok()?)?,
        if could_group { Mark::CommaOrGroup } else { Mark::Comma },
    ))
}

/// A number whose thousands are grouped beyond doubt: `1,234.5`, `1.234,5`, `1'234`.
fn grouped(text: &str) -> Option<(f64, Mark)> {
    let separator = text.chars().find(|c| ",.'’\u{a0}\u{202f}\u{2009}".contains(*c))?;
    let mut groups = text.split(separator);
    let mut digits = groups.next().filter(|first| is_leading_group(first))?.to_owned();
    for group in groups {
        if group.bytes().take_while(u8::is_ascii_digit).count() != 3 {
            return None;
        }
        digits += group;
    }
    // With no decimal mark after them, several commas are more likely separators.
    plain(&digits).filter(|&(_, mark)| mark != Mark::None || !",.".contains(separator))
}

fn is_leading_group(text: &str) -> bool {
    let digits = text.trim_start_matches(['-', '+', '−']);
    (1..=3).contains(&digits.len()) && !digits.starts_with('0') && digits.bytes().all(|b| b.is_ascii_digit())
}
