//! What readings say about themselves, by comparison with their neighbours: their noise, and which are faulty.

use rayon::prelude::*;
use rstar::RTree;
use rstar::primitives::GeomWithData;

use super::noisy::{Noisy, robust_size};
use super::pixels;
use crate::linalg::point::{self, Point};
use crate::linalg::vector;

/// In standard deviations. Gaussian noise goes this far once in 500 million readings.
const OUTLYING: f64 = 6.0;
/// A quadratic in space has ten coefficients, and a contrast needs some readings to spare.
const SCATTERED_NEIGHBOURS: usize = 18;
/// So many contrasts give the noise to a percent or so, and more would only take longer.
const MOST_SCATTERED_CONTRASTS: usize = 6_000;
/// Fewer sites are not worth a second thread.
const LEAST_TASK: usize = 500;
/// A site with fewer neighbours cannot be judged.
const FEWEST_NEIGHBOURS: usize = 3;
/// The median of the absolute deviations times this is their standard deviation, and a little more.
const DEVIATION_OVER_MEDIAN: f64 = 1.5;
/// On a slope the neighbours differ among themselves, and this share of their spread counts as noise.
const SHARE_OF_SPREAD: f64 = 0.8;
/// A field is smooth on the scale of two rings of pixels if its sharpest peak is so many diagonals wide.
const DIAGONALS_FOR_TWO_RINGS: f64 = 1.87;
/// A polynomial that is this close to the earlier ones, as on a line of sensors, is left out of a contrast.
const DEPENDENT: f64 = 1e-4;

pub struct Neighbourhood<'a> {
    points: &'a [Point],
    layout: Layout,
}

enum Layout {
    Grid { rows: usize, columns: usize },
    Scattered(RTree<GeomWithData<Point, usize>>),
}

impl<'a> Neighbourhood<'a> {
    /// `grid` is the rows and columns of an image, whose points run row by row.
    pub fn new(points: &'a [Point], grid: Option<[usize; 2]>) -> Self {
        let layout = match grid {
            Some([rows, columns]) if rows >= 3 && columns >= 3 => Layout::Grid { rows, columns },
            _ => Layout::Scattered(RTree::bulk_load(
                points
                    .iter()
                    .enumerate()
                    .filter(|(_, point)| !point[0].is_nan())
                    .map(|(site, &point)| GeomWithData::new(point, site))
                    .collect(),
            )),
        };
        Self { points, layout }
    }

    /// The other sites around one: within `radius` pixels, or the nearest few.
    fn around(&self, site: usize, radius: usize, found: &mut Vec<usize>) {
        found.clear();
        match &self.layout {
            Layout::Grid { rows, columns } => {
                let near = |centre: usize, count: usize| {
                    centre.saturating_sub(radius)..count.min(centre + radius + 1)
                };
                for row in near(site / columns, *rows) {
                    found.extend(
                        near(site % columns, *columns)
                            .map(|column| row * columns + column)
                            .filter(|&other| other != site),
                    );
                }
            }
            // A pixel that sees no part has no place.
            Layout::Scattered(_) if self.points[site][0].is_nan() => {}
            Layout::Scattered(tree) => {
                let nearest = tree.nearest_neighbor_iter(self.points[site]).map(|entry| entry.data);
                found.extend(nearest.filter(|&other| other != site).take(SCATTERED_NEIGHBOURS));
            }
        }
    }

