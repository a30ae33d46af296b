//! A tensor as a train of cores: T(i₁, …, i_d) = G₁(i₁) ⋯ G_d(i_d).

use faer::MatRef;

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

impl Core {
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

    pub fn wide(&self) -> MatRef<'_, f64> {
        dense::view(&self.data, self.left, self.size * self.right)
    }

    pub fn at(&self, left: usize, index: usize, right: usize) -> f64 {
        self.data[left + self.left * (index + self.size * right)]
    }

    /// matrix × core, along the left rank.
    pub fn premultiplied(&self, matrix: MatRef<'_, f64>) -> Self {
        Self::from_wide(dense::product(matrix, self.wide()).as_ref(), self.size)
    }

    /// core × matrix, along the right rank.
    pub fn postmultiplied(&self, matrix: MatRef<'_, f64>) -> Self {
        Self::from_tall(dense::product(self.tall(), matrix).as_ref(), self.size)
    }
}

/// The first core has left rank 1, and the last has right rank 1.
#[derive(Clone, Debug)]
pub struct Train {
    pub cores: Vec<Core>,
}

impl Train {
    /// The ranks between neighbouring cores.
    #[cfg(test)]
    pub fn ranks(&self) -> Vec<usize> {
        self.cores[1..].iter().map(|core| core.left).collect()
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
