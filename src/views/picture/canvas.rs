//! A small software rasteriser. It draws at twice the size and averages, which smooths every edge.

use std::io;

use ab_glyph::{Font, FontRef, ScaleFont};

/// A sample whose barycentric weight is this little below zero is in a triangle, so that neighbours leave no gap.
const EDGE_ROUNDING: f64 = 1e-9;
/// The floor of a line's squared length, so that a line of no length is a dot.
const LEAST_SQUARED_LENGTH: f64 = 1e-12;
/// How much a disk rises for each pixel from its rim.
const DISK_SLOPE: f64 = 2.0;
/// How far the baseline of a text lies below its middle, as a share of its size.
const BASELINE: f64 = 0.3;

pub type Colour = [u8; 3];
/// Pixels to the right and down, and a height by which things hide one another.
pub type Spot = [f64; 3];

pub const WHITE: Colour = [255; 3];
/// The samples along each side of a pixel.
const SAMPLES: usize = 2;

#[derive(Clone, Copy)]
pub struct Pen {
    pub size: f64,
    pub colour: Colour,
    pub is_bold: bool,
    /// How much of the text lies left of its position: 0, ½ or 1.
    pub anchor: f64,
}

pub struct Canvas {
    width: usize,
    pixels: Vec<Colour>,
    heights: Vec<f32>,
    /// Left, top, right and bottom of what may be drawn on.
    pub clip: [f64; 4],
    fonts: [FontRef<'static>; 2],
}

impl Canvas {
    pub fn new(width: usize, height: usize) -> io::Result<Self> {
        let font = |bytes: &'static [u8]| FontRef::try_from_slice(bytes).map_err(io::Error::other);
        let count = width * height * SAMPLES * SAMPLES;
        Ok(Self {
            width: width * SAMPLES,
            pixels: vec![WHITE; count],
            heights: vec![f32::NEG_INFINITY; count],
            clip: [0.0, 0.0, width as f64, height as f64],
            fonts: [
                font(include_bytes!("../fonts/Inter-Regular.ttf"))?,
                font(include_bytes!("../fonts/Inter-SemiBold.ttf"))?,
            ],
        })
    }

    /// Offers each sample in a box to `shade`, whose colour is taken unless something higher is there.
    pub fn fill(&mut self, area: [f64; 4], shade: impl Fn(f64, f64) -> Option<(Colour, f64)>) {
        let scale = SAMPLES as f64;
        let span = |axis: usize| {
            let (start, end) = (area[axis].max(self.clip[axis]), area[axis + 2].min(self.clip[axis + 2]));
            (start * scale).round() as usize..(end * scale).round() as usize
        };
        let (columns, rows) = (span(0), span(1));
        for row in rows {
            for column in columns.clone() {
                let sample = row * self.width + column;
                if let Some((colour, height)) =
                    shade((column as f64 + 0.5) / scale, (row as f64 + 0.5) / scale)
                    && height as f32 >= self.heights[sample]
                {
                    self.pixels[sample] = colour;
                    self.heights[sample] = height as f32;
                }
            }
        }
    }

    /// Lets whatever comes next cover what is there.
    pub fn flatten(&mut self) {
        self.heights.fill(f32::NEG_INFINITY);
    }

