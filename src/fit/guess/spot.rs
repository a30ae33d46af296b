//! The hottest spot of a recording: where it is, and how wide.

use crate::linalg::point::{self, Point};
use crate::linalg::vector;
use crate::observe::{Ladder, Recording};

/// So many frames, from all over the recording, are looked at.
const FRAMES: usize = 24;
/// Fewer sites show no spot.
const DENSE: usize = 60;
/// The history is the mean over so many sites.
const SITES_IN_THE_CORE: usize = 9;
/// With few frames, the level of the background is that which one cell in so many stays below.
const ONE_COOL_CELL_IN: usize = 5;
/// The spot's centre is the mean of the cells above this share of its height, which also finds that of a flat top.
const CROWN: f64 = 0.7;
/// Sites count up to so many times the radius at half height, which is beyond the outermost ring.
const REACH: f64 = 4.0;
/// In fewer frames, a cell's coolest value may still hold the heat of a source.
const FEWEST_FRAMES_FOR_A_FLOOR: usize = FRAMES / 3;

pub(super) struct Spot {
    pub width: Option<f64>,
    /// Of the sources: 1 for heat, and −1 for cold.
    pub sign: f64,
    /// The sites that count, with their distances, the nearest first.
    pub sites: Vec<(f64, usize)>,
}

impl Spot {
    pub fn hottest(
        recording: &Recording<'_>,
        ladder: &Ladder<'_>,
        ambient: Option<f64>,
        sign: f64,
    ) -> Option<Self> {
        let points = recording.points;
        let frames: Vec<usize> =
            (0..recording.frames()).rev().step_by(recording.frames().div_ceil(FRAMES)).collect();
        let is_dense = points.on_part().count() >= DENSE;
        let cells = ladder.cells(usize::from(is_dense).min(ladder.levels() - 1));
        let means = |&frame: &usize| -> Vec<f64> {
            let used = (0..points.count()).map(|site| recording.used(frame, site));
            let counts = cells.sums(used.clone().map(|value| f64::from(!value.is_nan())));
            let sums = cells.sums(used.map(|value| if value.is_nan() { 0.0 } else { sign * value }));
            sums.iter().zip(counts).map(|(sum, count)| sum / count).collect()
        };
        let mut pictures: Vec<Vec<f64>> = frames.iter().map(means).collect();
        let floor =
            floor(&pictures, cells.count(), ambient.filter(|_| !is_dense).map(|ambient| sign * ambient))?;
        pictures.iter_mut().for_each(|picture| vector::add_scaled(picture, -1.0, &floor));
        let entries = pictures.iter().flat_map(|picture| (0..picture.len()).map(move |cell| (picture, cell)));
        let (picture, top) = entries
            .filter(|(picture, cell)| picture[*cell].is_finite())
            .max_by(|a, b| a.0[a.1].total_cmp(&b.0[b.1]))?;

        let centre_of = |cell: usize| cells.centre(points, cell);
        let half_radius = |centre: Point| {
            radius_at(picture[top] / 2.0, picture, |cell| point::distance(centre_of(cell), centre))
                + cells.size / 2.0
        };
        let radius = half_radius(centre_of(top));
        let crown = (0..picture.len()).filter(|&cell| {
            picture[cell] >= CROWN * picture[top]
                && point::distance(centre_of(cell), centre_of(top)) <= radius
        });
        let crown: Vec<Point> = (0..points.count())
            .filter(|&site| cells.of_site(site) == Some(top))
            .map(|site| points.positions[site])
            .chain(crown.map(centre_of))
            .collect();
        let centre = crown
            .iter()
            .fold([0.0; 3], |sum, position| point::moved(sum, 1.0 / crown.len() as f64, *position));
        let mut sites: Vec<(f64, usize)> = (0..points.count())
            .filter(|&site| points.counts(site))
            .map(|site| (point::distance(points.positions[site], centre), site))
            .collect();
        if is_dense {
            sites.retain(|(distance, _)| *distance < REACH * radius);
        }
        sites.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        // A Gaussian falls to half its height at √(2 ln 2) standard deviations.
        let width = is_dense.then(|| half_radius(centre) / (2.0 * std::f64::consts::LN_2).sqrt());
        Some(Self { width, sign, sites })
    }

    /// The spot's temperature in each frame, upside down for a cold one. A frame without readings repeats the one before.
    pub fn history(&self, recording: &Recording<'_>) -> Vec<f64> {
        let core =
            &self.sites[..if self.width.is_some() { SITES_IN_THE_CORE } else { 1 }.min(self.sites.len())];
        // A saturated reading still says when the heat was on.
        let reading =
            |frame: usize, site: usize| Some(recording.values[[frame, site]]).filter(|value| !value.is_nan());
        let mean = |frame: usize| {
            let mut values: Vec<f64> = core.iter().filter_map(|(_, site)| reading(frame, *site)).collect();
            (!values.is_empty()).then(|| self.sign * vector::median(&mut values))
        };
        let first = (0..recording.frames()).find_map(mean).unwrap_or(0.0);
        let next = |last: &mut f64, frame: usize| {
            *last = mean(frame).unwrap_or(*last);
            Some(*last)
        };
        (0..recording.frames()).scan(first, next).collect()
    }
}

/// For each of `cells`, the level that is taken off its pictures. `None` if no cell has a reading.
/// What is warm all the time is no source, unless there are too few pictures to tell. Then one level serves all cells.
fn floor(pictures: &[Vec<f64>], cells: usize, ambient: Option<f64>) -> Option<Vec<f64>> {
    let mut floor = pictures.iter().fold(vec![f64::INFINITY; cells], |mut floor, picture| {
        vector::update(&mut floor, picture, f64::min);
        floor
    });
    if pictures.len() >= FEWEST_FRAMES_FOR_A_FLOOR {
        return Some(floor);
    }
    floor.retain(|value| value.is_finite());
    let rank = floor.len().checked_sub(1)? / ONE_COOL_CELL_IN;
    let low = *floor.select_nth_unstable_by(rank, f64::total_cmp).1;
    Some(vec![ambient.unwrap_or(low); cells])
}

/// The distance at which the cells below `level` begin to outnumber those above it.
fn radius_at(level: f64, picture: &[f64], distance: impl Fn(usize) -> f64) -> f64 {
    let mut by_distance: Vec<(f64, f64)> =
        (0..picture.len()).map(|cell| (distance(cell), picture[cell])).collect();
    by_distance.retain(|(_, rise)| rise.is_finite());
    by_distance.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let lead = by_distance.iter().scan(0, |lead, (distance, rise)| {
        *lead += if *rise > level { 1 } else { -1 };
        Some((*lead, *distance))
    });
    lead.max_by_key(|(lead, _)| *lead).map_or(0.0, |(_, distance)| distance)
}
