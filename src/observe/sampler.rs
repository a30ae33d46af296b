//! Reads spline fields at the sites, at a cost that grows only with the sites that a field reaches.

use rayon::prelude::*;

use crate::discretize::Space;
use crate::domain::Place;
use crate::linalg::{SparseVector, vector};

/// Sites that follow one another within one element.
struct Run {
    first_site: usize,
    /// The free functions that do not vanish there.
    numbers: Vec<u32>,
    /// Their values, site after site.
    values: Vec<f64>,
}

pub struct Sampler {
    runs: Vec<Run>,
    free: usize,
    places: Vec<Option<Place>>,
}

impl Sampler {
    pub fn new(space: &Space, places: &[Option<Place>]) -> Self {
        let keyed =
            |(site, place): (usize, &Option<Place>)| Some((space.element_of((*place)?), site, (*place)?));
        let sites: Vec<_> = places.par_iter().enumerate().filter_map(keyed).collect();
        let runs = sites.par_chunk_by(|a, b| a.0 == b.0 && a.1 + 1 == b.1).map(|sites| {
            let (numbers, values) = space.free_functions_at(sites.iter().map(|(.., place)| *place));
            Run { first_site: sites[0].1, numbers, values }
        });
        Self {
            runs: runs.filter(|run| !run.numbers.is_empty()).collect(),
            free: space.free,
            places: places.to_vec(),
        }
    }

    /// The value at each site of a field that need not vanish on the Dirichlet sides; 0 off the part.
    pub fn read_all(&self, space: &Space, coefficients: &[f64]) -> Vec<f64> {
        space.values(&self.places, coefficients)
    }

    /// Appends a state's readings at `first_row`. Elements in which it stays below `floor` are left out.
    pub fn read(&self, state: &SparseVector, floor: f64, first_row: usize, rows: &mut SparseVector) {
        let coefficients = state.to_dense(self.free);
        let mut gathered = Vec::new();
        let mut readings = Vec::new();
        for run in &self.runs {
            let count = run.numbers.len();
            // Two far corners and a function between them cannot all sit on a line where the state vanishes.
            let is_reached = [0, count / 3, count - 1]
                .iter()
                .any(|&k| coefficients[run.numbers[k] as usize].abs() > floor);
            if is_reached {
                gathered.clear();
                gathered.extend(run.numbers.iter().map(|&number| coefficients[number as usize]));
                readings.clear();
                vector::push_row_products(&mut readings, &run.values, &gathered);
                rows.push(first_row + run.first_site, &readings);
            }
        }
    }
}
