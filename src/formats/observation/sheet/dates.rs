//! Calendar dates in any order and spelling.

use jiff::civil::Date;

use crate::formats::error::Note;

const HOURS_PER_DAY: f64 = 24.0;
/// How the months' names start in English, German, French and Spanish.
const MONTHS: [&[&str]; 12] = [
    &["jan", "jän", "ene"],
    &["feb", "fév"],
    &["mar", "mär", "mrz"],
    &["apr", "avr", "abr"],
    &["may", "mai"],
    &["jun", "juin"],
    &["jul", "juil"],
    &["aug", "aoû", "ago"],
    &["sep"],
    &["oct", "okt"],
    &["nov"],
    &["dec", "dez", "déc", "dic"],
];
/// Where the year, the month and the day stand in 2026-05-04, in 04.05.2026 and in 05/04/2026.
const DATE_ORDERS: [[usize; 3]; 3] = [[0, 1, 2], [2, 1, 0], [2, 0, 1]];
const YEAR_DIGITS: usize = 4;
const CENTURY: i16 = 2000;

/// The days from the first date to each. Where day and month could be swapped, the shorter span wins.
pub fn day_numbers(dates: &[&str]) -> Option<(Vec<f64>, Option<Note>)> {
    if dates.len() == 1 {
        return Some((vec![0.0], None));
    }
    let in_order = |order: [usize; 3]| {
        let first = parse_date(dates.first()?, order)?;
        let days = |text: &&str| {
            Some(parse_date(text, order)?.duration_since(first).as_hours() as f64 / HOURS_PER_DAY)
        };
        dates.iter().map(days).collect::<Option<Vec<f64>>>()
    };
    let mut readings: Vec<Vec<f64>> = DATE_ORDERS.into_iter().filter_map(in_order).collect();
    let span = |days: &Vec<f64>| days.iter().fold(0.0, |most: f64, day| most.max(day.abs()));
    readings.sort_by(|a, b| span(a).total_cmp(&span(b)));
    readings.dedup();
    let caveat = (readings.len() > 1).then(|| {
        Note::assumed(format!(
            "dates such as \"{}\" do not show which number is the day, and were read so that they \
             lie closest together; write them as 2026-05-04 to leave no doubt",
            dates[0]
        ))
    });
    Some((readings.into_iter().next()?, caveat))
}

fn parse_date(text: &str, order: [usize; 3]) -> Option<Date> {
    let mut numbers: Vec<&str> =
        text.split(|c: char| !c.is_ascii_digit()).filter(|run| !run.is_empty()).collect();
    if let [compact] = numbers[..] {
        let (year, rest) = compact.split_at_checked(YEAR_DIGITS)?;
        let (month, day) = rest.split_at_checked(2)?;
        numbers = vec![year, month, day];
    }
    let (year, month, day) = match (month_in(text), &numbers[..]) {
        (Some(month), &[year, day]) if year.len() == YEAR_DIGITS => (year, month, day),
        (Some(month), &[day, year]) => (year, month, day),
        (None, [_, _, _]) => (numbers[order[0]], numbers[order[1]].parse().ok()?, numbers[order[2]]),
        _ => return None,
    };
    let century = if year.len() == YEAR_DIGITS { 0 } else { CENTURY };
    Date::new(year.parse::<i16>().ok()?.checked_add(century)?, month, day.parse().ok()?).ok()
}

/// The number of the month that lower-case text names.
pub fn month_in(text: &str) -> Option<i8> {
    let month_of =
        |word: &str| (1..).zip(MONTHS).find(|(_, names)| names.iter().any(|name| word.starts_with(name)));
    // A weekday, which can start like a month, comes first.
    text.rsplit(|c: char| !c.is_alphabetic()).find_map(month_of).map(|(month, _)| month)
}
