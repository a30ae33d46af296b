//! Reads states where they were measured, in units of the noise.
//!
//! The readings of one element share their basis functions. Where there are more readings than
//! functions, a QR factorization replaces them by as many rows as there are functions. That leaves
//! every sum of squares as it was, and makes the work independent of the camera's resolution.

use faer::{Mat, MatRef};
use rayon::prelude::*;

use crate::discretize::Space;
use crate::domain::Place;
use crate::linalg::{SparseVector, dense, vector};

/// The readings of one time. All three slices have one entry for each site.
#[derive(Clone, Default)]
pub struct Frame {
    /// 1/σ, and 0 for a reading that is left out.
    pub weights: Vec<f64>,
    /// What the sources must explain.
    pub values: Vec<f64>,
    /// How the readings change with the ambient.
    pub ambient: Vec<f64>,
}

/// A weighted least-squares problem: the sensor's output should match `data`, up to a multiple of `ambient`.
pub struct Whitened {
    pub sensor: Sensor,
    pub data: Vec<f64>,
    pub ambient: Vec<f64>,
}

struct Block {
    /// The function that weighs most. The block is skipped for a state that does not reach it.
    key: usize,
    numbers: Vec<u32>,
    first_row: usize,
    /// Row after row, with one entry for each function.
    entries: Vec<f64>,
}

enum Layout {
    /// Each free coefficient of the last state is a reading with this weight.
    Coefficients(Vec<f64>),
    /// For each time, blocks in the order of their keys.
    Elements(Vec<Vec<Block>>),
}

pub struct Sensor {
    layout: Layout,
    free: usize,
    rows: usize,
}

impl Whitened {
    /// For a frame whose sites are the free coefficients.
    pub fn of_coefficients(frame: &Frame) -> Self {
        let weighted = |values: &[f64]| {
            values
                .iter()
                .zip(&frame.weights)
                .map(|(value, weight)| if *weight > 0.0 { value * weight } else { 0.0 })
                .collect()
        };
        let size = frame.weights.len();
        let sensor = Sensor { layout: Layout::Coefficients(frame.weights.clone()), free: size, rows: size };
        Self { sensor, data: weighted(&frame.values), ambient: weighted(&frame.ambient) }
    }

    /// For one frame at each of the first scheduled times, read at `places`.
    pub fn of_readings(space: &Space, places: &[Option<Place>], frames: &[Frame]) -> Self {
        let element =
            |(site, place): (usize, &Option<Place>)| Some((space.element_of((*place)?), site, (*place)?));
        let mut sites: Vec<_> = places.par_iter().enumerate().filter_map(element).collect();
        sites.par_sort_unstable_by_key(|(element, site, _)| (*element, *site));
        let by_element = sites.par_chunk_by(|a, b| a.0 == b.0).map(|sites| {
            let (numbers, values) = space.free_functions_at(sites.iter().map(|(.., place)| *place));
            let basis = dense::view(&values, numbers.len(), sites.len());
            let heaviest =
                (0..numbers.len()).max_by(|&a, &b| basis.row(a).sum().total_cmp(&basis.row(b).sum()));
            let key = heaviest.map(|k| numbers[k] as usize);
            let reduced = frames.iter().map(|frame| reduced_rows(frame, basis, |row| sites[row].1));
            let reduced: Vec<_> = reduced.collect();
            (key, numbers, reduced)
        });
        let mut by_element: Vec<_> = by_element.collect();
        by_element.sort_by_key(|(key, ..)| *key);

        let mut data = Vec::new();
        let mut ambient = Vec::new();
        let mut layout = Vec::new();
        for frame in 0..frames.len() {
            let mut blocks = Vec::new();
            for (key, numbers, reduced) in &mut by_element {
                let reduced = std::mem::take(&mut reduced[frame]);
                let first_row = data.len();
                let mut entries = Vec::new();
                for row in reduced.chunks(numbers.len() + 2) {
                    entries.extend_from_slice(&row[..numbers.len()]);
                    ambient.push(row[numbers.len()]);
                    data.push(row[numbers.len() + 1]);
                }
                blocks.extend(key.filter(|_| !entries.is_empty()).map(|key| Block {
                    key,
                    numbers: numbers.clone(),
                    first_row,
                    entries,
                }));
            }
            layout.push(blocks);
        }
        Self {
            sensor: Sensor { layout: Layout::Elements(layout), free: space.free, rows: data.len() },
            data,
            ambient,
        }
    }
}

