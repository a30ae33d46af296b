//! Says why text is not JSON, from what stands where the parser stopped.

use crate::formats::text::quoted;

pub fn explain(text: &str, error: &serde_json::Error) -> String {
    let start = text.trim_start();
    if start.is_empty() {
        return "the text is empty, and JSON starts with {".to_owned();
    }
    let first_line = start.lines().next().unwrap_or_default();
    if !start.starts_with(['{', '[']) {
        return not_json(start, first_line);
    }
    if error.is_eof() {
        return format!(
            "the text ends at line {} before all its brackets and quotes are closed",
            error.line()
        );
    }
    // The parser counts bytes from 1, and a line break that it stops at belongs to the next line.
    let line_start: usize =
        text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
    let (before, after) =
        text.split_at(text.floor_char_boundary((line_start + error.column()).saturating_sub(1)));
    let line = 1 + before.matches('\n').count();
    let column = 1 + before.rsplit('\n').next().unwrap_or_default().chars().count();
    format!("line {line}, column {column}: {}", cause(before, after, &error.to_string()))
}

fn not_json(text: &str, first_line: &str) -> String {
    let is_row = |line: &&str| {
        let cells = line.split([',', ';', '\t', ' ']).filter(|cell| !cell.is_empty());
        cells.filter(|cell| cell.trim_matches('"').parse::<f64>().is_ok()).count() >= 2
            && !line.contains(['{', '[', '='])
    };
    /// A table's numbers start within this many lines.
    const LINES_SEARCHED: usize = 100;
    if text.lines().take(LINES_SEARCHED).any(|line| is_row(&line)) {
        "this is a table of numbers, such as a CSV file, and not JSON; send measurements as the observation, \
         beside a spec that starts with {"
            .to_owned()
    } else {
        format!("this is not JSON, which starts with {{; the text starts with {}", quoted(first_line))
    }
}

/// `complaint` is the parser's own, which tells the cases apart but is not passed on.
fn cause(before: &str, after: &str, complaint: &str) -> String {
    let is_word = |c: char| c.is_alphanumeric() || "._+-".contains(c);
    let word_start = before.trim_end_matches(is_word).len();
    let word =
        before[word_start..].to_owned() + &after[..after.len() - after.trim_start_matches(is_word).len()];
    let digits_before_comma =
        before.strip_suffix(',').filter(|rest| rest.ends_with(|c: char| c.is_ascii_digit()));
    let shown = quoted(after.lines().next().unwrap_or_default());
    if let Some(rest) = digits_before_comma.filter(|_| after.starts_with(|c: char| c.is_ascii_digit())) {
        let whole = &rest[rest.trim_end_matches(is_word).len()..];
        let [found, wanted] = [',', '.'].map(|mark| quoted(&format!("{whole}{mark}{word}")).replace('"', ""));
        format!("{found} has a decimal comma; write numbers with a point, as {wanted}")
    } else if after.starts_with(['\'', '“', '”', '„', '‘', '’', '«']) {
        "names and text need plain double quotes (\")".to_owned()
    } else if complaint.contains("escape") {
        "a backslash inside quotes must be doubled".to_owned()
    } else if complaint.starts_with("control character") {
        "text in quotes cannot hold a line break or a tab; check for a missing closing quote".to_owned()
    } else if complaint.starts_with("key must be") {
        format!("a field's name in double quotes is due before {shown}")
    } else if complaint.starts_with("expected `:`") {
        format!("a colon is missing before {shown}")
    } else if complaint.starts_with("trailing characters") {
        format!("the text goes on with {shown} after its last closing bracket")
    } else if complaint.starts_with("expected `,`") {
        format!("a comma or the right closing bracket is missing before {shown}; a number takes no unit")
    } else if word.starts_with(|c: char| c.is_ascii_digit() || ".+-".contains(c)) {
        format!("{} is not a number as JSON writes it, such as 0.5, -3 or 1e-4", quoted(&word))
    } else if ["nan", "inf", "infinity", "none"].contains(&word.to_lowercase().as_str()) {
        format!("JSON has no {word}; write a number, or null for a missing reading")
    } else if !word.is_empty() {
        format!("{} needs double quotes; only numbers, true, false and null go without", quoted(&word))
    } else {
        format!("a value is missing before {shown}")
    }
}
