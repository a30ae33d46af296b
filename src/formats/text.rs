//! Bytes to text, whatever the encoding and the line ending.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The text of a file, with `\n` ending every line, or `None` for a binary file.
///
/// Numbers are ASCII in every legacy code page, so taking one for Windows-1252 can garble a title
/// but never a value.
pub fn decode(bytes: &[u8]) -> Option<Cow<'_, str>> {
    // DOS tools end a file with Ctrl-Z, and some loggers pad it with zeros.
    let is_padding = |c: char| c == '\u{1a}' || c == '\0';
    let mut text = characters(bytes);
    if text.ends_with(is_padding) {
        text = Cow::Owned(text.trim_end_matches(is_padding).to_owned());
    }
    if text.contains('\0') {
        return None;
    }
    if text.contains('\r') {
        // Writing CRLF through a Windows text stream doubles the CR.
        let ending = if text.contains("\r\r\n") { "\r\r\n" } else { "\r\n" };
        text = Cow::Owned(text.replace(ending, "\n"));
    }
    for (odd, plain) in [("\r\n", "\n"), ("\r", "\n"), ("\u{2028}", "\n"), ("\u{85}", "\n"), ("\u{feff}", "")]
    {
        if text.contains(odd) {
            text = Cow::Owned(text.replace(odd, plain));
        }
    }
    Some(text)
}

fn characters(bytes: &[u8]) -> Cow<'_, str> {
    match bytes {
        [0xff, 0xfe, 0, 0, rest @ ..] => return utf32(rest, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, rest @ ..] => return utf32(rest, u32::from_be_bytes),
        _ => {}
    }
    if let Some((encoding, mark)) = Encoding::for_bom(bytes) {
        return encoding.decode_without_bom_handling(&bytes[mark..]).0;
    }
    if let Some(encoding) = unmarked_utf16(bytes) {
        return encoding.decode_without_bom_handling(bytes).0;
    }
    str::from_utf8(bytes).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Cow::Borrowed)
}

fn utf32(bytes: &[u8], code: fn([u8; 4]) -> u32) -> Cow<'_, str> {
    let character = |&unit| char::from_u32(code(unit)).unwrap_or(char::REPLACEMENT_CHARACTER);
    bytes.as_chunks().0.iter().map(character).collect()
}

/// In UTF-16, every other byte of mostly ASCII text is zero.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = bytes[..bytes.len().min(4096)].as_chunks::<2>().0;
    let mostly_zero =
        |at: usize| 2 * pairs.iter().filter(|pair| pair[at] == 0 && pair[1 - at] != 0).count() > pairs.len();
    [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|&(at, _)| mostly_zero(at)).map(|(_, encoding)| encoding)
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
    let start: String = piece.chars().take(40).collect();
    let ellipsis = if start.len() < piece.len() { "…" } else { "" };
    format!("\"{}{ellipsis}\"", start.replace(char::is_control, " "))
}
