//! The sizes, colours and pens that the parts of the picture share. Lengths are in pixels.

use super::canvas::{Colour, Pen};

pub const WIDTH: usize = 1800;
pub const MARGIN: f64 = 40.0;
/// The room on the left of a plot for its axis's labels.
pub const AXIS_ROOM: f64 = 70.0;
/// What a plot leaves of its column's width.
pub const GUTTER: f64 = 100.0;
/// The columns of plots reach this far into the right margin.
const OVERHANG: f64 = 20.0;

pub const INK: Colour = [24, 28, 38];
pub const FAINT: Colour = [100, 108, 124];
pub const RULE: Colour = [208, 213, 221];
pub const ALERT: Colour = [166, 72, 0];

pub const BODY: Pen = Pen { size: 20.0, colour: INK, is_bold: false, anchor: 0.0 };
pub const SMALL: Pen = Pen { size: 18.0, colour: FAINT, ..BODY };
pub const TITLE: Pen = Pen { size: 36.0, is_bold: true, ..BODY };
pub const HEADING: Pen = Pen { size: 25.0, is_bold: true, ..BODY };

/// The width of each of so many columns of plots.
pub fn column_width(columns: usize) -> f64 {
    (WIDTH as f64 - 2.0 * MARGIN + OVERHANG) / columns as f64
}
