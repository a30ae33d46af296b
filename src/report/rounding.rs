//! Numbers with as many digits as their error bars support.

use crate::linalg::point::rounded;

/// A value to the second digit of its deviation.
pub fn measured(value: f64, deviation: Option<f64>) -> String {
    /// Beyond these, the zeros would be hard to count.
    const PLAIN_DEVIATIONS: std::ops::Range<f64> = 1e-6..1e5;
    const LARGEST_PLAIN: f64 = 1e7;
    let Some(deviation) = deviation.filter(|deviation| deviation.is_normal()) else { return rounded(value) };
    let last_place = deviation.log10().floor() - 1.0;
    if PLAIN_DEVIATIONS.contains(&deviation) && value.abs() < LARGEST_PLAIN {
        let unit = 10_f64.powf(last_place);
        let [value, deviation] = [value, deviation].map(|number| (number / unit).round() * unit + 0.0);
        let decimals = (-last_place) as usize;
        return format!("{value:.decimals$} ± {deviation:.decimals$}");
    }
    let decimals = (value.abs().log10().floor() - last_place).clamp(0.0, 15.0) as usize;
    format!("{value:.decimals$e} ± {deviation:.1e}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_has_as_many_digits_as_its_deviation_supports() {
        assert_eq!(measured(31.01234, Some(0.0123)), "31.012 ± 0.012");
        assert_eq!(measured(-520.4, Some(25.0)), "-520 ± 25");
        assert_eq!(measured(215_305.0, Some(4_321.0)), "215300 ± 4300");
        assert_eq!(measured(1.23456e-7, Some(3.4e-10)), "1.2346e-7 ± 3.4e-10");
        assert_eq!(measured(-0.0001, Some(0.5)), "0.00 ± 0.50");
    }
}
