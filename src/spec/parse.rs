//! Reads a spec, and turns serde's complaints into JSON pointers.

use serde_json::error::Category;
use serde_path_to_error::Segment;

use super::Spec;
use crate::spec::{Refusal, RefusalKind};

impl Spec {
    pub fn parse(bytes: &[u8]) -> Result<Self, Refusal> {
        let bytes = &*as_utf8(bytes);
        // Tracking the path slows the reading of large arrays, so only a bad spec pays for it.
        serde_json::from_slice(bytes).map_err(|error| explain(bytes, &error))
    }
}

/// Windows tools save JSON with a byte-order mark, often as UTF-16.
fn as_utf8(bytes: &[u8]) -> std::borrow::Cow<'_, [u8]> {
    match encoding_rs::Encoding::for_bom(bytes) {
        Some((encoding, _)) => encoding.decode(bytes).0.into_owned().into_bytes().into(),
        None => bytes.into(),
    }
}

fn explain(bytes: &[u8], error: &serde_json::Error) -> Refusal {
    let reader = &mut serde_json::Deserializer::from_slice(bytes);
    let mut pointer = String::new();
    if let Err(tracked) = serde_path_to_error::deserialize::<_, Spec>(reader) {
        for segment in tracked.path() {
            match segment {
                Segment::Seq { index } => pointer += &format!("/{index}"),
                Segment::Map { key } => pointer += &format!("/{}", escaped(key)),
                Segment::Enum { .. } | Segment::Unknown => {}
            }
        }
    }
    let message = shortened(&error.to_string());
    let out_of_range = message.starts_with("number out of range");
    if error.classify() != Category::Data && !out_of_range {
        return Refusal::new(RefusalKind::MalformedJson, pointer, message);
    }
    // serde blames the parent for a field that is missing or stands twice.
    for complaint in ["missing field `", "duplicate field `"] {
        if let Some((field, _)) = message.strip_prefix(complaint).and_then(|rest| rest.split_once('`')) {
            pointer += &format!("/{field}");
        }
    }
    Refusal::spec(pointer, message)
}

fn escaped(key: &str) -> String {
    shortened(key).replace('~', "~0").replace('/', "~1")
}

/// serde quotes the offending text, which may be megabytes long.
fn shortened(text: &str) -> String {
    const KEPT_AT_EACH_END: usize = 200;
    let count = text.chars().count();
    if count <= 2 * KEPT_AT_EACH_END {
        return text.into();
    }
    let start = text.chars().take(KEPT_AT_EACH_END);
    start.chain(['…']).chain(text.chars().skip(count - KEPT_AT_EACH_END)).collect()
}
