//! Groups the sites into cells of several sizes. Sums over cells show what is smooth in a residual, which noise is not.

use std::collections::HashMap;
use std::sync::OnceLock;

use super::Points;
use crate::linalg::point::{self, Point};

/// Marks a site that is in no cell.
const NONE: u32 = u32::MAX;
/// Two sensors that nearly coincide must not call for a level for every digit of their distance.
const MOST_LEVELS: usize = 24;

/// Squares of pixels in an image, and cubes in space for a table.
pub struct Cells {
    of_site: Vec<u32>,
    /// The same as runs of sites that follow one another: the cell, and how many sites.
    runs: Vec<(u32, u32)>,
    /// For each cell, the site that is nearest to its middle.
    pub middles: Vec<usize>,
    /// The edge of a cell.
    pub size: f64,
}

/// Cells whose size doubles from each level to the next. Every level has two sets, half a cell apart.
pub struct Ladder<'a> {
    pub points: &'a Points,
    /// The edge of the cells of level 0.
    pub spacing: f64,
    /// See [`Points::bounds`].
    pub bounds: [Point; 2],
    levels: Vec<[OnceLock<Cells>; 2]>,
}

impl Cells {
    /// `size` and `shift` are in steps of `spacing`.
    pub fn new(points: &Points, spacing: f64, size: usize, shift: usize) -> Self {
        let mut cells = Self {
            of_site: vec![NONE; points.count()],
            runs: Vec::new(),
            middles: Vec::new(),
            size: spacing * size as f64,
        };
        // For each cell, how far its best site so far is from its middle.
        let mut gaps = Vec::new();
        match points.grid {
            Some(grid) => cells.fill_with_squares(points, grid, [size, shift], &mut gaps),
            None => cells.fill_with_cubes(points, spacing, [size, shift], &mut gaps),
        }
        cells.runs = cells.of_site.chunk_by(|a, b| a == b).map(|run| (run[0], run.len() as u32)).collect();
        cells
    }

    /// Puts a site into a cell, which gets its number if it has none yet.
    #[inline(always)]
    fn join(&mut self, site: usize, cell: &mut u32, gap: f64, gaps: &mut Vec<f64>) {
        if *cell == NONE {
            *cell = self.middles.len() as u32;
            self.middles.push(site);
            gaps.push(gap);
        } else if gap < gaps[*cell as usize] {
            self.middles[*cell as usize] = site;
            gaps[*cell as usize] = gap;
        }
        self.of_site[site] = *cell;
    }

    fn fill_with_squares(
        &mut self,
        points: &Points,
        grid: [usize; 2],
        [size, shift]: [usize; 2],
        gaps: &mut Vec<f64>,
    ) {
        let middle = (size as f64 - 1.0) / 2.0;
        let along = |count: usize| -> Vec<(usize, f64)> {
            (shift..count + shift).map(|k| (k / size, ((k % size) as f64 - middle).powi(2))).collect()
        };
        let [down, across] = grid.map(along);
        let in_a_row = across[across.len() - 1].0 + 1;
        let mut numbers = vec![NONE; in_a_row * (down[down.len() - 1].0 + 1)];
        for (row, (i, row_gap)) in down.into_iter().enumerate() {
            for (site, (j, column_gap)) in (row * across.len()..).zip(&across) {
                if points.counts(site) {
                    self.join(site, &mut numbers[i * in_a_row + j], row_gap + column_gap, gaps);
                }
            }
        }
    }

    fn fill_with_cubes(
        &mut self,
        points: &Points,
        spacing: f64,
        [size, shift]: [usize; 2],
        gaps: &mut Vec<f64>,
    ) {
        let [low, _] = points.bounds();
        let mut numbers: HashMap<[i64; 3], u32> = HashMap::new();
        for site in (0..points.count()).filter(|&site| points.counts(site)) {
            // Sites on a regular grid then lie inside the cells, and not on their walls.
            let steps = point::minus(points.positions[site], low).map(|x| x / spacing + 0.5 + shift as f64);
            let scaled = steps.map(|x| x / size as f64);
            let cell = numbers.entry(scaled.map(|x| x as i64)).or_insert(NONE);
            self.join(site, cell, scaled.iter().map(|x| (x.fract() - 0.5).powi(2)).sum(), gaps);
        }
    }

    pub fn count(&self) -> usize {
        self.middles.len()
    }

    pub fn of_site(&self, site: usize) -> Option<usize> {
        Some(self.of_site[site]).filter(|cell| *cell != NONE).map(|cell| cell as usize)
    }

    pub fn centre(&self, points: &Points, cell: usize) -> Point {
        points.positions[self.middles[cell]]
    }

    /// The sum over each cell of one value for each site.
    pub fn sums(&self, values: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let mut sums = vec![0.0; self.count()];
        let mut values = values.into_iter();
        for &(cell, length) in &self.runs {
            let of_run: f64 = values.by_ref().take(length as usize).sum();
            if let Some(sum) = sums.get_mut(cell as usize) {
                *sum += of_run;
            }
        }
        sums
    }

    /// For each cell of one slice, Σ residual/√n over its n readings, and n. White noise gives unit variance.
    /// The residual is zero wherever the weight is.
    pub fn scores(&self, mut residual: &[f64], mut weights: &[f64]) -> Vec<(f64, f64)> {
        let mut sums = vec![(0.0, 0.0); self.count()];
        for &(cell, length) in &self.runs {
            let (own, own_weights);
            (own, residual) = residual.split_at(length as usize);
            (own_weights, weights) = weights.split_at(length as usize);
            if let Some((sum, count)) = sums.get_mut(cell as usize) {
                *sum += own.iter().sum::<f64>();
                *count += own_weights.iter().filter(|weight| **weight > 0.0).count() as f64;
            }
        }
        sums.iter_mut().for_each(|(sum, count)| *sum /= f64::max(*count, 1.0).sqrt());
        sums
    }
}

impl<'a> Ladder<'a> {
    /// `fallback` is the spacing if all sites are at one place.
    pub fn new(points: &'a Points, fallback: f64) -> Self {
        let spacing = Some(points.spacing()).filter(|spacing| *spacing > 0.0).unwrap_or(fallback);
        let [low, high] = points.bounds();
        let across = points
            .grid
            .map_or(point::distance(low, high) / spacing, |[rows, columns]| rows.max(columns) as f64);
        let count = (across.max(2.0).log2() as usize).min(MOST_LEVELS);
        Self {
            points,
            spacing,
            bounds: [low, high],
            levels: (0..count).map(|_| Default::default()).collect(),
        }
    }

    pub fn levels(&self) -> usize {
        self.levels.len()
    }

    /// The level whose cells are nearest to this size.
    pub fn level_for(&self, size: f64) -> usize {
        ((size / self.spacing).log2().round().max(0.0) as usize).min(self.levels() - 1)
    }

    pub fn cells(&self, level: usize) -> &Cells {
        self.levels[level][0].get_or_init(|| Cells::new(self.points, self.spacing, 1 << level, 0))
    }

    pub fn both_sets(&self, level: usize) -> [&Cells; 2] {
        let size = 1 << level;
        [
            self.cells(level),
            self.levels[level][1].get_or_init(|| Cells::new(self.points, self.spacing, size, size / 2)),
        ]
    }
}
