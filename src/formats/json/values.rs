//! Says why sound JSON does not fit the fields that are expected.

use crate::formats::text::{number, quoted};

/// The child field to blame, where serde blames its parent, and the cause in plain words.
pub fn explain(complaint: &str) -> (Option<&str>, String) {
    let field_after = |start: &str| complaint.strip_prefix(start)?.strip_suffix('`');
    if let Some(field) = field_after("missing field `") {
        (Some(field), "this field is required, and is missing".to_owned())
    } else if let Some(field) = field_after("duplicate field `") {
        (Some(field), "this field is given twice".to_owned())
    } else {
        (None, cause(complaint))
    }
}

fn cause(complaint: &str) -> String {
    let (found, expected) = complaint.rsplit_once(", expected ").unwrap_or((complaint, ""));
    let choices = expected.trim_start_matches("one of ").replace('`', "\"");
    let name_after = |start: &str| found.strip_prefix(start).map(|name| quoted(name.trim_end_matches('`')));
    if let Some(name) = name_after("unknown field `") {
        format!("{name} is an unknown field; the fields here are {choices}")
    } else if let Some(word) = name_after("unknown variant `") {
        format!("{word} is not a choice here; the choices are {choices}")
    } else if let Some(value) = found.strip_prefix("invalid type: ").or(found.strip_prefix("invalid value: "))
    {
        format!("must be {}, but is {}", kind_of_value(expected), value_in_words(value))
    } else if let Some(count) = found.strip_prefix("invalid length ") {
        format!("must be {}, but is a list of {count}", kind_of_value(expected))
    } else if complaint.starts_with("number out of range") {
        "the number is too large".to_owned()
    } else if complaint.starts_with("trailing") {
        "the list has too many entries".to_owned()
    } else if complaint.starts_with("recursion limit") {
        "the brackets are nested too deeply".to_owned()
    } else if complaint.starts_with("expected value") {
        "must be one of this field's choices, as a word in quotes".to_owned()
    } else if complaint.contains("escape") || complaint.contains("unicode") {
        "the text has a \\u escape that stands for no character".to_owned()
    } else if ["expected ", "data did not match", "key must be"]
        .iter()
        .any(|start| complaint.starts_with(start))
    {
        "is not of a form that this field takes".to_owned()
    } else {
        // The fields' own readers speak plainly.
        complaint.to_owned()
    }
}

fn kind_of_value(expected: &str) -> String {
    match expected {
        "f32" | "f64" => "a number",
        "usize" | "u8" | "u16" | "u32" | "u64" => "a whole number from 0 up",
        "isize" | "i32" | "i64" => "a whole number",
        "a boolean" => "true or false",
        "a string" | "string or map" | "variant identifier" => "text in quotes",
        "a sequence" => "a list in [ ]",
        "unit" => "a word in quotes",
        _ if expected.starts_with("struct ") || expected == "a map" => "an object in { }",
        _ if expected.contains("enum ") => "one of this field's choices",
        _ => {
            return expected
                .replace("an array of length", "a list of")
                .replace("a tuple of size", "a list of");
        }
    }
    .to_owned()
}

fn value_in_words(found: &str) -> String {
    if let Some(text) = found.strip_prefix("string \"").and_then(|text| text.strip_suffix('"')) {
        let advice = match number(&text.trim().replacen(',', ".", 1)) {
            Some(value) if text.contains(',') => {
                format!("; write {value}, with a decimal point and no quotes")
            }
            Some(_) => "; leave out the quotes".to_owned(),
            None => String::new(),
        };
        return format!("the text {}{advice}", quoted(text));
    }
    match found {
        "sequence" => "a list",
        "map" => "an object",
        // Numbers, true and false come with the name of their type.
        _ => found.split('`').nth(1).unwrap_or("null"),
    }
    .to_owned()
}
