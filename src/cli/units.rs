//! Sizes and times as people write them in flags.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

const BINARY_UNITS: [(&str, u64); 4] =
    [("TiB", 1 << 40), ("GiB", 1 << 30), ("MiB", 1 << 20), ("KiB", 1 << 10)];
const DECIMAL_UNITS: [(&str, u64); 6] =
    [("TB", 1_000_000_000_000), ("GB", 1_000_000_000), ("MB", 1_000_000), ("kB", 1_000), ("B", 1), ("", 1)];
const MILLISECONDS: [(&str, u64); 6] =
    [("d", 86_400_000), ("h", 3_600_000), ("m", 60_000), ("s", 1_000), ("ms", 1), ("", 1_000)];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bytes(pub u64);

impl FromStr for Bytes {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let bytes = scaled(text, &[&BINARY_UNITS[..], &DECIMAL_UNITS].concat());
        bytes.map(Self).ok_or("expected a size above zero, such as 1000000, 500MB or 2GiB")
    }
}

impl fmt::Display for Bytes {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let exact = BINARY_UNITS.into_iter().find(|&(_, size)| self.0.is_multiple_of(size));
        let (unit, size) = exact.unwrap_or(("", 1));
        write!(out, "{}{unit}", self.0 / size)
    }
}

pub fn duration(text: &str) -> Result<Duration, &'static str> {
    const CENTURY: u64 = 36_525 * 86_400_000;
    // Longer times overflow when they are added to the clock.
    let milliseconds = scaled(text, &MILLISECONDS).filter(|&time| time <= CENTURY);
    milliseconds
        .map(Duration::from_millis)
        .ok_or("expected a time above zero, such as 500ms, 30s, 10m, 4h or 30d")
}

fn scaled(text: &str, units: &[(&str, u64)]) -> Option<u64> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let (_, size) = units.iter().find(|(name, _)| name.eq_ignore_ascii_case(unit))?;
    let amount = (number.trim().parse::<f64>().ok()? * *size as f64).round();
    (1.0..i64::MAX as f64).contains(&amount).then_some(amount as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_and_times_take_units() {
        assert_eq!("1.5 GiB".parse(), Ok(Bytes(3 << 29)));
        assert_eq!("2mb".parse(), Ok(Bytes(2_000_000)));
        assert_eq!(Bytes(3 << 29).to_string(), "1536MiB");
        assert_eq!(duration("90"), Ok(Duration::from_secs(90)));
        assert_eq!(duration("0.5h"), Ok(Duration::from_secs(1800)));
        for nonsense in ["", "0", "-1", "ten", "5 parsecs", "inf", "NaN", "99999999999999999999", "1é"] {
            assert!(nonsense.parse::<Bytes>().is_err() && duration(nonsense).is_err(), "{nonsense}");
        }
    }
}
