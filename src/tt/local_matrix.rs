//! A banded core between its two interfaces, for the many products of a local Krylov method.

use faer::{Mat, MatRef};

use super::banded::add_product;
use super::{BandedCore, Core};
use crate::linalg::dense;

/// The left interface is multiplied into the core only if the result has no more entries than this: 128 MiB.
const MOST_MERGED_ENTRIES: usize = 1 << 24;

pub struct LocalMatrix<'a> {
    core: &'a BandedCore,
    left: &'a [Mat<f64>],
    right: &'a [Mat<f64>],
    /// For each right bond index, Σ left[a] ⊗ core[a, b] as a block-banded matrix with one block in each
    /// column. Empty unless that is cheaper to apply, as it is where the operator's rank falls steeply.
    merged: Vec<Mat<f64>>,
}

impl<'a> LocalMatrix<'a> {
    pub fn new(core: &'a BandedCore, left: &'a [Mat<f64>], right: &'a [Mat<f64>]) -> Self {
        let band = &core.blocks[0];
        let blocks_in_a_row = band.width() * right.len();
        let entries = blocks_in_a_row * band.size * left[0].nrows() * left[0].ncols();
        let pays = blocks_in_a_row < left.len() && entries <= MOST_MERGED_ENTRIES;
        Self { core, left, right, merged: if pays { merged(core, left) } else { Vec::new() } }
    }

    pub fn times(&self, x: &Core) -> Core {
        if self.merged.is_empty() {
            return self.core.times(self.left, self.right, x);
        }
        let band = &self.core.blocks[0];
        let rows = self.left[0].nrows();
        let mut product = Core::zeros(rows, x.size, self.right[0].nrows());
        for (blocks, right) in self.merged.iter().zip(self.right) {
            let mixed = x.postmultiplied(right.transpose());
            for row in 0..x.size {
                for column in band.columns(row) {
                    let block = blocks.col_as_slice(row * band.width() + column + band.reach - row);
                    let out = product.tall_mut().subrows_mut(row * rows, rows);
                    add_product(out, dense::view(block, rows, x.left), mixed.slice(column));
                }
            }
        }
        product
    }
}

fn merged(core: &BandedCore, left: &[Mat<f64>]) -> Vec<Mat<f64>> {
    let band = &core.blocks[0];
    let interfaces: Vec<f64> = left.iter().flat_map(|matrix| dense::flattened(matrix.as_ref())).collect();
    let interfaces: MatRef<'_, f64> = dense::view(&interfaces, interfaces.len() / left.len(), left.len());
    let mut weights = vec![Mat::<f64>::zeros(left.len(), band.width() * band.size); core.ranks[1]];
    for block in &core.blocks {
        for (a, b) in (0..block.counts[0]).flat_map(|a| (0..block.counts[1]).map(move |b| (a, b))) {
            for row in 0..band.size {
                for column in band.columns(row) {
                    let place = (block.starts[0] + a, row * band.width() + column + band.reach - row);
                    weights[block.starts[1] + b][place] += block.at([a, b], row, column);
                }
            }
        }
    }
    weights.iter().map(|weights| dense::product(interfaces, weights.as_ref())).collect()
}
