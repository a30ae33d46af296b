//! A recording's readings over time, beside the model's.

use super::canvas::{Canvas, Colour, Pen};
use super::scales::ticks;
use super::style::{AXIS_ROOM, BODY, FAINT, GUTTER, MARGIN, RULE, SMALL, column_width};
use crate::linalg::point;
use crate::report::History;

/// The height of a plot. This and the other lengths are in pixels.
const HEIGHT: f64 = 170.0;
/// The colour of the model's line.
const MODEL: Colour = [196, 58, 38];
/// The row has room for so many plots.
const COLUMNS: usize = 3;
/// How far below its title a plot's caption and the plot itself start.
const CAPTION_DROP: f64 = 24.0;
const PLOT_DROP: f64 = 46.0;
/// The height that the row takes beyond that of its plots.
const SURROUND: f64 = 120.0;
/// About how many ticks each axis has.
const VALUE_TICKS: f64 = 4.0;
const TIME_TICKS: f64 = 5.0;
/// How far from the plot the labels of each axis stand.
const VALUE_LABEL_GAP: f64 = 8.0;
const TIME_LABEL_GAP: f64 = 20.0;
/// The size of a reading's dot, and the thickness of the model's line.
const DOT_RADIUS: f64 = 2.6;
const LINE_THICKNESS: f64 = 1.6;

/// Returns where the plots end.
pub fn draw(canvas: &mut Canvas, histories: &[History], top: f64) -> f64 {
    let column = column_width(COLUMNS);
    for (place, history) in histories.iter().take(COLUMNS).enumerate() {
        let left = MARGIN + place as f64 * column + AXIS_ROOM;
        canvas.text(
            &format!("Over time, beside source {}", place + 1),
            [left, top],
            Pen { is_bold: true, ..BODY },
        );
        let at = point::written(point::padded(&history.position), history.position.len());
        canvas.text(
            &format!("Readings at {at} as dots, the model as a line"),
            [left, top + CAPTION_DROP],
            SMALL,
        );
        plot(canvas, history, [left, top + PLOT_DROP, left + column - GUTTER, top + PLOT_DROP + HEIGHT]);
    }
    canvas.flatten();
    if histories.is_empty() { top } else { top + HEIGHT + SURROUND }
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
    for (value, label) in ticks([low[1], high[1]], VALUE_TICKS) {
        canvas.line(spot(low[0], value), spot(high[0], value), 1.0, RULE);
        canvas.text(&label, [left - VALUE_LABEL_GAP, spot(low[0], value)[1]], Pen { anchor: 1.0, ..SMALL });
    }
    for (time, label) in ticks([low[0], high[0]], TIME_TICKS) {
        canvas.text(&label, [spot(time, low[1])[0], bottom + TIME_LABEL_GAP], Pen { anchor: 0.5, ..SMALL });
    }
    let spots = |values: &[Option<f64>]| -> Vec<_> {
        history.times.iter().zip(values).filter_map(|(time, value)| Some(spot(*time, (*value)?))).collect()
    };
    spots(&history.measured).into_iter().for_each(|centre| canvas.ring(centre, [0.0, DOT_RADIUS], FAINT));
    canvas.flatten();
    spots(&history.predicted)
        .array_windows()
        .for_each(|&[from, to]| canvas.line(from, to, LINE_THICKNESS, MODEL));
}