impl Sensor {
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The weight of each free coefficient, if those are what is read.
    pub fn coefficient_weights(&self) -> Option<&[f64]> {
        match &self.layout {
            Layout::Coefficients(weights) => Some(weights),
            Layout::Elements(_) => None,
        }
    }

    /// The rows for the states at the scheduled times. Elements where a state stays below `floor` times
    /// its peak are left out.
    pub fn read(&self, states: &[SparseVector], floor: f64) -> SparseVector {
        let mut rows = SparseVector::default();
        let mut buffer = Vec::new();
        match &self.layout {
            Layout::Coefficients(weights) => {
                for (start, run) in states.last().into_iter().flat_map(SparseVector::runs) {
                    buffer.clear();
                    buffer.extend(run.iter().zip(&weights[start..]).map(|(value, weight)| value * weight));
                    rows.push(start, &buffer);
                }
            }
            Layout::Elements(frames) => {
                let mut gathered = Vec::new();
                for (blocks, state) in frames.iter().zip(states) {
                    let coefficients = state.to_dense(self.free);
                    let least = floor * vector::largest_magnitude(state.values());
                    let reached = state.runs().flat_map(|(start, run)| {
                        let from = blocks.partition_point(|block| block.key < start);
                        blocks[from..].iter().take_while(move |block| block.key < start + run.len())
                    });
                    for block in reached {
                        gathered.clear();
                        gathered.extend(block.numbers.iter().map(|&number| coefficients[number as usize]));
                        if gathered.iter().all(|value| value.abs() <= least) {
                            continue;
                        }
                        buffer.clear();
                        vector::push_row_products(&mut buffer, &block.entries, &gathered);
                        rows.push(block.first_row, &buffer);
                    }
                }
            }
        }
        rows
    }

    /// The transpose of [`Self::read`], for a schedule with `times` times.
    pub fn spread(&self, rows: &[f64], times: usize) -> Vec<Vec<f64>> {
        let mut weights = vec![vec![0.0; self.free]; times];
        match &self.layout {
            Layout::Coefficients(own) => {
                vector::copy(&mut weights[times - 1], rows);
                vector::multiply(&mut weights[times - 1], own);
            }
            Layout::Elements(frames) => {
                let mut sums = Vec::new();
                for (blocks, weights) in frames.iter().zip(&mut weights) {
                    for block in blocks {
                        sums.clear();
                        sums.resize(block.numbers.len(), 0.0);
                        for (entries, row) in
                            block.entries.chunks_exact(sums.len()).zip(&rows[block.first_row..])
                        {
                            sums.iter_mut().zip(entries).for_each(|(sum, entry)| *sum += row * entry);
                        }
                        block
                            .numbers
                            .iter()
                            .zip(&sums)
                            .for_each(|(&number, sum)| weights[number as usize] += sum);
                    }
                }
            }
        }
        weights
    }
}

/// One element's weighted rows in one frame, row after row: its functions, then the ambient, then the reading.
/// `basis` has a column for each of the element's readings, and `site_of` gives that column's site.
fn reduced_rows(frame: &Frame, basis: MatRef<'_, f64>, site_of: impl Fn(usize) -> usize) -> Vec<f64> {
    let functions = basis.nrows();
    let used: Vec<usize> = (0..basis.ncols()).filter(|&row| frame.weights[site_of(row)] > 0.0).collect();
    let rows = Mat::from_fn(used.len(), functions + 2, |row, column| {
        let site = site_of(used[row]);
        frame.weights[site]
            * match column.checked_sub(functions) {
                None => basis[(column, used[row])],
                Some(0) => frame.ambient[site],
                Some(_) => frame.values[site],
            }
    });
    // The factorization only pays where it removes at least a third of the rows.
    let rows = if 2 * rows.nrows() > 3 * rows.ncols() { rows.qr().thin_R().to_owned() } else { rows };
    dense::flattened(rows.transpose())
}
