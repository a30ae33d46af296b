//! A log's column of numbers as its times. Some numbers are dates in disguise.

use std::ops::Range;

use ndarray::ArrayView1;

use super::choice::Times;
use crate::formats::error::Note;

/// A time beyond this, over 30 years in seconds, counts from 1970 and not from the experiment's start.
const LEAST_UNIX_TIME: f64 = 1e9;
/// The years 2000 to 2060, as a spreadsheet counts days.
const SPREADSHEET_DAYS: Range<f64> = 36_526.0..58_440.0;
/// An hour, in days. Rows that are further apart are not taken for dates.
const LONGEST_STEP_IN_DAYS: f64 = 1.0 / 24.0;
/// A logger's seconds end within this many decimals, and a time of day as a share of the day does not.
const DECIMALS_OF_SECONDS: i32 = 4;
/// How far from whole a scaled time may be through rounding alone.
const ROUNDING: f64 = 1e-3;
const MILLISECONDS_PER_DAY: f64 = 86_400_000.0;

pub fn column_times(column: ArrayView1<f64>) -> Times {
    let first = column.first().copied().unwrap_or(0.0);
    let since_first = column.iter().map(|time| time - first);
    let (values, doubt) = if first >= LEAST_UNIX_TIME {
        (since_first.collect(), "were counted from there in their own unit")
    } else if holds_spreadsheet_dates(column) {
        let seconds = since_first.map(|days| (days * MILLISECONDS_PER_DAY).round() / 1000.0);
        (seconds.collect(), "were read as a spreadsheet's dates, in seconds from there")
    } else {
        return Times::new(column.to_vec());
    };
    let caveat = Note::assumed(format!("the log's times start at {first}, and {doubt}"));
    Times { caveat: Some(caveat), ..Times::new(values) }
}

fn holds_spreadsheet_dates(column: ArrayView1<f64>) -> bool {
    let has_many_decimals = |time: &f64| {
        let scaled = time * 10f64.powi(DECIMALS_OF_SECONDS);
        (scaled - scaled.round()).abs() > ROUNDING
    };
    column.iter().all(|time| SPREADSHEET_DAYS.contains(time))
        && column
            .iter()
            .zip(column.iter().skip(1))
            .all(|(before, after)| after - before <= LONGEST_STEP_IN_DAYS)
        && column.iter().any(has_many_decimals)
}
