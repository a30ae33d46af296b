//! One cell of text: a number in any common spelling, a missing reading or a word.

use crate::formats::text::number;

/// No number is spelled with more bytes than this, so longer text is not tried in other spellings.
const LONGEST_NUMBER: usize = 64;
/// The digits in a group of thousands.
const GROUP_DIGITS: usize = 3;

/// The bits of a finite number. Every other kind of cell is one of the many NaNs, which halves the
/// memory that a recording takes beside an enum.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cell(u64);

impl Cell {
    pub const EMPTY: Self = Self(0x7ff8_0000_0000_0000);
    /// A marker such as `NaN`.
    pub const MISSING: Self = Self(Self::EMPTY.0 + 1);
    const FIRST_WORD: u64 = Self::MISSING.0 + 1;

    pub fn of(value: f64) -> Self {
        if value.is_finite() { Self(value.to_bits()) } else { Self::MISSING }
    }

    /// `position` is that of its text among the sheet's words.
    pub fn word(position: usize) -> Self {
        Self(Self::FIRST_WORD + position as u64)
    }

    pub fn number(self) -> Option<f64> {
        Some(f64::from_bits(self.0)).filter(|value| !value.is_nan())
    }

    pub fn word_position(self) -> Option<usize> {
        self.is_word().then(|| (self.0 - Self::FIRST_WORD) as usize)
    }

    pub fn is_word(self) -> bool {
        self.number().is_none() && self.0 >= Self::FIRST_WORD
    }

    /// Whether it is a number or marked as missing.
    pub fn is_reading(self) -> bool {
        self.number().is_some() || self == Self::MISSING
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
    MISSING.iter().any(|marker| marker.eq_ignore_ascii_case(text))
}

/// The value of a trimmed cell, if it is a number.
pub fn parse_number(text: &str) -> Option<(f64, Mark)> {
    if let Ok(value) = text.parse::<f64>() {
        let mark = if text.bytes().any(|byte| byte == b'.') { Mark::Point } else { Mark::None };
        return value.is_finite().then_some((value, mark));
    }
    if text.len() > LONGEST_NUMBER || text.starts_with(char::is_alphabetic) {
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
    let mut buffer = [0; LONGEST_NUMBER];
    let respelled = buffer.get_mut(..text.len())?;
    respelled.copy_from_slice(text.as_bytes());
    respelled[comma] = b'.';
    let could_group = text.len() == comma + 1 + GROUP_DIGITS && is_leading_group(&text[..comma]);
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
        if group.bytes().take_while(u8::is_ascii_digit).count() != GROUP_DIGITS {
            return None;
        }
        digits += group;
    }
    // With no decimal mark after them, several commas are more likely separators.
    plain(&digits).filter(|&(_, mark)| mark != Mark::None || !",.".contains(separator))
}

fn is_leading_group(text: &str) -> bool {
    let digits = text.trim_start_matches(['-', '+', '−']);
    (1..=GROUP_DIGITS).contains(&digits.len())
        && !digits.starts_with('0')
        && digits.bytes().all(|b| b.is_ascii_digit())
}