    /// The common factor of the noise, from contrasts in which any smooth field cancels. `None` with too few readings.
    pub fn noise_level(&self, frames: &[Noisy<'_>]) -> Option<f64> {
        let level = self.level_of_contrasts(frames);
        if level.is_some() || !matches!(self.layout, Layout::Grid { .. }) {
            return level;
        }
        // Where no square of pixels is whole, as on a chessboard, the pixels that are there serve as scattered points.
        let sites: Vec<usize> = (0..self.points.len())
            .filter(|&site| frames.first().is_some_and(|frame| !frame.values[site].is_nan()))
            .collect();
        let chosen = |all: &[f64]| sites.iter().map(|&site| all[site]).collect::<Vec<f64>>();
        let points: Vec<Point> = sites.iter().map(|&site| self.points[site]).collect();
        let first = frames.first()?;
        Neighbourhood::new(&points, None)
            .level_of_contrasts(&[Noisy { values: &chosen(first.values), noise: &chosen(first.noise) }])
    }

    fn level_of_contrasts(&self, frames: &[Noisy<'_>]) -> Option<f64> {
        let mut sizes = match self.layout {
            Layout::Grid { rows, columns } => pixels::contrasts(frames, [rows, columns]),
            Layout::Scattered(_) => self.scattered_contrasts(frames),
        };
        sizes.retain(|size| size.is_finite());
        robust_size(sizes)
    }

    fn scattered_contrasts(&self, frames: &[Noisy<'_>]) -> Vec<f64> {
        let of_site = |site: usize| {
            let mut sites = Vec::new();
            self.around(site, 1, &mut sites);
            sites.insert(0, site);
            sites.retain(|&other| frames.iter().any(|frame| !frame.values[other].is_nan()));
            let weights = self.contrast(&sites);
            frames.iter().map(move |frame| frame.contrast(&sites, &weights))
        };
        let step = self.points.len().div_ceil(MOST_SCATTERED_CONTRASTS).max(1);
        (0..self.points.len())
            .into_par_iter()
            .step_by(step)
            .with_min_len(LEAST_TASK)
            .flat_map_iter(of_site)
            .collect()
    }

    /// Weights that single out the first site and annihilate polynomials of degree 2. Empty if there are none.
    fn contrast(&self, sites: &[usize]) -> Vec<f64> {
        let offsets: Vec<Point> =
            sites.iter().map(|&site| point::minus(self.points[site], self.points[sites[0]])).collect();
        let radius = offsets.iter().map(|&offset| point::length(offset)).fold(f64::MIN_POSITIVE, f64::max);
        let factor = |offset: Point, k: usize| if k == 0 { 1.0 } else { offset[k - 1] / radius };
        let mut basis: Vec<Vec<f64>> = Vec::new();
        let reduced = |basis: &[Vec<f64>], mut column: Vec<f64>| {
            for unit in basis.iter().chain(basis) {
                let along = vector::dot(&column, unit);
                vector::add_scaled(&mut column, -along, unit);
            }
            let size = vector::norm(&column);
            (size > DEPENDENT).then(|| column.iter().map(|entry| entry / size).collect::<Vec<f64>>())
        };
        for (a, b) in (0..4).flat_map(|a| (a..4).map(move |b| (a, b))) {
            basis.extend(reduced(
                &basis,
                offsets.iter().map(|&offset| factor(offset, a) * factor(offset, b)).collect(),
            ));
        }
        reduced(&basis, (0..sites.len()).map(|k| f64::from(k == 0)).collect()).unwrap_or_default()
    }

    /// The sites that stand out from their neighbours by more than noise and the field's own variation allow.
    ///
    /// Heat that has spread over `length` cannot make a peak that falls off faster than exp(−d²/2ℓ²).
    /// `peak(site, deviation)` is the height of a real peak that could be there, and that much fall is allowed.
    pub fn outliers(
        &self,
        frame: Noisy<'_>,
        level: f64,
        length: f64,
        peak: impl Fn(usize, f64) -> f64 + Sync,
    ) -> Vec<usize> {
        // A wider ring outvotes a cluster of bad pixels, if the field is smooth on its scale.
        let (radius, suspects) = match self.layout {
            Layout::Grid { rows, columns } => {
                let diagonal = point::distance(self.points[0], self.points[columns + 1]);
                let radius = if DIAGONALS_FOR_TWO_RINGS * diagonal < length { 2 } else { 1 };
                (radius, pixels::suspects(frame, [rows, columns], radius, OUTLYING * level))
            }
            Layout::Scattered(_) => (1, (0..self.points.len()).collect()),
        };
        let is_outlier = |(others, around): &mut (Vec<usize>, Vec<f64>), site: usize| {
            let value = frame.values[site];
            let noise = level * frame.noise[site];
            if value.is_nan() {
                return None;
            }
            self.around(site, radius, others);
            others.retain(|&other| !frame.values[other].is_nan());
            let alike = others
                .iter()
                .filter(|&&other| (frame.values[other] - value).abs() < OUTLYING * noise)
                .count();
            if others.len() < FEWEST_NEIGHBOURS || 2 * alike > others.len() {
                return None;
            }
            around.clear();
            around.extend(others.iter().map(|&other| frame.values[other]));
            let middle = vector::median(around);
            around.iter_mut().for_each(|other| *other = (*other - middle).abs());
            let spread = DEVIATION_OVER_MEDIAN * vector::median(around);
            let reach = others
                .iter()
                .map(|&other| point::distance(self.points[other], self.points[site]))
                .fold(0.0, f64::max);
            let fall = -(-0.5 * (reach / length).powi(2)).exp_m1();
            ((value - middle).abs()
                > OUTLYING * noise.max(SHARE_OF_SPREAD * spread) + fall * peak(site, value - middle))
            .then_some(site)
        };
        suspects
            .into_par_iter()
            .with_min_len(LEAST_TASK)
            .map_init(Default::default, is_outlier)
            .flatten()
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::random::Random;

    fn image(width: f64, random: &mut Random) -> (Vec<Point>, Vec<f64>) {
        let points: Vec<Point> =
            (0..6_000).map(|site| [f64::from(site % 100), f64::from(site / 100), 0.0]).collect();
        let value = |x: &Point| {
            20.0 + 50.0 * (-0.5 * (point::distance(*x, [40.0, 30.0, 0.0]) / width).powi(2)).exp()
                + 0.1 * random.normal()
        };
        let values = points.iter().map(value).collect();
        (points, values)
    }

    #[test]
    fn the_noise_is_found_under_a_strong_source_and_bad_pixels() {
        let (points, mut values) = image(5.0, &mut Random::new(0));
        (0..20).for_each(|k| values[k * 251] = 900.0);
        for grid in [Some([60, 100]), None] {
            let level = Neighbourhood::new(&points, grid)
                .noise_level(&[Noisy { values: &values, noise: &[1.0; 6_000] }])
                .unwrap();
            assert!((level / 0.1 - 1.0).abs() < 0.05, "{level}");
        }
    }

    #[test]
    fn bad_pixels_are_outliers_and_a_sharp_source_is_not() {
        for (width, bad) in [
            (1.0, vec![7, 1_234]),
            (0.4, vec![1_234]),
            (6.0, vec![7, 1_234, 1_235, 1_236, 1_334, 1_335, 1_336, 3_040]),
        ] {
            let (points, mut values) = image(width, &mut Random::new(1));
            bad.iter().for_each(|&site| values[site] = if site == 7 { 150.0 } else { 0.0 });
            let peak =
                |site: usize, deviation: f64| if deviation > 0.0 { 1.2 * (values[site] - 20.0) } else { 0.0 };
            let frame = Noisy { values: &values, noise: &[1.0; 6_000] };
            assert_eq!(
                Neighbourhood::new(&points, Some([60, 100])).outliers(frame, 0.1, width, peak),
                bad,
                "width {width}"
            );
        }
    }
}
