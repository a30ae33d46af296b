//! Where the readings were taken.

use crate::domain::Place;
use crate::linalg::point::{self, Point};

pub struct Points {
    pub positions: Vec<Point>,
    /// `None` for a point that is not on the part.
    pub places: Vec<Option<Place>>,
    /// Rows and columns, if the points are an image's pixels.
    pub grid: Option<[usize; 2]>,
    /// Where the pixels lie, unless they are seen in perspective.
    pub lattice: Option<Lattice>,
    /// The usual step between pixels; 0 for a table.
    pub pitch: f64,
    /// The standard deviation of the optics' blur, in pixels.
    pub blur: f64,
    /// Sites that the user left out. Empty if there are none.
    pub is_excluded: Vec<bool>,
}

/// Pixel (row, column) lies at origin + column × across + row × down.
#[derive(Clone, Copy, Debug)]
pub struct Lattice {
    pub origin: Point,
    pub across: Point,
    pub down: Point,
}

impl Points {
    /// Where a position is in the image, as [column, row]. Under a camera, that is the middle of the nearest pixel that is read.
    pub fn pixel_of(&self, position: Point) -> Option<[f64; 2]> {
        let [_, columns] = self.grid?;
        let Some(Lattice { origin, across, down }) = self.lattice else {
            let gap = |site: &usize| point::distance(self.positions[*site], position);
            let nearest = self.on_part().min_by(|a, b| gap(a).total_cmp(&gap(b)))?;
            return Some([nearest % columns, nearest / columns].map(|index| index as f64 + 0.5));
        };
        // The dual basis of the two steps.
        let normal = point::cross(across, down);
        let duals = [point::cross(down, normal), point::cross(normal, across)];
        let pixel = duals
            .map(|dual| point::dot(dual, point::minus(position, origin)) / point::dot(normal, normal) + 0.5);
        pixel.iter().all(|index| index.is_finite()).then_some(pixel)
    }

    pub fn table(positions: Vec<Point>, places: Vec<Option<Place>>) -> Self {
        Self { positions, places, grid: None, lattice: None, pitch: 0.0, blur: 0.0, is_excluded: Vec::new() }
    }

    pub fn count(&self) -> usize {
        self.positions.len()
    }

    pub fn on_part(&self) -> impl Iterator<Item = usize> {
        (0..self.count()).filter(|&site| self.places[site].is_some())
    }

    /// Whether a site is on the part, and was not left out by the user.
    pub fn counts(&self, site: usize) -> bool {
        self.places[site].is_some() && self.is_excluded.get(site) != Some(&true)
    }

    /// The lowest and the highest corner of the box around the sites on the part.
    pub fn bounds(&self) -> [Point; 2] {
        point::bounds(self.on_part().map(|site| self.positions[site]))
    }

    /// The usual distance from a site to its nearest neighbour. 0 for a single site.
    pub fn spacing(&self) -> f64 {
        /// Each costs a pass over all sites.
        const SAMPLES: usize = 31;
        if self.pitch > 0.0 {
            return self.pitch;
        }
        let gap = |site: usize| {
            let gaps =
                self.on_part().map(|other| point::distance(self.positions[site], self.positions[other]));
            gaps.filter(|gap| *gap > 0.0).reduce(f64::min)
        };
        let mut gaps: Vec<f64> =
            self.on_part().step_by(self.on_part().count() / SAMPLES + 1).filter_map(gap).collect();
        if gaps.is_empty() { 0.0 } else { crate::linalg::vector::median(&mut gaps) }
    }
}
