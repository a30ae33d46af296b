//! JSON as people type it: in any encoding, with comments and with trailing commas.
//!
//! serde's complaints speak of Rust's types, so each is put into words about the user's own text.

mod syntax;
mod values;

use serde::de::{DeserializeOwned, IgnoredAny};
use serde_path_to_error::Segment;

use super::text;

/// serde quotes the offending text, which may be megabytes long.
const KEPT_AT_EACH_END: usize = 200;
/// The spaces that come with text copied from a web page or a document.
const ODD_SPACES: [char; 4] = ['\u{a0}', '\u{202f}', '\u{2009}', '\u{200b}'];

#[derive(Debug, PartialEq)]
pub struct JsonFault {
    /// Whether the text is not JSON at all.
    pub is_malformed: bool,
    /// The JSON pointer of the field at fault.
    pub pointer: String,
    pub detail: String,
}

pub fn read_json<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, JsonFault> {
    // Tidying copies the text and tracking the path slows large arrays, so clean JSON pays for neither.
    if let Ok(value) = serde_json::from_slice(bytes) {
        return Ok(value);
    }
    let malformed = |pointer, detail| JsonFault { is_malformed: true, pointer, detail };
    let binary = || malformed(String::new(), "this is a binary file, and not JSON text".to_owned());
    let text = tidied(&text::decode(bytes).ok_or_else(binary)?);
    let outcome = serde_path_to_error::deserialize(&mut serde_json::Deserializer::from_str(&text));
    let pointer = outcome.as_ref().err().map(|error| pointer_to(error.path())).unwrap_or_default();
    if let Err(error) = serde_json::from_str::<IgnoredAny>(&text) {
        // A field may have been at fault before the place where the syntax is.
        let is_same_place = outcome.as_ref().is_err_and(|first| first.inner().classify() == error.classify());
        return Err(malformed(
            if is_same_place { pointer } else { String::new() },
            syntax::explain(&text, &error),
        ));
    }
    outcome.map_err(|error| {
        let error = error.inner();
        let place = format!(" at line {} column {}", error.line(), error.column());
        let message = error.to_string();
        let (field, cause) = values::explain(message.strip_suffix(&place).unwrap_or(&message));
        let line =
            if text.trim().contains('\n') { format!(" (line {})", error.line()) } else { String::new() };
        let pointer = field.map_or(pointer.clone(), |field| format!("{pointer}/{}", escaped(field)));
        JsonFault { is_malformed: false, pointer, detail: shortened(&cause) + &line }
    })
}

/// Blanks out what JSON forbids and people write, and keeps every line where it is.
fn tidied(text: &str) -> String {
    let mut is_in_string = false;
    let mut stripped = without_comments(text);
    if stripped.contains(ODD_SPACES) {
        let mut is_escaped = false;
        let plain = |c: char| {
            is_in_string ^= c == '"' && !is_escaped;
            is_escaped = c == '\\' && !is_escaped;
            if !is_in_string && ODD_SPACES.contains(&c) { ' ' } else { c }
        };
        // A trailing comma may have stood before such a space.
        stripped = without_comments(&stripped.chars().map(plain).collect::<String>());
    }
    stripped
}

/// Also without trailing commas. A comment that never ends is left for the parser to point at.
fn without_comments(text: &str) -> String {
    let mut bytes = text.as_bytes().to_vec();
    if json_strip_comments::strip_slice(&mut bytes).is_err() {
        return text.to_owned();
    }
    // A comment over several lines must not change the numbers of the lines after it.
    bytes.iter_mut().zip(text.bytes()).filter(|(_, was)| *was == b'\n').for_each(|(byte, _)| *byte = b'\n');
    String::from_utf8(bytes).unwrap_or_else(|_| text.to_owned())
}

fn pointer_to(path: &serde_path_to_error::Path) -> String {
    let step = |segment: &Segment| match segment {
        Segment::Seq { index } => format!("/{index}"),
        Segment::Map { key } => format!("/{}", escaped(key)),
        Segment::Enum { .. } | Segment::Unknown => String::new(),
    };
    path.iter().map(step).collect()
}

fn escaped(key: &str) -> String {
    shortened(key).replace('~', "~0").replace('/', "~1")
}

fn shortened(text: &str) -> String {
    let count = text.chars().count();
    if count <= 2 * KEPT_AT_EACH_END {
        return text.into();
    }
    let start = text.chars().take(KEPT_AT_EACH_END);
    start.chain(['…']).chain(text.chars().skip(count - KEPT_AT_EACH_END)).collect()
}