    /// `shade` gets the weights of the three corners.
    pub fn triangle(&mut self, [a, b, c]: [Spot; 3], shade: impl Fn([f64; 3]) -> Option<Colour>) {
        let area = (b[0] - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (b[1] - a[1]);
        self.fill(hull(&[a, b, c], 0.0), |x, y| {
            let second = ((x - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (y - a[1])) / area;
            let third = ((b[0] - a[0]) * (y - a[1]) - (x - a[0]) * (b[1] - a[1])) / area;
            let weights = [1.0 - second - third, second, third];
            weights.iter().all(|weight| *weight >= -EDGE_ROUNDING).then_some(())?;
            Some((shade(weights)?, weights[0] * a[2] + second * b[2] + third * c[2]))
        });
    }

    pub fn line(&mut self, from: Spot, to: Spot, thickness: f64, colour: Colour) {
        let [dx, dy] = [to[0] - from[0], to[1] - from[1]];
        let squared = (dx * dx + dy * dy).max(LEAST_SQUARED_LENGTH);
        self.fill(hull(&[from, to], thickness), |x, y| {
            let along = (((x - from[0]) * dx + (y - from[1]) * dy) / squared).clamp(0.0, 1.0);
            let distance = (x - from[0] - along * dx).hypot(y - from[1] - along * dy);
            (distance <= thickness / 2.0).then_some((colour, from[2] + along * (to[2] - from[2])))
        });
    }

    /// A disk, if the inner radius is zero. It bulges, so that overlapping disks share their ground fairly.
    pub fn ring(&mut self, centre: Spot, [inner, outer]: [f64; 2], colour: Colour) {
        self.fill(hull(&[centre], outer), |x, y| {
            let distance = (x - centre[0]).hypot(y - centre[1]);
            (inner..=outer)
                .contains(&distance)
                .then_some((colour, centre[2] + DISK_SLOPE * (outer - distance)))
        });
    }

    pub fn text_width(&self, text: &str, pen: Pen) -> f64 {
        let font = self.fonts[usize::from(pen.is_bold)].as_scaled(pen.size as f32);
        text.chars().map(|letter| f64::from(font.h_advance(font.glyph_id(letter)))).sum()
    }

    /// One line of text, centred in height on `y`.
    pub fn text(&mut self, text: &str, [x, y]: [f64; 2], pen: Pen) {
        let scale = SAMPLES as f64;
        let mut left = ((x - pen.anchor * self.text_width(text, pen)) * scale) as f32;
        let font = self.fonts[usize::from(pen.is_bold)].as_scaled((pen.size * scale) as f32);
        let [columns, rows] = [0, 1].map(|d| self.clip[d] * scale..self.clip[d + 2] * scale);
        for letter in text.chars() {
            let mut glyph = font.scaled_glyph(if letter.is_control() { ' ' } else { letter });
            glyph.position = ab_glyph::point(left, ((y + BASELINE * pen.size) * scale) as f32);
            left += font.h_advance(glyph.id);
            let Some(outline) = font.outline_glyph(glyph) else { continue };
            let corner = outline.px_bounds().min;
            outline.draw(|column, row, cover| {
                let [column, row] = [corner.x + column as f32, corner.y + row as f32].map(f64::from);
                if columns.contains(&column) && rows.contains(&row) {
                    let pixel = &mut self.pixels[row as usize * self.width + column as usize];
                    *pixel = mixed(*pixel, pen.colour, f64::from(cover.min(1.0)));
                }
            });
        }
    }

    /// The picture down to `height`.
    pub fn png(&self, height: usize) -> io::Result<Vec<u8>> {
        let mut averaged = Vec::new();
        for band in self.pixels.chunks_exact(self.width * SAMPLES).take(height) {
            for left in (0..self.width).step_by(SAMPLES) {
                let samples = || band.chunks(self.width).flat_map(|row| &row[left..left + SAMPLES]);
                let sum = |channel: usize| samples().map(|pixel| usize::from(pixel[channel])).sum::<usize>();
                averaged.extend([0, 1, 2].map(|channel| (sum(channel) / (SAMPLES * SAMPLES)) as u8));
            }
        }
        let mut file = Vec::new();
        let width = self.width / SAMPLES;
        let mut encoder = png::Encoder::new(&mut file, width as u32, (averaged.len() / (3 * width)) as u32);
        encoder.set_color(png::ColorType::Rgb);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&averaged)?;
        writer.finish()?;
        Ok(file)
    }
}

pub fn mixed(from: Colour, to: Colour, share: f64) -> Colour {
    [0, 1, 2].map(|d| (f64::from(from[d]) * (1.0 - share) + f64::from(to[d]) * share).round() as u8)
}

/// Left, top, right and bottom of some spots, with a margin.
pub fn hull(spots: &[Spot], margin: f64) -> [f64; 4] {
    let [low, high] = crate::linalg::point::bounds(spots.iter().copied());
    [low[0] - margin, low[1] - margin, high[0] + margin, high[1] + margin]
}
