//! The inner products of sparse vectors.

use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, Mat, Par};
use rayon::prelude::*;

use super::{SparseVector, dense};

/// Vectors with fewer entries between them stay in the cache, where they are multiplied pair by pair.
const CACHED_ENTRIES: usize = 200_000;
/// Longer ones are read once, in blocks of so many rows.
const BLOCK: usize = 512;
/// The blocks are shared out in fixed parts, so that the sums do not depend on the number of threads.
const PARTS: usize = 8;
/// Products with fewer vectors than this are always made pair by pair.
const FEWEST_FOR_BLOCKS: usize = 3;

impl SparseVector {
    /// The product of each vector with each of the first `count`.
    pub fn gram(vectors: &[&Self], count: usize) -> Mat<f64> {
        let entries: usize = vectors.iter().map(|vector| vector.values().len()).sum();
        let lower = if entries < CACHED_ENTRIES || count < FEWEST_FOR_BLOCKS {
            by_pairs(vectors, count)
        } else {
            by_blocks(vectors)
        };
        Mat::from_fn(vectors.len(), count, |i, j| lower[(i.max(j), i.min(j))])
    }
}

fn by_pairs(vectors: &[&SparseVector], count: usize) -> Mat<f64> {
    Mat::from_fn(vectors.len(), count, |i, j| if j <= i { vectors[i].dot(vectors[j]) } else { 0.0 })
}

fn by_blocks(vectors: &[&SparseVector]) -> Mat<f64> {
    let length = vectors
        .iter()
        .filter_map(|vector| vector.runs().last())
        .map(|(start, run)| start + run.len())
        .max()
        .unwrap_or(0);
    let share = length.div_ceil(PARTS);
    let parts: Vec<Mat<f64>> = (0..PARTS)
        .into_par_iter()
        .map(|part| of_rows(vectors, part * share..length.min((part + 1) * share)))
        .collect();
    parts.into_iter().fold(Mat::zeros(vectors.len(), vectors.len()), |sum, part| sum + part)
}

/// The lower triangle, over some of the rows.
fn of_rows(vectors: &[&SparseVector], rows: std::ops::Range<usize>) -> Mat<f64> {
    let mut sums = Mat::zeros(vectors.len(), vectors.len());
    let mut cursors: Vec<_> = vectors.iter().map(|vector| vector.runs().peekable()).collect();
    let mut block = Vec::new();
    let mut present = Vec::new();
    for first in rows.clone().step_by(BLOCK) {
        let end = rows.end.min(first + BLOCK);
        block.clear();
        present.clear();
        for (k, cursor) in cursors.iter_mut().enumerate() {
            while cursor.next_if(|(start, run)| start + run.len() <= first).is_some() {}
            if cursor.peek().is_none_or(|(start, _)| *start >= end) {
                continue;
            }
            present.push(k);
            let origin = block.len();
            while let Some(&(start, run)) = cursor.peek().filter(|(start, _)| *start < end) {
                let (from, to) = (start.max(first), end.min(start + run.len()));
                block.resize(origin + from - first, 0.0);
                block.extend_from_slice(&run[from - start..to - start]);
                if to < start + run.len() {
                    break;
                }
                cursor.next();
            }
            block.resize(origin + end - first, 0.0);
        }
        let columns = dense::view(&block, end - first, present.len());
        let mut products = Mat::zeros(present.len(), present.len());
        let lower = BlockStructure::TriangularLower;
        let whole = BlockStructure::Rectangular;
        triangular::matmul(
            products.as_mut(),
            lower,
            Accum::Replace,
            columns.transpose(),
            whole,
            columns,
            whole,
            1.0,
            Par::Seq,
        );
        for (j, &column) in present.iter().enumerate() {
            present.iter().enumerate().skip(j).for_each(|(i, &row)| sums[(row, column)] += products[(i, j)]);
        }
    }
    sums
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::random::Random;

    #[test]
    fn blocks_give_what_pairs_do() {
        let mut random = Random::new(0);
        let mut vector = |gaps: usize| {
            let mut vector = SparseVector::default();
            let mut start = random.below(3_000);
            while start < 9_000 {
                let length = 1 + random.below(1_200);
                vector.push(start, &random.normals(length));
                start += length + random.below(gaps);
            }
            vector
        };
        let vectors = [vector(1), vector(50), SparseVector::default(), vector(2_000), vector(700)];
        let vectors: Vec<&SparseVector> = vectors.iter().collect();
        assert!((by_blocks(&vectors) - by_pairs(&vectors, 5)).norm_max() < 1e-9);
    }
}
