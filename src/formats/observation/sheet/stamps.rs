//! Dates and clock times, however they are spelled, as seconds since the earliest.
//!
//! Only differences matter, so a date that never changes need not be understood.

use std::collections::HashMap;

use super::cell::parse_number;
use super::dates::{day_numbers, month_in};
use super::rows::{Row, Sheet};
use crate::formats::error::Note;
use crate::formats::observation::content::Times;
use crate::formats::observation::content::columns::TIME_UNITS;

const MINUTE: f64 = 60.0;
const HOUR: f64 = 60.0 * MINUTE;
const DAY: f64 = 24.0 * HOUR;
/// Differences are rounded to this many parts of a second, which undoes the rounding in large sums.
const TICKS_PER_SECOND: f64 = 1e6;

/// A cell's date as it is written, and its time of day.
struct Stamp {
    date: String,
    seconds: f64,
    /// Whether it has no date and only two fields, such as `10:30`.
    is_short: bool,
}

/// Whether a word may be a stamp or a part of one.
pub fn is_part(word: &str) -> bool {
    if duration(word).is_some() {
        return true;
    }
    let has_digit = word.contains(|c: char| c.is_ascii_digit());
    let is_numeric = word.starts_with(|c: char| c.is_ascii_digit() || c == '[')
        && word.contains([':', '-', '/', '.', 'T']);
    let lowered = word.to_lowercase();
    is_numeric
        || (has_digit && (word.contains(':') || month_in(&lowered).is_some()))
        || ["am", "pm"].contains(&&*lowered)
}

/// The time of each row, from the text of `columns` put together. `None` if some row has none.
pub fn read(sheet: &Sheet, rows: &[&Row], columns: &[usize]) -> Option<Times> {
    let text = |row: &Row| columns.iter().map(|&at| sheet.text(row.cell(at))).collect::<Vec<_>>().join(" ");
    let durations: Option<Vec<(f64, &str)>> = rows.iter().map(|row| duration(&text(row))).collect();
    if let Some(durations) = durations.filter(|durations| !durations.is_empty()) {
        let has_one_unit = durations.iter().all(|(_, unit)| *unit == durations[0].1);
        return has_one_unit.then(|| Times::new(durations.iter().map(|(time, _)| *time).collect()));
    }
    let mut dates = HashMap::new();
    let mut stamps = Vec::with_capacity(rows.len());
    let mut is_short = false;
    for row in rows {
        let stamp = parse(&text(row))?;
        let next = dates.len();
        is_short |= stamp.is_short;
        stamps.push((*dates.entry(stamp.date).or_insert(next), stamp.seconds));
    }
    let mut spellings = vec![""; dates.len()];
    dates.iter().for_each(|(spelling, &at)| spellings[at] = spelling);
    let (days, mut caveat) = day_numbers(&spellings)?;
    let mut values: Vec<f64> = stamps.iter().map(|&(date, seconds)| days[date] * DAY + seconds).collect();
    if spellings == [""] {
        carry_over_midnight(&mut values);
    }
    if is_short {
        caveat = Some(Note::assumed("times such as 10:30 were read as hours and minutes"));
    }
    let earliest = values.iter().copied().reduce(f64::min)?;
    values
        .iter_mut()
        .for_each(|time| *time = ((*time - earliest) * TICKS_PER_SECOND).round() / TICKS_PER_SECOND);
    Some(Times { values, origin: None, caveat })
}

/// The number and the unit of a time such as `0.5 s`. Like any number, it is not converted.
fn duration(text: &str) -> Option<(f64, &'static str)> {
    let with_unit = |unit: &&'static str| Some((parse_number(text.strip_suffix(unit)?.trim_end())?.0, *unit));
    TIME_UNITS.iter().find_map(with_unit)
}

/// A clock without a date that falls back by most of a day has passed midnight.
fn carry_over_midnight(times: &mut [f64]) {
    for at in 1..times.len() {
        let days_behind = ((times[at - 1] - times[at]) / DAY).round().max(0.0);
        times[at] += days_behind * DAY;
    }
}

