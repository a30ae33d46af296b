//! Bytes to text, whatever the encoding and the line ending.

use std::borrow::Cow;

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::element::ByteOrder;
use super::source::HEAD_BYTES;

/// A message quotes this many characters of a file.
const QUOTED_CHARACTERS: usize = 40;
/// A message lists this many names.
const LISTED_NAMES: usize = 12;

/// What is put right in decoded text, in this order. A Windows text stream doubles the CR of a CRLF.
const REPLACEMENTS: [(&str, &str); 6] =
    [("\r\r\n", "\n"), ("\r\n", "\n"), ("\r", "\n"), ("\u{2028}", "\n"), ("\u{85}", "\n"), ("\u{feff}", "")];

#[derive(Clone, Copy)]
pub enum Encoding {
    /// UTF-8 where it is valid, and otherwise Windows-1252. Numbers are ASCII in every legacy code
    /// page, so taking one for another can garble a title but never a value.
    Bytes,
    Utf16(ByteOrder),
    Utf32(ByteOrder),
}

impl Encoding {
    /// Judges by the start of a file.
    pub fn of(head: &[u8]) -> Self {
        match head {
            [0xff, 0xfe, 0, 0, ..] => Self::Utf32(ByteOrder::Little),
            [0, 0, 0xfe, 0xff, ..] => Self::Utf32(ByteOrder::Big),
            [0xff, 0xfe, ..] => Self::Utf16(ByteOrder::Little),
            [0xfe, 0xff, ..] => Self::Utf16(ByteOrder::Big),
            _ if is_mostly_zero_at(head, 1) => Self::Utf16(ByteOrder::Little),
            _ if is_mostly_zero_at(head, 0) => Self::Utf16(ByteOrder::Big),
            _ => Self::Bytes,
        }
    }

    /// The size of a code unit in bytes, and their order in it.
    pub fn unit(self) -> (usize, ByteOrder) {
        match self {
            Self::Bytes => (1, ByteOrder::Little),
            Self::Utf16(order) => (2, order),
            Self::Utf32(order) => (4, order),
        }
    }

    pub fn characters(self, bytes: &[u8]) -> Cow<'_, str> {
        match self {
            Self::Bytes => {
                let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
                let legacy = |_| WINDOWS_1252.decode_without_bom_handling(bytes).0;
                str::from_utf8(bytes).map_or_else(legacy, Cow::Borrowed)
            }
            Self::Utf16(ByteOrder::Little) => UTF_16LE.decode_with_bom_removal(bytes).0,
            Self::Utf16(ByteOrder::Big) => UTF_16BE.decode_with_bom_removal(bytes).0,
            Self::Utf32(order) => {
                let character = |unit| char::from_u32(order.unsigned(unit) as u32);
                let characters = bytes.as_chunks::<4>().0.iter().map(|unit| character(&unit[..]));
                characters.map(|character| character.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
            }
        }
    }

    /// The text with `\n` ending every line, or `None` if the bytes are not text.
    pub fn decode(self, bytes: &[u8]) -> Option<Cow<'_, str>> {
        // DOS tools end a file with Ctrl-Z, and some loggers pad it with zeros.
        let is_padding = |c: char| c == '\u{1a}' || c == '\0';
        let mut text = self.characters(bytes);
        if text.ends_with(is_padding) {
            text = Cow::Owned(text.trim_end_matches(is_padding).to_owned());
        }
        if text.contains('\0') {
            return None;
        }
        for (odd, plain) in REPLACEMENTS {
            if text.contains(odd) {
                text = Cow::Owned(text.replace(odd, plain));
            }
        }
        Some(text)
    }
}

/// The text of a whole file, with `\n` ending every line, or `None` for a binary file.
pub fn decode(bytes: &[u8]) -> Option<Cow<'_, str>> {
    Encoding::of(bytes).decode(bytes)
}

/// In UTF-16, every other byte of mostly ASCII text is zero.
fn is_mostly_zero_at(head: &[u8], at: usize) -> bool {
    let pairs = head[..head.len().min(HEAD_BYTES)].as_chunks::<2>().0;
    2 * pairs.iter().filter(|pair| pair[at] == 0 && pair[1 - at] != 0).count() > pairs.len()
}

/// The lines of decoded text, numbered as an editor shows them.
pub fn numbered_lines(text: &str) -> impl Iterator<Item = (usize, &str)> + Clone {
    (1..).zip(text.lines())
}

/// A finite number, also with Fortran's `D` exponent or a typographic minus.
pub fn number(token: &str) -> Option<f64> {
    let respelled = || {
        let starts_as_number = token.starts_with(|c: char| c.is_ascii_digit() || "+-.−–".contains(c));
        starts_as_number.then(|| token.replace(['d', 'D'], "e").replace(['−', '–'], "-").parse().ok())?
    };
    token.parse().ok().or_else(respelled).filter(|value: &f64| value.is_finite())
}

/// A piece of a file in quotes, short enough for a message.
pub fn quoted(piece: &str) -> String {
    let start: String = piece.chars().take(QUOTED_CHARACTERS).collect();
    let ellipsis = if start.len() < piece.len() { "…" } else { "" };
    format!("\"{}{ellipsis}\"", start.replace(char::is_control, " "))
}

/// The first few of some names, for a message.
pub fn listed(names: impl IntoIterator<Item = String>) -> String {
    let mut names = names.into_iter();
    let shown: Vec<String> = names.by_ref().take(LISTED_NAMES).collect();
    shown.join(", ") + if names.next().is_some() { ", …" } else { "" }
}

/// Sorts as people count, with `frame 2` before `frame 10`, and without regard to letter case.
pub fn natural_key(name: &str) -> Vec<(usize, String)> {
    let characters: Vec<char> = name.to_lowercase().chars().collect();
    let key = |run: &[char]| {
        let text: String = run.iter().collect();
        if !run[0].is_ascii_digit() {
            return (usize::MAX, text);
        }
        // Of two numbers without leading zeros, the longer is the greater.
        let digits = text.trim_start_matches('0');
        (digits.len(), digits.to_owned())
    };
    characters.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).map(key).collect()
}
