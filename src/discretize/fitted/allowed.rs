//! The functions that stand for sources in a region.

use rayon::prelude::*;

use super::Space;
use crate::discretize::immersed::Immersed;
use crate::domain::Region;
use crate::linalg::point::{self, Point};

impl Space {
    /// For each free function, whether it may carry a source in `region`. `centres` are where the functions sit.
    pub fn functions_in(&self, region: &Region, centres: &[Point]) -> Vec<bool> {
        let mut allowed = vec![!region.is_on_the_boundary; self.free];
        match &self.immersed {
            Some(immersed) => allowed = self.immersed_functions_in(immersed, region),
            None => {
                let on_sides = region.sides.iter().flat_map(|&side| self.on_side(side));
                on_sides.filter(|&number| number < self.free).for_each(|number| allowed[number] = true);
            }
        }
        let Some(bounds) = region.within else { return allowed };
        // A box that is smaller than an element holds no function's centre, and takes the nearest ones.
        let gap = |centre: Point| point::distance(crate::domain::polygon::clamped(centre, bounds), centre);
        let least = (0..self.free)
            .filter(|&number| allowed[number])
            .map(|number| gap(centres[number]))
            .fold(f64::INFINITY, f64::min);
        let spacing = (self.geometry.measure() / self.count as f64).powf(1.0 / self.dimension() as f64);
        allowed
            .iter_mut()
            .zip(centres)
            .for_each(|(is_allowed, &centre)| *is_allowed &= gap(centre) <= least + spacing / 2.0);
        allowed
    }

    /// The same on a CAD part. A source on the boundary is carried by the functions whose heat lies near it.
    fn immersed_functions_in(&self, immersed: &Immersed, region: &Region) -> Vec<bool> {
        /// In elements. Wherever a face cuts the grid, some substantial function has its centre this near to it.
        const DEPTH: f64 = 0.6;
        let mut allowed = immersed.is_substantial.clone();
        let boundary = Region::boundary(region.sides.clone());
        let depth = DEPTH * immersed.longest_edge();
        let is_shallow = |centre: Point| {
            point::distance(self.geometry.jet(boundary.nearest(&self.geometry, centre)).position, centre)
                < depth
        };
        if region.is_on_the_boundary {
            allowed
                .par_iter_mut()
                .zip(&immersed.centres)
                .for_each(|(is_allowed, &centre)| *is_allowed = *is_allowed && is_shallow(centre));
        }
        allowed
    }
}
