//! Solves L Lᵀ x = b with a supernodal Cholesky factor, for several vectors at once.
//!
//! A supernode is a run of columns with the same rows below them, stored as one dense block. Most blocks are too small
//! for a general matrix product to pay, so the vectors go side by side in SIMD lanes instead.

use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;
use pulp::{Simd, WithSimd};

use crate::linalg::Lanes;

/// So many columns are applied in one pass over the rows.
const COLUMNS: usize = 4;

pub struct Substitution<'a> {
    pub symbolic: &'a SymbolicSupernodalCholesky<usize>,
    pub entries: &'a [f64],
    /// The unknown that each of the factor's columns belongs to.
    pub order: &'a [usize],
    /// They follow one another, and are replaced by the solutions.
    pub vectors: &'a mut [f64],
}

struct Supernode<'a> {
    columns: std::ops::Range<usize>,
    rows_below: &'a [usize],
    /// Column after column, each with the rows of `columns` and then those below.
    entries: &'a [f64],
}

impl WithSimd for Substitution<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { symbolic, entries, order, vectors } = self;
        let supernode = |number: usize| Supernode {
            columns: symbolic.supernode_begin()[number]..symbolic.supernode_end()[number],
            rows_below: symbolic.supernode(number).pattern(),
            entries: &entries[symbolic.col_ptr_for_val()[number]..],
        };
        let tallest =
            (0..symbolic.n_supernodes()).map(|number| supernode(number).height()).max().unwrap_or(0);
        let mut lanes = Lanes::zeros::<S>(order.len());
        let mut gathered = Lanes::zeros::<S>(tallest);
        for group in vectors.chunks_mut(Lanes::width::<S>() * order.len()) {
            lanes.load(group, |column| order[column]);
            let (x, gathered) = (lanes.registers::<S>(), gathered.registers::<S>());
            for number in 0..symbolic.n_supernodes() {
                let node = supernode(number);
                let own = node.gather(x, gathered);
                node.forward(simd, own);
                let (solved, below) = own.split_at(node.columns.len());
                x[node.columns.clone()].copy_from_slice(solved);
                for (&row, &entry) in node.rows_below.iter().zip(below) {
                    x[row] = entry;
                }
            }
            for number in (0..symbolic.n_supernodes()).rev() {
                let node = supernode(number);
                let own = node.gather(x, gathered);
                node.backward(simd, own);
                x[node.columns.clone()].copy_from_slice(&own[..node.columns.len()]);
            }
            lanes.store(group, |column| order[column]);
        }
    }
}

impl Supernode<'_> {
    #[inline(always)]
    fn height(&self) -> usize {
        self.columns.len() + self.rows_below.len()
    }

    #[inline(always)]
    fn column(&self, column: usize) -> &[f64] {
        &self.entries[column * self.height()..][..self.height()]
    }

    /// The entries of x in the supernode's rows.
    #[inline(always)]
    fn gather<'g, T: Copy>(&self, x: &[T], gathered: &'g mut [T]) -> &'g mut [T] {
        let gathered = &mut gathered[..self.height()];
        let (own, below) = gathered.split_at_mut(self.columns.len());
        own.copy_from_slice(&x[self.columns.clone()]);
        for (entry, &row) in below.iter_mut().zip(self.rows_below) {
            *entry = x[row];
        }
        gathered
    }

    /// The columns from `first` to `end`, from the row `end` on. The last one stands in for those that are missing.
    #[inline(always)]
    fn panel(&self, first: usize, end: usize) -> [&[f64]; COLUMNS] {
        std::array::from_fn(|k| &self.column((first + k).min(end - 1))[end..])
    }

    /// Solves for the supernode's own rows, and takes their share from the rows below.
    #[inline(always)]
    fn forward<S: Simd>(&self, simd: S, x: &mut [S::f64s]) {
        for first in (0..self.columns.len()).step_by(COLUMNS) {
            let end = self.columns.len().min(first + COLUMNS);
            let mut negated = [simd.splat_f64s(0.0); COLUMNS];
            for column in first..end {
                let entries = self.column(column);
                x[column] = simd.mul_f64s(x[column], simd.splat_f64s(1.0 / entries[column]));
                negated[column - first] = simd.neg_f64s(x[column]);
                for row in column + 1..end {
                    x[row] =
                        simd.mul_add_e_f64s(simd.splat_f64s(entries[row]), negated[column - first], x[row]);
                }
            }
            let [a, b, c, d] = self.panel(first, end);
            for (entry, (((&a, &b), &c), &d)) in x[end..].iter_mut().zip(a.iter().zip(b).zip(c).zip(d)) {
                for (factor, solved) in [a, b, c, d].into_iter().zip(negated) {
                    *entry = simd.mul_add_e_f64s(simd.splat_f64s(factor), solved, *entry);
                }
            }
        }
    }

    /// Solves with the transpose for the supernode's own rows, given those below.
    #[inline(always)]
    fn backward<S: Simd>(&self, simd: S, x: &mut [S::f64s]) {
        for first in (0..self.columns.len()).step_by(COLUMNS).rev() {
            let end = self.columns.len().min(first + COLUMNS);
            let mut sums = [simd.splat_f64s(0.0); COLUMNS];
            let [a, b, c, d] = self.panel(first, end);
            for (&entry, (((&a, &b), &c), &d)) in x[end..].iter().zip(a.iter().zip(b).zip(c).zip(d)) {
                for (sum, factor) in sums.iter_mut().zip([a, b, c, d]) {
                    *sum = simd.mul_add_e_f64s(simd.splat_f64s(factor), entry, *sum);
                }
            }
            for column in (first..end).rev() {
                let entries = self.column(column);
                let mut sum = sums[column - first];
                for row in column + 1..end {
                    sum = simd.mul_add_e_f64s(simd.splat_f64s(entries[row]), x[row], sum);
                }
                x[column] =
                    simd.mul_f64s(simd.sub_f64s(x[column], sum), simd.splat_f64s(1.0 / entries[column]));
            }
        }
    }
}
