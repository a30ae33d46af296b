//! Making trains, and their sums and norms.

use faer::MatRef;

use super::{Core, Train};
use crate::linalg::dense::{self, Svd};
use crate::linalg::{NumericalError, vector};

impl Core {
    /// Adds a smaller core, whose rank indices start at `left` and `right`.
    pub(super) fn add_block(&mut self, left: usize, right: usize, block: &Self) {
        let slab = self.left * self.size;
        let slabs = &mut self.data[right * slab..][..block.right * slab];
        if block.left == self.left {
            return vector::add_scaled(slabs, 1.0, &block.data);
        }
        for (line, added) in slabs.chunks_mut(self.left).zip(block.data.chunks(block.left)) {
            line[left..].iter_mut().zip(added).for_each(|(entry, added)| *entry += added);
        }
    }
}

impl Train {
    /// TT-SVD of a full tensor: within `tolerance` times its norm, or of ranks `most_rank`.
    pub fn from_full(
        entries: &[f64],
        sizes: &[usize],
        tolerance: f64,
        most_rank: usize,
    ) -> Result<Self, NumericalError> {
        let bonds = sizes.len() - 1;
        let error = tolerance * vector::norm(entries) / (bonds.max(1) as f64).sqrt();
        let mut cores = Vec::new();
        let mut rest = entries.to_vec();
        let mut left = 1;
        for &size in &sizes[..bonds] {
            let svd = Svd::new(dense::view(&rest, left * size, rest.len() / (left * size)))?;
            left = svd.rank_within(error).min(most_rank);
            cores.push(Core::from_tall(svd.left.subcols(0, left), size));
            rest = dense::flattened(svd.weighted_right(left).as_ref());
        }
        cores.push(Core { left, size: sizes[bonds], right: 1, data: rest });
        Ok(Self { cores })
    }

    /// The matrix a bᵀ as a train of order two.
    pub fn from_factors(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Self {
        Self { cores: vec![Core::from_tall(a, a.nrows()), Core::from_wide(b.transpose(), b.nrows())] }
    }

    pub fn scaled(mut self, factor: f64) -> Self {
        if let Some(last) = self.cores.last_mut() {
            vector::scale(&mut last.data, factor);
        }
        self
    }

    /// The exact sum of one or more trains. Their ranks add up.
    pub fn sum(trains: &[Self]) -> Self {
        let last = trains[0].cores.len() - 1;
        let core = |k: usize| {
            let parts = || trains.iter().map(move |train| &train.cores[k]);
            let left = if k == 0 { 1 } else { parts().map(|part| part.left).sum() };
            let right = if k == last { 1 } else { parts().map(|part| part.right).sum() };
            let mut core = Core::zeros(left, trains[0].cores[k].size, right);
            let (mut a, mut b) = (0, 0);
            for part in parts() {
                core.add_block(a, b, part);
                a += if k == 0 { 0 } else { part.left };
                b += if k == last { 0 } else { part.right };
            }
            core
        };
        Self { cores: (0..=last).map(core).collect() }
    }

    /// The Frobenius norm, by QR: the root of an inner product would lose half the digits of a residual.
    pub fn norm(&self) -> f64 {
        let mut carried = faer::Mat::identity(1, 1);
        for core in self.cores[1..].iter().rev() {
            let core = core.postmultiplied(carried.as_ref());
            carried = core.wide().transpose().qr().thin_R().transpose().to_owned();
        }
        dense::product(self.cores[0].tall(), carried.as_ref()).norm_l2()
    }
}
