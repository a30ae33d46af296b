//! A tensor as a train of cores: T(i₁, …, i_d) = G₁(i₁) ⋯ G_d(i_d).
//!
//! Oseledets, "Tensor-train decomposition", SIAM J. Sci. Comput. 33 (2011).

use faer::{Mat, MatMut, MatRef};

use crate::linalg::NumericalError;
use crate::linalg::dense::{self, Svd};

/// A left × size × right array, with the left rank running fastest.
#[derive(Clone, Debug)]
pub struct Core {
    pub left: usize,
    pub size: usize,
    pub right: usize,
    pub data: Vec<f64>,
}

/// The way in which a sweep runs along a train.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Heading {
    Right,
    Left,
}

impl Heading {
    /// Turns a core so that its right rank points ahead, or turns it back.
    pub fn turned(self, core: Core) -> Core {
        if self == Self::Right { core } else { core.flipped() }
    }

    /// Which of a pair (left, right) lies ahead.
    pub(super) fn ahead(self) -> usize {
        usize::from(self == Self::Right)
    }

    pub(super) fn behind(self) -> usize {
        1 - self.ahead()
    }
}

impl Core {
    pub fn zeros(left: usize, size: usize, right: usize) -> Self {
        Self { left, size, right, data: vec![0.0; left * size * right] }
    }

    /// A core with both ranks 1.
    pub fn from_vector(data: Vec<f64>) -> Self {
        Self { left: 1, size: data.len(), right: 1, data }
    }

    /// From a (left × size) × right matrix.
    pub fn from_tall(matrix: MatRef<'_, f64>, size: usize) -> Self {
        Self { left: matrix.nrows() / size, size, right: matrix.ncols(), data: dense::flattened(matrix) }
    }

    /// From a left × (size × right) matrix.
    pub fn from_wide(matrix: MatRef<'_, f64>, size: usize) -> Self {
        Self { left: matrix.nrows(), size, right: matrix.ncols() / size, data: dense::flattened(matrix) }
    }

    pub fn tall(&self) -> MatRef<'_, f64> {
        dense::view(&self.data, self.left * self.size, self.right)
    }

    pub fn tall_mut(&mut self) -> MatMut<'_, f64> {
        dense::view_mut(&mut self.data, self.left * self.size, self.right)
    }

    /// The left × right matrix at one index of the mode.
    pub fn slice(&self, index: usize) -> MatRef<'_, f64> {
        self.tall().subrows(index * self.left, self.left)
    }

    pub fn wide(&self) -> MatRef<'_, f64> {
        dense::view(&self.data, self.left, self.size * self.right)
    }

    pub fn at(&self, left: usize, index: usize, right: usize) -> f64 {
        self.data[left + self.left * (index + self.size * right)]
    }

    /// matrix × core, along the left rank.
    pub fn premultiplied(&self, matrix: MatRef<'_, f64>) -> Self {
        let mut product = Self::zeros(matrix.nrows(), self.size, self.right);
        let out = dense::view_mut(&mut product.data, matrix.nrows(), self.size * self.right);
        dense::multiply_into(out, matrix, self.wide());
        product
    }

    /// core × matrix, along the right rank.
    pub fn postmultiplied(&self, matrix: MatRef<'_, f64>) -> Self {
        let mut product = Self::zeros(self.left, self.size, matrix.ncols());
        dense::multiply_into(product.tall_mut(), self.tall(), matrix);
        product
    }

    /// matrix × core, along the mode.
    pub fn transformed(&self, matrix: MatRef<'_, f64>) -> Self {
        let mut product = Self::zeros(self.left, matrix.nrows(), self.right);
        if self.left == 1 {
            dense::multiply_into(product.tall_mut(), matrix, self.tall());
            return product;
        }
        let slabs = self.data.chunks(self.left * self.size);
        for (slab, out) in slabs.zip(product.data.chunks_mut(self.left * matrix.nrows())) {
            let out = dense::view_mut(out, self.left, matrix.nrows());
            dense::multiply_into(out, dense::view(slab, self.left, self.size), matrix.transpose());
        }
        product
    }

    /// With the two ranks exchanged, as the core stands in the reversed train.
    pub fn flipped(&self) -> Self {
        let mut flipped = Self::zeros(self.right, self.size, self.left);
        for index in 0..self.size {
            let slice = flipped.tall_mut().subrows_mut(index * self.right, self.right);
            slice.transpose_mut().copy_from(self.slice(index));
        }
        flipped
    }
}

