//! A recording's readings over time, beside the model's.

use super::canvas::{Canvas, Colour, Pen};
use super::scales::ticks;
use super::{BODY, FAINT, MARGIN, RULE, SMALL, WIDTH};
use crate::linalg::point;
use crate::report::History;

const HEIGHT: f64 = 170.0;
const MODEL: Colour = [196, 58, 38];
/// The row has room for so many plots.
const COLUMNS: usize = 3;

/// Returns where the plots end.
pub fn draw(canvas: &mut Canvas, histories: &[History], top: f64) -> f64 {
    let column = (WIDTH as f64 - 2.0 * MARGIN + 20.0) / COLUMNS as f64;
    for (place, history) in histories.iter().take(COLUMNS).enumerate() {
        let left = MARGIN + place as f64 * column + 70.0;
        canvas.text(
            &format!("Over time, beside source {}", place + 1),
            [left, top],
            Pen { is_bold: true, ..BODY },
        );
        let at = point::written(point::padded(&history.position), history.position.len());
        canvas.text(&format!("Readings at {at} as dots, the model as a line"), [left, top + 24.0], SMALL);
        plot(canvas, history, [left, top + 46.0, left + column - 100.0, top + 46.0 + HEIGHT]);
    }
    canvas.flatten();
    if histories.is_empty() { top } else { top + HEIGHT + 120.0 }
}

fn plot(canvas: &mut Canvas, history: &History, [left, top, right, bottom]: [f64; 4]) {
    let values = history.measured.iter().chain(&history.predicted).flatten();
    let [low, high] =
        point::bounds(history.times.iter().cycle().zip(values).map(|(time, value)| [*time, *value, 0.0]));
    let spot = |time: f64, value: f64| {
        let share =
            |value: f64, axis: usize| (value - low[axis]) / (high[axis] - low[axis]).max(f64::MIN_POSITIVE);
        [left + share(time, 0) * (right - left), bottom - share(value, 1) * (bottom - top), 0.0]
    };
    for (value, label) in ticks([low[1], high[1]], 4.0) {
        canvas.line(spot(low[0], value), spot(high[0], value), 1.0, RULE);
        canvas.text(&label, [left - 8.0, spot(low[0], value)[1]], Pen { anchor: 1.0, ..SMALL });
    }
    for (time, label) in ticks([low[0], high[0]], 5.0) {
        canvas.text(&label, [spot(time, low[1])[0], bottom + 20.0], Pen { anchor: 0.5, ..SMALL });
    }
    let spots = |values: &[Option<f64>]| -> Vec<_> {
        history.times.iter().zip(values).filter_map(|(time, value)| Some(spot(*time, (*value)?))).collect()
    };
    spots(&history.measured).into_iter().for_each(|centre| canvas.ring(centre, [0.0, 2.6], FAINT));
    canvas.flatten();
    spots(&history.predicted).array_windows().for_each(|&[from, to]| canvas.line(from, to, 1.6, MODEL));
}
