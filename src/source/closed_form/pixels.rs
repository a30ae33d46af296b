//! Sums terms on an image whose rows and columns run along two axes of the box. Each term is then the product of a
//! row and a column, so a slice is one matrix product.

use std::ops::Range;

use faer::{Accum, Mat, Par};

use super::line::{Line, Stations};
use super::terms::Term;
use crate::domain::Cuboid;
use crate::linalg::{SparseVector, dense, point};
use crate::observe::Lattice;

/// Terms whose window is smaller than this share of the last get a matrix product of their own.
const SMALLER_WINDOW: f64 = 0.35;
/// A step with this share of its length along an axis runs along it, up to rounding.
const ALIGNED: f64 = 1.0 - 1e-13;

/// The columns and the rows of a rectangle of pixels.
type Window = [Range<usize>; 2];

pub struct Pixels {
    /// For the columns and then the rows: the axis that they advance along, the step, and their number.
    directions: [(usize, f64, usize); 2],
    /// The first pixel, in the coordinates of the box.
    origin: [f64; 3],
}

/// Terms on one window, with their factors along the rows and down the columns.
struct Group<'a> {
    window: Window,
    terms: Vec<&'a Term>,
    factors: [Mat<f64>; 2],
}

fn area([columns, rows]: &Window) -> usize {
    columns.len() * rows.len()
}

fn hull(a: &Window, b: &Window) -> Window {
    if area(a) == 0 || area(b) == 0 {
        return if area(a) == 0 { b } else { a }.clone();
    }
    [0, 1].map(|d| a[d].start.min(b[d].start)..a[d].end.max(b[d].end))
}

impl Pixels {
    /// `None` unless the image is aligned with the box.
    pub fn new(cuboid: &Cuboid, lattice: &Lattice, [rows, columns]: [usize; 2]) -> Option<Self> {
        let direction = |step, count: usize| {
            let components = cuboid.components(step);
            let is_along = |d: &usize| components[*d].abs() > ALIGNED * point::length(step);
            (0..cuboid.dimension).find(is_along).map(|axis| (axis, components[axis], count))
        };
        let directions = [direction(lattice.across, columns)?, direction(lattice.down, rows)?];
        Some(Self { directions, origin: cuboid.coordinates(lattice.origin) })
    }

    fn window(&self, term: &Term, tolerance: f64) -> Window {
        self.directions.map(|(axis, step, count)| {
            let [a, b] = term.extent(axis, tolerance).map(|x| (x - self.origin[axis]) / step);
            let from = (a.min(b).floor().max(0.0) as usize).min(count);
            from..((a.max(b).ceil() + 1.0).max(0.0) as usize).clamp(from, count)
        })
    }

    fn groups<'a>(&self, lines: &[Line], terms: &'a [Term], tolerance: f64) -> Vec<Group<'a>> {
        // The terms of one age share a window, since they may nearly cancel.
        let window_of = |same: &[Term]| {
            same.iter().fold([0..0, 0..0], |sum, term| hull(&sum, &self.window(term, tolerance)))
        };
        let mut by_age: Vec<_> =
            terms.chunk_by(|a, b| a.age == b.age).map(|same| (window_of(same), same)).collect();
        by_age.retain(|(window, _)| area(window) > 0);
        by_age.sort_by_key(|(window, _)| std::cmp::Reverse(area(window)));
        let mut sets: Vec<(Window, Vec<&Term>)> = Vec::new();
        for (window, same) in by_age {
            match sets
                .last_mut()
                .filter(|(shared, _)| area(&window) as f64 > SMALLER_WINDOW * area(shared) as f64)
            {
                Some((shared, members)) => {
                    *shared = hull(shared, &window);
                    members.extend(same);
                }
                None => sets.push((window, same.iter().collect())),
            }
        }
        let group = |(window, terms): (Window, Vec<&'a Term>)| Group {
            factors: self.factors(lines, &window, &terms),
            window,
            terms,
        };
        sets.into_iter().map(group).collect()
    }

    fn factors(&self, lines: &[Line], window: &Window, terms: &[&Term]) -> [Mat<f64>; 2] {
        let mut factors = [0, 1].map(|d| {
            let (axis, step, _) = self.directions[d];
            let stations = Stations::Even { first: self.origin[axis] + window[d].start as f64 * step, step };
            let mut factor = Mat::zeros(window[d].len(), terms.len());
            for (k, term) in terms.iter().enumerate() {
                lines[axis].add_field(term.bells[axis], stations, factor.col_as_slice_mut(k));
            }
            factor
        });
        let depth = (0..lines.len()).find(|axis| self.directions.iter().all(|(along, ..)| along != axis));
        for (k, term) in terms.iter().enumerate() {
            let mut at_depth = [f64::from(depth.is_none())];
            if let Some(axis) = depth {
                lines[axis].add_field(
                    term.bells[axis],
                    Stations::Listed(&self.origin[axis..]),
                    &mut at_depth,
                );
            }
            factors[1].col_as_slice_mut(k).iter_mut().for_each(|value| *value *= term.weight * at_depth[0]);
        }
        factors
    }

    /// `weights` has one row for each slice and one column for each age.
    pub fn sum(&self, lines: &[Line], terms: &[Term], weights: &Mat<f64>, tolerance: f64) -> SparseVector {
        let groups = self.groups(lines, terms, tolerance);
        let [(_, _, columns), (_, _, rows)] = self.directions;
        let windows: Vec<Window> = (0..weights.nrows())
            .map(|slice| {
                let seen = groups
                    .iter()
                    .filter(|group| group.terms.iter().any(|term| weights[(slice, term.age)] != 0.0));
                seen.fold([0..0, 0..0], |sum, group| hull(&sum, &group.window))
            })
            .collect();
        let runs = windows.iter().enumerate().flat_map(|(slice, [across, down])| {
            down.clone().map(move |row| ((slice * rows + row) * columns + across.start, across.len()))
        });
        let mut sum = SparseVector::zeros_on(runs);
        let mut rest = sum.values_mut();
        for (slice, window) in windows.iter().enumerate() {
            let pixels;
            (pixels, rest) = rest.split_at_mut(area(window));
            groups.iter().for_each(|group| group.add_slice(|age| weights[(slice, age)], window, pixels));
        }
        sum
    }
}

impl Group<'_> {
    fn add_slice(&self, weight: impl Fn(usize) -> f64, within: &Window, pixels: &mut [f64]) {
        let is_seen = |term: &&Term| weight(term.age) != 0.0;
        let (Some(first), Some(last)) =
            (self.terms.iter().position(is_seen), self.terms.iter().rposition(is_seen))
        else {
            return;
        };
        let count = last + 1 - first;
        let [across, down] = &self.window;
        let mut weighted = self.factors[1].subcols(first, count).to_owned();
        for (k, term) in self.terms[first..=last].iter().enumerate() {
            crate::linalg::vector::scale(weighted.col_as_slice_mut(k), weight(term.age));
        }
        let whole = dense::view_mut(pixels, within[0].len(), within[1].len());
        let own = whole.submatrix_mut(
            across.start - within[0].start,
            down.start - within[1].start,
            across.len(),
            down.len(),
        );
        faer::linalg::matmul::matmul(
            own,
            Accum::Add,
            self.factors[0].subcols(first, count),
            weighted.transpose(),
            1.0,
            Par::Seq,
        );
    }
}
