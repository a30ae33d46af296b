//! Cores of operators whose entries are banded matrices.
//!
//! The core of a sum of trains is block diagonal, so only its blocks are kept. A product contracts one
//! block at a time, and never forms a matrix of the mode's size squared.

use faer::{Accum, Mat, MatMut, MatRef, Par};

use super::{Core, Heading};
use crate::linalg::{Banded, dense};

/// A dense table of banded matrices, somewhere in the table of a core.
#[derive(Clone)]
pub struct BandedBlock {
    /// The first bond index on the left and on the right.
    pub(super) starts: [usize; 2],
    /// How many bond indices there are on either side.
    pub(super) counts: [usize; 2],
    pub(super) size: usize,
    pub(super) reach: usize,
    /// The diagonal runs fastest, then the left index, the right index and the row.
    entries: Vec<f64>,
}

#[derive(Clone)]
pub struct BandedCore {
    pub(super) blocks: Vec<BandedBlock>,
    pub(super) ranks: [usize; 2],
}

impl BandedBlock {
    /// `matrices` are alike in size and band, and their left index of `left_count` values runs fastest.
    pub fn new(starts: [usize; 2], left_count: usize, matrices: &[Banded]) -> Self {
        let size = matrices[0].size();
        let width = matrices[0].diagonals().len() / size;
        let mut entries = Vec::with_capacity(size * width * matrices.len());
        for row in 0..size {
            for matrix in matrices {
                entries.extend(matrix.diagonals()[row..].iter().step_by(size));
            }
        }
        Self { starts, counts: [left_count, matrices.len() / left_count], size, reach: width / 2, entries }
    }

    pub(super) fn width(&self) -> usize {
        2 * self.reach + 1
    }

    pub(super) fn columns(&self, row: usize) -> std::ops::Range<usize> {
        row.saturating_sub(self.reach)..self.size.min(row + self.reach + 1)
    }

    pub(super) fn position(&self, [left, right]: [usize; 2], row: usize, column: usize) -> usize {
        column + self.reach - row + self.width() * (left + self.counts[0] * (right + self.counts[1] * row))
    }

    pub(super) fn at(&self, bonds: [usize; 2], row: usize, column: usize) -> f64 {
        self.entries[self.position(bonds, row, column)]
    }

    fn transposed(&self) -> Self {
        let mut transposed = self.clone();
        for row in 0..self.size {
            for table_entry in 0..self.counts[0] * self.counts[1] {
                let bonds = [table_entry % self.counts[0], table_entry / self.counts[0]];
                for column in self.columns(row) {
                    transposed.entries[self.position(bonds, column, row)] = self.at(bonds, row, column);
                }
            }
        }
        transposed
    }

    /// One row of the matrices that leave a bond index behind: its band × the bond indices ahead.
    fn band(&self, heading: Heading, behind: usize, row: usize) -> MatRef<'_, f64> {
        let columns = self.columns(row);
        let (bonds, stride) = match heading {
            Heading::Right => ([behind, 0], self.width() * self.counts[0]),
            Heading::Left => ([0, behind], self.width()),
        };
        let entries = &self.entries[self.position(bonds, row, columns.start)..];
        let ahead = self.counts[heading.ahead()];
        MatRef::from_column_major_slice_with_stride(entries, columns.len(), ahead, stride)
    }
}

/// Exchanges the two slower indices of an array whose fastest has `run` values and whose next has `count`.
fn exchanged(entries: &[f64], run: usize, count: usize) -> Vec<f64> {
    let mut exchanged = Vec::with_capacity(entries.len());
    for index in 0..count {
        entries.chunks(run).skip(index).step_by(count).for_each(|line| exchanged.extend_from_slice(line));
    }
    exchanged
}

impl BandedCore {
    pub fn new(blocks: Vec<BandedBlock>) -> Self {
        let rank = |side: usize| blocks.iter().map(|block| block.starts[side] + block.counts[side]).max();
        Self { ranks: [0, 1].map(|side| rank(side).unwrap_or(0)), blocks }
    }

