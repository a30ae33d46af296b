//! One panel's part, values and source marks.

use super::camera::Camera;
use super::canvas::{Canvas, Colour, Pen, Spot, WHITE, mixed};
use super::scales::colour_of;
use super::style::{FAINT, INK};
use crate::linalg::point;
use crate::report::Source;
use crate::views::scene::{Panel, Scene, Sensors, layer_faces};

/// The colour of a part on which no field is shown.
const BARE: Colour = [226, 229, 234];
/// The colour of a source's mark. No colour of the temperature scale is near it.
const MARK: Colour = [94, 234, 212];
/// Further sources get no mark.
const MOST_MARKS: usize = 40;
/// The colour of the edges of a solid that is seen through.
const SEE_THROUGH_EDGE: Colour = [120, 120, 140];
/// Edges are moved this far towards the viewer, so that their own faces do not hide them.
const EDGE_LIFT: f64 = 2.0;
/// The direction of the light on a solid, and how much darker a face is that lies along it.
const LIGHT: Spot = [-0.3, -0.4, 0.87];
const SHADE: f64 = 0.3;
/// A ring's radius in widths of its source, and the range in pixels that it is kept in.
const RING_WIDTHS: f64 = 2.5;
const SMALLEST_RING: f64 = 9.0;
const LARGEST_RING: f64 = 40.0;
/// The thickness of a ring and of an error bar, in pixels.
const MARK_THICKNESS: f64 = 1.4;
/// How many standard deviations an error bar reaches each way.
const BAR_DEVIATIONS: f64 = 2.0;
/// A number stands diagonally from its ring's centre, by this share of the radius and so many pixels along each axis.
const LABEL_SHARE: f64 = 0.71;
const LABEL_GAP: f64 = 7.0;
/// The radius of a number's disk and the size of its type, in pixels.
const LABEL_RADIUS: f64 = 10.0;
const LABEL_SIZE: f64 = 15.0;
/// Each number's disk lies this much above the one before.
const LABEL_LIFT: f64 = 10.0;

pub struct Plot<'a> {
    pub scene: &'a Scene,
    pub panel: &'a Panel,
    pub camera: Camera,
}