/// The first core has left rank 1, and the last has right rank 1.
#[derive(Clone, Debug)]
pub struct Train {
    pub cores: Vec<Core>,
}

impl Train {
    /// The ranks between neighbouring cores.
    pub fn ranks(&self) -> Vec<usize> {
        self.cores[1..].iter().map(|core| core.left).collect()
    }

    /// How many numbers the cores hold.
    pub fn numbers(&self) -> usize {
        self.cores.iter().map(|core| core.data.len()).sum()
    }

    /// The train of one order less that is left when the last index is fixed.
    pub fn at_last(&self, index: usize) -> Self {
        let last = self.cores.len() - 1;
        let mut cores = self.cores[..last].to_vec();
        cores[last - 1] = cores[last - 1].postmultiplied(self.cores[last].slice(index));
        Self { cores }
    }

    /// All entries, with the first index running fastest.
    pub fn to_full(&self) -> Vec<f64> {
        let mut entries = vec![1.0];
        for core in self.cores.iter().rev() {
            let behind = dense::view(&entries, core.right, entries.len() / core.right);
            entries = core.postmultiplied(behind).data;
        }
        entries
    }

    /// All entries, for each of some values of the last index.
    pub fn full_slices(&self, indices: &[usize]) -> Vec<Vec<f64>> {
        indices.iter().map(|&index| self.at_last(index).to_full()).collect()
    }

    /// Sums over the first modes, each with its own weights, which belong to the indices from a first one on.
    /// What is left has one entry for each index of the next bond.
    pub fn contracted<'w>(&self, weights: impl IntoIterator<Item = (usize, &'w [f64])>) -> Vec<f64> {
        let mut row = Mat::<f64>::identity(1, 1);
        for (core, (first, weights)) in self.cores.iter().zip(weights) {
            let mut next = Mat::zeros(1, core.right);
            for (index, &weight) in (first..).zip(weights) {
                next += weight * dense::product(row.as_ref(), core.slice(index));
            }
            row = next;
        }
        dense::flattened(row.as_ref())
    }

    /// The entries along `mode` through `index`.
    pub fn fibre(&self, mode: usize, index: &[usize]) -> Vec<f64> {
        let mut left = vec![1.0];
        for (core, &i) in self.cores[..mode].iter().zip(index) {
            left =
                (0..core.right).map(|b| (0..core.left).map(|a| left[a] * core.at(a, i, b)).sum()).collect();
        }
        let mut right = vec![1.0];
        for (core, &i) in self.cores.iter().zip(index).skip(mode + 1).rev() {
            right =
                (0..core.left).map(|a| (0..core.right).map(|b| core.at(a, i, b) * right[b]).sum()).collect();
        }
        let core = self.cores[mode].postmultiplied(dense::view(&right, right.len(), 1));
        core.premultiplied(dense::view(&left, 1, left.len())).data
    }

    /// Makes the rows of every core but the first orthonormal, which leaves the norm in the first.
    pub fn orthogonalize_from_right(&mut self) {
        for k in (1..self.cores.len()).rev() {
            let (q, r) = dense::qr(self.cores[k].wide().transpose());
            self.cores[k] = Core::from_wide(q.transpose(), self.cores[k].size);
            self.cores[k - 1] = self.cores[k - 1].postmultiplied(r.transpose());
        }
    }

    /// The train of least ranks whose Frobenius distance is within `allowed(norm)`, or of ranks `most_rank`.
    pub fn rounded(mut self, allowed: impl Fn(f64) -> f64, most_rank: usize) -> Result<Self, NumericalError> {
        self.orthogonalize_from_right();
        let bonds = self.cores.len() - 1;
        let error = allowed(self.cores[0].tall().norm_l2()) / (bonds.max(1) as f64).sqrt();
        for k in 0..bonds {
            let svd = Svd::new(self.cores[k].tall())?;
            let rank = svd.rank_within(error).min(most_rank);
            self.cores[k] = Core::from_tall(svd.left.subcols(0, rank), self.cores[k].size);
            self.cores[k + 1] = self.cores[k + 1].premultiplied(svd.weighted_right(rank).as_ref());
        }
        Ok(self)
    }
}
