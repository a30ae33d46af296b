//! Splits a line of delimited text into its fields.

use super::cell::is_missing_marker;

/// Stands for any run of white space.
pub const SPACES: u8 = b' ';
/// In order of preference: tabs come before spaces because they keep empty cells.
pub const SEPARATORS: [u8; 5] = [b'\t', b';', b'|', b',', SPACES];

/// Excel fills a cell that is too narrow for its number with at least this many `#`.
const LEAST_OVERFLOW_MARKS: usize = 4;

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

/// The text of a line that is a comment.
pub fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start();
    let text = ["#", "%", "//", "!"].iter().find_map(|marker| line.strip_prefix(marker))?;
    let first_field = line.split(|c: char| c.is_ascii() && SEPARATORS.contains(&(c as u8))).next()?;
    // Excel shows a number that is too wide for its column as "####"; that row is data, and damaged.
    let is_overflow = first_field.len() >= LEAST_OVERFLOW_MARKS
        && first_field.bytes().all(|byte| byte == b'#')
        && line[first_field.len()..].starts_with([',', ';', '\t'])
        && line.contains(|c: char| c.is_ascii_digit());
    (!is_missing_marker(first_field) && !is_overflow).then_some(text)
}

/// Cuts off a comment that follows data.
pub fn without_remark(line: &str) -> &str {
    if line.contains('#') { line.split(" # ").next().unwrap_or(line) } else { line }
}
