//! A result as text for people.

use std::io::{self, Write};

use super::Exit;
use super::terminal::printable;
use crate::pipeline::JobResult;
use crate::report::{Estimated, Source, measured};

/// The rest are in `sources.csv`.
const MOST_ROWS: usize = 50;
/// The significant digits of the time taken and of the noise.
const TIME_DIGITS: usize = 2;
const NOISE_DIGITS: usize = 3;

pub fn parse(json: &[u8]) -> Result<JobResult, Exit> {
    serde_json::from_slice(json).map_err(|error| Exit::trouble("cannot read the result", error))
}

/// Prints to stdout, which may be a pipe that has closed.
pub fn print(text: &str) {
    let _ = writeln!(io::stdout(), "{text}");
}

/// The source table, the estimates, and then the fit and the warnings.
pub fn describe(result: &JobResult) -> String {
    let row = |(pointer, estimate): (&String, &Estimated)| {
        vec![constant_name(pointer), measured(estimate.value, Some(estimate.std))]
    };
    let estimates = table(&result.estimates.iter().map(row).collect::<Vec<_>>());
    let mut parts = vec![source_table(&result.sources), estimates, remarks(result)];
    parts.retain(|part| !part.is_empty());
    parts.join("\n\n")
}

/// `heating.start` for `/model/heating/start`.
pub fn constant_name(pointer: &str) -> String {
    printable(pointer.trim_start_matches("/model/")).replace('/', ".")
}

fn source_table(sources: &[Source]) -> String {
    let Some(first) = sources.first() else { return "No sources.".into() };
    let axes = ["x", "y", "z"].into_iter().take(first.position.len());
    let mut rows = vec![
        ["source"]
            .into_iter()
            .chain(axes)
            .chain(first.quantities().map(|(name, ..)| name))
            .map(Into::into)
            .collect(),
    ];
    for (index, source) in sources.iter().enumerate().take(MOST_ROWS) {
        let mut row = vec![(index + 1).to_string()];
        for (axis, &coordinate) in source.position.iter().enumerate() {
            row.push(measured(coordinate, source.error_bar(axis)));
        }
        row.extend(source.quantities().map(|(_, value, deviation)| measured(value, deviation)));
        rows.push(row);
    }
    match sources.len().saturating_sub(MOST_ROWS) {
        0 => table(&rows),
        more => format!("{}\nand {more} weaker ones in sources.csv", table(&rows)),
    }
}

pub fn remarks(result: &JobResult) -> String {
    let unknowns = result.discretization.unknowns;
    let seconds = significant(result.work.seconds, TIME_DIGITS);
    let mut text = format!("{unknowns} unknowns, {seconds} s");
    if let Some(fit) = &result.fit {
        let steps = result.iterations;
        let noise = significant(fit.noise_std, NOISE_DIGITS);
        text += &format!(", {steps} steps, noise {noise}, reduced chi-square {:.2}", fit.reduced_chi_square);
        text.extend(fit.unexplained.map(|share| format!(", {:.1}% of the peak unexplained", 100.0 * share)));
    }
    for warning in &result.warnings {
        text += &format!("\nwarning ({}): {}", printable(&warning.code), printable(&warning.message));
    }
    text
}

/// Columns aligned to the right.
pub fn table(rows: &[Vec<String>]) -> String {
    let width = |column: usize| rows.iter().filter_map(|row| Some(row.get(column)?.chars().count())).max();
    let line = |row: &Vec<String>| {
        let cell = |(column, text)| format!("{text:>0$}", width(column).unwrap_or(0));
        row.iter().enumerate().map(cell).collect::<Vec<_>>().join("   ")
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// The units are the user's own, so a fixed number of decimals would not do.
pub fn significant(value: f64, digits: usize) -> String {
    let exponent = if value == 0.0 { 0.0 } else { value.abs().log10().floor() };
    /// The powers of ten that are written without an exponent.
    const PLAIN: std::ops::Range<f64> = -4.0..6.0;
    if PLAIN.contains(&exponent) {
        format!("{value:.*}", (digits as f64 - 1.0 - exponent).max(0.0) as usize)
    } else {
        format!("{value:.*e}", digits - 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_their_digits_in_any_unit() {
        let shown = [1234.567, 0.001234567, -1.234567e-9, 0.0].map(|value| significant(value, 4));
        assert_eq!(shown, ["1235", "0.001235", "-1.235e-9", "0.000"]);
    }

    #[test]
    fn escape_sequences_do_not_reach_the_terminal() {
        assert_eq!(printable("a\x1b[2J\nb"), "a\u{fffd}[2J\u{fffd}b");
    }
}
