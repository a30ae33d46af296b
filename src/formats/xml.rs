//! Makes XML as G+Smo's lenient parser takes it fit for a strict one, and bounds its depth.

use crate::formats::error::{FormatError, Result, invalid};
use crate::formats::limits::ReadLimits;
use crate::formats::text::quoted;

/// The parser compares each attribute with all those before it, and no element of a geometry has this many.
const MOST_ATTRIBUTES: usize = 256;

/// Blanks out comments, declarations and an empty doctype, and keeps every line where it is.
///
/// G+Smo's own files put the declaration after a comment, and `--` inside comments. The depth is
/// checked here because the parser recurses.
pub fn tidy(text: &str, limits: &ReadLimits) -> Result<String> {
    let mut tidied = String::with_capacity(text.len());
    let mut rest = text;
    let mut depth = 0usize;
    while let Some(start) = rest.find('<') {
        tidied += &rest[..start];
        rest = &rest[start..];
        let Some(length) = markup_length(rest) else { break };
        let markup = &rest[..length];
        rest = &rest[length..];
        if markup.starts_with("<!ENTITY") || (markup.starts_with("<!DOCTYPE") && markup.contains('[')) {
            return Err(invalid!("the XML defines entities, which are not expanded; write their text out"));
        }
        if ["<!--", "<?", "<!DOCTYPE"].iter().any(|opening| markup.starts_with(opening)) {
            tidied.push(' ');
            tidied.extend(markup.matches('\n'));
            continue;
        }
        if markup.starts_with("</") {
            depth = depth.saturating_sub(1);
        } else if !markup.starts_with("<!") && !markup.ends_with("/>") {
            depth += 1;
            limits.check_nesting(depth)?;
        }
        if !markup.starts_with("<!") && markup.matches('=').count() > MOST_ATTRIBUTES {
            return Err(invalid!("an XML element has hundreds of attributes, which no geometry file has"));
        }
        tidied += markup;
    }
    Ok(tidied + rest)
}

/// The parser's error in plain words.
pub fn refusal(error: roxmltree::Error) -> FormatError {
    use roxmltree::Error;
    let line = error.pos().row;
    let cause = match error {
        Error::UnexpectedCloseTag(open, closed, _) => {
            format!("line {line} closes {} while {} is open", quoted(&closed), quoted(&open))
        }
        Error::UnclosedRootNode | Error::UnexpectedEndOfStream => {
            "it ends before its elements are closed".to_owned()
        }
        Error::NoRootNode => "it has no element".to_owned(),
        _ => format!("check the brackets, the quotes and any & on line {line}"),
    };
    invalid!("the XML is not well formed: {cause}")
}

/// The length of the tag, comment or other markup that `text` starts with.
fn markup_length(text: &str) -> Option<usize> {
    for (opening, closing) in [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")] {
        if let Some(inside) = text.strip_prefix(opening) {
            return Some(opening.len() + inside.find(closing)? + closing.len());
        }
    }
    let mut quote = None;
    for (at, byte) in text.bytes().enumerate() {
        match (quote, byte) {
            (None, b'>') => return Some(at + 1),
            (None, b'"' | b'\'') => quote = Some(byte),
            (Some(open), _) if open == byte => quote = None,
            _ => {}
        }
    }
    None
}