fn parse(text: &str) -> Option<Stamp> {
    let text = with_colons(&text.trim_matches(['[', ']', ' ']).to_lowercase());
    let Some(colon) = text.find(':') else {
        return is_part(&text).then_some(Stamp { date: text, seconds: 0.0, is_short: false });
    };
    let before = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
    let rest = text[before.len()..].trim_start_matches(|c: char| c.is_ascii_digit() || ":.,".contains(c));
    let clock = text[before.len()..text.len() - rest.len()].trim_end_matches([',', '.']).replace(',', ".");
    let (after, zone) = without_zone(rest);
    let words = || after.split([' ', ',']).filter(|word| !word.is_empty());
    let half_day =
        words().find_map(|word| ["am", "pm"].iter().position(|half| word.replace('.', "") == *half));
    // Some tools write the date, or only its year, after the time.
    let late_date =
        words().filter(|word| word.contains(|c: char| c.is_ascii_digit()) || month_in(word).is_some());
    let date = before.trim_end_matches(['t', ' ', '_', '-', ',']).to_owned()
        + " "
        + &late_date.collect::<Vec<_>>().join(" ");
    let date = date.trim().to_owned();
    let fields: Vec<&str> = clock.split(':').collect();
    let number = |field: &str| field.parse::<f64>().ok().filter(|value| value.is_finite());
    let mut seconds = match fields[..] {
        [minutes, seconds] if seconds.contains('.') => number(minutes)? * MINUTE + number(seconds)?,
        [hours, minutes] => number(hours)? * HOUR + number(minutes)? * MINUTE,
        [hours, minutes, seconds] => number(hours)? * HOUR + number(minutes)? * MINUTE + number(seconds)?,
        [hours, minutes, seconds, milliseconds] => {
            number(hours)? * HOUR
                + number(minutes)? * MINUTE
                + number(seconds)?
                + number(milliseconds)? / 1000.0
        }
        _ => return None,
    };
    if let Some(half) = half_day {
        seconds = seconds % (DAY / 2.0) + half as f64 * DAY / 2.0;
    }
    let is_short = fields.len() == 2 && !clock.contains('.') && date.is_empty() && half_day.is_none();
    Some(Stamp { date, seconds: seconds - zone, is_short })
}

/// Respells the times in `20260504T100001` and `2026-05-04_10-00-01`, which suit file names.
fn with_colons(text: &str) -> String {
    let respelled = || {
        let (date, time) = text.rsplit_once(['t', '_', ' ']).filter(|_| !text.contains(':'))?;
        let mut rest = time;
        let mut fields = Vec::new();
        for _ in ["hours", "minutes", "seconds"] {
            let (field, after) = rest.trim_start_matches(['-', '.']).split_at_checked(2)?;
            fields.push(field.parse::<u8>().ok().map(|_| field)?);
            rest = after;
        }
        (!rest.starts_with(|c: char| c.is_ascii_digit()))
            .then(|| format!("{date} {}{rest}", fields.join(":")))
    };
    respelled().unwrap_or_else(|| text.to_owned())
}

/// Splits off an offset such as `+02:00`, in seconds.
fn without_zone(text: &str) -> (&str, f64) {
    let zone = || {
        let (before, offset) = text.split_at(text.find(['+', '-'])?);
        let digits = offset[1..].replace(':', "");
        let (hours, minutes) =
            digits.split_at_checked(2).filter(|_| !before.contains(|c: char| c.is_ascii_digit()))?;
        let minutes = if minutes.is_empty() { 0 } else { minutes.parse::<u8>().ok()? };
        let seconds = f64::from(hours.parse::<u8>().ok()?) * HOUR + f64::from(minutes) * MINUTE;
        Some((before, if offset.starts_with('-') { -seconds } else { seconds }))
    };
    zone().unwrap_or((text, 0.0))
}
