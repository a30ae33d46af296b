//! Axes and colour bars.

use super::camera::Camera;
use super::canvas::{Canvas, Colour, Pen};
use super::style::{FAINT, RULE, SMALL};
use crate::linalg::point::{self, Point};
use crate::views::scene::{Panel, Scene};

/// Ticks may stand this many times closer than was wanted, for the sake of a round step.
const TICK_CROWDING: f64 = 1.3;
/// Keeps rounding from taking a step that is a power of ten for less.
const LOG_MARGIN: f64 = 1.001;
/// A label has no exponent if its last digit's power of ten is at least the first, and its size's is below the
/// second.
const LEAST_PLAIN_EXPONENT: f64 = -4.0;
const LEAST_LARGE_EXPONENT: f64 = 6.0;
/// A tick that is this share of a step outside the range is at its end.
const END_ROUNDING: f64 = 1e-6;
/// The most ticks on a scale, and the pixels that each should have.
const MOST_TICKS: i32 = 20;
const TICK_SPACING: f64 = 80.0;
/// An axis is upright if its direction has less than this to the right.
const UPRIGHT: f64 = 1e-9;
/// In pixels from the scene's box: an axis's line, the end of its ticks, its labels and its name.
const AXIS_GAP: f64 = 5.0;
const TICK_END: f64 = 10.0;
const LABEL_GAP: f64 = 14.0;
const NAME_GAP: f64 = 26.0;
/// Below a level axis, the labels and the name stand this much further off.
const LABEL_DROP: f64 = 8.0;
const NAME_DROP: f64 = 18.0;
/// In pixels: a colour bar's height, its border, its ticks, and how far below it their labels stand.
const BAR_HEIGHT: f64 = 14.0;
const BAR_BORDER: f64 = 0.5;
const BAR_TICK: f64 = 5.0;
const BAR_LABEL_DROP: f64 = 17.0;

/// Round values within a range, about `wanted` of them, with their labels.
pub fn ticks([low, high]: [f64; 2], wanted: f64) -> Vec<(f64, String)> {
    let rough = (high - low) / wanted.max(1.0);
    if !(rough.is_normal() && rough > 0.0) {
        return Vec::new();
    }
    let power = 10_f64.powf(rough.log10().floor());
    let step = power
        * [1.0, 2.0, 5.0].into_iter().find(|factor| factor * power * TICK_CROWDING >= rough).unwrap_or(10.0);
    let unit = (LOG_MARGIN * step).log10().floor();
    let size = low.abs().max(high.abs()).log10().floor();
    let label = |value: f64| match value {
        0.0 => "0".to_string(),
        _ if unit >= LEAST_PLAIN_EXPONENT && size < LEAST_LARGE_EXPONENT => {
            format!("{value:.*}", (-unit) as usize)
        }
        _ => format!("{value:.*e}", (size - unit) as usize),
    };
    let first = (low / step - END_ROUNDING).ceil();
    let values = (0..MOST_TICKS).map(|count| (first + f64::from(count)) * step);
    values
        .take_while(|value| *value <= high + END_ROUNDING * step)
        .map(|x| (x, label(x).replace('-', "−")))
        .collect()
}

/// Draws each axis along the edge of the scene's box that is lowest in the picture, or leftmost if it stands upright.
pub fn axes(canvas: &mut Canvas, scene: &Scene, camera: &Camera) {
    let centre = camera.spot(point::scaled(0.5, scene.extent));
    for (axis, name) in ["x", "y", "z"].into_iter().enumerate().take(scene.dimension) {
        let is_upright = camera.axes[0][axis].abs() < UPRIGHT;
        let outwards = if is_upright { point::scaled(-1.0, camera.axes[0]) } else { camera.axes[1] };
        let at = |distance: f64| {
            let mut position: Point =
                [0, 1, 2].map(|d| if outwards[d] > 0.0 { scene.extent[d] } else { 0.0 });
            position[axis] = distance;
            camera.spot(position)
        };
        let start = at(0.0);
        let end = at(scene.extent[axis]);
        let middle = at(scene.extent[axis] / 2.0);
        let length = (end[0] - start[0]).hypot(end[1] - start[1]);
        let Some(normal) = point::unit([start[1] - end[1], end[0] - start[0], 0.0]) else { continue };
        let lean = point::dot(normal, point::minus(middle, centre));
        let normal = point::scaled(1.0_f64.copysign(lean), normal);
        let beside = |spot: Point, distance: f64| point::moved(spot, distance, normal);
        let pen = Pen { anchor: 0.5 - 0.5 * (2.0 * normal[0]).clamp(-1.0, 1.0), ..SMALL };
        canvas.line(beside(start, AXIS_GAP), beside(end, AXIS_GAP), 1.0, FAINT);
        let mut widest = 0.0_f64;
        let low = scene.origin[axis];
        for (value, label) in ticks([low, low + scene.extent[axis]], length / TICK_SPACING) {
            let spot = at(value - low);
            canvas.line(beside(spot, AXIS_GAP), beside(spot, TICK_END), 1.0, FAINT);
            let [x, y, _] = beside(spot, LABEL_GAP + LABEL_DROP * normal[1].abs());
            canvas.text(&label, [x, y], pen);
            widest = widest.max(canvas.text_width(&label, pen));
        }
        let [x, y, _] = beside(middle, NAME_GAP + NAME_DROP * normal[1].abs() + widest * normal[0].abs());
        canvas.text(name, [x, y], Pen { anchor: 0.5, is_bold: true, ..SMALL });
    }
}

/// `None` for a missing value.
pub fn colour_of(panel: &Panel, value: f64) -> Option<Colour> {
    let [low, high] = panel.range;
    let last = panel.colours.len() - 1;
    let step = ((value - low) / (high - low) * last as f64).round() as usize;
    (!value.is_nan()).then(|| panel.colours[step.min(last)])
}

pub fn colour_bar(canvas: &mut Canvas, panel: &Panel, [left, top]: [f64; 2], width: f64) {
    let [low, high] = panel.range;
    let bottom = top + BAR_HEIGHT;
    canvas.fill(
        [left - BAR_BORDER, top - BAR_BORDER, left + width + BAR_BORDER, bottom + BAR_BORDER],
        |_, _| Some((RULE, 0.0)),
    );
    canvas.fill([left, top, left + width, bottom], |x, _| {
        Some((colour_of(panel, low + (x - left) / width * (high - low))?, 0.0))
    });
    for (value, label) in ticks(panel.range, width / TICK_SPACING) {
        let x = left + width * (value - low) / (high - low);
        canvas.line([x, bottom, 0.0], [x, bottom + BAR_TICK, 0.0], 1.0, FAINT);
        canvas.text(&label, [x, bottom + BAR_LABEL_DROP], Pen { anchor: 0.5, ..SMALL });
    }
}
