use serde::Deserialize;

use super::samples::utf16;
use super::*;

#[derive(Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Job {
    name: String,
    size: f64,
    steps: usize,
    shape: [usize; 2],
    kind: Option<Kind>,
    part: Option<Part>,
}

#[derive(Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Kind {
    Flat,
    Solid,
}

#[derive(Debug, PartialEq, Deserialize)]
struct Part {
    width: f64,
}

#[test]
fn encodings_comments_and_trailing_commas_do_not_matter() {
    let clean = r#"{"name": "20 °C // no comment,}", "size": 0.5, "shape": [2, 3]}"#;
    let typed = "// Prüfling\n{\"name\": \"20 °C // no comment,}\", /* a\nb */\u{a0}\"size\": 0.5, # mm\r\n\"shape\": [2, 3,],\n}";
    let legacy = encoding_rs::WINDOWS_1252.encode(typed).0.into_owned();
    for text in [
        typed.into(),
        legacy,
        utf16(typed),
        utf16(&format!("\u{feff}{clean}")),
        format!("\u{feff}{clean}").into(),
    ] {
        assert_eq!(read_json::<Job>(&text).unwrap(), read_json::<Job>(clean.as_bytes()).unwrap());
    }
}

#[test]
fn what_is_not_json_is_explained() {
    for (text, words) in [
        (
            "{\n\"size\": 0,5}",
            "line 2, column 11: 0,5 has a decimal comma; write numbers with a point, as 0.5",
        ),
        ("x,y,T\n0,1,20.5\n", "send measurements as the observation"),
        ("20,5;21,5\n", "table of numbers"),
        ("size: 3", "not JSON"),
        ("", "empty"),
        ("{'size': 1}", "plain double quotes"),
        ("{“size”: 1}", "plain double quotes"),
        ("{size: 1}", "name in double quotes"),
        ("/* a\nb */ {\"size\": 1\n\"steps\": 2}", "line 3, column 1: a comma"),
        ("{\"size\": .5}", "\".5\" is not a number"),
        ("{\"kind\": flat}", "\"flat\" needs double quotes"),
        ("{\"name\": \"C:\\data\"}", "backslash"),
        ("{\"size\": 1", "ends at line 1"),
    ] {
        let fault = read_json::<Job>(text.as_bytes()).unwrap_err();
        assert!(fault.is_malformed && fault.detail.contains(words), "{text}: {fault:?}");
    }
}

#[test]
fn a_wrong_value_is_named_in_plain_words() {
    for (text, pointer, words) in [
        (r#"{"size": "0,5"}"#, "/size", "must be a number, but is the text \"0,5\"; write 0.5"),
        (r#"{"steps": 2.5}"#, "/steps", "must be a whole number from 0 up, but is 2.5"),
        (r#"{"size": [1]}"#, "/size", "but is a list"),
        (r#"{"size": 1e999}"#, "/size", "too large"),
        (r#"{"shape": [1]}"#, "/shape", "must be a list of 2, but is a list of 1"),
        (r#"{"shape": [1, 2, 3]}"#, "/shape", "too many entries"),
        (r#"{"kind": "round"}"#, "/kind", "the choices are \"flat\" or \"solid\""),
        (r#"{"kind": 3}"#, "/kind", "a word in quotes"),
        (r#"{"part": 3}"#, "/part", "must be an object"),
        (r#"{"part": {}}"#, "/part/width", "is missing"),
        (r#"{"sise": 1}"#, "/sise", "the fields here are \"name\", \"size\""),
        (r#"{"size": 1, "size": 2}"#, "/size", "given twice"),
    ] {
        let fault = read_json::<Job>(text.as_bytes()).unwrap_err();
        assert!(
            !fault.is_malformed && fault.pointer == pointer && fault.detail.contains(words),
            "{text}: {fault:?}"
        );
    }
}