impl Plot<'_> {
    pub fn draw(&self, canvas: &mut Canvas) {
        let scene = self.scene;
        let panel = self.panel;
        let spots: Vec<Spot> = scene.nodes.iter().map(|&node| self.camera.spot(node)).collect();
        let is_see_through = scene.dimension == 3 && panel.shows_sources && !panel.at_readings;
        if is_see_through {
            self.hottest_along_each_ray(canvas, &spots);
            canvas.flatten();
        } else {
            self.surface(canvas, &spots);
        }
        let edge_colour = if is_see_through { SEE_THROUGH_EDGE } else { FAINT };
        for edge in &scene.edges {
            let [from, to] = edge.map(|node| point::moved(spots[node], EDGE_LIFT, [0.0, 0.0, 1.0]));
            canvas.line(from, to, 1.0, edge_colour);
        }
        canvas.flatten();
        if let Some(sensors) = scene.readings.as_ref().filter(|_| panel.at_readings) {
            self.readings(canvas, sensors);
            canvas.flatten();
        }
    }

    fn surface(&self, canvas: &mut Canvas, spots: &[Spot]) {
        for corners in self.scene.faces.iter().copied().flat_map(halves) {
            let [a, b, c] = corners.map(|node| spots[node]);
            let normal = point::unit(point::cross(point::minus(b, a), point::minus(c, a)));
            let facing = normal.map_or(1.0, |normal| point::dot(normal, LIGHT).abs());
            let bare = mixed(BARE, INK, if self.scene.dimension == 3 { SHADE * (1.0 - facing) } else { 0.0 });
            canvas.triangle([a, b, c], |weights| {
                if self.panel.at_readings { Some(bare) } else { self.colour(corners, weights) }
            });
        }
    }

    /// Shows buried sources: every layer of the solid is drawn, and the hottest wins, not the nearest.
    fn hottest_along_each_ray(&self, canvas: &mut Canvas, spots: &[Spot]) {
        let heat = |node: usize| [spots[node][0], spots[node][1], f64::from(self.panel.values[node])];
        // A CAD part has only its surface, front and back.
        for corners in
            self.scene.faces.iter().copied().flat_map(halves).filter(|_| self.scene.blocks.is_empty())
        {
            canvas.triangle(corners.map(heat), |weights| self.colour(corners, weights));
        }
        let mut start = 0;
        for &shape in &self.scene.blocks {
            let layers = (0..3).flat_map(|d| (0..shape[d]).map(move |layer| (d, layer)));
            for corners in layers.flat_map(|(d, layer)| layer_faces(start, shape, d, layer)).flat_map(halves)
            {
                canvas.triangle(corners.map(heat), |weights| self.colour(corners, weights));
            }
            start += shape.iter().product::<usize>();
        }
    }

    fn colour(&self, corners: [usize; 3], weights: [f64; 3]) -> Option<Colour> {
        colour_of(self.panel, point::dot(weights, corners.map(|node| f64::from(self.panel.values[node]))))
    }

    fn readings(&self, canvas: &mut Canvas, sensors: &Sensors) {
        let colour = |reading: usize| colour_of(self.panel, f64::from(*self.panel.values.get(reading)?));
        match sensors {
            Sensors::Grid { rows, columns, corner, across, down } => {
                let spot = |[s, t]: [f32; 2]| {
                    self.camera.spot([0, 1, 2].map(|d| corner[d] + s * across[d] + t * down[d]))
                };
                for corners in halves([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]]) {
                    canvas.triangle(corners.map(spot), |weights| {
                        let index = |d: usize, count: usize| {
                            let share = point::dot(weights, corners.map(|corner| f64::from(corner[d])));
                            ((share * count as f64) as usize).min(count - 1)
                        };
                        colour(index(1, *rows) * columns + index(0, *columns))
                    });
                }
            }
            Sensors::Table { points, radius } => {
                for (reading, &position) in points.iter().enumerate() {
                    let Some(colour) = colour(reading) else { continue };
                    canvas.ring(
                        self.camera.spot(position),
                        [0.0, f64::from(*radius) * self.camera.scale],
                        colour,
                    );
                }
            }
        }
    }

    /// A numbered ring around each source, and bars of two standard deviations through it.
    pub fn mark(&self, canvas: &mut Canvas, sources: &[Source]) {
        let on_top = |offset| {
            let [x, y, _] = self.camera.spot::<f64>(offset);
            [x, y, 0.0]
        };
        let mut labels = Vec::new();
        for source in sources.iter().take(MOST_MARKS) {
            let offset = point::minus(point::padded(&source.position), self.scene.origin);
            let centre = on_top(offset);
            let radius = (RING_WIDTHS * source.width * self.camera.scale).clamp(SMALLEST_RING, LARGEST_RING);
            canvas.ring(centre, [radius, radius + MARK_THICKNESS], MARK);
            for (axis, deviation) in source.position_std.iter().flatten().enumerate() {
                let reach = [0, 1, 2].map(|d| {
                    if d == axis { (BAR_DEVIATIONS * deviation).min(self.scene.extent[d]) } else { 0.0 }
                });
                canvas.line(
                    on_top(point::minus(offset, reach)),
                    on_top(point::moved(offset, 1.0, reach)),
                    MARK_THICKNESS,
                    MARK,
                );
            }
            // The number stands beside its ring, and within the panel.
            let [left, top, right, bottom] = self.camera.frame;
            let away = LABEL_SHARE * radius + LABEL_GAP;
            let x = if centre[0] + away + LABEL_RADIUS < right { centre[0] + away } else { centre[0] - away };
            let y = if centre[1] - away - LABEL_RADIUS > top { centre[1] - away } else { centre[1] + away };
            let is_shown = (left..=right).contains(&centre[0]) && (top..=bottom).contains(&centre[1]);
            labels.push(is_shown.then_some([x, y]));
        }
        for (number, [x, y]) in (1..).zip(labels).filter_map(|(number, label)| Some((number, label?))) {
            canvas.ring([x, y, LABEL_LIFT * f64::from(number)], [0.0, LABEL_RADIUS], INK);
            let pen = Pen { size: LABEL_SIZE, colour: WHITE, is_bold: true, anchor: 0.5 };
            canvas.text(&number.to_string(), [x, y], pen);
        }
        canvas.flatten();
    }
}

fn halves<T: Copy>([a, b, c, d]: [T; 4]) -> [[T; 3]; 2] {
    [[a, b, c], [a, c, d]]
}
