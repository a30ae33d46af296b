//! The start and the duration of the heating, from the history of one spot.

use crate::model::{Constant, Heating, Model, Timing};

/// The rise is traced back from the first of these shares of its height to the second.
const RISING: f64 = 0.3;
const AT_REST: f64 = 0.06;
/// A pulse has ended once the spot falls below this share of its height for good.
const STILL_ON: f64 = 0.93;
/// The history is smoothed over this share of its length.
const SMOOTHING: f64 = 0.003;
/// A pulse that is not seen to end gets this share of the time watched, so that the readings still depend on its end.
const LONGEST_PULSE: f64 = 0.97;
/// A pulse lasts at least this share of the time watched, since its power is its heat over its duration.
const SHORTEST_PULSE: f64 = 1e-3;

/// What the model already gives is kept.
pub(super) fn timing(model: &Model, history: &[f64]) -> Timing {
    let times = model.frame_times();
    let last = times.len() - 1;
    let reach = (SMOOTHING * times.len() as f64) as usize;
    let mean = |k: usize| {
        let window = &history[k.saturating_sub(reach)..=last.min(k + reach)];
        window.iter().sum::<f64>() / window.len() as f64
    };
    let smooth: Vec<f64> = (0..=last).map(mean).collect();
    let top = (0..=last).max_by(|&a, &b| smooth[a].total_cmp(&smooth[b])).unwrap_or(0);
    let lowest = smooth.iter().copied().fold(f64::INFINITY, f64::min);
    let level = |share: f64| lowest + share * (smooth[top] - lowest);

    let mut timing = model.constants.timing;
    if model.lacks_a_value_for(Constant::Start) {
        let rising = smooth.iter().position(|value| *value >= level(RISING)).unwrap_or(top);
        let after = history[..=last.min(rising + reach)]
            .iter()
            .rposition(|value| *value < level(AT_REST))
            .map(|k| k + 1);
        timing.start = match after.filter(|after| *after <= last) {
            Some(after) => (times[after - 1] + times[after]) / 2.0,
            // Already warm in the first frame: the clock probably started with the heating.
            None if times[0] > 0.0 => 0.0,
            None => times[0] - times.get(1).map_or(1.0, |second| second - times[0]) / 2.0,
        };
        if let Heating::Profile(profile) = &model.heating {
            timing.start -= profile.delay();
        }
    }
    if model.lacks_a_value_for(Constant::Duration) {
        let end = smooth.iter().rposition(|value| *value >= level(STILL_ON)).unwrap_or(last);
        let watched = times[last] - timing.start;
        timing.duration = if end == last {
            LONGEST_PULSE * watched
        } else {
            (times[end] - timing.start).max(SHORTEST_PULSE * watched)
        };
    }
    timing
}