    /// With every matrix transposed.
    pub fn transposed(&self) -> Self {
        Self { blocks: self.blocks.iter().map(BandedBlock::transposed).collect(), ranks: self.ranks }
    }

    /// How many numbers are kept.
    pub fn numbers(&self) -> usize {
        self.blocks.iter().map(|block| block.entries.len()).sum()
    }

    /// Applies the interface behind and this core to `x`, which is turned to the heading. `visit` gets terms
    /// whose sum, for each bond index ahead, is the product.
    fn for_each_term(
        &self,
        heading: Heading,
        behind: &[Mat<f64>],
        x: &Core,
        mut visit: impl FnMut(usize, Core),
    ) {
        let rows = behind[0].nrows();
        let plane = rows * x.right;
        // With the mode as the slowest index, a row of a band mixes long contiguous planes.
        let by_plane = exchanged(&x.data, x.left, x.size);
        let by_plane = dense::view(&by_plane, x.left, x.right * x.size);
        let mut mixed = vec![0.0; plane * x.size];
        let mut terms = Vec::new();
        for block in &self.blocks {
            let ahead = block.counts[heading.ahead()];
            terms.clear();
            terms.resize(mixed.len() * ahead, 0.0);
            for index in 0..block.counts[heading.behind()] {
                let interface = behind[block.starts[heading.behind()] + index].as_ref();
                dense::multiply_into(
                    dense::view_mut(&mut mixed, rows, by_plane.ncols()),
                    interface,
                    by_plane,
                );
                let planes = dense::view(&mixed, plane, x.size);
                let mut all = dense::view_mut(&mut terms, mixed.len(), ahead);
                for row in 0..x.size {
                    let columns = block.columns(row);
                    let out = all.as_mut().subrows_mut(row * plane, plane);
                    add_product(
                        out,
                        planes.subcols(columns.start, columns.len()),
                        block.band(heading, index, row),
                    );
                }
            }
            for (index, term) in terms.chunks(mixed.len()).enumerate() {
                let data = exchanged(term, rows, x.right);
                visit(block.starts[heading.ahead()] + index, Core { left: rows, data, ..*x });
            }
        }
    }

    /// Σ left[a] ⊗ self[a, b] ⊗ right[b], times x.
    pub fn times(&self, left: &[Mat<f64>], right: &[Mat<f64>], x: &Core) -> Core {
        // An interface that shrinks its rank goes first, which makes all that follows cheaper.
        let shrinks = |side: &[Mat<f64>]| side[0].nrows() as f64 / side[0].ncols() as f64;
        let (heading, behind, ahead) = if shrinks(right) < shrinks(left) {
            (Heading::Left, right, left)
        } else {
            (Heading::Right, left, right)
        };
        let mut product = Core::zeros(behind[0].nrows(), x.size, ahead[0].nrows());
        self.for_each_term(heading, behind, &heading.turned(x.clone()), |bond, term| {
            add_product(product.tall_mut(), term.tall(), ahead[bond].transpose());
        });
        heading.turned(product)
    }

    /// The interface that takes in this mode too. Both cores are turned to the heading.
    pub fn extended(
        &self,
        heading: Heading,
        behind: &[Mat<f64>],
        test: &Core,
        trial: &Core,
    ) -> Vec<Mat<f64>> {
        let mut ahead = vec![Mat::zeros(test.right, trial.right); self.ranks[heading.ahead()]];
        self.for_each_term(heading, behind, trial, |bond, term| {
            add_product(ahead[bond].as_mut(), test.tall().transpose(), term.tall());
        });
        ahead
    }
}

/// out ← out + a b.
pub(super) fn add_product(out: MatMut<'_, f64>, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
    faer::linalg::matmul::matmul(out, Accum::Add, a, b, 1.0, Par::Seq);
}
