//! Axes and colour bars.

use super::camera::Camera;
use super::canvas::{Canvas, Colour, Pen};
use super::{FAINT, RULE, SMALL};
use crate::linalg::point::{self, Point};
use crate::views::scene::{Panel, Scene};

/// Round values within a range, about `wanted` of them, with their labels.
pub fn ticks([low, high]: [f64; 2], wanted: f64) -> Vec<(f64, String)> {
    let rough = (high - low) / wanted.max(1.0);
    if !(rough.is_normal() && rough > 0.0) {
        return Vec::new();
    }
    let power = 10_f64.powf(rough.log10().floor());
    let step =
        power * [1.0, 2.0, 5.0].into_iter().find(|factor| factor * power * 1.3 >= rough).unwrap_or(10.0);
    let (unit, size) = ((1.001 * step).log10().floor(), low.abs().max(high.abs()).log10().floor());
    let label = |value: f64| match value {
        0.0 => "0".to_string(),
        _ if unit >= -4.0 && size < 6.0 => format!("{value:.*}", (-unit) as usize),
        _ => format!("{value:.*e}", (size - unit) as usize),
    };
    let first = (low / step - 1e-6).ceil();
    let values = (0..20).map(|count| (first + f64::from(count)) * step);
    values.take_while(|value| *value <= high + 1e-6 * step).map(|x| (x, label(x).replace('-', "−"))).collect()
}

/// Draws each axis along the edge of the scene's box that is lowest in the picture, or leftmost if it stands upright.
pub fn axes(canvas: &mut Canvas, scene: &Scene, camera: &Camera) {
    let centre = camera.spot(point::scaled(0.5, scene.extent));
    for (axis, name) in ["x", "y", "z"].into_iter().enumerate().take(scene.dimension) {
        let is_upright = camera.axes[0][axis].abs() < 1e-9;
        let outwards = if is_upright { point::scaled(-1.0, camera.axes[0]) } else { camera.axes[1] };
        let at = |distance: f64| {
            let mut position: Point =
                [0, 1, 2].map(|d| if outwards[d] > 0.0 { scene.extent[d] } else { 0.0 });
            position[axis] = distance;
            camera.spot(position)
        };
        let (start, end, middle) = (at(0.0), at(scene.extent[axis]), at(scene.extent[axis] / 2.0));
        let length = (end[0] - start[0]).hypot(end[1] - start[1]);
        let Some(normal) = point::unit([start[1] - end[1], end[0] - start[0], 0.0]) else { continue };
        let lean = point::dot(normal, point::minus(middle, centre));
        let normal = point::scaled(1.0_f64.copysign(lean), normal);
        let beside = |spot: Point, distance: f64| point::moved(spot, distance, normal);
        let pen = Pen { anchor: 0.5 - 0.5 * (2.0 * normal[0]).clamp(-1.0, 1.0), ..SMALL };
        canvas.line(beside(start, 5.0), beside(end, 5.0), 1.0, FAINT);
        let mut widest = 0.0_f64;
        let low = scene.origin[axis];
        for (value, label) in ticks([low, low + scene.extent[axis]], length / 80.0) {
            let spot = at(value - low);
            canvas.line(beside(spot, 5.0), beside(spot, 10.0), 1.0, FAINT);
            let [x, y, _] = beside(spot, 14.0 + 8.0 * normal[1].abs());
            canvas.text(&label, [x, y], pen);
            widest = widest.max(canvas.text_width(&label, pen));
        }
        let [x, y, _] = beside(middle, 26.0 + 18.0 * normal[1].abs() + widest * normal[0].abs());
        canvas.text(name, [x, y], Pen { anchor: 0.5, is_bold: true, ..SMALL });
    }
}

/// `None` for a missing value.
pub fn colour_of(panel: &Panel, value: f64) -> Option<Colour> {
    let ([low, high], last) = (panel.range, panel.colours.len() - 1);
    let step = ((value - low) / (high - low) * last as f64).round() as usize;
    (!value.is_nan()).then(|| panel.colours[step.min(last)])
}

pub fn colour_bar(canvas: &mut Canvas, panel: &Panel, [left, top]: [f64; 2], width: f64) {
    let ([low, high], bottom) = (panel.range, top + 14.0);
    canvas.fill([left - 0.5, top - 0.5, left + width + 0.5, bottom + 0.5], |_, _| Some((RULE, 0.0)));
    canvas.fill([left, top, left + width, bottom], |x, _| {
        Some((colour_of(panel, low + (x - left) / width * (high - low))?, 0.0))
    });
    for (value, label) in ticks(panel.range, width / 80.0) {
        let x = left + width * (value - low) / (high - low);
        canvas.line([x, bottom, 0.0], [x, bottom + 5.0, 0.0], 1.0, FAINT);
        canvas.text(&label, [x, bottom + 17.0], Pen { anchor: 0.5, ..SMALL });
    }
}
